"""A text file as people save it gives the design of the clean table, or a message that settles the doubt."""

import bz2
import csv
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from orthoqr.common.errors import InputError
from support.designs import assert_column, assert_identical, design, remarks, survey, target_names

CLEAN = survey()
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
LINES = TEXT.splitlines()


@pytest.fixture
def read(tmp_path):
    def read(content, name="data.csv", **arguments):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return design(tmp_path / name, **arguments)

    return read


def with_income(style, **options):
    return CLEAN.assign(income=CLEAN.income.map(style)).to_csv(index=False, **options)


def european(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


SAVED = {
    "clean": TEXT,
    "no last line end": TEXT.rstrip(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "windows line ends": TEXT.replace("\n", "\r\n"),
    "mac line ends": TEXT.replace("\n", "\r"),
    "doubled line ends": TEXT.replace("\n", "\r\r\n"),
    "tabs": TEXT.replace(",", "\t"),
    "bars": TEXT.replace(",", "|"),
    "aligned by spaces": TEXT.replace(",", "   "),
    "decimal commas": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": CLEAN.to_csv(index=False, decimal=","),
    "excel's hint": "sep=;\n" + TEXT.replace(",", ";"),
    "thousands commas": with_income("{:,.2f}".format),
    "thousands points": with_income(european, sep=";", decimal=","),
    "thousands spaces": with_income(lambda v: f"{v:,.2f}".replace(",", "\u202f")),
    "thousands apostrophes": with_income(lambda v: f"{v:,.2f}".replace(",", "'")),
    "accounting": with_income(lambda v: f"(${-v:,.2f})" if v < 0 else f"${v:,.2f}"),
    "title": "Survey of wages, 2020\nSource: y\n\n" + TEXT,
    "padded title": "Survey,,,,,\n,,,,,\n" + TEXT,
    "comments": "# made by a script\n" + "\n".join([*LINES[:9], "# second wave", *LINES[9:]]),
    "numpy's header": "# " + TEXT,
    "empty rows": "\n".join([*LINES[:9], "", ",,,,,", "  ", *LINES[9:], "", ""]),
    "footnote": TEXT + "\nSource: our survey, second wave\n",
    "padded footnote": TEXT + "Source: our survey,,,,,\n",
    "padded cells": TEXT.replace(",", " ,  "),
    "all quoted": CLEAN.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "padded quotes": CLEAN.to_csv(index=False, quoting=csv.QUOTE_ALL).replace(",", " , "),
    "delimiter ends each line": TEXT.replace("\n", ",\n"),
    "delimiter ends each row": LINES[0] + "\n" + ",\n".join(LINES[1:]) + ",\n",
    "zero bytes as padding": TEXT.replace("east,", "east\0\0,"),
    "saved index": CLEAN.to_csv(),
    "index saved twice": CLEAN.rename_axis("Unnamed: 0").reset_index().to_csv(),
    "row names of write.table": CLEAN.to_csv(index_label=False, sep=" ", quoting=csv.QUOTE_NONNUMERIC),
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "zstandard": pa.compress(TEXT.encode(), "zstd", asbytes=True),
}


@pytest.mark.parametrize("style", SAVED)
def test_a_saved_file_gives_the_clean_design_to_the_bit(read, style):
    built = read(SAVED[style])
    assert_identical(built, design(CLEAN))
    assert (built.notes.rows_read, built.notes.missing) == (len(CLEAN), {})


@pytest.mark.parametrize(
    ("style", "remark"),
    [("saved index", "index"), ("title", "line 4"), ("footnote", "Source"), ("padded footnote", "Source")],
)
def test_what_is_left_out_is_noted(read, style, remark):
    assert remark in remarks(read(SAVED[style]))


def test_only_the_header_is_taken_for_one(read):
    table = CLEAN.assign(smoker=["y", "n"] * 30)
    assert_identical(read("Outcome:,y\n" + table.to_csv()), design(table))


def test_a_clean_file_needs_no_remark(read):
    assert read(TEXT).notes.remarks == []


def test_a_row_of_totals_is_not_data(read):
    table = CLEAN[["region", "y", "d"]]
    built = read(table.to_csv(index=False) + "Total,1200,31\n")
    assert_identical(built, design(table))
    assert "Total" in remarks(built)


def test_a_zip_archive_must_hold_one_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", TEXT)
        archive.writestr("__MACOSX/._a.csv", "")
    assert_identical(design(tmp_path / "a.zip"), design(CLEAN))
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("b.csv", TEXT)
    with pytest.raises(InputError, match="archive of 2 files"):
        design(tmp_path / "a.zip")


def test_text_is_read_whatever_the_file_is_called(read):
    assert_identical(read(SAVED["tabs"], "export.xls"), design(CLEAN))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Größe [€]"),
        ("cp1250", "płaca (zł)"),
        ("cp1251", "доход"),
        ("cp932", "所得表"),
        ("utf-8", "a, b"),
    ],
)
def test_the_study_s_names_settle_the_code_page(read, encoding, name):
    table = CLEAN.rename(columns={"d": name})
    built = read(table.to_csv(index=False).encode(encoding), targets=name)
    assert_identical(built, design(table, targets=name))
    assert (encoding in remarks(built)) == (encoding != "utf-8")


def test_a_guessed_code_page_is_noted_and_can_be_set(read):
    content = TEXT.replace("west", "Łódź").encode("cp1250")
    assert "set encoding" in remarks(read(content))
    assert "region[T.Łódź]" in read(content, encoding="cp1250").names


def test_a_stray_byte_does_not_spoil_utf8(read):
    content = TEXT.replace("west", "Süd").encode().replace("ü".encode(), b"\xfc", 1)
    assert_identical(read(content), design(CLEAN.replace("west", "Süd")))


