"""What each release stored opens whole, and the paper's recipe gives the estimates that it gave then."""

import json
import pickle
import re
import shutil
import tomllib
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import orthoqr
from orthoqr.tasks.version import VERSION
from support.pipeline import STAGES, assert_same_numbers, command, snapshot
from support.public_surface import field_values
from support.releases import groups_answers, result_answers, survey_scan

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")

FIRST, SECOND = (Path(__file__).with_name(f"release_{name}") for name in ("0_1_0", "4bbb22a"))
#: Each release finds every unit of its `stored_study` here.
STORES = {FIRST: Path(__file__).parents[1] / "tasks" / "format_1" / "store", SECOND: SECOND / "cache"}


def recorded(release, name):
    return json.loads((release / name).read_text("utf-8"))


def feature_release(version):
    return tuple(map(int, version.split(".")[:2]))


def among(current, released):
    """The part of a mapping that the release had too."""
    return {key: current[key] for key in released}


def has_todays_numerics(release):
    """A release's entries are served until the source of the numerics, or a library, changes."""
    return any(VERSION in file.read_text("utf-8") for file in STORES[release].rglob("zarr.json"))


def unpickled(release, name):
    if feature_release(pd.__version__) < feature_release(recorded(release, "result.json")["pandas"]):
        pytest.skip("pandas cannot load a pickle that a later pandas made")
    return pickle.loads((release / f"{name}.pickle").read_bytes())


def assert_same_answers(current, released):
    for question, answer in released.items():
        for name, value in answer.items():
            found = current[question][name]
            if np.asarray(value).dtype.kind == "f":
                np.testing.assert_allclose(found, value, rtol=1e-10, err_msg=f"{question}: {name}")
            else:
                assert np.array_equal(found, value), (question, name)


@pytest.fixture(params=STORES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def cache(release, tmp_path):
    return shutil.copytree(STORES[release], tmp_path / "cache")


@pytest.fixture
def study_folder(tmp_path, monkeypatch):
    shutil.copy(FIRST / "survey.txt", tmp_path)
    monkeypatch.chdir(tmp_path)


def stored_study(release, cache=None):
    if release == SECOND:
        return orthoqr.fit(**tomllib.loads((release / "study.toml").read_text("utf-8")) | {"cache": cache})
    # That of `tests/tasks/make_format_1.py`.
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.standard_normal((200, 4)), columns=["dose", "age", "height", "noise"])
    data["dose"] += data.age
    data["y"] = data.dose + data.age + data.height + random.standard_normal(200)
    return orthoqr.fit(data, outcome="y", targets=["dose", "height"], cache=cache)


def test_every_column_of_a_cached_stage_reads_as_it_did(release, cache):
    for stage, released in recorded(release, "stages.json").items():
        released["current"] = [has_todays_numerics(release)] * len(released["key"])
        current = among(orthoqr.read_stage(cache, stage).to_dict("list"), released)
        np.testing.assert_equal(current, released, err_msg=stage)


def test_the_cache_commands_find_every_unit_whole_and_change_nothing(release, cache):
    listed, verified = (command("cache", action, "--cache", cache) for action in ("list", "verify"))
    assert (listed.exit_code, verified.exit_code) == (0, 0)
    for stage, columns in recorded(release, "stages.json").items():
        for units in Counter(columns["data"]).values():
            assert re.search(rf"\b{stage}\W+{units}\b", listed.stdout), stage
    assert "damaged" not in listed.stdout
    assert snapshot(cache) == snapshot(STORES[release])


def test_a_run_on_the_releases_cache_is_a_cold_run_and_keeps_the_old_entries(release, cache, study_folder):
    if has_todays_numerics(release):
        pytest.skip("the numerics are still this release's, so its entries are not yet old")
    warm, cold = stored_study(release, cache), stored_study(release)
    assert warm.stages == cold.stages
    assert_same_numbers(warm, cold)
    assert stored_study(release, cache).stages["estimate"] == {"computed": 0, "cached": len(cold.table)}
    assert command("cache", "verify", "--cache", cache).exit_code == 0
    released_stages = [stage for stage in STAGES if stage != "common_fit"]
    for stage, columns in among(recorded(release, "stages.json"), released_stages).items():
        assert set(columns["key"]) < set(orthoqr.read_stage(cache, stage).key), stage


