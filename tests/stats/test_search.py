"""The search brings in confounders that the Lassos miss, and the ridge index stands for many weak ones."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import orthoqr
from orthoqr.stats.data import dummies, spectrum
from orthoqr.stats.data.preparation import prepare_sample
from orthoqr.stats.selection import families
from orthoqr.stats.simulation.designs import Scenario, draw_dataset
from orthoqr.stats.simulation.scenarios import APPLIED, MASKED

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")


def fit(data, **options):
    return orthoqr.fit_arrays(
        data.outcome, data.columns[:, 0], data.columns[:, 1:], cluster=data.clusters, **options
    )


def errors(result, truth=0.5):
    return ((result.table.estimate - truth) / result.table.std_error).abs()


def names(result):
    return [warning.name for warning in result.warnings]


@pytest.mark.parametrize("scenario", APPLIED + MASKED, ids=lambda scenario: scenario.name)
def test_masked_confounders_are_brought_in(scenario):
    results = [fit(draw_dataset(scenario, np.random.default_rng(seed))) for seed in range(3)]
    assert np.median([errors(result)[0] for result in results]) < 2.3


@pytest.mark.parametrize("name", ["age-squared", "parts-and-total", "two-measurements", "year-cubed"])
def test_without_the_search_they_are_missed_and_with_it_the_controls_show_the_step(name):
    data = draw_dataset(Scenario("", n=600, p=700, applied=name), np.random.default_rng(0))
    assert errors(fit(data, joint_check=False))[0] > 4
    controls = fit(data).controls
    assert {f"x{j}" for j in range(data.oracle_controls)} <= set(controls.control)
    assert "joint" in set(controls.chosen_by) and len(controls) < data.oracle_controls + 10


@pytest.fixture(scope="module")
def people():
    rng = np.random.default_rng(0)
    age, region = rng.uniform(20, 65, 1000), rng.integers(20, size=1000)
    confounder = 3.0 * (region == 0) - ((age - 43) / 13) ** 2
    d = confounder + rng.normal(size=1000)
    return pd.DataFrame(
        {"y": d + confounder + rng.normal(size=1000), "d": d, "age": age, "agesq": age**2, "region": region}
    )


def test_the_answer_does_not_hinge_on_how_the_controls_are_written(people):
    spellings = [
        {"controls": "poly(age, 2) + C(region)"},
        {"controls": "age + I(age**2) + C(region)"},
        {"controls": ["age", "agesq", "region"], "factors": "region", "reference": {"region": 7}},
    ]
    rows = pd.concat(orthoqr.fit(people, "y", "d", **keys).table for keys in spellings)
    assert np.ptp(rows.estimate) < rows.std_error.min()
    assert (abs(rows.estimate - 1) < 3 * rows.std_error).all()


@pytest.mark.parametrize("p", [60, 300])
def test_noise_is_seldom_brought_in_or_warned_of(p):
    results = [fit(draw_dataset(Scenario("", p=p), np.random.default_rng(seed))) for seed in range(30)]
    added = [(result.controls.chosen_by == "joint").sum() for result in results]
    assert max(added) <= 6 and np.mean(added) < 1
    assert sum("OmittedControlsWarning" in names(result) for result in results) <= 2


def equal_confounders(seed, count, n=300, p=360):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    confounder = x[:, :count].sum(axis=1) / np.sqrt(count)
    d = confounder + rng.normal(size=n)
    return 0.5 * d + confounder + rng.normal(size=n), d, x


def has_index(result):
    return any("ridge index" in remark for remark in result.run.data.remarks)


@pytest.mark.parametrize("count", [15, 60])
def test_many_weak_confounders_among_more_columns_than_rows_are_adjusted_for(count):
    samples = [equal_confounders(seed, count) for seed in range(12)]
    plain, adjusted = (
        np.median([errors(orthoqr.fit_arrays(*sample, joint_check=check))[0] for sample in samples])
        for check in (False, True)
    )
    assert adjusted < 1.5 < plain


def test_a_design_too_large_for_its_principal_components_gets_the_first_step_of_the_index(monkeypatch):
    sample = equal_confounders(0, 200, n=1500, p=300)
    exact, plain = orthoqr.fit_arrays(*sample), orthoqr.fit_arrays(*sample, joint_check=False)
    monkeypatch.setattr(spectrum, "MOST_PRODUCTS", 0)
    first_step = orthoqr.fit_arrays(*sample)
    assert has_index(exact) and has_index(first_step) and not has_index(plain)
    assert first_step.table.estimate[0] != exact.table.estimate[0]
    assert errors(first_step, exact.table.estimate[0])[0] < errors(plain)[0] / 3
    sparse_signal = equal_confounders(0, 1, n=1500, p=300)
    assert not has_index(orthoqr.fit_arrays(*sparse_signal))


def test_sampling_that_depends_on_the_outcome_does_not_pass_for_confounding():
    samples = [
        draw_dataset(Scenario("", n=500, p=400, weighted=True), np.random.default_rng(seed))
        for seed in range(30)
    ]
    assert sum("OmittedControlsWarning" in names(fit(data, weights=data.weights)) for data in samples) <= 4


def test_what_the_index_cannot_fully_mend_is_announced():
    results = [orthoqr.fit_arrays(*equal_confounders(seed, 60)) for seed in range(30)]
    found = [
        w for result in results for w in result.warnings if isinstance(w, orthoqr.OmittedControlsWarning)
    ]
    assert len(found) >= 12
    assert found[0].targets == ("d",) and "always" in found[0].message


def test_many_strong_but_rare_confounders_are_found_one_after_another():
    found = {False: 0, True: 0}
    for seed, check in product(range(4), found):
        rng = np.random.default_rng(seed)
        x = rng.random((500, 600)) < rng.uniform(0.02, 0.1, 600)
        burden = x[:, :15].sum(axis=1)
        d = burden + 2 * rng.normal(size=500) > 2
        controls = orthoqr.fit_arrays(d + 2 * burden + rng.normal(size=500), d, x, joint_check=check).controls
        found[check] += controls.control.isin([f"x{j}" for j in range(15)]).sum()
    assert found[True] >= max(55, found[False] + 4)


def test_a_product_is_found_although_one_factor_barely_shows_in_it():
    first, second, own, noise, *others = np.random.default_rng(0).normal(size=(504, 300))
    x = np.column_stack([first + 10, second + 200, (first + 10) * (second + 200), *others])
    result = orthoqr.fit_arrays(2 * first * second + own + noise, first * second + own, x)
    assert {"x0", "x1", "x2"} <= set(result.controls.control)


def test_one_of_a_full_set_of_dummies_is_not_identified_among_more_columns_than_rows():
    rng, dummies = np.random.default_rng(0), np.eye(30)[np.arange(300) % 30]
    x = np.column_stack([dummies, rng.normal(size=(300, 400))])
    table = orthoqr.fit_arrays(rng.normal(size=300), x[:, :3], x[:, 3:]).table
    assert table.status.str.contains("span the target").all()


def test_a_large_family_does_not_lower_the_bar_for_single_columns():
    """Noise that is picked for fitting the outcome's signs would shrink the standard error."""
    scenario = Scenario("", n=320, p=500, applied="unit-effects")
    results = [fit(draw_dataset(scenario, np.random.default_rng(seed))) for seed in range(12)]
    assert np.mean([len(result.controls) for result in results]) < 39 + 2


