"""Contrasts and joint tests come from one fit, which sees the targets only through their span."""

import numpy as np
import pandas as pd
import pytest

import orthoqr
from support import twin

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")


def workers(seed=0, n=900, effect=1.0):
    """Job "a" is rare. Both targets are confounded by x0, and the noise widens with x1."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 40))).add_prefix("x")
    data["job"] = np.array([*"abcd"])[np.searchsorted([-2, -0.5, 0.6], data.x0 + rng.normal(size=n))]
    data["age"] = 43 + 4 * data.x0 + rng.uniform(-18, 18, n)
    signal = 0.4 * (data.job == "c") + 0.25 * ((data.age - 43) / 11) ** 2
    data["y"] = effect * signal + data.x0 + np.exp(0.3 * data.x1) * rng.normal(size=n)
    return data.assign(firm=np.arange(n) % 50, w=rng.uniform(0.5, 2, n))


CONTROLS = [f"x{j}" for j in range(40)]
STUDIES = pytest.mark.parametrize(
    "keys",
    [
        {},
        {"weights": "w", "cluster": "firm"},
        {"absorb": "firm"},
        {"weighting": "none"},
        {"method": "one_step"},
        {"method": "full"},
        {"method": "naive"},
    ],
    ids=str,
)


@STUDIES
def test_a_factors_reference_level_changes_nothing(keys):
    from_a, from_b = (
        orthoqr.fit(workers(), "y", "job", CONTROLS, 0.37, reference={"job": level}, **keys) for level in "ab"
    )
    one, other = from_a.joint_test("job"), from_b.joint_test("job")
    assert (one.statistic, one.p_value) == pytest.approx((other.statistic, other.p_value), rel=1e-6)
    one, other = (result.contrast({"job[T.c]": 1, "job[T.d]": -1}) for result in (from_a, from_b))
    assert (one.estimate, one.ci_low) == pytest.approx((other.estimate, other.ci_low), rel=1e-6)
    assert abs(one.estimate - 0.4) < 3 * one.std_error


@STUDIES
def test_raw_powers_are_tested_as_orthogonal_ones_are(keys):
    raw, orthogonal = (
        orthoqr.fit(workers(), "y", f"poly(age, 3, raw={raw})", CONTROLS, 0.37, **keys).joint_test("poly*")
        for raw in (True, False)
    )
    assert raw.statistic == pytest.approx(orthogonal.statistic, rel=1e-5) and raw.p_value < 0.01


def test_without_selection_a_contrast_is_that_of_the_plain_fit():
    data = workers()
    columns = np.column_stack([data.age, data.age**2, data[CONTROLS]])
    coef = twin.quantile_fit(columns, data.y.to_numpy(), 0.37, np.ones(len(data)))[0]
    result = orthoqr.fit(data, "y", "age + I(age**2)", CONTROLS, 0.37, "full")
    slope_at_50 = result.contrast(dict(zip(result.run.targets, [1, 100], strict=True)))
    assert slope_at_50.estimate == pytest.approx(coef[1] + 100 * coef[2], rel=1e-7)


def test_its_error_is_the_spread_of_a_contrast_that_nearly_cancels():
    contrasts = []
    for seed in range(100):
        result = orthoqr.fit(workers(seed, 500, effect=0), "y", "age + I(age**2)", CONTROLS[:5], draws=100)
        contrasts.append(result.contrast(dict(zip(result.run.targets, [1, 86], strict=True))))
    assert 0.8 < np.std([each.estimate / each.std_error for each in contrasts]) < 1.2


def test_a_confounder_that_only_the_targets_show_is_a_control():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 100))
    d = 3 * x[:, :2] + rng.normal(size=(400, 2))
    result = orthoqr.fit_arrays(
        0.12 * x[:, :2].sum(axis=1) + rng.normal(size=400), d, x, method=["double_selection", "naive"]
    )
    valid, naive = (result.contrast({"d0": 1, "d1": 1}, method=method) for method in result.run.methods)
    assert valid.std_error > 2 * naive.std_error


def test_it_is_a_cached_stage_that_only_several_targets_need(tmp_path):
    def computed(targets):
        stages = orthoqr.fit(workers(), "y", targets, ["job", *CONTROLS], [0.3, 0.5], cache=tmp_path).stages
        return stages.get("common_fit", {}).get("computed")

    assert [computed("job"), computed("job"), computed("job[T.b]")] == [2, 0, None]
