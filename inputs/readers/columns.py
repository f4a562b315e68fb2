"""What a column of a table means: numbers, or the levels of a factor."""

from collections.abc import Collection, Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from pandas.arrays import NumpyExtensionArray

from orthoqr.common.errors import InputError
from orthoqr.inputs.readers.arrow import converted
from orthoqr.inputs.readers.codebook import Clock, Codebook
from orthoqr.inputs.readers.dates import (
    DATES_REMARK,
    TIMES_REMARK,
    as_date_digits,
    days_in_format,
    days_of,
    times_on,
)
from orthoqr.inputs.readers.levels import (
    KEEP_DIGITS,
    check_rounding,
    labelled_levels,
    level_name,
    level_names,
    levels_of,
)
from orthoqr.inputs.readers.missing import (
    Code,
    coded_numbers,
    coded_texts,
    codes_for,
    pardon_declared,
    read_codes,
    remarks_on,
)
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.plink_table import MISSING_CODE, has_missing_code
from orthoqr.inputs.readers.table import Table
from orthoqr.inputs.readers.words import Words
from orthoqr.stats.arrays import Flags, Indices

_NO_CODEBOOK = Codebook()


@dataclass(frozen=True, eq=False)
class Column:
    """A column with levels is a factor. One with value labels has its numbers as well."""

    numbers: Any = None  # a pandas array in the table's own type, so that nothing is copied yet
    levels: pd.Categorical | None = None
    grouping: pd.Categorical | None = None  # the levels of numbers that also group the rows, as clusters do
    is_time: bool = False  # its numbers are days
    filled: Flags | None = None  # where it had gaps that have been given a value

    @property
    def as_factor(self) -> pd.Categorical | None:
        return self.levels if self.grouping is None else self.grouping

    @property
    def gaps(self) -> Flags:
        gaps = np.asarray(pd.isna(self.numbers if self.levels is None else self.levels))
        return gaps if self.grouping is None else gaps | self.grouping.isna()

    def at(self, rows: Indices) -> "Column":
        """Of one that is freshly read."""
        numbers, levels = (None if each is None else each.take(rows) for each in (self.numbers, self.levels))
        return Column(numbers, levels, is_time=self.is_time)


def read_columns(
    table: Table,
    names: Collection[str],
    options: ReadingOptions,
    factors: Container[object],
    also_factors: Container[object],
) -> dict[str, Column]:
    """All the columns that a study uses. It uses `also_factors` both as they are and as factors."""
    table.load(names, [name for name in names if name in factors])
    codes, columns = list(read_codes(table, options)), {}
    for name in names:
        stated = codes_for(name, codes, options)
        column = columns[name] = read_column(table, name, options, as_factor=name in factors, codes=stated)
        if name in also_factors and column.levels is None:  # 1.1 and 1.10 are one number, but two clusters
            table.load([], [name])
            column = columns[name] = replace(
                column, grouping=read_column(table, name, options, as_factor=True, codes=stated).levels
            )
        if stated and column.gaps.any():
            pardon_declared(stated, table.codebooks.get(name, _NO_CODEBOOK).labels)
    table.remarks += remarks_on(codes, table)
    return columns


def read_column(
    table: Table, name: str, options: ReadingOptions, *, as_factor: bool, codes: Sequence[Code] | None = None
) -> Column:
    """Whatever a user should know about the reading goes to the table's remarks.

    `codes` is None if the study does not say what is missing in this column.
    """
    if name in table.borrowed:
        home, rows = table.borrowed[name]
        return read_column(home, name, options, as_factor=as_factor, codes=codes).at(rows)
    column = _read(table, name, options, as_factor, codes)
    if not table.has_plink_code or codes is not None or column.numbers is None or column.is_time:
        return column
    if has_missing_code(column.numbers.to_numpy(np.float64, na_value=np.nan)):
        table.remarks.append(
            f"{MISSING_CODE} in {name!r} was read as missing, as PLINK reads it. If it is a real value, set "
            "missing to NA."
        )
        return _read(table, name, options, as_factor, [Code("", name, str(MISSING_CODE), MISSING_CODE)])
    return column


