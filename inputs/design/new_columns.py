"""A column of new rows, read as the fit read its own, whichever type or file it now comes in."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.arrays import NumpyExtensionArray

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean, known_spelling
from orthoqr.common.text import listed_names
from orthoqr.inputs.design.gaps import with_gaps_kept
from orthoqr.inputs.design.recipe import Reading
from orthoqr.inputs.readers.arrow import converted
from orthoqr.inputs.readers.columns import Column, read_column
from orthoqr.inputs.readers.levels import MISSING_LEVEL, level_name, levels_by_code, levels_of
from orthoqr.inputs.readers.missing import read_code
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.table import Table
from orthoqr.inputs.readers.words import MISSING_TEXTS, Words
from orthoqr.stats.arrays import Floats, Indices


def read_as_fitted(
    table: Table, name: str, reading: Reading, options: ReadingOptions, *, in_expression: bool
) -> Column:
    """An expression may use the codes of a factor as numbers."""
    numbers = levels = None
    if reading.is_number or (in_expression and reading.has_numbers):
        numbers = NumpyExtensionArray(_numbers(table, name, reading, options))
    if reading.levels is not None:
        levels = _levels(table, name, reading, options)
        refuse_unseen(levels, reading.levels, name, np.arange(len(levels)), table.name_row)
    column = (
        Column(numbers, grouping=levels) if reading.is_number or levels is None else Column(numbers, levels)
    )
    # In a group whose own rows had no gap, that level has no coefficient.
    if reading.keeps_gaps and (reading.levels is None or MISSING_LEVEL in reading.levels):
        return with_gaps_kept(column, column.gaps, None if numbers is None else reading.fill)
    return replace(column, filled=np.zeros(table.count_rows(), np.bool_))


def absorbed_levels(
    table: Table, readings: Mapping[str, Reading], options: ReadingOptions
) -> list[str | None]:
    """Of the factor that crosses these columns."""
    parts = [_levels(table, name, replace(each, levels=None), options) for name, each in readings.items()]
    names = [np.append(np.asarray(part.categories, object), [None])[part.codes] for part in parts]
    return [None if None in row else ":".join(row) for row in zip(*names, strict=True)]


def refuse_unseen(
    levels: pd.Categorical, known: Collection[str], name: str, rows: Indices, name_row: Callable[[int], str]
) -> None:
    for row in np.flatnonzero(~levels.isin([*known]) & ~levels.isna())[:1].tolist():
        hint = did_you_mean(levels[row], known) or f" It had {listed_names(known, most=12)}."
        raise InputError(
            f"In {name_row(int(rows[row]))} of the new data, {name!r} is {levels[row]!r}, a level that the "
            f"fit did not have.{hint}"
        )


def _read(table: Table, name: str, reading: Reading, options: ReadingOptions, as_factor: bool) -> Column:
    codes = None if reading.missing is None else [read_code(t, name, t, options) for t in reading.missing]
    return read_column(table, name, options, as_factor=as_factor, codes=codes)


def _numbers(table: Table, name: str, reading: Reading, options: ReadingOptions) -> Floats:
    is_text = bool(reading.codes) and converted(pd.Series(table.cells(name)), name).dtype.kind not in "biuf"
    column = _read(table, name, reading, options, as_factor=is_text)
    if column.is_time != reading.is_time and not column.gaps.all():  # each program counts days in its own way
        has = "holds dates or times, but the fit's did not"
        has = has if column.is_time else "must hold dates or times, as the fit's did"
        raise InputError(f"The column {name!r} of the new data {has}.")
    by_label = {label: code for code, label in reading.codes.items()}  # as pandas reads a Stata file
    are_labels = is_text and column.levels is not None and set(column.levels.categories) <= by_label.keys()
    if column.numbers is not None and not are_labels:  # which may look like numbers too
        return np.asarray(column.numbers.to_numpy(dtype=np.float64, na_value=np.nan))
    assert column.levels is not None
    texts = pd.Series([by_label.get(level, level) for level in column.levels.categories], dtype=object)
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(np.float64)
    if np.isnan(numbers).any():
        raise InputError(
            f"The column {name!r} of the new data must hold numbers, as the fit's did, but has "
            f"{listed_names(texts[np.isnan(numbers)])}."
        )
    return np.asarray(np.append(numbers, np.nan)[column.levels.codes])


def _as_written(words: Words, reading: Reading) -> pd.Categorical:
    """Read by itself, a row with "None" would be a gap, and one with 1.10 or 5% a number."""
    gaps = {"", *(MISSING_TEXTS if reading.missing is None else reading.missing)} - {*(reading.levels or ())}
    levels = levels_of(np.array([None if text in gaps else text for text in words.texts], object))
    return levels.take(words.places, allow_fill=True)


def _levels(table: Table, name: str, reading: Reading, options: ReadingOptions) -> pd.Categorical:
    """Under the fit's names, as far as it has them."""
    cells = converted(pd.Series(table.cells(name)), name)
    is_numeric = cells.dtype.kind in "iuf"
    if reading.as_written and not (is_numeric or table.value_labels(name)):
        levels = _as_written(Words(table, name, cells, options, None, {}), reading)
    elif (read := _read(table, name, reading, options, as_factor=True).levels) is not None:
        levels = read
    else:  # nothing but gaps
        return levels_of(np.full(len(cells), None))
    names = levels.categories.tolist()
    own_codes = {level: code for code, level in levels_by_code(set(names), table.value_labels(name)).items()}
    labels, known = set(reading.codes.values()), dict.fromkeys(reading.levels or ())
    folded = {level.lower(): level for level in known if level.lower() in ("true", "false")}

    def as_fitted(level: str) -> str:
        if level in own_codes:  # the new file has labels of its own, which count for more than its codes
            code = own_codes[level]
            if (told := f"{level} ({code})") in labels:
                return told
            return level if labels or level in known else known_spelling(code, known) or code
        if is_numeric or level not in labels:
            level = reading.codes.get(level, level)
        return known_spelling(level, known) or folded.get(level.lower(), level)

    codes, distinct = pd.factorize(np.array([level_name(as_fitted(level)) for level in names], object))
    return pd.Categorical.from_codes(np.append(codes, -1)[levels.codes], pd.Index(distinct, dtype=object))
