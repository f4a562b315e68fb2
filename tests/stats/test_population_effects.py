"""The unconditional and the treatment effects, against closed forms, the jackknife and each other."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import orthoqr
from orthoqr.flows.graphs.simulation import run_trial
from orthoqr.stats.options import Options
from orthoqr.stats.simulation.designs import Scenario, draw_dataset, true_effect

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")

EFFECTS = ("unconditional", "treatment", "treated", "compliers")
every_effect = pytest.mark.parametrize("effect", EFFECTS)


def offers(n=1500, seed=0):
    """An offer z, which is likelier with x0, moves those who would not take part anyway."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 6))).add_prefix("x")
    data["z"] = 1.0 * (rng.random(n) < special.expit(data.x0))
    data["d"] = 1.0 * (2.5 * data.z + 0.5 * data.x1 + rng.normal(size=n) > 1.2)
    data["y"] = data.x0 + data.x1 + data.d + (1 + data.d) * rng.normal(size=n)
    return data


def fit(effect, data=None, targets="d", controls="x*", quantiles=(0.3, 0.7), **keys):
    keys = {"instrument": "z" if effect == "compliers" else None} | keys
    return orthoqr.fit(
        offers() if data is None else data, "y", targets, controls, quantiles, effect=effect, **keys
    )


def numbers(result):
    return result.table[["estimate", "std_error"]].to_numpy()


def test_in_an_experiment_the_effect_is_the_gap_between_sample_quantiles():
    data = offers(20_000).assign(y=lambda data: data.x2 * (1 + data.d))
    table = fit("treatment", data, controls=[]).table
    for row in table.itertuples():
        arms = [data.y[data.d == arm] for arm in (0, 1)]
        quantiles = [np.quantile(arm, row.quantile, method="inverted_cdf") for arm in arms]
        assert [row.untreated_quantile, row.treated_quantile, row.estimate] == [
            *quantiles,
            quantiles[1] - quantiles[0],
        ]
        sparsity = 1 / stats.norm.pdf(stats.norm.ppf(row.quantile))
        variance = row.quantile * (1 - row.quantile) * sparsity**2 * (1 / len(arms[0]) + 4 / len(arms[1]))
        assert row.std_error == pytest.approx(variance**0.5, rel=0.1)


def test_the_unconditional_effect_of_a_factor_of_the_outcome_grows_with_the_quantile():
    """If log y moves by 0.3 for everyone, each quantile moves by 0.3 of itself."""
    rng = np.random.default_rng(0)
    x = rng.exponential(size=(40_000, 3))
    d = x[:, 0] + rng.normal(size=len(x))
    y = np.exp(0.3 * d + 0.3 * x[:, 0] + 0.5 * rng.normal(size=len(x)))
    table = orthoqr.fit_arrays(y, d, x, [0.1, 0.5, 0.9], effect="unconditional").table
    truth = 0.3 * np.quantile(y, table["quantile"])
    assert (abs(table.estimate - truth) < 3 * table.std_error).all() and (
        table.std_error < 0.06 * truth
    ).all()


@pytest.mark.parametrize("effect", EFFECTS[1:])
def test_the_simulated_truth_is_what_a_large_sample_gives(effect):
    scenario = Scenario("", n=60_000, p=4, quantiles=(0.2, 0.8), estimand=effect, noise="skewed", effect=1.0)
    data = draw_dataset(scenario, np.random.default_rng(0))
    d, x = np.hsplit(data.columns, [1])
    table = orthoqr.fit_arrays(data.outcome, d, x, scenario.quantiles, effect=effect, **data.roles).table
    truth = np.array([true_effect(scenario, quantile) for quantile in scenario.quantiles])
    assert (abs(table.estimate - truth) < 3 * table.std_error).all()
    others = [Scenario(**vars(scenario) | {"estimand": other}) for other in EFFECTS[1:] if other != effect]
    assert all(abs(table.estimate[1] - true_effect(other, 0.8)) > 3 * table.std_error[1] for other in others)


@every_effect
def test_intervals_and_bands_hold_their_level(effect):
    scenario = Scenario(effect, n=700, p=12, quantiles=(0.25, 0.5, 0.75), estimand=effect, complying=1.5)
    trials = [run_trial(scenario, ["double_selection"], k, Options(draws=200)) for k in range(100)]
    errors = np.array([trial.error / trial.std_error for trial in trials])
    assert abs(errors.mean()) < 0.3 and 0.75 < errors.std() < 1.15
    assert np.mean([trial.band_missed for trial in trials]) <= 0.12


def test_an_instrument_that_everyone_follows_gives_the_treatment_effect():
    data = offers().assign(z=lambda data: data.d)
    assert numbers(fit("compliers", data)) == pytest.approx(numbers(fit("treatment", data)))


def test_the_instruments_coding_changes_nothing():
    data = offers()
    for coded in (3 - 2 * data.z, data.z.map({0: "no", 1: "yes"}), data.z > 0):
        assert numbers(fit("compliers", data.assign(z=coded))) == pytest.approx(numbers(fit("compliers")))