def assert_is_the_releases_result(result, release, folder):
    """Its contents are those in the release's run folder, and every method works."""
    written, table = recorded(release, "run/run.json"), pd.read_csv(release / "run" / "estimates.csv")
    pd.testing.assert_frame_equal(
        result.table[table.columns], table.fillna({"note": ""}), check_dtype=False, rtol=1e-12, atol=0
    )
    for part in ("tests", "controls", "densities"):
        for name, column in written["results"][part].items():
            values = column.get("floats") or column.get("integers")
            values = values or [column["levels"][code] for code in column["codes"]]
            np.testing.assert_equal(
                getattr(result, part)[name].tolist(), [np.nan if v is None else v for v in values]
            )
    run = field_values(result.run) | {"data": among(field_values(result.run.data), written["data"])}
    for name in set(recorded(release, "surface.json")["attributes"]["Run"]) - {"marks"}:  # it is derived
        assert json.loads(json.dumps(run[name])) == written[name], name
    assert result.stages == written["stages"]
    assert [(type(warning), warning.message) for warning in result.warnings] == [
        (getattr(orthoqr, warning["name"]), warning["message"]) for warning in written["warnings"]
    ]

    if release == FIRST:
        difference = recorded(release, "result.json")["difference"]
        current = field_values(result.difference("dose", 0.75, 0.5))
        assert "paper preset" in current["note"] and difference.pop("note") == ""  # the mark is newer
        assert_same_answers({"difference": current}, {"difference": difference})
    else:
        assert_same_answers(result_answers(result), recorded(release, "result.json")["answers"])
    summary = " ".join(result.summary().split())
    assert "237 rows in 40 clusters" in summary and "only 40 clusters" in summary
    for view in (repr(result), result._repr_html_(), result.to_markdown(), result.to_latex()):
        assert "dose" in view
    result.plot().savefig(folder / "effects.png")
    result.save(folder)
    assert orthoqr.load(folder) == result


def test_a_run_folder_opens_whole(release, tmp_path):
    assert_is_the_releases_result(orthoqr.load(release / "run"), release, tmp_path)


def test_a_pickled_result_opens_whole(release, tmp_path):
    result = unpickled(release, "result")
    assert isinstance(result, orthoqr.Result)
    assert_is_the_releases_result(result, release, tmp_path)


@pytest.mark.parametrize("stored_as", ["folder", "pickle"])
def test_groups_open_whole(stored_as, tmp_path):
    groups = orthoqr.load(SECOND / "groups") if stored_as == "folder" else unpickled(SECOND, "groups")
    table = pd.read_csv(SECOND / "groups" / "estimates.csv").fillna({"note": ""})
    pd.testing.assert_frame_equal(groups.table[table.columns], table, check_dtype=False, rtol=1e-12, atol=0)
    assert_same_answers(groups_answers(groups), recorded(SECOND, "groups.json"))
    for level, written in recorded(SECOND, "groups/run.json")["results"]["groups"].items():
        assert [(warning.name, warning.message) for warning in groups[level].warnings] == [
            (warning["name"], warning["message"]) for warning in written["warnings"]
        ]
    assert "'nord': There are only 39 clusters" in groups.warnings[0].message
    assert "dose" in groups.summary()
    for view in (repr(groups), groups.to_markdown(), groups.to_latex()):
        assert "dose" in view
    groups.plot().savefig(tmp_path / "effects.png")
    groups.save(tmp_path)
    assert orthoqr.load(tmp_path) == groups


def test_a_pickled_scan_opens_whole_and_saves_the_releases_folder(tmp_path):
    scan = unpickled(SECOND, "scan")
    assert isinstance(scan, orthoqr.Scan) and "4 features" in repr(scan)
    scan.save(tmp_path)
    for file in ("estimates.parquet", "tests.parquet"):
        released = pd.read_parquet(SECOND / "scan" / file)
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / file)[released.columns], released)


