"""Standard errors and the score test under `robust`, against plain formulas and known answers."""

import numpy as np
import pytest
from scipy import stats

import orthoqr
from orthoqr.stats.estimands.conditional.score_steps import score_root, score_steps
from support import reference, twin

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")

N, TAU = 301, 0.3
Y, COLUMNS = reference.confounded(5, n=N, p=4)
X = reference.with_intercept(COLUMNS)
F = 1 / (4 + 1.5 * COLUMNS[:, 1])


def fit(y=Y, **options):
    """With every control kept and the density given, only the last stages are in play."""
    options = {"quantiles": [TAU], "always": range(4), "density": F} | options
    return orthoqr.fit_arrays(y, COLUMNS[:, 0], COLUMNS[:, 1:], **options).table.iloc[0]


def check_loss(effect):
    shifted = Y - effect * COLUMNS[:, 0]
    residuals = shifted - np.delete(X, 1, axis=1) @ reference.quantile_fit(
        COLUMNS[:, 1:], shifted, TAU, weights=F
    )
    return F @ (residuals * (TAU - (residuals < 0)))


def test_sandwich_formula():
    y, columns = reference.confounded(5, n=901, p=4)
    f = 1 / (4 + 1.5 * columns[:, 1])
    estimate, error, *_ = twin.standard_error(columns, y, TAU, np.ones(901), None, f, power=1)
    row = orthoqr.fit_arrays(y, columns[:, 0], columns[:, 1:], TAU, always=range(4), density=f).table.iloc[0]
    assert [row.estimate, row.std_error] == pytest.approx([estimate, error], rel=1e-6)
    assert row.ci_high - row.estimate == pytest.approx(1.959964 * error)


@pytest.mark.parametrize("design", ["wrong density", "weights", "clusters"])
def test_sandwich_reaches_the_asymptotic_error(design):
    rng = np.random.default_rng(0)
    n, groups = 40_000, np.arange(40_000) // 4
    d, noise = rng.normal(size=(2, n))
    scale, options, inflation = 1.0, {}, 1.0
    if design == "wrong density":
        scale = np.where(abs(d) > 1, 3.0, 1.0)
        inflation = 1 / np.mean(d**2 / scale)
    if design == "weights":
        options["weights"] = rng.choice([1.0, 5.0], n)
        inflation = np.sqrt(13) / 3
    if design == "clusters":
        d, noise, options["cluster"], inflation = d[groups], noise[groups], groups, 2.0
    row = orthoqr.fit_arrays(d + scale * noise, d, None, density=np.ones(n), **options).table.iloc[0]
    assert row.std_error == pytest.approx(inflation * np.sqrt(np.pi / 2 / n), rel=0.07)


def test_cluster_error_is_the_jackknife_to_first_order():
    clusters = np.arange(N) % 30
    row = fit(cluster=clusters, std_error="sigma2")
    residuals = Y - X @ reference.quantile_fit(COLUMNS, Y, TAU, weights=F)
    g, signs = F[:, None] * X, np.where(abs(residuals) < 1e-8, 0, TAU - (residuals < 0))
    bread = np.linalg.inv(g.T @ g)
    steps = []
    for own in (clusters == cluster for cluster in range(30)):
        without = bread + bread @ g[own].T @ g[own] @ bread  # the inverse of G'G less this cluster's part
        steps.append(without[1] @ (signs[own] @ g[own]))
    assert row.std_error == pytest.approx(np.linalg.norm(steps))
    shares = np.bincount(clusters, (g @ np.linalg.inv(g.T @ g)[1]) ** 2)
    freedom = shares.sum() ** 2 / (shares @ shares) - 1
    assert row.ci_high - row.estimate == pytest.approx(stats.t.ppf(0.975, freedom) * row.std_error)


def test_whole_weights_act_as_repeated_rows():
    counts = np.random.default_rng(0).integers(1, 4, N)
    rows = np.repeat(np.arange(N), counts)
    expected = reference.quantile_fit(COLUMNS[rows], Y[rows], TAU, weights=F[rows])[1]
    assert fit(weights=counts).estimate == pytest.approx(expected)