@every_effect
def test_units_origins_and_orders_change_nothing(effect):
    data = offers()
    other = data.assign(y=1e6 + 1e3 * data.y, x0=5 - 1e-4 * data.x0, d=1 + data.d).sample(
        frac=1, random_state=0
    )
    ours, theirs = fit(effect, data), fit(effect, other.iloc[:, ::-1])
    assert numbers(theirs) == pytest.approx(1e3 * numbers(ours), rel=1e-6)
    assert theirs.table.p_adjusted.tolist() == pytest.approx(ours.table.p_adjusted.tolist(), rel=1e-4)
    assert ("is 2, and not 1" in theirs.summary()) == (effect != "unconditional")


@every_effect
def test_a_cluster_of_copies_is_worth_one_row(effect):
    data = offers().assign(person=range(1500))
    once, thrice = (
        fit(effect, data, method="full"),
        fit(effect, pd.concat([data] * 3), method="full", cluster="person"),
    )
    assert thrice.table.std_error.tolist() == pytest.approx(once.table.std_error.tolist(), rel=0.2)


@every_effect
def test_weights_count_as_repeated_rows_do(effect):
    data = offers().assign(w=lambda data: 1 + 2 * (data.y > data.d))
    weighted, repeated, plain = (
        fit(effect, data, method="full", **keys)
        for keys in ({"weights": "w"}, {"frequency_weights": "w"}, {})
    )
    own = ["outcome_quantile"] if effect == "unconditional" else ["untreated_quantile", "treated_quantile"]
    assert weighted.details[own].to_numpy() == pytest.approx(repeated.details[own].to_numpy(), abs=0.02)
    assert abs(weighted.details[own] - plain.details[own]).to_numpy().min() > 0.3


def test_absorbed_effects_are_their_dummies():
    data = offers().assign(
        firm=np.arange(1500) % 30, year=np.arange(1500) // 300, w=1.0 + np.arange(1500) % 4
    )
    data["y"] += np.sin(data.firm) + data.year
    keys = {"data": data, "method": "full", "weights": "w"}
    absorbed = fit("unconditional", absorb=["firm", "year"], **keys)
    dummies = fit("unconditional", controls="x* + C(firm) + C(year)", **keys)
    assert absorbed.table.estimate.tolist() == pytest.approx(dummies.table.estimate.tolist())
    # Each absorbed factor's leverage counts the intercept again, which is 1/n.
    assert numbers(absorbed) == pytest.approx(numbers(dummies), rel=3 / 1500)
    selected = fit("unconditional", data, absorb=["firm", "year"], weights="w")
    assert {"x0", "x1"} <= set(selected.controls.control) and selected.effects is None


def test_an_unconditional_joint_test_does_not_depend_on_how_the_term_is_written():
    data = offers().assign(age=lambda data: 40 + 8 * data.x2)
    data["y"] += 0.15 * data.x2**2
    tests = [
        (result := fit("unconditional", data, term, "x0 + x1 + x3 + d", 0.5)).joint_test(result.run.targets)
        for term in ("poly(age, 3)", "age + I(age**2) + I(age**3)")
    ]
    assert tests[0].statistic == pytest.approx(tests[1].statistic, rel=1e-6) and tests[0].p_value < 0.05


def test_an_unconditional_contrast_is_the_effect_from_another_reference_level():
    data = offers().assign(arm=np.arange(1500) % 3)
    gap = fit("unconditional", data, "C(arm)", method="full").contrast(
        {"C(arm)[T.2]": 1, "C(arm)[T.1]": -1}, 0.3
    )
    row = fit("unconditional", data, "arm", method="full", reference={"arm": 1}).table.iloc[2]
    assert (row.target, row["quantile"]) == ("arm[T.2]", 0.3)
    assert (gap.estimate, gap.std_error) == pytest.approx((row.estimate, row.std_error), rel=1e-6)


def test_a_rounded_outcomes_interval_reaches_the_next_value():
    result = fit("treatment", offers(30_000).assign(y=lambda data: data.y.round()))
    table = result.table
    assert (table.estimate % 1 == 0).all() and (table.ci_high - table.estimate).between(1, 1.6).all()
    assert [warning.name for warning in result.warnings] == ["PointMassWarning"]
    assert fit("treatment", offers(30_000).assign(y=lambda data: data.y.round()), jitter=True).warnings == ()


@pytest.mark.parametrize("sign", [1, -1], ids=["floor", "ceiling"])
def test_at_the_edge_of_a_mass_the_error_is_that_of_the_values_beside_it(sign):
    """The untreated are 0 up to the rank 0.3, and then rise by 10 for each unit of rank."""
    ranks = (np.arange(2000) + 0.5) / 2000
    y, d = np.append(10 * np.maximum(ranks - 0.3, 0), 20 + 0.01 * ranks), np.repeat([0.0, 1.0], 2000)
    quantiles = 0.5 + sign * np.array([-0.4, -0.201, 0])
    deep, edge, above = orthoqr.fit_arrays(sign * y, d, None, quantiles, effect="treatment").table.std_error[
        ::sign
    ]
    assert [edge, above] == pytest.approx(10 * np.sqrt(np.array([0.21, 0.25]) / 2000), rel=0.05)
    assert deep < edge / 20
