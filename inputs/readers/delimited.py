"""CSV and its relatives: the header at once, and the cells of the columns that are asked for."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.inputs.readers.body import Body, has_digit
from orthoqr.inputs.readers.content import Content
from orthoqr.inputs.readers.dialect import Dialect, detect_dialect
from orthoqr.inputs.readers.encodings import as_text, lines_of
from orthoqr.inputs.readers.layout import (
    blanks,
    column_names,
    data_rows,
    description_remarks,
    has_key_column,
    unnamed_places,
)
from orthoqr.inputs.readers.numbers import stated_mark
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.other_formats import FIXED_WIDTH, refuse_other_format
from orthoqr.inputs.readers.plink_table import plink_delimiter
from orthoqr.inputs.readers.source import Cells
from orthoqr.inputs.readers.table import Table
from orthoqr.stats.arrays import Indices


def read_delimited(content: Content, options: ReadingOptions) -> Table:
    """Other formats are looked for last, since a table may have a title that starts like one."""
    try:
        table = _table(content, options)
    except InputError:
        refuse_other_format(content.read(300))
        raise
    if table.find(options.key_column) is None:
        refuse_other_format(content.read(300))
    return table


def _table(content: Content, options: ReadingOptions) -> Table:
    remarks: list[str] = []
    text = as_text(content, options, remarks)
    plink = plink_delimiter(text)
    dialect = detect_dialect(lines_of(text), replace(options, delimiter=options.delimiter or plink))
    if not dialect.sample:
        raise InputError("It has no rows of data below a header.")
    if dialect.title_lines and options.header_row is None:
        remarks.append(
            f"The header was found on line {dialect.title_lines + 1}; if it is elsewhere, set header_row."
        )
    remarks += description_remarks(dialect.descriptions)
    decimal = stated_mark(options) or dialect.decimal
    source = _TextSource(Body(text, dialect, decimal, remarks), dialect, remarks)
    table = Table(
        source, remarks, "line {} of the file", False, decimal, dialect.delimiter, as_text=source.as_text
    )
    table.is_plink = plink is not None
    if not has_key_column(dialect.header, options):
        if _is_of_fixed_width([*islice(lines_of(text), 20)]):
            table.advice = FIXED_WIDTH
        else:
            table.load([])  # a line that does not fit tells more of a misread layout than the names do
    return table


def _is_of_fixed_width(lines: list[str]) -> bool:
    """Lines of one length with no delimiter but spaces, of which even the first is largely digits."""
    lines = [line.rstrip("\n") for line in lines]
    is_data = 2 * sum(map(str.isdigit, lines[0])) > len(lines[0].replace(" ", ""))
    return is_data and len({*map(len, lines)}) == 1 and not set(",;\t|").intersection(lines[0])


class _TextSource:
    def __init__(self, body: Body, dialect: Dialect, remarks: list[str]) -> None:
        self._body, self._remarks = body, remarks
        top, names = dialect.full_rows, column_names(dialect.header)
        doubtful = [j for j in unnamed_places(dialect.header) if not any(has_digit(row[j]) for row in top)]
        unused = {j for j, cells in body.columns(doubtful).items() if blanks(cells).all()}
        self._places = [j for j in range(len(names)) if j not in unused]  # of the table's columns in the file
        self._kept: Indices | None = None  # the rows that are data
        self.as_text: set[int] = set()
        self.names = [names[j] for j in self._places]
        self.index: pd.Index[Any] = pd.RangeIndex(0)

    def read(self, positions: Sequence[int]) -> dict[int, Cells]:
        places = [self._places[j] for j in positions]
        if self._kept is None:
            columns, self._kept = self._with_data_rows(places)
        else:
            columns = self._columns(places)
        if len(self._kept) < len(self._body.lines):
            for j, cells in columns.items():
                columns[j] = cells.take(self._kept)
        return {position: columns[j] for position, j in enumerate(self._places) if j in columns}

    def _columns(self, places: Sequence[int]) -> dict[int, Cells]:
        return self._body.columns(places, {self._places[j] for j in self.as_text if j < len(self._places)})

    def _with_data_rows(self, places: Sequence[int]) -> tuple[dict[int, Cells], Indices]:
        """A row that looks empty, or like a footer, may have values in columns that were not asked for."""
        columns: dict[int, Cells] = {}
        needed = {*places, *self._places[:2]}
        while True:
            columns |= self._columns(sorted(needed))
            remarks: list[str] = []
            kept, lines = data_rows([columns[j] for j in sorted(columns)], remarks), self._body.lines
            skipped = set(np.delete(lines.to_numpy(), kept).tolist())
            unread = set(self._places) - columns.keys()
            needed = (
                unread & self._body.telling_places(skipped, min(columns)) if skipped and unread else set()
            )
            if not needed:
                self._remarks += remarks
                self.index = lines[kept] if skipped else lines
                return columns, kept
