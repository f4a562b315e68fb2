"""The covariance between targets, contrasts and joint tests, against closed forms and a plain sandwich."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import orthoqr
from orthoqr import InputError
from orthoqr.stats.distributions import ErrorLaw
from orthoqr.stats.inference.covariance.contrasts import JointEstimates

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")

ARMS = ["arm[T.b]", "arm[T.c]"]


def trial(n=4000, seed=0):
    """The reference arm is small, so the two estimates move together."""
    random = np.random.default_rng(seed)
    data = pd.DataFrame({"arm": random.choice([*"abc"], n, p=[0.15, 0.35, 0.5]), "x": random.normal(size=n)})
    data["u"] = data.x + random.normal(size=n)
    return data.assign(y=0.2 * (data.arm == "c") + data.x + random.normal(size=n))


def correlation(covariance):
    errors = np.sqrt(np.diag(covariance))
    return np.asarray(covariance) / np.outer(errors, errors)


def least_squares_correlation(columns):
    return correlation(np.linalg.inv(np.cov(np.asarray(columns, float).T)))


@pytest.fixture(scope="module")
def result():
    return orthoqr.fit(trial(), "y", ["u", "arm", "x"], [], [0.3, 0.5], ["double_selection", "full"])


@pytest.mark.parametrize("method", ["double_selection", "full"])
def test_with_even_noise_the_correlation_is_that_of_least_squares(result, method):
    data, covariance = trial(), result.covariance(0.5, method=method)
    assert list(covariance) == list(covariance.index) == ["u", *ARMS, "x"]
    expected = least_squares_correlation(np.column_stack([data.u, data.arm == "b", data.arm == "c", data.x]))
    assert expected[1, 2] > 0.7 and expected[0, 3] < -0.7
    np.testing.assert_allclose(
        correlation(covariance), expected, atol=0.15
    )  # a kernel of some 400 rows gives ±0.05
    errors = result.table.query("method == @method and quantile == 0.5").std_error
    np.testing.assert_allclose(np.diag(covariance), errors**2, rtol=1e-12)


def test_clusters_correlate_estimates_that_rows_would_not():
    """Each cluster has its own slope, which is opposite for two independent targets."""
    random = np.random.default_rng(1)
    cluster, d = np.repeat(np.arange(150), 40), random.normal(size=(6000, 2))
    y = 0.5 * random.normal(size=150)[cluster] * (d[:, 0] - d[:, 1]) + random.normal(size=6000)
    x = np.column_stack([np.ones(6000), d])
    signs = 0.5 - (orthoqr.quantile_regression(d, y, 0.5).residuals < 0)
    sums = pd.DataFrame(signs[:, None] * (x @ np.linalg.inv(x.T @ x))[:, 1:]).groupby(cluster).sum()
    expected = correlation(sums.T @ sums)[0, 1]
    plain, clustered = (orthoqr.fit_arrays(y, d, None, method="full", cluster=c) for c in (None, cluster))
    assert expected < -0.6 and abs(correlation(plain.covariance())[0, 1]) < 0.3
    assert correlation(clustered.covariance())[0, 1] == pytest.approx(expected, abs=0.12)


def test_a_contrast_is_the_effect_under_another_reference_level(result):
    gap = result.contrast({"arm[T.c]": 1, "arm[T.b]": -1}, quantile=0.3, method="full")
    refit = orthoqr.fit(trial(), "y", "arm[T.c]", None, 0.3, "full", reference={"arm": "b"}).table.iloc[0]
    assert gap.target == "arm[T.c] - arm[T.b]"
    assert gap.estimate == pytest.approx(refit.estimate, abs=1e-9)
    assert gap.std_error == pytest.approx(refit.std_error, rel=0.1)


def test_without_a_common_fit_a_contrast_and_a_joint_test_follow_from_the_covariance(result):
    common, result = result, replace(result, _common_fits=())
    covariance = result.covariance(0.3, targets="arm").to_numpy()
    values = result.table.query("quantile == 0.3 and target in @ARMS").estimate.to_numpy()[:2]
    weights = np.array([0.5, -2.0])
    total = result.contrast(dict(zip(ARMS, weights, strict=True)), 0.3)
    assert total.target == "0.5*arm[T.b] - 2*arm[T.c]"
    assert (total.estimate, total.std_error**2) == pytest.approx(
        (weights @ values, weights @ covariance @ weights)
    )
    assert total.ci_high - total.estimate == pytest.approx(1.959964 * total.std_error, rel=1e-6)
    test = result.joint_test("arm", 0.3)
    assert test.targets == tuple(ARMS)
    assert test.statistic == pytest.approx(values @ np.linalg.solve(covariance, values))
    from_one_fit = common.contrast(dict(zip(ARMS, weights, strict=True)), 0.3)
    assert 0 < abs(from_one_fit.estimate - total.estimate) < total.std_error / 2


def test_of_one_target_both_are_its_row_of_the_table():
    data = trial(600).assign(school=np.arange(600) % 12)
    result = orthoqr.fit(data, "y", "arm", cluster="school", level=0.8)
    row, alone = result.table.iloc[1], result.contrast({"arm[T.c]": 1, "arm[T.b]": 0})
    for name in ("estimate", "std_error", "ci_low", "ci_high", "p_value"):
        assert getattr(alone, name) == pytest.approx(row[name]), name
    assert result.joint_test("arm[T.c]").p_value == pytest.approx(row.p_value)


@pytest.mark.parametrize("count", [1, 3, 8])
def test_the_joint_law_is_chi_squared_or_hotellings(count):
    for wald in (2.0, 9.0, 30.0):
        assert ErrorLaw(np.inf).joint_p_value(wald, count) == pytest.approx(
            stats.chi2.sf(wald, count), rel=1e-4
        )
        hotelling = stats.f.sf(wald * (13 - count) / (12 * count), count, 13 - count)
        assert ErrorLaw(12.0).joint_p_value(wald, count) == pytest.approx(hotelling)
    noisy = ErrorLaw(np.inf, kernel_rows=20)
    assert noisy.joint_p_value(stats.chi2.isf(0.05, count), count) == pytest.approx(0.05, rel=1e-4)
    assert noisy.joint_p_value(stats.chi2.isf(1e-4, count), count) > 1.5e-4


def test_a_simulated_correlation_costs_degrees_of_freedom():
    ones, infinite = np.ones(2), np.full(2, np.inf)
    gap = JointEstimates(ones, ones, np.eye(2), infinite, infinite, 10).combination(np.array([1, -1]), 0.95)
    assert gap.ci_high == pytest.approx(np.sqrt(2) * stats.t.isf(0.025, 10))


def test_independent_estimates_with_noisy_errors_are_tested_at_the_right_level():
    """Ten groups of eight clusters each: more differences than any one has degrees of freedom."""
    random, p_values = np.random.default_rng(0), []
    differences = np.eye(10)[1:] - np.eye(10)[0]
    for means in random.normal(size=(2000, 10, 8)) * np.arange(1, 11)[:, None]:
        laws = np.full(10, 7.0), np.full(10, np.inf)
        groups = JointEstimates(means.mean(axis=1), stats.sem(means, axis=1), np.eye(10), *laws, clusters=80)
        p_values.append(groups.wald_test(differences).p_value)
    assert 0.02 < np.mean(np.array(p_values) < 0.05) < 0.065


def test_the_joint_test_holds_its_level():
    p_values = []
    for seed in range(300):
        data = trial(400, seed)
        data["y"] -= 0.2 * (data.arm == "c")
        p_values.append(orthoqr.fit(data, "y", "arm", draws=100).joint_test("arm").p_value)
    assert 0.015 < np.mean(np.array(p_values) < 0.05) < 0.085
    assert 0.4 < np.mean(np.array(p_values) < 0.5) < 0.6


def test_the_joint_test_holds_its_level_where_estimates_nearly_cancel():
    """Six levels are each measured from 25 rows, of which five lie beyond the quantile."""
    arm, p_values = np.where(np.arange(900) < 25, 0, 1 + np.arange(900) % 6), []
    for seed in range(120):
        data = pd.DataFrame({"arm": arm, "y": np.random.default_rng(seed).normal(size=900)})
        result = orthoqr.fit(data, "y", "arm", [], 0.8, "full", factors="arm", draws=100)
        p_values.append(result.joint_test("arm").p_value)
    assert np.mean(np.array(p_values) < 0.05) < 0.09


def test_a_note_says_when_separate_fits_cancel_too_nearly_for_a_sharp_test():
    data = trial(1000).assign(age=20 + np.arange(1000) % 40)
    raw, orthogonal = (orthoqr.fit(data, "y", f"poly(age, 3, raw={raw})", "x") for raw in (True, False))
    assert raw.joint_test("poly*").note == ""
    raw, orthogonal = (replace(result, _common_fits=()) for result in (raw, orthogonal))
    assert "one common fit" in raw.joint_test("poly*").note
    assert orthogonal.joint_test("poly*").note == ""
    first, second, _ = raw.run.targets
    errors = raw.table.std_error
    assert "nearly cancel" in raw.contrast({first: 1 / errors[0], second: 1 / errors[1]}).note
    assert raw.contrast({first: 1 / errors[0], second: -1 / errors[1]}).note == ""


def test_levels_with_few_clusters_each_are_tested_on_all_of_them():
    """Twelve arms of five clusters: no estimate has as many degrees of freedom as there are targets."""
    random, cluster = np.random.default_rng(0), np.arange(1200) % 60
    data = pd.DataFrame({"school": cluster, "arm": cluster % 12})
    data["y"] = data.arm % 2 + 0.3 * random.normal(size=60)[cluster] + random.normal(size=1200)
    result = orthoqr.fit(data, "y", "arm", factors="arm", cluster="school")
    assert result._degrees_of_freedom.max() < 11 and result.joint_test("arm").p_value < 0.05


def test_pooled_degrees_of_freedom_never_exceed_the_clusters():
    values, ones = np.full(4, 2.0), np.ones(4)
    shared = JointEstimates(values, ones, np.eye(4), 9 * ones, np.inf * ones, clusters=10)
    assert shared.wald_test(np.eye(4)).p_value == pytest.approx(stats.f.sf(16 * 6 / (9 * 4), 4, 6))


def test_a_factor_is_found_however_it_was_coded():
    result = orthoqr.fit(trial(300), "y", "C(arm, Treatment('c'))", "x")
    assert len(result.joint_test("arm").targets) == 2


def test_all_three_survive_saving_and_pickling(result, tmp_path):
    result.save(tmp_path)
    for again in (orthoqr.load(tmp_path), pickle.loads(pickle.dumps(result))):
        pd.testing.assert_frame_equal(again.covariance(0.3), result.covariance(0.3), check_exact=True)
        assert again.joint_test("arm", 0.5, method="full") == result.joint_test("arm", 0.5, method="full")
        assert again.contrast({"u": 1, "x": 1}, 0.5) == result.contrast({"u": 1, "x": 1}, 0.5)


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_a_table_sorted_in_place_gives_the_same_contrast(result):
    copy = pickle.loads(pickle.dumps(result))
    copy.table.sort_values("estimate", inplace=True)
    assert copy.contrast({"u": 1, "x": 1}, 0.5) == result.contrast({"u": 1, "x": 1}, 0.5)


def wide(n, p):
    random = np.random.default_rng(2)
    x = random.normal(size=(n, p))
    x[:, -1] += 1.5 * x[:, 0]
    return pd.DataFrame(x).add_prefix("x").assign(y=x[:, 1] + random.normal(size=n))


@pytest.mark.parametrize(
    ("n", "p", "draws", "tolerance"), [(600, 130, 0, 1e-6), (200, 300, 0, 1e-3), (600, 300, 512, 0.15)]
)
def test_many_targets_have_the_covariance_that_a_few_of_them_have_alone(n, p, draws, tolerance, tmp_path):
    names = ["x0", "x5", f"x{p - 1}"]
    few = orthoqr.fit(wide(n, p), "y", names).covariance()
    orthoqr.fit(wide(n, p), "y", "all").save(tmp_path)
    many = orthoqr.load(tmp_path).covariance(targets=names)
    assert correlation(few)[0, 2] < -0.6
    np.testing.assert_allclose(correlation(many), correlation(few), atol=tolerance)
    roots = json.loads((tmp_path / "run.json").read_text())["results"]["roots"]
    assert roots["draws"] == draws
    gap = orthoqr.load(tmp_path).contrast({"x0": 1, "x5": -1})
    assert (gap.ci_high - gap.estimate) / gap.std_error == pytest.approx(stats.t.isf(0.025, draws or np.inf))
    assert len(roots["base64"]) * 3 / 4 <= 1024 * p + 2


def test_a_target_without_an_estimate_has_no_covariance_and_no_test():
    result = orthoqr.fit(trial(300).assign(one=1), "y", ["x", "one", "u"])
    assert result.covariance().isna().to_numpy().tolist() == [[0, 1, 0], [1, 1, 1], [0, 1, 0]]
    with pytest.raises(InputError, match="'one' has no estimate"):
        result.joint_test(["x", "one"])


def test_more_targets_than_clusters_cannot_be_tested_together():
    result = orthoqr.fit(wide(600, 8), "y", "all", cluster=np.arange(600) % 6)
    with pytest.raises(InputError, match="too few clusters behind these 8 targets"):
        result.joint_test("x*")


@pytest.mark.parametrize(
    ("weights", "quantile", "message"),
    [
        ({"x": 1}, None, "Say which quantile"),
        ({"x": 1}, 0.4, "no quantile 0.4"),
        ({"arm[T.a]": 1}, 0.5, r"no target 'arm\[T.a\]'"),
        ({"x": 0}, 0.5, "not zero"),
        ({"x": np.nan}, 0.5, "finite number"),
        ([1, -1], 0.5, "a weight for each target"),
    ],
)
def test_a_bad_contrast_is_explained(result, weights, quantile, message):
    with pytest.raises(InputError, match=message):
        result.contrast(weights, quantile)


def test_a_result_of_the_first_release_says_that_it_has_no_covariance():
    old = orthoqr.load(Path(__file__).parents[1] / "promises" / "release_0_1_0" / "run")
    assert old.joint_test("dose", 0.5).statistic > 0
    with pytest.raises(InputError, match="Run the study again"):
        old.covariance(0.5)
