"""Instruments, known limits and durations through every way in and out, with their warnings and refusals."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import ndtri

import orthoqr
from orthoqr.inputs import memory
from support.pipeline import assert_same_numbers, command, write_study

pytestmark = [
    pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

KEYS = {
    "instrumental": {"outcome": "y", "instrument": "z"},
    "censored": {"outcome": "capped", "censored_above": "cap"},
    "duration": {"outcome": "time", "event": "ended"},
}
SAYS = {
    "instrumental": "assigned and not chosen",
    "censored": "clear of the limit",
    "duration": "followed to its end",
}
every_kind = pytest.mark.parametrize("kind", KEYS)


def frame(n=800):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, 5))).add_prefix("x")
    data["z"], data["z2"], data["idle"], noise = data.x0 + rng.normal(size=n), *rng.normal(size=(3, n))
    data["d"] = data.z + 0.5 * data.z2 + data.x1 + 0.7 * noise + rng.normal(size=n)
    data["y"] = data.x0 + data.x1 + 0.5 * data.d + noise
    data["cap"], followed = rng.choice([1.0, 2.0], n), 1.5 + data.x2 + rng.logistic(size=n)
    data = data.assign(
        capped=np.minimum(data.y, data.cap), time=np.minimum(data.y, followed), ended=1 * (data.y <= followed)
    )
    return data.assign(w=rng.uniform(1, 2, n), site=np.arange(n) // 2 % 50, half=np.arange(n) % 2)


def keys(kind, **changes):
    return {"targets": "d", "controls": "x*", "quantiles": [0.25, 0.5]} | KEYS[kind] | changes


def fit(kind, data=None, **changes):
    return orthoqr.fit(frame() if data is None else data, **keys(kind, **changes))


def names(result):
    return [warning.name for warning in result.warnings]


def words(text):
    return " ".join(text.replace("&#39;", "'").split())


@every_kind
def test_tables_arrays_files_and_flags_agree(kind, tmp_path):
    data, survey = frame(), {"weights": "w", "cluster": "site"}
    result = fit(kind, **survey)
    assert set(result.table.status) == {"ok"} and result.warnings == () and result.run.effect == kind
    assert (result.table.band_low < result.table.ci_low).all() and 0 < result.tests.p_same_effect[0] <= 1

    vectors = {key: data[name] for key, name in (KEYS[kind] | survey).items()}
    y = vectors.pop("outcome")
    assert_same_numbers(fit(kind, **vectors), result)
    assert_same_numbers(orthoqr.fit_arrays(y, data.d, data.filter(like="x"), [0.25, 0.5], **vectors), result)
    assert_same_numbers(fit(kind, data.sample(frac=1, random_state=0), **survey), result)

    study = write_study(tmp_path, data, **keys(kind, **survey))
    flags = [
        f"--{key.replace('_', '-')}={value}"
        for key, value in keys(kind, quantiles="0.25,0.5", **survey).items()
    ]
    for arguments in (
        ["run", study, "--cache", tmp_path / "cache"],
        ["fit", tmp_path / "data.parquet", *flags],
    ):
        assert command(*arguments, "--engine", "direct", "--out", tmp_path / "out").exit_code == 0
        assert_same_numbers(orthoqr.load(tmp_path / "out"), result)
    result.save(tmp_path / "saved")
    assert pickle.loads(pickle.dumps(result)) == result == orthoqr.load(tmp_path / "saved")
    # An earlier release must not take it for an ordinary effect.
    assert json.loads((tmp_path / "saved" / "run.json").read_text())["format_version"] == 2
    for view in (
        result.summary(),
        result._repr_html_(),
        (tmp_path / "saved" / "report.html").read_text("utf-8"),
    ):
        assert SAYS[kind] in words(view)


@every_kind
def test_a_sparse_matrix_gives_the_same(kind, monkeypatch):
    data = frame()
    x = np.column_stack(
        [data.filter(like="x"), np.eye(50)[data.site, 1:] * (data.x0 > 1).to_numpy()[:, None]]
    )
    vectors = {key: data[name] for key, name in KEYS[kind].items()}
    vectors |= {"instrument": data[["z", "z2"]]} if kind == "instrumental" else {}
    y = vectors.pop("outcome")
    dense = orthoqr.fit_arrays(y, data.d, x, **vectors)
    monkeypatch.setattr(memory, "FEWEST_SPARSE_CELLS", 0)
    monkeypatch.setattr(memory, "_MOST_FILLED", 1)
    numbers = ["estimate", "std_error"]
    found = orthoqr.fit_arrays(y, data.d, sparse.csc_array(x), **vectors).table[numbers]
    assert found.to_numpy() == pytest.approx(dense.table[numbers].to_numpy(), rel=1e-6)


@every_kind
def test_units_and_origins_change_nothing(kind):
    data, outcomes = frame(), ["y", "capped", "cap", "time"]
    moved = data.assign(d=data.d / 1000 + 5, z=7 - 1e4 * data.z, **(1e6 * data[outcomes] + 3e7))
    numbers = ["estimate", "std_error"]
    expected = 1e9 * fit(kind).table[numbers].to_numpy()
    assert fit(kind, moved).table[numbers].to_numpy() == pytest.approx(expected, rel=1e-5)


@every_kind
def test_a_rerun_computes_only_what_is_new(kind, tmp_path):
    fit(kind, cache=tmp_path)
    more = fit(kind, quantiles=[0.25, 0.5, 0.75], cache=tmp_path, seed=1)
    assert more.stages["estimate"] == {"computed": 1, "cached": 2}
    assert more == fit(kind, quantiles=[0.25, 0.5, 0.75], seed=1)
    assert orthoqr.read_stage(tmp_path, "estimate").current.all()
    assert fit(kind, cache=tmp_path, level=0.8) == fit(kind, level=0.8)
    plain = dict.fromkeys(KEYS[kind].keys() - {"outcome"})
    assert fit(kind, cache=tmp_path, **plain) == fit(kind, **plain)


@every_kind
def test_groups_that_share_clusters(kind, tmp_path):
    data = frame()
    twice = pd.concat([data.assign(half=0), data.assign(half=1).iloc[:-40]], ignore_index=True)
    groups = orthoqr.fit_groups(twice, **keys(kind), by="half", cluster="site")
    assert_same_numbers(groups[0], fit(kind, cluster="site"))
    assert groups.difference("d", 1, 0, 0.5).std_error < 0.7 * groups[0].table.std_error[1]
    groups.save(tmp_path)
    assert orthoqr.load(tmp_path) == groups
    assert kind != "censored" or groups[1].kept_rows(0.5).min() >= len(data)


@pytest.mark.parametrize("kind", ["censored", "duration"])
def test_several_targets_are_tested_together(kind):
    result = fit(kind, targets=["d", "idle", "half"], method=["double_selection", "full"])
    assert (
        result.joint_test(["d", "idle"], 0.5).p_value
        < 1e-6
        < result.joint_test(["idle", "half"], 0.5).p_value
    )
    assert result.table.estimate[1] == fit(kind, controls="x* + idle + half").table.estimate[1]


@every_kind
def test_its_own_column_is_no_default_control_and_its_gaps_drop_rows(kind):
    outcome, own = KEYS[kind].values()
    data = frame()[[outcome, own, "d", "x0", "x1"]]
    result = fit(kind, data.assign(**{own: data[own].where(data.index >= 7)}), controls=None, method="full")
    assert set(result.controls.control) == {"x0", "x1"} and result.run.data.missing == {own: 7}
    assert ("make it infinite" in words(result.summary())) == (kind == "censored")


@every_kind
def test_two_way_clusters(kind):
    data = frame().assign(period=np.arange(800) % 23)
    errors = [fit(kind, data, cluster=by).table.std_error for by in ("period", ["site", "period"])]
    assert (errors[1] / errors[0]).between(0.7, 2).all() and not errors[0].equals(errors[1])


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        (
            "instrumental",
            {"instrument": "x0", "controls": "x0 + x1"},
            "The instrument 'x0' is also in the controls",
        ),
        ("instrumental", {"instrument": "x0:x1", "controls": "x1 * x0"}, "is also in the controls"),
        ("instrumental", {"instrument": "y"}, "The instrument 'y' is also in the outcome"),
        ("instrumental", {"instrument": "zz"}, "no column 'zz'"),
        ("instrumental", {"instrument": np.ones(800)}, "has one value in all 800 rows"),
        (
            "instrumental",
            {"instrument": ["z", "I(2 * z)"]},
            r"'I\(2 \* z\)' has no variation left, given 'z'",
        ),
        (
            "instrumental",
            {"instrument": 1 * frame().x0 - frame().x3},
            "no variation left, given 'x.' and 'x.'",
        ),
        (
            "instrumental",
            {"instrument": "site", "absorb": "site"},
            "no variation left, given the fixed effects",
        ),
        (
            "instrumental",
            {"instrument": np.append(np.inf, np.arange(799))},
            "Infinite and undefined values cannot be used",
        ),
        ("instrumental", {"instrument": "z:x0", "controls": None}, "Name the controls"),
        ("instrumental", {"targets": ["d", "half"]}, "takes one target, and this has 2"),
        ("instrumental", {"controls": "x0 + d:x1"}, "The target 'd', or .* is also in 'd:x1'"),
        (
            "instrumental",
            {"targets": "exp(d)", "controls": "x0 + d"},
            "or what it is made of, is also in 'd'",
        ),
        ("instrumental", {"targets": "d:half", "controls": "d + half"}, "is also in 'd' and 'half'"),
        ("censored", {"censored_above": "log(3000)"}, r"Work out log\(3000\)"),
        ("duration", {"event": frame().ended + 1 == 2, "controls": "I(ended + 1)"}, "says just which rows"),
        ("duration", {"event": frame().site % 3 == 1, "controls": "I(site % 3)"}, "says just which rows"),
        ("instrumental", {"controls": "x0 | d ~ z2"}, "not in both"),
        (
            "instrumental",
            {"controls": "x0 | half ~ z", "instrument": None},
            "takes the one target on its left",
        ),
        ("instrumental", {"method": "naive"}, "has no method 'naive'"),
        ("instrumental", {"event": "ended"}, "instrument and event cannot be used together"),
        ("censored", {"censored_above": 1.5}, r"is [\d.]+ in row .* above its limit, censored_above=1.5"),
        ("censored", {"censored_below": 0}, "below its limit, censored_below=0"),
        ("censored", {"censored_above": "capped"}, "The limit 'capped' is also in the outcome"),
        ("censored", {"censored_above": float("nan")}, "takes a number or the name of a column"),
        ("censored", {"censored_above": True}, "takes a number or the name of a column"),
        ("censored", {"censored_above": np.inf}, "Where the outcome has no limit, leave it out"),
        (
            "censored",
            {"outcome": "half", "censored_below": 0, "censored_above": 1},
            "at a limit in every row",
        ),
        (
            "censored",
            {"censored_above": frame().cap.where(frame().y > frame().cap, np.inf)},
            "only in the rows that reach it",
        ),
        (
            "censored",
            {"absorb": "site"},
            "which censored_below or censored_above asks for, does not take absorb",
        ),
        ("duration", {"event": "ended + 1"}, r"is 1 and 2. If that is R\'s coding.* == 2"),
        ("duration", {"event": "site"}, "must be 1 where the duration's end was seen .* but is 0, 1, 2"),
        ("duration", {"event": "0 * ended"}, "is 0 in every row"),
        (
            "duration",
            {"event": frame().ended.map({0: "lost", 1: "died"})},
            "has the levels 'died' and 'lost'",
        ),
        ("duration", {"event": (frame().ended + 1).astype("category")}, "1'? and '?2"),
        ("duration", {"controls": "x0 + ended"}, "The event 'ended' is also in the model"),
        ("duration", {"controls": "x0 | site"}, "does not take absorb"),
    ],
)
def test_bad_input_is_refused_by_name(kind, changes, message):
    with pytest.raises(orthoqr.InputError, match=message):
        fit(kind, **changes)


@pytest.mark.parametrize("key", ["instrument", "censored_below", "event"])
def test_a_scan_and_a_planted_simulation_refuse_them(key):
    with pytest.raises(orthoqr.InputError, match=f"A scan does not take {key}"):
        orthoqr.scan(frame(), "y", np.ones((800, 1)), "x0", **{key: "z"})
    assert (
        "Only conditional" in command("simulate", "--data", "a.csv", f"--{key.replace('_', '-')}", 0).stderr
    )


def test_a_planted_simulation_refuses_a_first_stage(tmp_path):
    frame().to_csv(tmp_path / "a.csv", index=False)
    flags = "--outcome", "y", "--targets", "d", "--controls", "x0 | d ~ z", "--dry-run"
    assert "Only conditional" in command("simulate", "--data", tmp_path / "a.csv", *flags).stderr


# Instruments.


@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("x0 + x1 | d ~ z", {"controls": "x0 + x1"}),
        ("x0 + x1 | 0 | d ~ z", {"controls": "x0 + x1"}),
        ("1 | d ~ z + z2", {"controls": [], "instrument": ["z", "z2"]}),
        ("x0 + x1 | site | d ~ z", {"controls": "x0 + x1", "absorb": "site"}),
        (["x0", "x1 | `d` ~ z | site"], {"controls": "x0 + x1", "absorb": "site"}),
    ],
)
def test_fixests_first_stage(formula, same):
    assert_same_numbers(fit("instrumental", controls=formula, instrument=None), fit("instrumental", **same))


def test_absorbed_effects_are_their_dummies():
    data = frame().assign(site=np.arange(800) % 10)
    data = data.assign(z=data.z + data.site, y=data.y + np.sin(data.site))
    absorbed = fit("instrumental", data, absorb="site", method="full").table
    dummies = fit("instrumental", data, controls="x* + C(site)", method="full").table
    for name in ("estimate", "score_low", "score_high"):
        assert (abs(absorbed[name] - dummies[name]) < 0.2 * dummies.std_error).all()


def test_the_jackknife_removes_a_short_panels_bias_from_the_estimate_and_the_region():
    rng, unit = np.random.default_rng(0), np.arange(30_000) // 10
    (noise, taste, x), z = rng.normal(size=(3, len(unit))), rng.integers(2, size=len(unit))
    d = 1.0 * (2 * z - 1 + noise / 2 + taste / 2 > 0)
    y, truth = rng.normal(size=3000)[unit] + x + d + (1 + d) * noise, 1 + ndtri(0.25)
    raw, corrected = (
        orthoqr.fit_arrays(y, d, x[:, None], 0.25, instrument=z, absorb=unit, bias_correction=corrects)
        for corrects in (False, True)
    )
    before, after = raw.table.iloc[0], corrected.table.iloc[0]
    assert before.score_low > truth and before.bias_correction == 0 and "ShortPanelWarning" in names(raw)
    assert after.score_low < truth < after.score_high
    assert after.bias_correction == pytest.approx(after.estimate - before.estimate, rel=0.3)


@pytest.mark.parametrize(("periods", "warned"), [(3, ["ShortPanelWarning"]), (8, [])])
def test_a_target_that_only_shifts_is_doubted_only_where_no_bias_could_show(periods, warned):
    data = frame().assign(site=np.arange(800) // periods)
    assert names(fit("instrumental", data, absorb="site", quantiles=0.5)) == warned


def test_a_factor_or_a_product_is_the_instruments_that_it_adds():
    data = frame().assign(band=lambda data: pd.qcut(data.z, 3, labels=[*"abc"]))
    by_hand = np.column_stack([(data.band == b) & (data.half == h) for b in "bc" for h in (0, 1)])
    given = {"controls": "x* + half", "method": "full"}
    found, expected = (
        fit("instrumental", data, instrument=each, **given) for each in ("band:C(half)", by_hand)
    )
    numbers = ["estimate", "score_low", "score_high", "score_p_value"]
    assert found.table[numbers].to_numpy() == pytest.approx(expected.table[numbers].to_numpy(), rel=1e-6)


@pytest.mark.parametrize(
    ("term", "controls"), [("z:half", "x* + z + half"), ("I(z > 0)", "x* + z + z:I(z > 0)")]
)
def test_an_instrument_may_be_made_from_controls(term, controls):
    data = frame().assign(own=lambda data: data.z * data.half if "half" in term else 1.0 * (data.z > 0))
    found, expected = (
        fit("instrumental", data, instrument=each, controls=controls) for each in (term, "own")
    )
    assert_same_numbers(found, expected)


def test_many_instruments_must_be_stronger():
    rng = np.random.default_rng(0)
    judges, (noise, own) = np.eye(40)[rng.integers(40, size=2000), 1:], rng.normal(size=(2, 2000))
    d = judges @ np.linspace(-1.8, 1.8, 39) + noise + own
    result = orthoqr.fit_arrays(d + noise, d, None, instrument=judges)
    assert result.details.strength[0] > 10 and np.isfinite(result.region()).all()
    assert names(result) == ["WeakInstrumentWarning"]


def test_a_copy_of_a_control_is_found_among_more_controls_than_rows():
    x = np.random.default_rng(0).normal(size=(50, 80))
    with pytest.raises(orthoqr.InputError, match="no variation left, given 'x7'"):
        orthoqr.fit_arrays(x[:, 0] + x[:, 1], x[:, 2], x[:, 3:], instrument=1 - 2 * x[:, 10])


def weak():
    """Its region at the median is in two unbounded pieces."""
    x, z, noise, own = np.random.default_rng(3).normal(size=(4, 500))
    d = 0.04 * z + noise + 0.3 * own
    return pd.DataFrame({"x0": x, "z": z, "d": d, "y": 3 * d + x + noise + 0.25 * z})


def test_every_view_shows_a_region_as_it_is(tmp_path):
    result = fit("instrumental", weak(), quantiles=0.5)
    (low, first), (second, high) = result.region()
    assert (low, high) == (-np.inf, np.inf) == tuple(result.table.loc[0, ["score_low", "score_high"]])
    assert names(result) == ["WeakInstrumentWarning"] and "unbounded" in result.warnings[0].message
    result.save(tmp_path)
    assert orthoqr.load(tmp_path).region() == result.region()
    beside = orthoqr.compare([result, fit("instrumental", weak(), quantiles=0.5, instrument=None)])
    for view in (
        repr(result),
        result.to_markdown(),
        (tmp_path / "report.html").read_text("utf-8"),
        repr(beside),
    ):
        ends = re.search(r"\[-inf, (\S+)\] U \[(\S+), inf\]", view).groups()
        assert [*map(float, ends)] == pytest.approx([first, second], abs=0.02 * result.table.std_error[0])
    assert r"$\cup$" in result.to_latex() and "in parentheses. Confidence regions" in words(repr(beside))

    for figure, axis, arrows in ((result.plot(), 0, "<>"), (fit("instrumental", weak()).plot(), 1, "v^")):
        lines = [line for line in figure.axes[0].lines if line.get_marker() in arrows or line.get_lw() == 3]
        ends = {end for line in lines for end in line.get_xydata()[:, axis]}
        assert {first, second} <= ends and set(arrows) <= {line.get_marker() for line in lines}
    assert len(result.plot_profile().axes[0].patches) == 2


def test_strength_is_judged_at_each_quantile():
    unbounded, strengths = 0, []
    for seed in range(10):
        rank, lots = np.random.default_rng(seed).random((2, 2000))
        d = (z := lots > 0.5) * (rank > 0.4)  # no one of low rank takes up the offer
        result = orthoqr.fit_arrays(rank + d, d, None, [0.1, 0.8], instrument=z)
        assert (result.warnings[0].name, result.warnings[0].quantiles) == ("WeakInstrumentWarning", (0.1,))
        strengths.append(result.details.strength)
        unbounded += result.table.score_low.tolist() == [-np.inf, pytest.approx(1, abs=0.15)]
    low, high = np.median(strengths, axis=0)
    assert unbounded >= 8 and low < 10 and high > 500


def test_instruments_that_disagree():
    sound = fit("instrumental", instrument=["z", "z2"])
    assert sound.details.agreement_p_value.min() > 0.05 and "agreement p" in sound.summary()
    assert "agreement" not in fit("instrumental").summary()
    result = fit("instrumental", frame().assign(y=lambda data: data.y + data.z2), instrument=["z", "z2"])
    assert names(result) == ["InstrumentsDisagreeWarning"] and result.details.agreement_p_value.max() < 1e-6
    assert result.region(0.5) == [] and " empty " in result.summary() and result.table.score_low.isna().all()


def test_a_higher_level_gives_a_wider_region_about_the_same_estimate():
    narrow, wide = (fit("instrumental", level=level).table for level in (0.5, 0.99))
    assert narrow.estimate.equals(wide.estimate)
    assert (wide.score_low < narrow.score_low).all() and (narrow.score_high < wide.score_high).all()


def test_a_region_takes_few_fits():
    assert fit("instrumental").profile.groupby("quantile").size().max() < 35


def test_other_effects_have_no_region_and_leave_out_no_rows():
    result = fit("duration")
    for view in (result.region, result.plot_profile, result.kept_rows):
        with pytest.raises(orthoqr.InputError, match=r"(?i)only"):
            view()


# Limits.


def test_kept_rows_are_positions_in_the_users_table(tmp_path):
    data = frame().assign(x4=lambda data: data.x4.where(data.index % 5 > 0))
    result = fit("censored", data)
    kept, truth = result.kept_rows(0.5), data.cap - (data.x0 + data.x1 + 0.5 * data.d)
    assert len(kept) == result.details.kept_rows[1] and data.x4.iloc[kept].notna().all()
    assert truth.iloc[kept].min() > -0.5 and truth.drop(kept)[data.x4.notna()].max() < 1.5
    assert "The rows left out at quantile 0.5 have more 'd'" in words(result.summary())
    result.save(tmp_path)
    assert orthoqr.load(tmp_path).kept_rows(0.5).tolist() == kept.tolist()


def test_a_floor_of_zero_is_a_limit_in_python_and_on_the_command_line(tmp_path):
    data = frame().assign(capped=lambda data: data.y.clip(lower=0))
    result = fit("censored", data, censored_above=None, censored_below=0)
    assert "censored below 0" in result.to_markdown() and (result.details.share_kept < 0.6).all()
    data.to_csv(tmp_path / "a.csv", index=False)
    flags = "--outcome=capped", "--targets=d", "--controls=x*", "--quantiles=0.25,0.5", "--censored-below=0"
    assert (
        command("fit", tmp_path / "a.csv", *flags, "--engine=direct", "--out", tmp_path / "out").exit_code
        == 0
    )
    assert_same_numbers(orthoqr.load(tmp_path / "out"), result)


def test_with_nothing_censored_it_is_the_ordinary_effect():
    result = fit("censored", outcome="y", censored_above=100)
    assert_same_numbers(result, fit("censored", outcome="y", censored_above=None))
    assert "No row is at a limit" in words(result.summary())


def test_the_warning_names_a_limit_that_mends_it():
    data = frame().assign(capped=lambda data: np.minimum(data.y, np.log(3)).astype(np.float32))
    for wrong in (None, 3):  # none, and one in other units
        (message,) = (
            w.message for w in fit("censored", data, censored_above=wrong).warnings if "Censored" in w.name
        )
        limit = float(re.search(r"censored_above=([\d.]+\d)", message)[1])
    given, exact = (fit("censored", data, censored_above=each) for each in (limit, np.log(3)))
    assert names(given) == [] and given.kept_rows(0.5).tolist() == exact.kept_rows(0.5).tolist()
    assert given.table.estimate.tolist() == pytest.approx(exact.table.estimate.tolist())
    assert exact.details.share_censored[0] == np.mean(data.y > np.log(3))


def test_a_quantile_that_the_limit_hides_gets_a_status():
    data = frame().assign(capped=lambda data: np.minimum(data.idle + 2 * data.half, 1.0))
    table = fit("censored", data, targets="half", censored_above=1, quantiles=[0.05, 0.5, 0.95]).table
    assert table.status[0] == "ok" and abs(table.estimate[0] - 2) < 0.5
    assert "the target does not vary where" in table.status[1] and "the limit hides" in table.status[2]


def test_jitter_leaves_the_censored_at_their_limit():
    data = frame().assign(capped=lambda data: data.y.round().clip(lower=0))
    result = fit("censored", data, censored_above=None, censored_below=0, jitter=True)
    assert result.details.share_censored[0] == np.mean(data.capped == 0) and names(result) == []


@pytest.mark.parametrize("kind", ["floor", "ceiling", "lost early", "fixed end"])
def test_jitter_under_censoring_gives_what_it_does_without(kind):
    rng, treated = np.random.default_rng(0), np.arange(40_000) % 2
    months = np.ceil(rng.exponential(2 + 2 * treated))
    end = np.ceil(rng.exponential(2 + 28 * treated)) if kind == "lost early" else 4 + 0 * months
    censored, keys = {
        "floor": (np.maximum(months, 1), {"censored_below": 1}),
        "ceiling": (np.minimum(months, 4), {"censored_above": 4}),
    }.get(kind, (np.minimum(months, end), {"event": months <= end}))
    whole, found = (
        orthoqr.fit_arrays(y, treated, None, jitter=True, **own).table.iloc[0]
        for y, own in ((months, {}), (censored, keys))
    )
    assert abs(found.estimate - whole.estimate) < 3 * found.std_error < 0.15


def test_a_limit_takes_every_method_and_the_score_region():
    methods = ["double_selection", "orthogonal_score", "one_step", "naive", "full"]
    table = fit("censored", method=methods, score_region=True, quantiles=0.5).table
    assert np.ptp(table.estimate) < table.std_error.min()
    assert (table.score_low < table.estimate).all() and (table.estimate < table.score_high).all()


# Durations.


@pytest.mark.parametrize("event", ["status == 2", "fate == 'died'", "flag", "I(status - 1)"])
def test_any_coding_of_events_can_be_named(event):
    data = frame()
    data = data.assign(
        status=data.ended + 1, fate=data.ended.map({0: "lost", 1: "died"}), flag=data.ended > 0
    )
    assert_same_numbers(fit("duration", data, event=event), fit("duration"))


@pytest.mark.parametrize("method", ["double_selection", "full"])
def test_a_quantile_beyond_the_follow_up_gets_a_status(method):
    data = frame().assign(y=lambda data: data.idle + 2 * data.half)
    data = data.assign(time=np.minimum(data.y, 1.5), ended=data.y <= 1.5)
    result = fit("duration", data, targets="half", quantiles=[0.1, 0.6, 0.97], method=method)
    assert result.table.status[0] == "ok" and result.table.status[1:].str.contains("follow-up").all()
    assert names(result) == ["NoEstimateWarning"]


def test_a_site_whose_follow_up_ends_early_does_not_stop_the_others():
    data = frame(3000).assign(y=lambda data: data.idle + data.d)
    end = np.where(data.half, -2.0 + data.d, 99)
    data = data.assign(time=np.minimum(data.y, end), ended=data.y <= end)
    result, others = (
        fit("duration", each, controls="x0 + half").table for each in (data, data[data.half == 0])
    )
    assert (abs(result.estimate - others.estimate) < 0.3 * others.std_error).all()
