"""The `paper` preset and the supplement's variants, against a second implementation."""

import numpy as np
import pytest
from scipy.stats import chi2

import orthoqr
from support import reference

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")


@pytest.fixture(scope="module", params=[(0, 0.5), (1, 0.3), (2, 0.7)])
def case(request):
    seed, tau = request.param
    y, columns = reference.confounded(seed, n=601, spread=0.35)
    columns = reference.standardised(columns)
    stages = reference.paper_stages(y, columns, tau)
    assert len(stages.outcome_controls) and len(stages.target_controls) and stages.f.std() > 0
    return y, columns, tau, stages


def fit(case, **options):
    y, columns, tau, _ = case
    return orthoqr.fit_arrays(y, columns[:, 0], columns[:, 1:], quantiles=[tau], preset="paper", **options)


@pytest.mark.parametrize("kind", ["paper", "sigma1", "sigma2", "sigma3"])
def test_double_selection(case, kind):
    estimate, errors = reference.paper_double_selection(*case)
    row = fit(case, std_error=kind).table.iloc[0]
    assert row.estimate == pytest.approx(estimate, rel=1e-7)
    assert row.std_error == pytest.approx(errors["sigma2" if kind == "paper" else kind], rel=1e-7)


def test_the_result_says_which_step_chose_each_control(case):
    stages = case[3]
    controls = fit(case).controls.set_index("control")["chosen_by"]
    for step, chosen in (("outcome", stages.outcome_controls), ("target", stages.target_controls)):
        assert set(controls.index[controls.str.contains(step)]) == {f"x{j - 1}" for j in chosen}


@pytest.mark.parametrize("outcome_refit", [True, False])
@pytest.mark.parametrize("auxiliary_refit", [True, False])
def test_orthogonal_score(case, outcome_refit, auxiliary_refit):
    stages = case[3]
    expected = reference.paper_score(*case, stages.v if auxiliary_refit else stages.lasso_v, outcome_refit)
    options = {"outcome_refit": outcome_refit, "auxiliary_refit": auxiliary_refit}
    row = fit(case, method="orthogonal_score", **options).table.iloc[0]
    assert row.estimate == pytest.approx(expected.estimate, rel=1e-7)
    assert row.std_error == pytest.approx(expected.errors["sigma3"], rel=1e-7)


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_score_region(case, level):
    expected = reference.paper_score(*case, case[3].v)
    accepted = np.flatnonzero(expected.statistic <= chi2.ppf(level, 1))
    row = fit(case, method="orthogonal_score", score_region=True, level=level).table.iloc[0]
    assert [row.score_low, row.score_high] == pytest.approx(expected.edges[[accepted[0], accepted[-1] + 1]])
    at_zero = expected.statistic[np.searchsorted(expected.edges, 0) - 1]
    assert row.score_p_value == pytest.approx(chi2.sf(at_zero, 1))


def test_one_step(case):
    y, columns, tau, stages = case
    signs = tau - (y <= reference.with_intercept(columns) @ stages.penalized + 1e-8)
    expected = stages.penalized[1] + signs @ stages.v / (stages.v @ stages.v)
    assert fit(case, method="one_step").table.estimate[0] == pytest.approx(expected, rel=1e-7)


def test_score_from_an_unweighted_auxiliary_regression(case):
    _, columns, _, stages = case
    result = fit(case, method="orthogonal_score", auxiliary_weights="none")
    chosen = result.controls.query("chosen_by.str.contains('target')")["control"]
    assert set(chosen) == {"x0", "x2"}
    residual = reference.projection_residual(reference.with_intercept(columns[:, [1, 3]]), columns[:, 0])
    assert stages.f.all()
    expected = reference.paper_score(*case, residual / stages.f)
    assert result.table.estimate[0] == pytest.approx(expected.estimate, rel=1e-7)
    assert result.table.std_error[0] == pytest.approx(expected.errors["sigma3"], rel=1e-7)


@pytest.mark.parametrize(
    ("options", "recipe"),
    [
        ({"density_order": 4}, {"order": 4}),
        ({"bandwidth": 0.17}, {"h": 0.17}),
        ({"density_fits": "penalized"}, {"refit": False}),
    ],
)
def test_other_densities(case, options, recipe):
    y, columns, tau, _ = case
    estimate, errors = reference.paper_double_selection(
        y, columns, tau, reference.paper_stages(y, columns, tau, **recipe)
    )
    row = fit(case, **options).table.iloc[0]
    assert [row.estimate, row.std_error] == pytest.approx([estimate, errors["sigma2"]], rel=1e-6)


def test_a_supplied_density_takes_the_place_of_the_estimate(case):
    estimated, supplied = fit(case), fit(case, density=2 * case[3].f)
    assert supplied.table.estimate[0] == pytest.approx(estimated.table.estimate[0])
    assert supplied.table.std_error[0] == pytest.approx(estimated.table.std_error[0] / 2)


def test_yardsticks(case):
    y, columns, tau, stages = case
    naive = reference.quantile_fit(columns[:, [0, *stages.outcome_controls]], y, tau)[1]
    full = reference.quantile_fit(columns, y, tau)[1]
    assert fit(case, method=["naive", "full"]).table.estimate.tolist() == pytest.approx([naive, full])


def test_full_is_refused_where_columns_are_too_many():
    y, columns = reference.confounded(0, n=60, p=40)
    with pytest.raises(orthoqr.InputError, match="42 coefficients"):
        orthoqr.fit_arrays(y, columns[:, 0], columns[:, 1:], method="full")
