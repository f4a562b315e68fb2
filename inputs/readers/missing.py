"""The values that a study calls missing, and the cells that they match."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.spelling import did_you_mean
from orthoqr.inputs.readers.numbers import MISSING_NUMBERS, read_numeral, stated_mark
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.table import Table, tidy_text
from orthoqr.stats.arrays import Flags


@dataclass(eq=False)
class Code:
    """An entry of `missing`."""

    entry: str
    column: str | None  # None for every column
    text: str
    number: int | float | None
    has_matched: bool = False


def read_codes(table: Table, options: ReadingOptions) -> Iterator[Code]:
    for entry in options.missing or ():
        column, text = None, entry
        for at in (at for at, sign in enumerate(entry) if sign == "=" and at):
            if found := table.find(entry[:at]):
                column, text = found, entry[at + 1 :]
        yield read_code(entry, column, text, options)


def read_code(entry: str, column: str | None, text: str, options: ReadingOptions) -> Code:
    numeral, mark = read_numeral(text := tidy_text(text)), stated_mark(options) or "."
    number = numeral.value(mark if mark in numeral.marks else numeral.marks[0]) if numeral else None
    return Code(entry, column, text, number)


def codes_for(name: str, codes: Sequence[Code], options: ReadingOptions) -> list[Code] | None:
    """None if the study does not say what is missing in this column."""
    own = [code for code in codes if code.column in (None, name)]
    return own if own or options.missing == () else None


def coded_texts(texts: Collection[str], codes: Sequence[Code], labels: Mapping[Any, str]) -> set[str]:
    """Those that are written as a code is, or have it for their label."""
    coded = set[str]()
    for code in codes:
        spellings = [code.text, *(str(value) for value in _labelled(code, labels))]
        coded.update(found := [text for text in spellings if text in texts])
        code.has_matched |= bool(found)
    return coded


def coded_numbers(cells: "pd.Series[Any]", codes: Sequence[Code], labels: Mapping[Any, str]) -> Flags:
    """A code such as -999 matches by value, however the file writes it, or by its label."""
    coded = np.zeros(len(cells), np.bool_)
    for code in codes:
        for number in (code.number, *_labelled(code, labels)):
            if isinstance(number, int | float):
                coded |= (found := _equal(cells, number))
                code.has_matched |= bool(found.any())
    return coded


def _labelled(code: Code, labels: Mapping[Any, str]) -> list[Any]:
    return [value for value, label in labels.items() if tidy_text(label) == code.text]


def _equal(cells: "pd.Series[Any]", number: int | float) -> Flags:
    is_whole = isinstance(number, int) or number.is_integer()
    if cells.dtype.kind == "b" and number not in (0, 1):
        return np.zeros(len(cells), np.bool_)
    if cells.dtype.kind != "f":
        return (cells == (int(number) if is_whole else number)).to_numpy(np.bool_, na_value=False)
    values = cells.to_numpy(np.float64, na_value=np.nan)
    with np.errstate(over="ignore"):
        single = float(np.float32(number))
    # 99.9 in four bytes is another number, and stays one when it is widened to eight.
    is_single = not is_whole or getattr(cells.dtype, "itemsize", 8) == 4
    return np.asarray((values == float(number)) | (values == single if is_single else False))


def pardon_declared(codes: Sequence[Code], labels: Mapping[Any, str]) -> None:
    """Count a code as matched if the file labels it, or if it is a usual spelling of missing, such as NA.

    This is for a column with gaps. The reader may already have made gaps of the cells with that code,
    and a remark that it matches no cell would then mislead.
    """
    for code in codes:
        is_labelled = code.number in labels or bool(_labelled(code, labels))
        code.has_matched |= is_labelled or code.text.lower() in MISSING_NUMBERS


def remarks_on(codes: Sequence[Code], table: Table) -> Iterator[str]:
    for before, code in zip([None, *codes], codes, strict=False):
        if code.text and not code.has_matched:
            name, sign, _ = code.entry.partition("=")
            is_misspelt = name and sign and code.column is None
            hint = (
                f" There is no column {name!r}.{did_you_mean(name, table.positions)}" if is_misspelt else ""
            )
            yield f"In missing, {code.entry!r} matches no cell that is used and not missing already.{hint}"
        elif before and before.column and not code.column:
            yield (
                f"In missing, {code.entry!r} applies to every column. "
                f"For {before.column!r} alone, write {before.column}={code.entry}."
            )