def test_decomposed_accents_match_composed_ones(read):
    assert target_names(read(TEXT.replace("age", "a\u0302ge"), targets="âge")) == ["âge"]


@pytest.mark.parametrize(("delimiter", "mark"), [(";", "."), (";", ","), (",", ","), ("\t", ",")])
def test_a_mark_that_could_be_either_asks_for_the_option(read, delimiter, mark):
    whole = 1000 + 37 * np.arange(len(CLEAN)) ** 2
    table = CLEAN[["age", "d"]].assign(y=CLEAN.age % 7, size=[f"{v:,}".replace(",", mark) for v in whole])
    content = table.to_csv(index=False, sep=delimiter)
    with pytest.raises(
        InputError, match=rf"'size' has '1\{mark}000' in row 1 \(line 2.*decimal=.*thousands="
    ):
        read(content)
    assert_column(read(content, thousands=mark), "size", whole)
    assert_column(read(content, decimal=mark), "size", whole / 1000)
    assert read(content, controls="age").sample.p == 2


def test_other_columns_settle_such_a_mark(read):
    whole = 1000 + 37 * np.arange(len(CLEAN))
    table = CLEAN.assign(size=[european(v)[:-3] for v in whole])
    assert_column(read(table.to_csv(index=False, sep=";", decimal=",")), "size", whole)


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "#N/A", "NaN", "null", ".", ".a", "-", " ? ", "None"])
def test_the_usual_spellings_of_missing(read, spelling):
    table = CLEAN.astype({"income": object})
    table.loc[[3, 8], "income"] = spelling
    built = read(table.to_csv(index=False))
    assert built.notes.missing == {"income": 2}
    assert_identical(built, design(CLEAN.drop([3, 8])))


def test_a_stray_word_is_located_by_row_and_line(read):
    table = CLEAN.astype({"income": object})
    table.loc[11, "income"] = "refused"
    content = "A title\n" + table.to_csv(index=False).replace("\n", "\n\n", 1)
    with pytest.raises(InputError, match=r"'income'.*'refused' in row 12 \(line 15 of the file\)"):
        read(content)
    assert read(content, missing="refused").notes.missing == {"income": 1}


def test_long_identifiers_stay_distinct_as_clusters(read):
    table = CLEAN.assign(firm=[str(10**21 + i % 12) for i in range(len(CLEAN))])
    assert read(table.to_csv(index=False), cluster="firm").sample.n_clusters == 12


def test_cells_may_hold_line_breaks(read):
    table = CLEAN.assign(comment='said "no",\nthen left')
    assert_identical(read(table.to_csv(index=False), controls=". - comment"), design(CLEAN))


def test_faults_in_unused_columns_do_not_matter(read):
    junk = pd.DataFrame({"a": ["1", "x", '5" pipe'] * 20, "b": np.inf, "c": None}).set_axis(
        ["a", "a", "c"], axis=1
    )
    content = pd.concat([CLEAN, junk], axis=1).to_csv(index=False)
    assert_identical(read(content, controls="income,age,region,sex"), design(CLEAN))
    with pytest.raises(InputError, match="2 columns are called 'a'"):
        read(content)


def test_the_header_row_and_the_delimiter_can_be_set(read):
    content = "y:d:a:b:c:e\n" + TEXT.replace(",", ":")
    assert_identical(read(content, delimiter=":", header_row=2), design(CLEAN))


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("", {}, "empty"),
        (LINES[0], {}, "no rows of data"),
        ("\n".join(LINES[1:]), {}, "no column 'y'.*header_row"),
        ("\n".join([*LINES[:5], LINES[5] + ",7", *LINES[6:]]), {}, "Line 6 has 7 cells"),
        ("\n".join([*LINES[:5], "1.5,0,3", *LINES[6:]]), {}, "Line 6 has 3 cells"),
        ("\n".join([*LINES[:5], "second wave", *LINES[6:]]), {}, "Line 6 has 1 cells"),
        (TEXT + "20.5,1", {}, "Line 62 has 2 cells"),
        (TEXT.replace(",f\n", ',"f\n', 1), {}, "quotation mark"),
        (gzip.compress(TEXT.encode())[:200], {}, "damaged"),
        (bytes(range(256)) * 9, {}, "not text"),
        (TEXT, {"encoding": "klingon"}, "encoding 'klingon' is unknown"),
        (TEXT.encode() + b"\xff", {"encoding": "utf-8"}, "Line 62 is not utf-8"),
        (TEXT, {"header_row": 99}, "only 61 rows"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_broken_file_is_refused_with_the_cause(read, content, arguments, message):
    with pytest.raises(InputError, match=message):
        read(content, **arguments)


def test_a_misspelt_path_gets_a_suggestion(tmp_path):
    (tmp_path / "wages.csv").write_text(TEXT)
    with pytest.raises(InputError, match=r"does not exist\. Did you mean 'wages\.csv'"):
        design(tmp_path / "wage.csv")
    with pytest.raises(InputError, match="directory"):
        design(tmp_path)


def test_a_column_may_change_type_far_down_a_large_file(read, monkeypatch):
    monkeypatch.setattr("orthoqr.inputs.readers.body._BLOCK", 500)
    monkeypatch.setattr("orthoqr.inputs.readers.content._PIECE", 100)
    monkeypatch.setattr("orthoqr.inputs.readers.parsing._BLOCK_PER_COLUMN", 1)
    table = CLEAN.assign(age=[*CLEAN.age[:-1], 30.5])
    assert_identical(read(table.to_csv(index=False).replace(".0,", ",")), design(table))
    assert_identical(read(TEXT), design(CLEAN))
