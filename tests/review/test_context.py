"""The mean effect, the outcome's own quantile and the descriptives."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import orthoqr
from support import review_twin as twin
from support.pipeline import command, write_study
from support.review import CONTROLS, controls_of, survey

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")

DATA = survey()
Y, D, X, ONES = DATA.y.to_numpy(), DATA.d.to_numpy(), controls_of(DATA), np.ones(len(DATA))
EVERY_CONTROL = pytest.mark.parametrize("keeping", [{"method": "full"}, {"always": CONTROLS}], ids=str)


def mean_of(data=DATA, controls=CONTROLS, **arguments):
    return orthoqr.fit(data, "y", "d", controls, mean_effect=True, **arguments).mean_effects.iloc[0]


@EVERY_CONTROL
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("effect", ["conditional", "unconditional"])
def test_with_every_control_it_is_least_squares(keeping, weights, effect):
    mean = mean_of(weights=weights, effect=effect, level=0.9, **keeping)
    estimate, error = twin.least_squares(Y, D, X, w := ONES if weights is None else DATA.w.to_numpy())
    assert (mean.estimate, mean.std_error) == pytest.approx((estimate, error), rel=1e-8)
    shares = (w * twin.left_by(twin.with_ones(X), D, w)) ** 2
    expected = stats.t.interval(0.9, shares.sum() ** 2 / np.sum(shares**2) - 1, estimate, error)
    assert (mean.ci_low, mean.ci_high) == pytest.approx(expected, rel=1e-8)


def test_fixed_effects_are_dummies_and_clusters_a_jackknife():
    dummies = pd.get_dummies(DATA.firm, drop_first=True).to_numpy(float)
    estimate, _ = twin.least_squares(Y, D, np.hstack([X, dummies]), ONES)
    assert mean_of(absorb="firm", method="full").estimate == pytest.approx(estimate, rel=1e-8)
    rests = (DATA.firm.to_numpy() != firm for firm in range(40))
    without = [twin.least_squares(Y[rest], D[rest], X[rest], ONES[rest])[0] for rest in rests]
    mean = mean_of(cluster="firm", method="full")
    assert mean.std_error == pytest.approx(np.std(without) * np.sqrt(40), rel=0.01)
    assert mean.ci_high - mean.estimate > 2.02 * mean.std_error


@pytest.mark.parametrize("instrument", [["z"], ["z", "firm"]], ids=str)
def test_with_instruments_it_is_two_stage_least_squares(instrument):
    expected = twin.two_stage(Y, D, DATA[instrument].to_numpy(), X, DATA.w.to_numpy())
    assert mean_of(instrument=instrument, weights="w", method="full").estimate == pytest.approx(expected)


@pytest.mark.parametrize("effect", ["treatment", "treated"])
def test_a_treatments_is_doubly_robust(effect):
    data = DATA.assign(y=DATA.y + DATA.d * DATA.age / 10)  # so that the two effects differ
    expected = twin.doubly_robust_mean(data.y.to_numpy(), D, X, effect == "treated")
    assert mean_of(data, effect=effect, method="full").estimate == pytest.approx(expected, abs=0.003)


def test_without_controls_the_compliers_is_walds_ratio():
    (y0, d0), (y1, d1) = DATA.groupby("z")[["y", "d"]].mean().to_numpy()
    mean = mean_of(controls=[], effect="compliers", instrument="z")
    assert mean.estimate == pytest.approx((y1 - y0) / (d1 - d0), rel=1e-5)
    assert mean.std_error == pytest.approx(mean_of(controls=[], instrument="z").std_error, rel=0.01)


def test_it_selects_a_control_that_matters_to_the_target_and_little_to_the_outcome():
    random = np.random.default_rng(0)
    x = random.normal(size=(200, 300))
    d = 2 * x[:, 0] + random.normal(size=200)
    y = d + 0.3 * x[:, 0] + 2 * x[:, 1] + random.normal(size=200)
    mean = orthoqr.fit_arrays(y, d, x, mean_effect=True).mean_effects.iloc[0]
    assert mean.estimate == pytest.approx(twin.least_squares(y, d, x[:, :2], np.ones(200))[0], abs=0.03)
    assert 2 <= mean.n_controls < 8


def test_jitter_moves_neither_the_mean_nor_the_baseline():
    data = DATA.assign(y=DATA.y.round())
    plain, jittered = (
        orthoqr.fit(data, "y", "d", CONTROLS, mean_effect=True, jitter=each) for each in (False, True)
    )
    pd.testing.assert_frame_equal(plain.mean_effects, jittered.mean_effects)
    assert jittered.table.baseline[0] == data.y.median()


@pytest.mark.parametrize("censoring", [{"censored_above": 100}, {"event": "z"}], ids=str)
def test_a_censored_outcome_has_no_mean_effect(censoring):
    with pytest.raises(orthoqr.InputError, match="censoring hides the outcome's mean"):
        mean_of(**censoring)


def test_a_target_without_an_estimate_has_its_reason(tmp_path):
    write_study(tmp_path, DATA.assign(one=1.0), targets=["one", "d"], controls="age")
    flags = "--engine", "direct", "--out", tmp_path / "out", "--mean-effect"
    assert command("run", tmp_path / "study.toml", *flags).exit_code == 0
    means = orthoqr.load(tmp_path / "out").mean_effects
    assert "constant" in means.status[0] and means.estimate.isna().tolist() == [True, False]
    assert orthoqr.fit(DATA, "y", "d", "age").mean_effects is None


def test_the_baseline_is_the_outcomes_own_quantile():
    def baselines(**arguments):
        table = orthoqr.fit(DATA, "y", ["d", "income"], "age", [0.2, 0.5], **arguments).table
        return table.baseline.tolist()

    assert baselines() == pytest.approx([*np.quantile(Y, [0.2, 0.5])] * 2)
    for quantile, value in zip([0.2, 0.5], baselines(weights="w"), strict=False):
        assert np.average(value > Y, weights=DATA.w) < quantile <= np.average(value >= Y, weights=DATA.w)
    curve = stats.ecdf(stats.CensoredData.right_censored(Y, DATA.z == 0)).cdf
    expected = [curve.quantiles[curve.probabilities >= quantile][0] for quantile in (0.2, 0.5)]
    assert baselines(event="z") == pytest.approx(expected * 2)


@pytest.mark.parametrize("absorb", [None, "firm"])
@pytest.mark.parametrize("kind", [np.asarray, sparse.csc_array])
def test_descriptives_are_in_the_users_units(absorb, kind):
    x = np.column_stack([X[:, [0, 3]], 2000 + DATA.age, 1e200 * DATA.income])
    x[:, 2] += np.random.default_rng(0).normal(0, 1e-3, len(x))  # nearly a copy, and so rewritten
    groups = None if absorb is None else DATA[absorb]
    found = orthoqr.fit_arrays(Y, D, kind(x), always=[0, 2], absorb=groups).descriptives.set_index("name")
    assert found.role.tolist() == ["outcome", "target", *["control"] * 4]
    for name, values in zip(found.index, [Y, D, *x.T], strict=True):
        unit = values.max()
        expected = pd.Series(values / unit).agg(["mean", "std", "min", "median", "max"]).to_numpy() * unit
        assert found.loc[name].iloc[1:].tolist() == pytest.approx(expected, rel=1e-9)
    assert found.loc["d", ["min", "max"]].tolist() == [0, 1]


def test_a_column_that_is_only_inside_terms_is_described_as_it_is():
    found = orthoqr.fit(DATA, "y", "d", "poly(age, 2) + log(income):z + region", weights="w").descriptives
    assert found.name.tolist() == ["y", "d", "age", "income", "z", "region[T.north]", "region[T.west]"]
    assert found["mean"][2] == pytest.approx(np.average(DATA.age, weights=DATA.w))


@pytest.mark.parametrize("controls", ["income", "log(income)"])
def test_descriptives_leave_out_the_gaps_that_were_filled(controls):
    data = DATA.assign(income=DATA.income.mask(DATA.z == 1))
    found = orthoqr.fit(data, "y", "d", controls, missing_controls="indicator").descriptives.set_index("name")
    assert found.loc["income", ["mean", "sd"]].tolist() == pytest.approx(
        [data.income.mean(), data.income.std()]
    )


def test_a_baseline_at_a_limit_is_not_known():
    data = DATA.assign(y=DATA.y.clip(DATA.y.quantile(0.3), limit := DATA.y.quantile(0.7)))
    result = orthoqr.fit(
        data, "y", "d", CONTROLS, [0.2, 0.5, 0.8], censored_below=data.y.min(), censored_above=limit
    )
    assert result.table.baseline.tolist() == pytest.approx([np.nan, DATA.y.median(), np.nan], nan_ok=True)