def test_the_score_estimator_stays_on_a_whole_effect_in_whole_numbers():
    rng = np.random.default_rng(0)
    d = rng.integers(2, size=1000)
    y = 2 * d + (3 * rng.normal(size=1000)).round()
    table = orthoqr.fit_arrays(y, d, None, method=["orthogonal_score", "double_selection"]).table
    assert table.estimate.tolist() == pytest.approx([2, 2])


def test_projected_score_estimators():
    coef = reference.quantile_fit(COLUMNS, Y, TAU)
    residuals = (Y - X @ coef).round(9)
    v = reference.projection_residual(F[:, None] * np.delete(X, 1, axis=1), F * COLUMNS[:, 0])
    move = fit(method="orthogonal_score").estimate - coef[1]
    before, after = ((TAU - (residuals <= (move + hair) * v / F)) @ v for hair in (-1e-7, 1e-7))
    assert before > 0 > after
    signs = np.where(residuals == 0, 0, TAU - (residuals < 0))
    assert fit(method="one_step").estimate == pytest.approx(coef[1] + signs @ v / (v @ v))


def test_score_region_ends_where_the_profile_slope_crosses_the_critical_value():
    row = fit(score_region=True, level=0.9)
    v = reference.projection_residual(F[:, None] * np.delete(X, 1, axis=1), F * COLUMNS[:, 0])

    def statistic(effect):
        slope = (check_loss(effect + 1e-6) - check_loss(effect - 1e-6)) / 2e-6
        return abs(slope) / np.sqrt(TAU * (1 - TAU) * (v @ v) * N / (N - 5))

    assert row.score_low < row.estimate < row.score_high
    for end, inward in ((row.score_low, 1e-5), (row.score_high, -1e-5)):
        assert statistic(end + inward) < stats.norm.ppf(0.95) < statistic(end - inward)
    assert row.score_p_value == pytest.approx(2 * stats.norm.sf(statistic(0.0)), rel=1e-3)


def test_a_region_that_reaches_the_end_of_the_search_says_so():
    assert "edge" in fit(y=1000 * Y, method="orthogonal_score", preset="paper", score_region=True).note


def test_an_estimate_at_the_end_of_the_printed_search_is_warned_of():
    def names(y):
        result = orthoqr.fit_arrays(
            y, COLUMNS[:, 0], COLUMNS[:, 1:], method="orthogonal_score", preset="paper"
        )
        return [warning.name for warning in result.warnings]

    assert "SearchEdgeWarning" in names(1e4 * Y)
    assert "SearchEdgeWarning" not in names(Y)


@pytest.mark.parametrize("unit", [1e-90, 1e-80, 1e8, 1e17, 1e90])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_extreme_units(unit):
    for options in ({"cluster": np.arange(N) % 60}, {"method": "orthogonal_score"}, {"method": "full"}):
        scaled, plain = (fit(y=u * Y, density=None, score_region=True, **options) for u in (unit, 1))
        for name in ("estimate", "std_error", "score_low"):
            assert scaled[name] / unit == pytest.approx(plain[name], rel=1e-5)
    printed = fit(y=unit * Y, density=None, score_region=True, method="orthogonal_score", preset="paper")
    assert np.isfinite([printed.estimate, printed.score_p_value]).all()


def test_a_penalised_start_changes_neither_the_sandwich_nor_the_refitting_test():
    rare = (np.arange(N) < 8).astype(float)
    first, second = (
        orthoqr.fit_arrays(
            Y + 20 * rare, rare, COLUMNS, method="orthogonal_score", score_region=True, **options
        ).table.iloc[0]
        for options in ({}, {"outcome_refit": False, "auxiliary_refit": False})
    )
    assert [second.std_error, second.score_low] == pytest.approx([first.std_error, first.score_low], rel=1e-5)
    assert abs(second.estimate - 20) < 3 * second.std_error


def test_rows_without_weight_do_not_split_a_step():
    residuals, instrument = np.array([-1.0, 0.2, 1.0]), np.array([1.0, 0.0, 1.0])
    assert score_steps(0.5, residuals, np.ones(3), instrument, -2, 2).best() == (0.0, False)


def test_the_root_of_a_constant_direction_is_the_median():
    residuals = np.array([4.0, -1.0, 2.0, 9.0])
    assert score_root(0.5, residuals, np.ones(4), np.ones(4)) == 3
    assert score_root(0.5, residuals[:3], -np.ones(3), -np.ones(3)) == -2
