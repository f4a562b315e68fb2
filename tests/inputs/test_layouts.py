"""Files that are laid out in another way are read, or the message says what to do."""

import bz2
import gzip
import lzma
import pickle
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

from orthoqr.common.errors import InputError
from support.designs import assert_column, assert_identical, design, remarks, survey, target_names
from support.formats import FORMS

CLEAN = survey().round(6)
NUMBERS = CLEAN[["age", "y", "d", "income"]]
ROW = np.arange(60)


@pytest.mark.parametrize("form", ["csv", "excel"])
@pytest.mark.parametrize(
    "rows",
    [
        [["Wage?\nPer hour", "Union?", "Income", "Age", "Where?", "Sex"], ['{"ImportId":"QID1"}'] * 6],
        [["", "", "USD", "years", "", ""]],
    ],
    ids=["questions", "units"],
)
def test_descriptions_under_the_header_are_skipped_and_noted(tmp_path, form, rows):
    table = pd.concat([pd.DataFrame(rows, columns=CLEAN.columns), CLEAN.astype(object)])
    built = design(FORMS[form](table, tmp_path / "data"))
    assert_identical(built, design(CLEAN))
    assert remarks(built).count("under the header") == len(rows)


def test_a_first_row_of_missing_values_is_data(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN.to_csv(index=False).replace("\n", "\nrefused,NA,,,east,f\n", 1))
    assert design(tmp_path / "a.csv", missing="refused").notes.rows_read == 61


def test_comments_among_the_rows_are_noted(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN.to_csv(index=False) + "#4,1\n")
    assert "skipped as comments: 62" in remarks(design(tmp_path / "a.csv"))


@pytest.mark.parametrize("form", FORMS)
def test_variables_in_rows_are_pointed_out_and_can_be_read(tmp_path, form):
    data = FORMS[form](NUMBERS.T.add_prefix("s").reset_index(names="gene"), tmp_path / "data")
    with pytest.raises(InputError, match="variables_in='rows'"):
        design(data)
    assert_identical(design(data, variables_in="rows"), design(NUMBERS))


def test_rows_may_hold_text_and_codes_and_be_named_by_an_index(tmp_path):
    table = CLEAN.assign(firm=["1.1", "1.10", "2"] * 20)
    table.T.to_csv(tmp_path / "a.csv")
    table.drop(columns=["sex", "region"]).T.to_csv(tmp_path / "digits.csv")
    for data in (table.T, tmp_path / "a.csv"):
        assert_identical(design(data, cluster="firm", variables_in="rows"), design(table, cluster="firm"))
    assert design(tmp_path / "digits.csv", cluster="firm", variables_in="rows").sample.n_clusters == 3


def test_a_header_with_numbers_for_names_is_a_header(tmp_path):
    table = NUMBERS[["y", "d", "age"]].set_axis(["y", "2019", "2020"], axis=1)
    (tmp_path / "a.csv").write_text("Outcome,Sales,Sales\n" + table.to_csv(index=False))
    assert_identical(design(tmp_path / "a.csv", targets="2019"), design(table, targets="2019"))


def test_a_folder_of_parquet_files_is_one_table(tmp_path):
    table = CLEAN.assign(year=2019 + ROW % 3, county=[f"{k % 4:03}" for k in ROW])
    table.to_parquet(tmp_path / "parts", partition_cols=["year", "county"])
    (tmp_path / "parts" / "_SUCCESS").touch()
    assert_identical(design(tmp_path / "parts"), design(table))
    assert "county[T.001]" in design(tmp_path / "parts").names
    (tmp_path / "parts" / "_delta_log").mkdir()
    with pytest.raises(InputError, match="Delta table"):
        design(tmp_path / "parts")


def test_a_column_that_only_a_later_file_has_is_not_lost(tmp_path):
    CLEAN[:10].drop(columns="age").to_parquet(tmp_path / "a.parquet")
    CLEAN[10:].to_parquet(tmp_path / "b.parquet")
    assert design(tmp_path).notes.missing == {"age": 10}