def _read(
    table: Table, name: str, options: ReadingOptions, as_factor: bool, codes: Sequence[Code] | None
) -> Column:
    cells, codebook = table.cells(name), table.codebooks.get(name, _NO_CODEBOOK)
    if isinstance(cells, np.ndarray):
        if not (as_factor or codes or options.date_format) and codebook is _NO_CODEBOOK:
            return Column(NumpyExtensionArray(cells))
        cells = pd.Series(cells, copy=False)
    cells = converted(cells, name)
    if isinstance(cells.dtype, pd.CategoricalDtype):
        _remark_on_rounding(table, name, pd.Series(cells.cat.categories))
        return _stored_factor(cells, codes or ())
    if types.is_complex_dtype(cells.dtype):
        raise InputError(f"The column {name!r} holds complex numbers.")
    if cells.dtype.kind in "mM" or isinstance(cells.dtype, pd.PeriodDtype):
        return _times(table, name, cells, codes or (), as_factor)
    if not types.is_numeric_dtype(cells.dtype):
        return _text(Words(table, name, cells, options, codes, codebook.labels), cells, as_factor)
    if isinstance(cells.dtype, np.dtype) and (cells.dtype.char in "eg" or not cells.dtype.isnative):
        # pandas cannot look up half, long or byte-swapped numbers.
        cells = cells.astype(np.int64 if cells.dtype.kind == "i" else np.float64)
    if codes and (coded := coded_numbers(cells, codes, codebook.labels)).any():
        cells = (cells.convert_dtypes() if cells.dtype.kind in "iub" else cells).mask(coded)
    if codebook.clock:
        return _times(table, name, _on_clock(table, name, cells, codebook.clock), codes or (), as_factor)
    if not as_factor and (digits := as_date_digits(cells, options.date_format)) is not None:
        return _text(Words(table, name, digits, options, codes, {}), digits, as_factor)
    if codebook.unit and not as_factor:
        table.remarks.append(f"{name!r} is counted in {codebook.unit}, as in the file.")
    if as_factor:
        _remark_on_rounding(table, name, cells)
    return Column(cells.array, _levels_of_numbers(table, name, cells, codebook.labels, as_factor))


def _text(words: Words, cells: "pd.Series[Any]", as_factor: bool) -> Column:
    is_labelled = bool(words.labels) and 2 * sum(cell in words.labels for cell in words.cells) > len(
        words.cells
    )
    numbers, levels = words.read(as_factor or is_labelled)
    if as_factor and numbers is not None:
        _remark_on_rounding(words.table, words.name, pd.Series(words.long_numbers(), dtype=np.float64))
    if levels is not None and words.labels:
        levels = labelled_levels(cells.mask(pd.isna(levels)), words.labels)
    return Column(None if numbers is None else NumpyExtensionArray(numbers), levels, is_time=words.is_time)


def _remark_on_rounding(table: Table, name: str, cells: "pd.Series[Any]") -> None:
    if check_rounding(cells, name) or (
        cells.dtype.kind in "iuf" and (cells.abs() >= table.rounded_from).any()
    ):
        table.remarks.append(
            f"The codes in {name!r} have more digits than their type keeps, so some may have become one. "
            + KEEP_DIGITS
        )


def _on_clock(table: Table, name: str, cells: "pd.Series[Any]", clock: Clock) -> "pd.Series[Any]":
    ticks = cells.to_numpy(np.float64, na_value=np.nan)
    times = times_on(clock, ticks)
    for row in np.flatnonzero(np.isfinite(ticks) & np.isnat(times))[:1].tolist():
        raise InputError(
            f"The column {name!r} holds dates or times, but has {ticks[row]:.15g} in {table.name_row(row)}, "
            "which is none. Correct it, or list it in missing if it means missing."
        )
    return pd.Series(times)


def _times(
    table: Table, name: str, cells: "pd.Series[Any]", codes: Sequence[Code], as_factor: bool
) -> Column:
    days, is_duration = days_of(cells), cells.dtype.kind == "m"
    for code in codes:  # such as 9999-12-31, for an open end
        if code.number is None and (coded := days == days_in_format([code.text], "ISO8601")).any():
            cells, days, code.has_matched = cells.mask(coded), np.where(coded, np.nan, days), True
    if as_factor:
        return Column(NumpyExtensionArray(days), levels_of(cells), is_time=True)
    table.remarks.append((TIMES_REMARK if is_duration else DATES_REMARK).format(name))
    return Column(NumpyExtensionArray(days), is_time=True)


def _stored_factor(cells: "pd.Series[Any]", codes: Sequence[Code]) -> Column:
    names = level_names(cells.cat.categories)
    used = {names[k] for k in np.unique(cells.cat.codes) if k >= 0} if codes else set()
    missing = coded_texts(used, codes, {}) | {""}
    if by_value := [code for code in codes if code.text not in used]:
        numbers = pd.Series(pd.to_numeric(texts := np.array([*used], object), errors="coerce"))
        missing.update(texts[coded_numbers(numbers, by_value, {})])
    # Levels that differ by padding alone are one level.
    distinct = pd.Index([name for name in dict.fromkeys(names) if name not in missing], dtype=object)
    places = np.append(distinct.get_indexer(pd.Index(names)), -1)[cells.cat.codes.to_numpy()]
    values = None
    with suppress(TypeError, ValueError):
        values = NumpyExtensionArray(np.append(distinct.to_numpy(np.float64), np.nan)[places])
    return Column(values, pd.Categorical.from_codes(places, distinct))


def _levels_of_numbers(
    table: Table, name: str, cells: "pd.Series[Any]", labels: Mapping[Any, str], as_factor: bool
) -> pd.Categorical | None:
    if not labels:
        return levels_of(cells) if as_factor else None
    values = sorted(cells.dropna().unique())
    labelled = [value for value in values if value in labels]
    if as_factor or 2 * len(labelled) > len(values):
        return labelled_levels(cells, labels)
    if labelled:
        shown = ", ".join(f"{level_name(value)} = {labels[value]!r}" for value in labelled[:5])
        table.remarks.append(
            f"{name!r} was read as numbers, because at most half of its values have labels ({shown}). "
            "List codes that mean missing in missing; to make it a factor, name it in factors."
        )
    return None
