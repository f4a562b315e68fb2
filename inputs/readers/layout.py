"""Find the table in a sheet or a text file, among titles, empty rows and footnotes."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.inputs.readers.numbers import MISSING_NUMBERS, read_numeral
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.source import Cells
from orthoqr.inputs.readers.table import tidy_text
from orthoqr.stats.arrays import Flags, Indices

#: How far down a header is looked for.
TOP_ROWS = 100

_TOTALS = re.compile(r"(grand )?totals?:?|sum|summe|gesamt|totale|totaal|mean|average", re.IGNORECASE)


def has_key_column(row: Sequence[str], options: ReadingOptions) -> bool:
    outcome = tidy_text(options.key_column).split()
    # Tidying does not change plain text, so a plain row must spell the name out.
    if (text := "".join(row)).isascii() and not all(word in text for word in outcome):
        return False
    return bool(outcome) and any(tidy_text(cell).split() == outcome for cell in row)


def find_header(rows: Sequence[Sequence[str]], options: ReadingOptions) -> int:
    """The row that names the outcome, or else the first that is nearly as full as any."""
    if options.header_row is not None:
        if options.header_row > len(rows):
            raise InputError(f"header_row is {options.header_row}, but the file has only {len(rows)} rows.")
        return options.header_row - 1
    filled = [sum(map(bool, map(str.strip, row))) for row in rows]
    fullest = max(filled)
    nearly_full = next(i for i, count in enumerate(filled) if count >= min(fullest, max(2, fullest - 1)))
    named = [i for i, row in enumerate(rows[: nearly_full + 10]) if has_key_column(row, options)]
    # A title may name the outcome, and so may a cell of data: "y" is also an answer.
    wordy = [i for i in named[1:] if not any(read_numeral(cell.strip()) for cell in rows[i])]
    return max([*named[:1], *wordy], key=filled.__getitem__, default=nearly_full)


def is_footnote(cell: str) -> bool:
    """Whether a cell that is alone in its row is a remark."""
    return cell.strip().lower() not in MISSING_NUMBERS and read_numeral(cell.strip()) is None


def column_names(header: Sequence[str]) -> list[str]:
    return [tidy_text(name) or f"Unnamed: {j}" for j, name in enumerate(header)]


def unnamed_places(header: Sequence[str]) -> list[int]:
    """The columns that are no part of the table if they are blank too."""
    return [j for j, name in enumerate(header) if not tidy_text(name)]


def data_rows(columns: Sequence[Cells], remarks: list[str]) -> Indices:
    """The positions of all rows but empty ones, footnotes and a row of totals."""
    if not columns:
        return np.arange(0)
    first = pd.Series(columns[0], copy=False)
    bare = np.arange(len(first))  # the rows with nothing after their first cell
    for cells in columns[1:]:
        if len(bare):
            bare = bare[blanks(cells.take(bare))]
    empty = bare[blanks(first.take(bare))]
    if len(empty):
        remarks.append(f"Empty rows were skipped: {len(empty):,}.")
    kept = np.delete(np.arange(len(first)), empty)
    while len(kept) > 1 and _is_footer(label := first.iloc[kept[-1]], len(columns) > 1 and kept[-1] in bare):
        if (first.take(kept[:-1]) == label).any():
            break
        remarks.append(f"The row at the end that starts with {label[:60]!r} was skipped.")
        kept = kept[:-1]
    return kept


def _is_footer(label: Any, stands_alone: bool) -> bool:
    if not isinstance(label, str):
        return False
    is_note = stands_alone and is_footnote(label) and not label.strip().isalnum()
    return is_note or bool(_TOTALS.fullmatch(label.strip()))


def blanks(cells: Cells) -> Flags:
    if cells.dtype.kind != "O":
        return np.asarray(pd.isna(cells))
    return np.array([_is_blank(cell) for cell in cells.tolist()], dtype=np.bool_)


def _is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else bool(pd.isna(cell))
