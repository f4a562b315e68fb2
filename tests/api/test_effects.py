"""Each kind of effect through every way in and out, with its warnings and its refusals."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import special

import orthoqr
from support.pipeline import assert_same_numbers, command, write_study

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")

SAYS = {
    "conditional": "conditional quantile",
    "unconditional": "whole population's quantile",
    "treatment": "if everyone were treated",
    "treated": "those who were treated",
    "compliers": "instrument moves",
}
new_effects = pytest.mark.parametrize("effect", [*SAYS][1:])


def frame(n=1200):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, 5))).add_prefix("x")
    data["z"] = 1.0 * (rng.random(n) < special.expit(0.5 * data.x0))
    data["d"] = 1.0 * (3 * data.z + 0.5 * data.x1 + rng.normal(size=n) > 1.5)
    data["y"] = data.x0 + data.x1 + data.d + rng.normal(size=n)
    return data.assign(w=rng.uniform(1, 2, n), site=np.arange(n) // 2 % 60, half=np.arange(n) % 2)


def keys(effect, **changes):
    own = {"instrument": "z"} if effect == "compliers" else {}
    return (
        {"outcome": "y", "targets": "d", "controls": "x*", "quantiles": [0.25, 0.5], "effect": effect}
        | own
        | changes
    )


def fit(effect, data=None, **changes):
    return orthoqr.fit(frame() if data is None else data, **keys(effect, **changes))


def names(result):
    return [warning.name for warning in result.warnings]


@new_effects
def test_tables_arrays_files_and_flags_agree(effect, tmp_path):
    data, survey = frame(), {"weights": "w", "cluster": "site"}
    result = fit(effect, **survey)
    assert set(result.table.status) == {"ok"} and result.warnings == () and result.run.effect == effect
    assert (result.table.band_low < result.table.ci_low).all() and 0 < result.tests.p_same_effect[0] <= 1

    vectors = {
        "weights": data.w,
        "cluster": data.site,
        "instrument": data.z if effect == "compliers" else None,
    }
    assert_same_numbers(fit(effect, **vectors), result)
    arrays = orthoqr.fit_arrays(data.y, data.d, data.filter(like="x"), [0.25, 0.5], effect=effect, **vectors)
    assert_same_numbers(arrays, result)

    study = write_study(tmp_path, data, **keys(effect, **survey))
    flags = [f"--{key}={value}" for key, value in keys(effect, quantiles="0.25,0.5", **survey).items()]
    for arguments in (
        ["run", study, "--cache", tmp_path / "cache"],
        ["fit", tmp_path / "data.parquet", *flags],
    ):
        assert command(*arguments, "--engine", "direct", "--out", tmp_path / "out").exit_code == 0
        assert_same_numbers(loaded := orthoqr.load(tmp_path / "out"), result)
        pd.testing.assert_frame_equal(loaded.details, result.details)
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("effect", SAYS)
def test_every_view_says_which_effect_it_is(effect, tmp_path):
    result = fit(effect)
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8").replace("&#39;", "'")
    for view in (result.summary(), repr(result), result._repr_html_().replace("&#39;", "'"), page):
        said = {name for name, words in SAYS.items() if words in " ".join(view.split())}
        assert said == {effect} and ("untreated rows" in view) == (
            effect not in ("conditional", "unconditional")
        )
    title = {"conditional": "Effect of", "unconditional": "Unconditional effect of"}.get(
        effect, "Treatment effect of"
    )
    among = {"treated": " among the treated", "compliers": " among compliers"}.get(effect, "")
    for view in (result.to_markdown(), result.to_latex(), result.plot().get_suptitle()):
        assert f"{title} d on the quantiles of y{among}" in " ".join(view.split())
    # An earlier release must not take it for a conditional effect.
    assert json.loads((tmp_path / "run.json").read_text())["format_version"] == 1 + (effect != "conditional")


def test_a_comparison_tells_the_effects_apart():
    table = str(orthoqr.compare([fit("conditional"), fit("treated")]))
    assert ["effect", "conditional", "treated"] in [line.split() for line in table.splitlines()]
    assert "Treatment effects on quantiles of y among the treated" in str(
        orthoqr.compare([fit("treated")] * 2)
    )


@new_effects
def test_a_rerun_computes_only_what_is_new(effect, tmp_path):
    fit(effect, cache=tmp_path)
    more = fit(effect, quantiles=[0.25, 0.5, 0.75], cache=tmp_path, level=0.9)
    assert (
        more.stages["estimate"] == {"computed": 1, "cached": 2} and more.stages["target_lasso"]["cached"] == 1
    )
    assert more == fit(effect, quantiles=[0.25, 0.5, 0.75], level=0.9)
    stored = orthoqr.read_stage(tmp_path, "estimate")
    assert stored.current.all() and stored.estimate.tolist() == more.table.estimate.tolist()


def test_effects_share_a_cache_and_not_their_estimates(tmp_path):
    for effect in SAYS:
        assert fit(effect, cache=tmp_path) == fit(effect)
    other = frame().assign(z=lambda data: data.z.where(data.index > 50, 1 - data.z))
    assert fit("compliers", other, cache=tmp_path) == fit("compliers", other)


@new_effects
def test_groups_that_share_clusters(effect, tmp_path):
    data = frame().assign(y=lambda data: data.y + 3 * np.sin(data.site) * data.d)
    groups = orthoqr.fit_groups(data, **keys(effect), by="half", cluster="site")
    assert_same_numbers(groups[1], fit(effect, data[data.half == 1], cluster="site"))
    apart = np.hypot(*(groups[half].table.std_error[1] for half in (0, 1)))
    assert groups.difference("d", 1, 0, 0.5).std_error < 0.9 * apart
    groups.save(tmp_path)
    assert orthoqr.load(tmp_path) == groups and SAYS[effect] in " ".join(groups.summary().split())


def test_two_treatments_are_tested_together():
    result = fit("treatment", targets=["d", "half"])
    assert result.joint_test(["d", "half"], 0.5).p_value < 1e-6 < result.joint_test("half", 0.5).p_value


def test_the_instrument_is_no_default_control_and_its_gaps_drop_rows():
    data = frame()[["y", "d", "z", "x0", "x1"]].assign(z=lambda data: data.z.where(data.index >= 7))
    result = fit("compliers", data, controls=None, method="full")
    assert set(result.controls.control) == {"x0", "x1"} and result.run.data.missing == {"z": 7}


@pytest.mark.parametrize(
    ("effect", "changes", "message"),
    [
        ("qte", {}, "must be one of conditional, .* Did you mean 'treatment'"),
        ("treatment", {"targets": "x0"}, "needs a binary target, and 'x0' has 1,200 values"),
        ("treated", {"targets": "C(site)"}, r"needs a binary target, and 'C\(site\)' has 60 levels"),
        ("treatment", {"controls": "x0 + d:x1"}, "The target 'd' is also in 'd:x1'"),
        ("treatment", {"controls": "x0 + I(d * x1)"}, "The target 'd' is also in"),
        ("treatment", {"absorb": "site"}, "does not take absorb. That is for .*'unconditional'"),
        ("treated", {"controls": "x0 | site"}, "does not take absorb"),
        ("treatment", {"instrument": "z"}, "does not take instrument. That is for effect='compliers'"),
        ("unconditional", {"censored_below": 0}, "does not take censored_below"),
        ("unconditional", {"method": "naive"}, "has no method 'naive', only 'double_selection' and 'full'"),
        ("unconditional", {"preset": "paper"}, "does not take preset"),
        ("unconditional", {"weighting": "none"}, "does not take weighting"),
        ("treatment", {"score_region": True}, "does not take score_region"),
        ("treatment", {"density": "w"}, "does not take density"),
        ("compliers", {"instrument": None}, "needs instrument"),
        (
            "compliers",
            {"instrument": ["z", "half"]},
            "needs one binary instrument, and 'z' and 'half' give 2",
        ),
        ("compliers", {"instrument": "w"}, "needs a binary instrument, and 'w' has .* dummy of it.$"),
        ("compliers", {"targets": ["d", "half"]}, "takes one target, and this has 2"),
        ("compliers", {"instrument": "zz"}, "no column 'zz'"),
        ("compliers", {"instrument": np.ones(1200)}, "has one value in all 1,200 rows"),
        ("compliers", {"controls": "x0 + z:x1"}, "The instrument 'z' is also in the controls"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(effect, changes, message):
    with pytest.raises(orthoqr.InputError, match=message):
        fit(effect, **changes)


def test_a_scan_and_a_planted_simulation_refuse_other_effects():
    with pytest.raises(orthoqr.InputError, match="A scan does not take effect"):
        orthoqr.scan(frame(), "y", np.ones((1200, 1)), "x0", effect="unconditional")
    assert "Only conditional effects" in command("simulate", "--data", "a.csv", "--effect", "treated").stderr


def test_a_simulation_runs_the_methods_that_each_design_has(tmp_path):
    flags = "--repetitions", 2, "--engine", "direct", "--out", tmp_path, "--cache", tmp_path / "cache"
    assert command("simulate", "--designs", "t3-noise,*-plain", *flags).exit_code == 0
    table = pd.read_csv(tmp_path / "simulation.csv")
    assert table.groupby("design").size().to_dict() == {"t3-noise": 3} | {
        f"{e}-plain": 3 if e == "censored" else 1 for e in [*SAYS, "instrumental", "censored", "duration"][1:]
    }
    assert table.rmse_ratio.between(0.1, 10).all()
    refused = command("simulate", "--designs", "treated", "--preset", "paper", *flags)
    assert "effect='treated' does not take preset" in refused.stderr


@pytest.mark.parametrize("effect", ["treatment", "treated"])
def test_thin_overlap(effect):
    data = frame().assign(d=lambda data: 1.0 * (data.x0 + 0.2 * data.x4 > 0))
    assert names(fit(effect, data, controls="x0 + x1")) == ["ThinOverlapWarning"]


def test_the_treated_need_no_counterpart_for_the_untreated():
    data = frame(3000).assign(d=lambda data: data.z * (data.x1 > 0), low=lambda data: 1.0 * (data.x1 <= 0))
    (warning,) = fit("treatment", data, controls="x0 + x1 + low").warnings
    assert warning.name == "ThinOverlapWarning" and "effect='treated'" in warning.message
    assert names(fit("treated", data, controls="x0 + x1 + low")) == []
    (warning,) = fit("treated", data.assign(d=1 - data.d), controls="x0 + x1 + low").warnings
    assert warning.name == "ThinOverlapWarning" and "effect='treated'" not in warning.message


def test_a_factors_treated_level_is_said_and_can_be_chosen():
    data = frame().assign(d=lambda data: data.d.map({0: "placebo", 1: "drug"}))
    assert "The treated are the rows where 'd' is 'placebo'" in str(fit("treated", data).summary())
    chosen = fit("treated", data, reference={"d": "placebo"})
    assert "The treated are the rows where 'd' is 'drug'" in str(chosen.summary())
    assert chosen.table.estimate.tolist() == fit("treated").table.estimate.tolist()


def test_few_compliers():
    assert names(fit("compliers", instrument="half")) == ["FewCompliersWarning"]


def test_an_instrument_that_a_control_restates_is_refused():
    with pytest.raises(orthoqr.InputError, match="The instrument 'z' has no variation left, given 'x4'"):
        fit("compliers", frame().assign(x4=lambda data: 2 * data.z))


@new_effects
def test_a_mass_at_the_quantile(effect):
    data = frame().assign(y=lambda data: data.y.mask(data.y.between(-0.25, 0.25), 0.0))
    arm = {"unconditional": data.y, "treated": data.y[data.d == 1]}.get(effect)
    # Untreated, y is symmetric.
    where = 0.5 if arm is None else round(np.mean(arm < 0) + np.mean(arm == 0) / 2, 2)
    (warning,) = fit(effect, data, quantiles=[where, 0.85]).warnings
    assert (warning.name, warning.quantiles) == (
        "PointMassWarning",
        (where,),
    ) and "exactly 0 in" in warning.message


@new_effects
def test_what_the_data_cannot_tell_gets_a_status(effect):
    table = fit(effect, quantiles=[0.0001, 0.5]).table
    assert table.status[0].startswith("too few rows") and table.status[1] == "ok"
    floor = fit(effect, frame().assign(y=lambda data: data.y.clip(lower=0) * data.d), quantiles=0.2)
    assert floor.table.status[0].startswith("no density") and "NoEstimateWarning" in names(floor)


def test_few_rows_of_an_arm_beyond_the_quantile():
    (warning,) = fit("treatment", quantiles=[0.5, 0.995]).warnings
    assert (warning.name, warning.quantiles) == ("FewTailRowsWarning", (0.995,))


@pytest.mark.parametrize("effect", ["treatment", "treated"])
def test_one_treated_cluster_gives_no_standard_error(effect):
    data = frame().assign(d=lambda data: 1.0 * (data.site == 0))
    assert fit(effect, data, cluster="site").table.status.str.contains("too few independent clusters").all()


def test_a_mass_just_beside_the_quantile_spoils_the_unconditional_density():
    data = frame().assign(y=lambda data: data.y.mask(data.y.between(-0.25, 0.25), 0.0))
    result = fit("unconditional", data, quantiles=np.mean(data.y <= 0) + 0.01)
    assert result.details.outcome_quantile[0] > 0 and names(result) == ["PointMassWarning"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("effect", [*SAYS][2:])
def test_above_a_top_code_a_treatment_effect_is_zero_and_only_the_mass_is_warned_of(effect):
    result = fit(effect, frame().assign(y=lambda data: data.y.clip(upper=1.0)), quantiles=0.9)
    assert result.table.estimate[0] == 0 < result.table.std_error[0] and names(result) == ["PointMassWarning"]


def test_at_the_largest_outcome_there_is_no_unconditional_effect():
    data = frame().assign(y=lambda data: data.y.clip(upper=1.0))
    status = fit("unconditional", data, quantiles=np.mean(data.y < 1) + 0.01).table.status[0]
    assert status.startswith("no density: the outcome has a point mass")
    heavy = frame().assign(w=lambda data: np.where(data.y == data.y.max(), 15, 1))
    assert fit("unconditional", heavy, weights="w", quantiles=0.99).table.status[0].startswith("too few rows")


def test_a_comparison_names_each_instrument():
    table = str(orthoqr.compare([fit("compliers"), fit("compliers", instrument=["half"])]))
    assert re.search(r"instrument +z +half", table)


def test_a_mass_does_not_make_slight_clipping_look_like_thin_overlap():
    data = frame().assign(d=lambda data: 1.0 * (data.x0 + data.x4 > 0), y=lambda data: data.y.clip(upper=0.0))
    result = fit("treatment", data, controls="x0 + x1", quantiles=0.97)
    assert result.details.share_clipped[0] > 0 and "ThinOverlapWarning" not in names(result)
