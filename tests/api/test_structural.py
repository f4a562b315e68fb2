"""Instruments, known limits and durations through every way in and out, with their warnings and refusals."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import orthoqr
from orthoqr.inputs import memory
from support.pipeline import assert_same_numbers, command, write_study
from support.structural import KEYS, SAYS, every_kind, fit, frame, keys, words

pytestmark = [
    pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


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