def test_a_releases_scan_folder_opens_as_the_scan_that_saved_it(tmp_path):
    saved, loaded = unpickled(SECOND, "scan"), orthoqr.load(SECOND / "scan")
    loaded.save(tmp_path / "again")
    for scan in (loaded, orthoqr.load(tmp_path / "again")):
        pd.testing.assert_frame_equal(scan.table, saved.table)
        pd.testing.assert_frame_equal(scan.tests, saved.tests)
        assert scan.inflation == pytest.approx(saved.inflation) and scan.stages == saved.stages
        assert [(w.name, w.message) for w in scan.warnings] == [(w.name, w.message) for w in saved.warnings]
        assert repr(scan).partition("feature   ")[0] == repr(saved).partition("feature   ")[0]
        assert (scan.run.versions, scan.run.data_digest) == (saved.run.versions, saved.run.data_digest)
    tables = shutil.copytree(SECOND / "scan", tmp_path / "tables", ignore=shutil.ignore_patterns("*.html"))
    assert "settings were not saved" in repr(orthoqr.load(tables))
    orthoqr.load(tables).save(tables)


def test_a_scan_folder_keeps_its_files_rows_and_columns(study_folder):
    survey_scan().save("scan")
    for file in ("estimates.parquet", "tests.parquet"):
        released, current = pd.read_parquet(SECOND / "scan" / file), pd.read_parquet(Path("scan", file))
        assert [column for column in current if column in released] == list(released)
        numbers = list(released.select_dtypes("number"))
        assert current[numbers].dtypes.equals(released[numbers].dtypes)
        for label in released.filter(["target", "quantile", "status"]):
            assert current[label].tolist() == released[label].tolist()


def as_flag(key, value):
    if isinstance(value, dict):
        value = [f"{name}={item}" for name, item in value.items()]
    text = ",".join(map(str, value)) if isinstance(value, list) else value
    return f"--{key.replace('_', '-')}" + ("" if value is True else f"={text}")


@pytest.mark.parametrize("given_as", ["file", "flags"])
def test_a_study_means_what_it_meant(release, study_folder, given_as):
    shutil.copy(release / "study.toml", ".")
    keys = tomllib.loads(Path("study.toml").read_text("utf-8"))
    as_flags = ["fit", keys.pop("data"), *(as_flag(key, value) for key, value in keys.items())]
    arguments = ["run", "study.toml"] if given_as == "file" else as_flags
    assert command(*arguments, "--engine", "direct", "--out", "out").exit_code == 0

    current, released = orthoqr.load("out"), orthoqr.load(release / "run")
    # Paths and lists of names are kept as they were typed, so what they led to is compared.
    as_typed = ("data", "cache", "targets", "always", "factors")
    settings = {key: value for key, value in released.run.study.items() if key not in as_typed}
    # `fit` writes down the options that it has defaults for, where a command leaves them to the preset.
    assert among(current.run.options | current.run.study, settings) == settings
    assert len(orthoqr.read_stage("cache", "estimate")) == len(released.table)
    assert set(current.controls.query("chosen_by == 'always'").control) == {"age"}
    assert among(current.run.options, released.run.options) == released.run.options
    for name in ("methods", "targets", "quantiles", "columns", "clusters"):
        assert getattr(current.run, name) == getattr(released.run, name)
    assert current.run.data.missing == released.run.data.missing == {"x3": 3}
    if keys.get("preset") == "paper":  # the default preset's estimates are not promised
        assert current.table.estimate.tolist() == pytest.approx(released.table.estimate.tolist(), abs=1e-8)


@pytest.mark.parametrize("name", recorded(FIRST, "paper.json"))
def test_the_paper_preset_gives_the_releases_estimates(study_folder, name):
    released = recorded(FIRST, "paper.json")[name]
    estimates = orthoqr.fit(**released["study"]).table.estimate
    assert estimates.tolist() == pytest.approx(released["estimates"], abs=1e-8)
