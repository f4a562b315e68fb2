"""A large file that has not changed is not read again, and no change to it or to its cache goes unnoticed."""

import os
import shutil
import time
import warnings

import numpy as np
import pandas as pd
import pytest

import orthoqr
from orthoqr.flows import finished, study
from orthoqr.inputs import stamps
from support.pipeline import SMALL, SMALL_UNITS, assert_same_numbers, computed, entries, fit, frame

SETTLED = 0.05


@pytest.fixture
def readings(monkeypatch):
    seen, real = [], study.build_design
    monkeypatch.setattr(finished, "LARGE_FILE", 1)
    monkeypatch.setattr(stamps, "TOO_LARGE_TO_DIGEST", 1)
    monkeypatch.setattr(stamps, "SECONDS_TO_SETTLE", SETTLED)
    monkeypatch.setattr(study, "build_design", lambda *given: seen.append(given) or real(*given))
    return seen


def written(file, data):
    data.to_stata(file, write_index=False)  # whose size does not follow its values
    time.sleep(2 * SETTLED)
    return file


@pytest.fixture
def file(tmp_path):
    return written(tmp_path / "data.dta", frame())


def test_a_rerun_does_not_read_the_file(file, readings, tmp_path):
    first, again = (fit(file, cache=tmp_path / "cache") for _ in range(2))
    assert len(readings) == 1 and computed(first) == SMALL_UNITS and not any(computed(again))
    assert_same_numbers(again, first)
    targets = first.run.targets
    assert again.joint_test(targets, 0.5).p_value == first.joint_test(targets, 0.5).p_value
    assert orthoqr.read_stage(tmp_path / "cache", "estimate").shape[0] == 4


def test_a_rerun_warns_as_the_first_run_did(file, readings, tmp_path):
    for _ in range(2):
        with pytest.warns(orthoqr.OrthoqrWarning, match="0.02"):
            orthoqr.fit(file, "y", "x0", quantiles=[0.02], cache=tmp_path / "cache")
    assert len(readings) == 1


def test_groups_are_recalled_too(readings, tmp_path):
    file = written(tmp_path / "data.dta", frame(400).assign(half=np.arange(400) % 2))
    with warnings.catch_warnings(action="ignore", category=orthoqr.OrthoqrWarning):
        first, again = (orthoqr.fit_groups(file, **SMALL, by="half", cache=tmp_path / "c") for _ in range(2))
    assert len(readings) == 1
    pd.testing.assert_frame_equal(again.table, first.table, check_exact=True)


def test_an_edit_that_keeps_the_size_and_the_date_is_noticed(file, readings, tmp_path):
    before, edited = file.stat(), frame().assign(y=lambda data: data.y + data.x0)
    fit(file, cache=tmp_path / "cache")
    os.utime(written(file, edited), ns=(before.st_atime_ns, before.st_mtime_ns))
    time.sleep(2 * SETTLED)
    assert file.stat().st_size == before.st_size
    assert_same_numbers(fit(file, cache=tmp_path / "cache"), fit(edited))


@pytest.mark.parametrize("case", [("_STAMPS_SHOW_EVERY_EDIT", False), ("TOO_LARGE_TO_DIGEST", 2**28)])
def test_on_windows_and_at_a_moderate_size_the_content_tells(file, readings, tmp_path, monkeypatch, case):
    monkeypatch.setattr(stamps, *case)
    monkeypatch.setattr(stamps, "_MARKS", ("size",))
    for _ in range(2):
        fit(file, cache=tmp_path / "cache")
    assert len(readings) == 1
    edited = frame().assign(y=lambda data: data.y + data.x0)
    assert_same_numbers(fit(written(file, edited), cache=tmp_path / "cache"), fit(edited))


def test_a_file_that_was_just_written_is_read_each_time(file, readings, tmp_path, monkeypatch):
    monkeypatch.setattr(stamps, "SECONDS_TO_SETTLE", 3600)
    for _ in range(2):
        fit(file, cache=tmp_path / "cache")
    assert len(readings) == 2


@pytest.mark.parametrize("change", [{"level": 0.9}, {"controls": ["x1", "x2"]}, {"lasso_multiplier": 0.3}])
def test_another_study_of_the_file_is_not_served_the_first(file, readings, tmp_path, change):
    fit(file, cache=tmp_path / "cache")
    assert_same_numbers(fit(file, cache=tmp_path / "cache", **change), fit(**change))


def test_entries_that_are_gone_are_computed_again(file, readings, tmp_path):
    fit(file, cache=tmp_path / "cache")
    for entry in entries(tmp_path / "cache", "bands"):
        shutil.rmtree(entry)
    assert computed(fit(file, cache=tmp_path / "cache")) == (0, 0, 0, 0, 0, 1, 0)
