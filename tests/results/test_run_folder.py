import csv
import errno
import gzip
import hashlib
import json
import os
from pathlib import Path

import numpy as np
import pytest

from orthoqr.common.errors import InputError
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.study.result import Result, load
from orthoqr.study.run_folder import files
from orthoqr.study.run_folder.files import check_writable
from orthoqr.study.run_folder.run_format import from_json, to_json
from support.results import HOSTILE_NAMES, STAGES, hostile_result, make_design, make_result

FILES = ["estimates.csv", "report.html", "run.json"]


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    result, folder = (
        hostile_result(0.75, score_region=True),
        tmp_path_factory.mktemp("hostile") / "new" / "run",
    )
    result.save(folder)
    return result, folder


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_a_saved_result_loads_equal_with_its_names_intact(hostile):
    result, folder = hostile
    assert sorted(contents(folder)) == FILES
    loaded = load(folder)
    assert loaded == result == load(str(folder / "run.json"))
    assert loaded.table["target"].tolist() == list(HOSTILE_NAMES)
    assert loaded.summary() == result.summary()


def test_floats_come_back_to_the_bit():
    values = [0.1 + 0.2, -0.0, 5e-324, 1.7976931348623157e308, np.inf, -np.inf, 1 / 3, 1e22, np.nan]
    result = make_result(quantiles=np.arange(1, 10) / 10, bands={"band_low": np.array(values)})
    assert from_json(to_json(result)).table["band_low"].to_numpy().tobytes() == np.array(values).tobytes()


@pytest.mark.parametrize("unusable", [{}, {"d": "it is constant"}])
def test_empty_frames_and_differences_come_back(unusable):
    result = make_result(make_design(("d", "e"), unusable=unusable), method="full")
    loaded = Result(**vars(from_json(to_json(result))))
    assert loaded == result
    assert loaded.difference("e", 0.25, 0.5) == result.difference("e", 0.25, 0.5)


def test_run_json_is_strict_and_says_what_was_run(hostile):
    result, folder = hostile
    stored = json.loads((folder / "run.json").read_text(), parse_constant=pytest.fail)
    assert (stored["format_version"], stored["stages"], stored["data_digest"]) == (1, STAGES, "0123abcd")
    assert (stored["options"]["score_region"], stored["options"]["level"]) == (True, 0.95)
    assert stored["versions"]["numpy"] == np.__version__
    assert [(w["name"], w["message"]) for w in stored["warnings"]] == [
        (w.name, str(w)) for w in result.warnings
    ]


def test_the_csv_has_no_formula_and_no_control_character(hostile):
    text = (hostile[1] / "estimates.csv").read_text(encoding="utf-8-sig")
    assert text.replace("\n", "").isprintable()
    rows = list(csv.DictReader(text.splitlines()))
    assert len(rows) == len(HOSTILE_NAMES)
    assert {"'=1+1", "'@SUM(A1)", "'-minus", "x;'+1", "NA", "007", "[red]"} <= {row["target"] for row in rows}
    assert rows[1]["status"].startswith("'=spanned")


def test_names_in_any_script_are_unchanged_and_marked_as_utf8_for_excel(tmp_path):
    names = ["größe\u00a0cm", "年齢\u3000歳", "می\u200cشود"]
    make_result(make_design(names), 0.5).save(tmp_path)
    text = (tmp_path / "estimates.csv").read_text(encoding="utf-8")
    assert text[0] == "\ufeff"
    assert [row["target"] for row in csv.DictReader(text.splitlines())] == names


def test_ordinary_names_and_negative_numbers_are_unchanged_in_the_csv(tmp_path):
    result = make_result(
        make_design(["sex[T.female]", "a - b, c"]), 0.5, edit=lambda *_: {"estimate": -1 / 3}
    )
    result.save(tmp_path)
    assert (tmp_path / "estimates.csv").read_bytes().startswith(b"method,target,quantile,")
    with (tmp_path / "estimates.csv").open() as file:
        assert list(csv.reader(file))[1:] == [list(map(str, row)) for row in result.table.to_numpy()]


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_save_leaves_the_earlier_run_whole(tmp_path, monkeypatch, fault, raised):
    make_result(quantiles=0.5).save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before, calls = contents(tmp_path), []

    def fail_on_the_last_file(descriptor):
        calls.append(descriptor)
        if len(calls) == len(FILES):
            raise fault

    monkeypatch.setattr(os, "fsync", fail_on_the_last_file)
    with pytest.raises(raised):
        make_result(quantiles=0.25).save(tmp_path)
    assert contents(tmp_path) == before


