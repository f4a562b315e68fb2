"""Sensitivity to an unseen confounder, and the balance of the seen ones."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import orthoqr
from support import review_twin as twin
from support.review import CONTROLS, controls_of, survey

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")

DATA = survey()
Y, D, X, ONES = DATA.y.to_numpy(), DATA.d.to_numpy(), controls_of(DATA), np.ones(len(DATA))
COLUMNS_OF = {"age": [0, 1], "region": [2, 3], "income": [4]}


def fit(data=DATA, targets="d", controls=CONTROLS, **arguments):
    return orthoqr.fit(data, "y", targets, controls, **arguments)


@pytest.mark.parametrize(("quantile", "weights"), [(0.5, None), (0.2, "w")])
def test_a_benchmark_is_a_variable_with_all_its_columns(quantile, weights):
    found = fit(method="full", quantiles=quantile, weights=weights).sensitivity().benchmarks
    assert sorted(found.control) == sorted(COLUMNS_OF) and found.bias.is_monotonic_decreasing
    for row in found.itertuples():
        own, w = COLUMNS_OF[row.control], ONES if weights is None else DATA.w.to_numpy()
        of_target, of_signs = twin.strength(Y, D, np.delete(X, own, axis=1), X[:, own], quantile, w)
        assert row.r2_target == pytest.approx(of_target, rel=1e-8)
        assert row.r2_outcome == pytest.approx(of_signs, rel=0.2)  # one step stands for the refit


def test_an_unconditional_bound_is_the_change_that_the_control_makes():
    """For least squares and one column, the formula is an identity."""
    long, short = (
        fit(controls=controls, effect="unconditional", method="full", weights="w")
        for controls in (CONTROLS, "age + I(age**2) + region")
    )
    income = long.sensitivity().benchmarks.set_index("control").loc["income"]
    bounds = short.sensitivity().bounds(income.r2_target, income.r2_outcome)
    assert bounds.low == pytest.approx(long.table.estimate[0], rel=1e-8)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"method": "full"},
        {"weights": "w"},
        {"effect": "treatment"},
        {"effect": "treated"},
        {"censored_above": 2.0},
        {"absorb": "firm", "cluster": "firm"},
    ],
    ids=str,
)
def test_the_bound_is_the_bias_of_a_planted_confounder(arguments):
    random, n = np.random.default_rng(1), 20_000
    data = pd.DataFrame(random.normal(size=(n, 2)), columns=["x", "u"])
    data = data.assign(w=random.uniform(0.5, 2, n), firm=random.integers(0, 50, n))
    data["d"] = 1 * (data.x / 2 + 0.7 * data.u + random.logistic(size=n) > 0)
    data["y"] = (data.x / 4 + data.u / 2 + random.normal(size=n)).clip(upper=arguments.get("censored_above"))
    short, long = (fit(data, controls=controls, **arguments) for controls in ("x", "x + u"))
    u = long.sensitivity().benchmarks.set_index("control").loc["u"]
    bounds = short.sensitivity().bounds(u.r2_target, u.r2_outcome)
    assert bounds.bias == pytest.approx(short.table.estimate[0] - long.table.estimate[0], rel=0.15)
    assert bounds.ci_low < 0 < short.table.ci_low[0]


def test_density_weights_do_not_hide_a_confounder_that_shifts_every_row_alike():
    random, n = np.random.default_rng(0), 100_000
    x, u = random.integers(0, 2, n), random.normal(size=n)
    d, y = 0.5 * u + random.normal(size=n), 0.2 * u + (0.5 + 2.5 * x) * random.normal(size=n)
    result = orthoqr.fit_arrays(y, d, x, always=[0])
    below = 1.0 * (y <= result.predict(np.column_stack([d, x]))[0.5].to_numpy())
    shares = 0.2, twin.partial_r2(below, u, np.column_stack([d, x]), np.ones(n))
    assert result.sensitivity().bounds(*shares).bias == pytest.approx(0.2 * 0.5 / 1.25, rel=0.08)


def test_the_interval_allows_for_a_skewed_confounder_that_exceeds_the_bound():
    random = np.random.default_rng(0)
    u = random.exponential(size=60_000)
    d, y = 0.45 * u + random.normal(size=len(u)), 0.8 * u + random.normal(size=len(u))
    result = orthoqr.fit_arrays(y, d, None, 0.9)
    below = 1.0 * (y <= result.predict(d[:, None])[0.9].to_numpy())
    shares = np.corrcoef(d, u)[0, 1] ** 2, twin.partial_r2(below, u, d, np.ones(len(u)))
    bounds = result.sensitivity().bounds(*shares)
    assert bounds.ci_low < 0 < bounds.low - 2 * result.table.std_error[0]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_robustness_values_are_where_the_bounds_reach_the_null(sign):
    result = fit(DATA.assign(y=sign * DATA.y), cluster="firm")
    row, found = result.table.iloc[0], result.sensitivity("d", quantile=0.5, null=sign * 0.5)
    whole, partly = found.bounds(found.robustness_value), found.bounds(found.interval_robustness_value)
    near = (whole.low, partly.ci_low) if sign > 0 else (whole.high, partly.ci_high)
    assert near == pytest.approx((found.null, found.null))
    assert (found.bounds(0).ci_low, found.bounds(0.3, 0).ci_high) == pytest.approx((row.ci_low, row.ci_high))
    inside = result.sensitivity(null=row.estimate + row.std_error)
    assert inside.interval_robustness_value == 0 < inside.robustness_value and "already" in repr(inside)


def test_clusters_widen_the_interval_and_leave_the_bias():
    twice = pd.concat([DATA, DATA]).reset_index()
    plain, clustered = fit(method="full"), fit(twice, method="full", cluster="index")
    assert clustered.sensitivity().bounds(0.1).bias == pytest.approx(
        plain.sensitivity().bounds(0.1).bias, rel=0.1
    )


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: fit(instrument="z").sensitivity(), "instrumented effect already allows"),
        (lambda: fit(instrument="z", effect="compliers").sensitivity(), "instrumented effect already allows"),
        (lambda: fit(event="z").sensitivity(), "A duration has no bound"),
        (lambda: fit(method="naive").sensitivity(), "needs a valid interval"),
        (lambda: fit(targets=["d", "z"]).sensitivity(), "which one target"),
        (lambda: fit(quantiles=[0.3, 0.6]).sensitivity(), "which quantile"),
        (lambda: fit().sensitivity().bounds(5), "from 0 to below 1"),
        (lambda: fit().sensitivity(null="0"), "null must be a number"),
        (lambda: fit(targets="income").balance(), "needs a binary target"),
        (lambda: fit(targets="region").balance("region[T.west]"), "one level among several"),
        (lambda: fit(instrument="w").balance(), "one binary instrument"),
        (lambda: fit(controls=[]).balance(), "has no controls"),
        (lambda: fit(DATA.assign(copy=DATA.d), controls="copy + age").balance(), "duplicates"),
    ],
)
def test_what_cannot_be_answered_is_refused_with_its_cause(ask, message):
    with pytest.raises(orthoqr.InputError, match=message):
        ask()


@pytest.mark.parametrize(("effect", "side"), [("treatment", "d"), ("treated", "d"), ("compliers", "z")])
def test_a_treatments_balance_is_under_the_propensitys_weights(effect, side):
    balance = fit(effect=effect, method="full", instrument="z" if side == "z" else None).balance()
    arms = DATA[side].to_numpy()
    table = balance.table.set_index("control").loc[["age", "region[T.west]", "income"]]
    weights = twin.inverse_weights(arms, X, effect == "treated")
    for row, column in zip(table.itertuples(), X[:, [0, 3, 4]].T, strict=True):
        assert (row.untreated_mean, row.treated_mean) == pytest.approx(
            [column[arms == k].mean() for k in (0, 1)]
        )
        assert row.before == pytest.approx(twin.standardized_difference(column, arms, ONES))
        assert row.after == pytest.approx(twin.standardized_difference(column, arms, weights), abs=0.01)
    expected = np.histogram(twin.propensity(arms, X)[arms == 1], 20, (0, 1))[0] / arms.sum()
    assert balance.overlap.treated.to_numpy() == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("absorb", [None, "firm"])
def test_a_regressions_balance_is_the_targets_coefficient_for_each_control(absorb):
    data = DATA.assign(noise=np.random.default_rng(3).normal(size=len(DATA)), d=np.where(D, "yes", "no"))
    balance = fit(data, controls="noise", always=CONTROLS, absorb=absorb).balance()
    table = balance.table.set_index("control")
    assert table.selected.drop("noise").all() and not table.selected["noise"]
    assert table.after.drop("noise").abs().max() < 1e-8
    given = np.hstack([X, pd.get_dummies(DATA.firm, drop_first=True).to_numpy(float)]) if absorb else X
    slope = twin.least_squares(data.noise.to_numpy(), D, given, ONES)[0]
    assert table.after["noise"] == pytest.approx(slope / np.sqrt(data.groupby("d").noise.var(ddof=0).mean()))
    assert (balance.overlap is None) == bool(absorb)


def test_a_loaded_result_answers_alike_in_the_users_words(tmp_path):
    result = fit(labels={"income": "Pay in $ <net>", "d": "Insured"}, quantiles=[0.25, 0.5])
    result.save(tmp_path)
    loaded = orthoqr.load(tmp_path)
    for ask in (lambda each: each.sensitivity(quantile=0.25), lambda each: each.balance()):
        assert repr(ask(loaded)) == repr(ask(result))
        assert "Pay in $ <net>" in repr(ask(loaded)) and "Insured" in repr(ask(loaded))
        assert "[T." not in repr(ask(loaded))


@pytest.mark.parametrize("interval", [False, True])
def test_the_marked_contour_passes_through_the_robustness_value(interval):
    found, axes = fit().sensitivity(), Figure().subplots()
    assert found.plot(ax=axes, interval=interval) is axes.figure
    (marked,) = (each for each in axes.collections if list(getattr(each, "levels", [])) == [0])
    x, y = marked.get_paths()[0].vertices.T
    value = found.interval_robustness_value if interval else found.robustness_value
    assert np.interp(value, np.sort(x), y[np.argsort(x)]) == pytest.approx(value, rel=0.02)
    assert set(COLUMNS_OF) <= {text.get_text() for text in axes.texts}


def test_the_balance_plot_has_each_difference_beside_its_name():
    balance = fit(effect="treatment").balance()
    differences, overlap = balance.plot().axes
    before, after = (line for line in differences.lines if line.get_label() in ("before", "after"))
    place = [text.get_text() for text in differences.get_yticklabels()].index("income")
    income = balance.table.set_index("control").loc["income"]
    assert (before.get_xdata()[place], after.get_xdata()[place]) == (income.before, income.after)
    assert [bar.get_height() for bar in overlap.containers[0]] == balance.overlap.treated.tolist()
