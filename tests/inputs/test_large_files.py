"""A study reads only its own columns of a file, and gets what it would from the whole table."""

import os
import threading

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from orthoqr.common.errors import InputError
from orthoqr.inputs.design.from_table import draft_from_table, reading_options
from orthoqr.inputs.readers.files import read_table
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.study.spec.study import make_study
from support.designs import assert_column, assert_identical, design, remarks, survey

OTHERS = pd.DataFrame(np.random.default_rng(1).normal(size=(60, 24))).add_prefix("x")
WIDE = pd.concat([OTHERS.iloc[:, :12], survey(), OTHERS.iloc[:, 12:]], axis=1)
TEXT = WIDE.to_csv(index=False, lineterminator="\n")
FEW = {"controls": "x20, region, x3"}

WRITERS = {
    "a.csv": lambda path: WIDE.to_csv(path, index=False),
    "spaces.txt": lambda path: WIDE.to_csv(path, index=False, sep=" "),
    "a.csv.gz": lambda path: WIDE.to_csv(path, index=False),
    "a.parquet": WIDE.to_parquet,
    "a.feather": WIDE.to_feather,
    "a.dta": lambda path: WIDE.to_stata(path, write_index=False),
    "a.sav": lambda path: pyreadstat.write_sav(WIDE, path),
    "a.xpt": lambda path: pyreadstat.write_xport(WIDE, path),
}


@pytest.fixture(params=WRITERS)
def wide_file(request, tmp_path):
    WRITERS[request.param](tmp_path / request.param)
    return tmp_path / request.param


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "a.csv").write_bytes(text.encode())
        return tmp_path / "a.csv"

    return saved


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("orthoqr.inputs.readers.body._BLOCK", 1500)
    monkeypatch.setattr("orthoqr.inputs.readers.content._PIECE", 100)
    monkeypatch.setattr("orthoqr.inputs.readers.parsing._BLOCK_PER_COLUMN", 1)


def line(**cells):
    return ",".join(cells.get(name, "") for name in WIDE) + "\n"


@pytest.mark.parametrize(
    "study",
    [FEW, {"controls": "x2*"}, {"controls": ". - x5"}, {"controls": "log(age):x7", "cluster": "region"}],
    ids=str,
)
def test_some_columns_of_a_file_give_the_design_of_the_table(wide_file, study):
    assert_identical(design(wide_file, **study), design(WIDE, **study))


def test_the_other_columns_are_not_read(wide_file, monkeypatch):
    study = make_study(outcome="y", targets="d", **FEW)
    table, readings = read_table(wide_file, reading_options(study)), []
    read = table.source.read
    monkeypatch.setattr(table.source, "read", lambda places: readings.append(read(places)) or readings[-1])
    draft_from_table(table, study)
    [columns] = readings
    assert set(WIDE.columns[list(columns)]) - {"x0", "x1"} == {"y", "d", "x20", "region", "x3"}


def test_a_misspelt_name_is_matched_with_columns_that_were_not_read(wide_file):
    with pytest.raises(InputError, match=r"no column 'incme'.*Did you mean 'income'"):
        design(wide_file, controls="incme")


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_a_stored_index_comes_with_a_few_columns(tmp_path, write):
    write(WIDE.set_index(["sex", "age"]), tmp_path / "a")
    assert_identical(design(tmp_path / "a", cluster="age", **FEW), design(WIDE, cluster="age", **FEW))


@pytest.mark.parametrize("style", ["{!r}", "{:.25e}", "{:.4f}"])
def test_floats_are_those_of_python_across_blocks(saved, small_blocks, style):
    random = np.random.default_rng(2)
    numbers = random.normal(size=(300, 3)) * 10.0 ** random.integers(-30, 30, (300, 3))
    rows = [[style.format(number) for number in row] for row in numbers.tolist()]
    rows[200][1] = "nan"
    table = read_table(saved("y,a,b\n" + "\n".join(map(",".join, rows))), ReadingOptions("y"))
    for name, cells in zip("yab", zip(*rows, strict=True), strict=True):
        np.testing.assert_array_equal(table.cells(name), [*map(float, cells)])


def test_one_of_a_few_columns_may_change_type_far_down(saved, small_blocks):
    table = WIDE.assign(age=[*WIDE.age[:-1], 30.5], x3=[*WIDE.x3[:-1], "refused"])
    path = saved(table.to_csv(index=False).replace(".0,", ","))
    assert_identical(design(path, controls="age, region"), design(table, controls="age, region"))
    with pytest.raises(InputError, match=r"'refused' in row 60 \(line 61"):
        design(path, **FEW)


@pytest.mark.parametrize(("change", "cells"), [(lambda row: row + ",7", 31), (lambda row: row[:-30], 29)])
def test_a_line_must_fit_the_header_beyond_the_columns_used(saved, small_blocks, change, cells):
    lines = TEXT.splitlines()
    lines[50] = change(lines[50])
    with pytest.raises(InputError, match=f"Line 51 has {cells} cells"):
        design(saved("\n".join(lines)), **FEW)


def test_a_code_page_shows_far_down_in_another_column(tmp_path, small_blocks):
    WIDE.assign(note=[""] * 59 + ["Süd"]).to_csv(tmp_path / "a.csv", index=False, encoding="cp1252")
    assert "cp1252" in remarks(design(tmp_path / "a.csv", **FEW))


@pytest.mark.parametrize(
    ("last", "rows"),
    [
        (line(), 60),
        (line(x23="NA"), 60),
        (line(x23="1.5"), 61),
        (line(sex="f"), 61),
        (line(sex='"f,m"'), 61),
        (line(x0="Source: us"), 60),
        (line(x0="Source: us", x23="1.5"), 61),
        (line(x0='"Source: us, 2020"', x23="1.5"), 61),
        (line(x0="Total", y="1200", d="31", x3="1", x20="2", region="east"), 60),
    ],
)
def test_every_column_decides_whether_a_row_is_data(saved, last, rows):
    built = design(saved(TEXT + last), **FEW)
    assert built.notes.rows_read == rows
    assert_identical(built, design(WIDE, **FEW))


def test_a_column_that_is_not_used_settles_a_decimal_mark(tmp_path):
    whole = 1000 + 37 * np.arange(60)
    WIDE.assign(size=[f"{v:,}" for v in whole], price="2,5").to_parquet(tmp_path / "a.parquet")
    assert_column(design(tmp_path / "a.parquet", controls="size"), "size", whole / 1000)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_regular_lines_of_any_length_are_not_rewritten(saved, small_blocks, monkeypatch, line_end):
    monkeypatch.delattr("orthoqr.inputs.readers.body.Body._rewritten")
    table = WIDE.assign(essay="a" * 60_000)
    path = saved("A title\n" * 30 + table.to_csv(index=False, lineterminator=line_end))
    assert_identical(design(path, **FEW), design(WIDE, **FEW))


def test_a_file_that_changes_between_names_and_cells_is_refused(saved):
    table = read_table(saved(TEXT), ReadingOptions("y"))
    saved(WIDE.iloc[:, ::-1].head(59).to_csv(index=False))
    with pytest.raises(InputError, match="changed while it was being read"):
        table.cells("y")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_text, args=[TEXT], daemon=True).start()
    assert_identical(design(tmp_path / "pipe", **FEW), design(WIDE, **FEW))