def test_a_run_saved_in_format_1_still_loads(tmp_path):
    """The folder holds a run on synthetic data. It stands for users' folders: never write it again."""
    folder = Path(__file__).with_name("format_1")
    result = load(folder)
    difference = result.difference("d", 0.75, 0.25)
    assert (difference.std_error, difference.p_value) == pytest.approx((0.10575974, 0.86528205))
    assert result.tests["p_same_effect"][0] == pytest.approx(0.86528205)
    assert result.controls.iloc[1].tolist() == ["double_selection", "d", 0.25, "x1", "outcome+reselection"]
    assert [w.name for w in result.warnings] == [
        "NaiveMethodWarning",
        "NoEstimateWarning",
        "FewClustersWarning",
    ]
    assert "397 rows in 40 clusters" in result.summary()
    result.save(tmp_path)
    assert (tmp_path / "estimates.csv").read_text() == (folder / "estimates.csv").read_text()


@pytest.fixture
def packed(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "LARGEST_RUN_JSON", 1)
    make_result().save(tmp_path)
    (file,) = tmp_path.glob("run-*.json.gz")
    return file


def test_a_large_run_is_packed_and_leaves_its_head_in_run_json(packed, tmp_path):
    head = json.loads((tmp_path / "run.json").read_text())
    assert (head["format_version"], head["results"], head["stages"]) == (3, packed.name, STAGES)
    assert load(tmp_path) == make_result()


def test_a_packed_run_goes_when_it_is_replaced(packed, tmp_path, monkeypatch):
    make_result(method="naive").save(tmp_path)
    assert not packed.exists() and load(tmp_path) == make_result(method="naive")
    monkeypatch.undo()
    make_result().save(tmp_path)
    assert sorted(contents(tmp_path)) == FILES


@pytest.mark.parametrize(
    "damage, cause",
    [
        (lambda file: file.unlink(), "cannot read .*json.gz"),
        (lambda file: file.write_bytes(file.read_bytes()[:-20]), "has changed"),
        (lambda file: file.write_bytes(gzip.compress(to_json(hostile_result()).encode())), "of another run"),
    ],
)
def test_a_packed_run_that_is_not_the_heads_own_is_an_input_error(packed, tmp_path, damage, cause):
    damage(packed)
    with pytest.raises(InputError, match=cause):
        load(tmp_path)


def test_a_newer_format_is_refused_by_name(tmp_path):
    (tmp_path / "run.json").write_text('{"format_version": 7}')
    with pytest.raises(InputError, match=r"format version 7.*Upgrade"):
        load(tmp_path)


def test_what_a_later_release_adds_is_passed_over():
    stored = json.loads(to_json(make_result(method="naive")))
    stored["new_key"] = stored["data"]["new_key"] = 1
    stored["warnings"][0]["name"] = "NewWarning"
    del stored["checksum"]
    results = stored.pop("results")
    content = "".join(json.dumps(part, separators=(",", ":")) for part in (stored, results))
    stored |= {"checksum": hashlib.sha256(content.encode()).hexdigest(), "results": results}
    loaded = from_json(json.dumps(stored, indent=1))
    assert loaded.run == make_result(method="naive").run
    assert type(loaded.warnings[0]) is OrthoqrWarning


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) // 2],
        lambda text: b"",
        lambda text: b"[]",
        lambda text: b"{}",
        lambda text: b"\xff\x00" + text,
        lambda text: text.replace(b"0.25,0.5,0.75]", b"0.25,0.6,0.75]"),
        lambda text: text.replace(b'"level": 0.95', b'"level": 0.85'),
        lambda text: text.replace(b'"outcome"', b'"outcone"'),
        lambda text: text.replace(b'"format_version": 1', b'"format_version": "one"'),
    ],
)
def test_a_damaged_run_is_an_input_error(tmp_path, damage):
    (tmp_path / "run.json").write_bytes(damage(to_json(make_result()).encode()))
    with pytest.raises(InputError, match="damaged"):
        load(tmp_path)


def test_a_missing_run_is_an_input_error(tmp_path):
    (tmp_path / "file").touch()
    for place in (tmp_path, tmp_path / "absent", tmp_path / "file"):
        with pytest.raises(InputError, match="holds no finished run"):
            load(place)


def test_a_bad_place_for_the_results_is_found_without_leaving_anything(tmp_path):
    check_writable(tmp_path / "new" / "deeper")
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "file").touch()
    (tmp_path / "run.json").mkdir()
    for place in (tmp_path / "file", tmp_path / "file" / "below", tmp_path, tmp_path / ("x" * 300)):
        with pytest.raises(InputError, match="Cannot write the results"):
            check_writable(place)


def test_a_url_is_not_taken_for_a_folder():
    with pytest.raises(InputError, match="local folder"):
        check_writable("s3://bucket/run")