@pytest.mark.parametrize(
    ("write", "advice"),
    [
        (lambda file: np.savez(file, y=ROW, d=ROW), "numpy.load"),
        (lambda file: np.save(file, ROW), "numpy.load"),
        (lambda file: CLEAN.to_json(file, orient="records", lines=True), "read_json"),
        (lambda file: CLEAN.to_json(file, orient="records", indent=2), "read_json"),
        (lambda file: file.write(CLEAN.to_html().encode()), "read_html"),
        (lambda file: pickle.dump(CLEAN, file), "read_pickle"),
        (lambda file: np.savetxt(file, NUMBERS.abs(), "%06d", ""), "read_fwf"),
        (lambda file: np.savetxt(file, NUMBERS.abs(), "%5d", ""), "read_fwf"),
    ],
)
def test_another_format_is_named_with_the_way_to_convert_it(tmp_path, write, advice):
    with (tmp_path / "data").open("wb") as file:
        write(file)
    with pytest.raises(InputError, match=advice):
        design(tmp_path / "data")


def test_a_title_may_look_like_another_format(tmp_path):
    (tmp_path / "a.csv").write_text('{"wave": 2}\n' + CLEAN.to_csv(index=False))
    assert_identical(design(tmp_path / "a.csv"), design(CLEAN))


def zipped(content, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", content)
    return path.read_bytes()


@pytest.mark.parametrize(
    ("pack", "size"),
    [
        # It is little compressed, since gzip reads up to 128 KB ahead of what it has unpacked.
        (lambda piece, _: gzip.compress(piece[:100]) * 800_000, r"about (7\d|80)\.\d MB"),
        (lambda piece, _: bz2.compress(piece) * 400, "MB"),
        (lambda piece, _: lzma.compress(piece) * 400, "MB"),
        (lambda piece, _: pa.compress(piece, "zstd", asbytes=True) * 400, "MB"),
        (lambda piece, path: zipped(piece * 30, path), r"30\.0 MB"),
    ],
    ids=["gzip", "bzip2", "xz", "zstandard", "zip"],
)
def test_a_file_that_unpacks_beyond_the_memory_is_refused_early(tmp_path, monkeypatch, pack, size):
    monkeypatch.setattr("orthoqr.inputs.readers.packed.process_memory", lambda: 60_000_000)
    (tmp_path / "a").write_bytes(pack(b"1,0\n" * 250_000, tmp_path / "a"))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=rf"unpacks to .*{size}, .*20\.0 MB.*Unpack it"):
            design(tmp_path / "a")
        assert tracemalloc.get_traced_memory()[1] < 60_000_000
    finally:
        tracemalloc.stop()


def test_memory_limit_lets_a_larger_file_be_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr("orthoqr.inputs.readers.packed.process_memory", lambda: 400)
    CLEAN.to_csv(tmp_path / "a.csv.gz", index=False)
    assert_identical(design(tmp_path / "a.csv.gz", memory_limit="1MB"), design(CLEAN))


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
@pytest.mark.parametrize("place", ["cell", "value label", "variable label"])
def test_bad_bytes_in_another_column_do_no_harm(tmp_path, write, place):
    def text(where):
        return "caf@@@s" if where == place else "fine"

    table = CLEAN.assign(town=["Bern", "Zürich"] * 30, note=text("cell"), kind=1)
    labels = {"variable_value_labels": {"kind": {1: text("value label")}}}
    write(table, path := tmp_path / "data", column_labels={"kind": text("variable label")}, **labels)
    path.write_bytes(path.read_bytes().replace(b"caf@@@s", b"caf\xe9\xe9\xe9s"))
    built = design(path, targets="town", controls=". - note - kind")
    assert target_names(built) == ["town[T.Zürich]"]
    assert_column(built, "income", CLEAN.income)