def test_few_rows_admit_little_noise_however_many_controls_the_lassos_found():
    """Noise that fits both scores would move the estimate and shrink its error, and bands would miss."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(70, 12)) @ rng.normal(size=(12, 600)) + rng.normal(size=(70, 600))
    controls = pd.concat(
        orthoqr.fit_arrays(rng.normal(size=70), x[:, :40], x[:, 40:]).controls for _ in range(4)
    )
    added = (controls.chosen_by == "joint").sum() / 160
    assert added < 0.08


def test_near_copies_are_found_among_more_columns_than_are_all_compared(monkeypatch):
    monkeypatch.setattr(families, "MOST_COMPARED", 300)
    x = np.random.default_rng(0).normal(size=(100, 1000))
    x[:, 990:] = x[:, :10] + 0.05 * x[:, 990:]
    sample = prepare_sample(x[:, 20], x)
    found = [set(sample.column_order[row > 0]) for row in families.families_of(sample).members.toarray()]
    assert all(any({j, 990 + j} <= family for family in found) for j in range(10))


def test_a_targets_numbers_do_not_depend_on_its_companions():
    y, d, x = equal_confounders(0, 60)
    together, alone = (
        orthoqr.fit_arrays(y, np.column_stack([d, x[:, :2]]), x[:, 2:]),
        orthoqr.fit_arrays(y, d, x),
    )
    numbers = ["estimate", "std_error", "n_controls"]
    assert has_index(alone) and list(together.table.loc[0, numbers]) == list(alone.table.loc[0, numbers])


@pytest.mark.parametrize(("most", "sizes"), [(4096, [45]), (40, [])])
def test_dummies_that_fit_no_factor_are_a_family_only_if_they_are_few(monkeypatch, most, sizes):
    monkeypatch.setattr(dummies, "MOST_COMPARED", most)
    rng = np.random.default_rng(0)
    sample = prepare_sample(rng.normal(size=600), 1.0 * (rng.random((600, 300)) < 0.3))
    assert [*map(len, dummies.factors_among(sample))] == sizes
