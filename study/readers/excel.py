"""Excel workbooks."""

import io

import pandas as pd

from orthoqr.stats.errors import InputError, did_you_mean
from orthoqr.study.readers.layout import TOP_ROWS, find_header, names_outcome, trim
from orthoqr.study.readers.levels import level_name
from orthoqr.study.readers.numbers import read_numeral
from orthoqr.study.readers.table import Table
from orthoqr.study.report.text import listed_names
from orthoqr.study.spec import Study


def read_excel(content: bytes, study: Study) -> Table:
    remarks: list[str] = []
    with pd.ExcelFile(io.BytesIO(content)) as book:
        sheet = _choose_sheet(book, study)
        if len(book.sheet_names) > 1 and study.sheet is None:
            remarks.append(f"The sheet {sheet!r} was read; to read another, set sheet.")
        grid = _grid(book, sheet)
    if grid.empty:
        raise InputError(f"Its sheet {sheet!r} is empty.")
    top = _texts(grid.head(TOP_ROWS + (study.header_row or 0)))
    at = find_header(top, study)
    if at and study.header_row is None:
        remarks.append(f"The header was found in row {at + 1}; if it is elsewhere, set header_row.")
    grid.index += 1
    frame = trim(grid.iloc[at + 1 :], top[at], remarks)
    return Table(frame.infer_objects(), remarks, "row {} of the sheet")


def _grid(book: pd.ExcelFile, sheet: str, rows: int | None = None) -> pd.DataFrame:
    return pd.read_excel(book, sheet, header=None, dtype=object, na_filter=False, nrows=rows)


def _texts(grid: pd.DataFrame) -> list[list[str]]:
    return [["" if pd.isna(cell) else level_name(cell) for cell in row] for row in grid.to_numpy().tolist()]


def _choose_sheet(book: pd.ExcelFile, study: Study) -> str:
    sheets = [str(name) for name in book.sheet_names]
    if study.sheet is not None:
        by_number = {str(number): name for number, name in enumerate(sheets, 1)}
        if study.sheet not in sheets and study.sheet not in by_number:
            hint = (
                did_you_mean(study.sheet, sheets)
                or f" Its sheets are {listed_names(sheets)}, numbered from 1."
            )
            raise InputError(f"It has no sheet {study.sheet!r}.{hint}")
        return study.sheet if study.sheet in sheets else by_number[study.sheet]
    if len(sheets) == 1:
        return sheets[0]
    tops = {sheet: top for sheet in sheets if (top := _texts(_grid(book, sheet, TOP_ROWS)))}
    likely = [sheet for sheet, top in tops.items() if _has_outcome(top, study)] or list(tops) or sheets[:1]
    if len(likely) > 1:
        raise InputError(
            f"The data may be in any of its sheets {listed_names(likely)}. Choose one with sheet."
        )
    return likely[0]


def _has_outcome(top: list[list[str]], study: Study) -> bool:
    """A codebook names the outcome too, but has no numbers below the name."""
    for at, row in enumerate(top):
        for j, cell in enumerate(row):
            if names_outcome([cell], study):
                return any(read_numeral(below[j]) for below in top[at + 1 :])
    return False
