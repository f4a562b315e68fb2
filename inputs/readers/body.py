"""The rows below a text file's header: parsed where they are if they are regular, and else rewritten."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed
from orthoqr.inputs.readers.content import Content
from orthoqr.inputs.readers.dialect import Dialect, split_rows
from orthoqr.inputs.readers.encodings import lines_of
from orthoqr.inputs.readers.layout import is_word
from orthoqr.inputs.readers.parsing import RegularText, parse_columns
from orthoqr.inputs.readers.source import Cells

#: Bytes parsed at a time, unless a line is longer.
_BLOCK = 1 << 20
#: Without these, a space is a delimiter like any other.
_PADDING = (b"\t", b"  ", b"\n ", b" \n", b" \r")
#: A cell with a digit has a value, whatever the type of its column.
has_digit = re.compile(r"\d").search


class Body:
    def __init__(self, text: Content, dialect: Dialect, decimal: str | None, remarks: list[str]) -> None:
        self._text, self._dialect, self._decimal, self._remarks = text, dialect, decimal, remarks
        self._is_regular = True  # so far, each line is a row, and no quotes are padded
        self._block, lines, quotes = _BLOCK, 0, 0
        for piece in text.pieces():
            self._block = max(self._block, len(piece))
            if dialect.delimiter == " " and self._is_regular:
                self._is_regular = not (
                    piece.startswith(b" ") or piece.endswith(b" ") or any(each in piece for each in _PADDING)
                )
            if b'"' in piece:
                quotes += _count(piece, '"')
                self._is_regular &= not _has_padded_quote(
                    b"\n" + piece if lines else piece, dialect.delimiter
                )
            lines += _count(piece, "\n") + (not piece.endswith(b"\n"))
        self._is_regular &= quotes % 2 == 0
        self.lines: pd.Index[Any] = pd.RangeIndex(dialect.lines_skipped + 1, lines + 1)  # of each row, from 1

    def columns(self, places: Sequence[int], as_text: Collection[int] = ()) -> dict[int, Cells]:
        if not places:
            return {}
        dialect, rows = self._dialect, len(self.lines)
        text = RegularText(self._open, range(len(dialect.header)), dialect.delimiter, rows, self._block)
        if self._is_regular:
            with suppress(pa.ArrowInvalid):
                columns = parse_columns(text, places, as_text, dialect, self._decimal)
                if len(columns[places[0]]) == rows:
                    return columns
        self._is_regular = False
        text = text.holding(self._rewritten(places), places)
        return parse_columns(text, places, as_text, dialect, self._decimal)

    def telling_places(self, lines: Collection[int], first: int) -> set[int]:
        """The columns that tell whether the rows on these lines have a value after the column `first`."""
        everywhere, places = set(range(len(self._dialect.header))), set()
        if not self._is_regular:
            return everywhere
        for number, line in enumerate(lines_of(self._text), 1):
            if number in lines:
                cells = line.split(self._dialect.delimiter)
                if len(cells) > len(everywhere):  # a quoted cell has the delimiter in it
                    return everywhere
                filled = [j for j, cell in enumerate(cells) if j > first and cell.strip()]
                places.update([j for j in filled if has_digit(cells[j])][:1] or filled)
        return places

    def _open(self) -> pa.NativeFile:
        file = self._text.open_for_arrow()
        with self._text.open() as stream:
            file.seek(sum(map(len, islice(stream, self._dialect.lines_skipped))))
        return file

    def _rewritten(self, places: Sequence[int]) -> bytes:
        """These columns in regular form. It stops at a row that does not fit the header."""
        dialect, rewritten, lines, notes = self._dialect, io.StringIO(), [], list[str]()
        writer = csv.writer(rewritten, delimiter=dialect.delimiter, lineterminator="\n")
        rows = split_rows(lines_of(self._text), dialect.delimiter, strict=True, skip=dialect.lines_skipped)
        for line, cells in _fitted(rows, dialect, notes):
            writer.writerow([cells[j] for j in places])
            lines.append(line)
        if not lines:
            raise InputError("It has no rows of data below a header.")
        self.lines = pd.Index(lines)
        self._remarks += [note for note in notes if note not in self._remarks]
        return rewritten.getvalue().encode()


def _count(piece: bytes, sign: str) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord(sign)))


def _has_padded_quote(piece: bytes, delimiter: str) -> bool:
    return b" " in piece and (f'{delimiter} "'.encode() in piece or b'\n "' in piece)


def _fitted(
    rows: Iterable[tuple[int, list[str]]], dialect: Dialect, remarks: list[str]
) -> Iterator[tuple[int, list[str]]]:
    width = len(dialect.header)
    named = max(j for j, name in enumerate(dialect.header) if name.strip()) + 1
    notes: list[tuple[int, list[str]]] = []  # lines of prose, which only the end of the file may have
    comments = []
    for line, cells in rows:
        if not any(map(str.strip, cells)):
            continue
        if cells[0].startswith("#") and len(cells) != width:
            comments.append(str(line))
        elif len(cells) >= named and not any(map(str.strip, cells[width:])):
            if notes:
                raise _misfit(*notes[0], dialect)
            yield line, (cells + [""] * width)[:width]
        elif is_word(cells[0]) and (len(cells) == 1 or " " in cells[0] or ":" in cells[0]):
            notes.append((line, cells))
        else:
            raise _misfit(line, cells, dialect)
    if comments:
        remarks.append(f"Lines that start with '#' were skipped as comments: {listed(comments)}.")
    if notes:
        remarks.append(f"The text from line {notes[0][0]} on, {notes[0][1][0][:60]!r}, was skipped.")


def _misfit(line: int, cells: list[str], dialect: Dialect) -> InputError:
    return InputError(
        f"Line {line} has {len(cells)} cells, but the header on line {dialect.title_lines + 1} has "
        f"{len(dialect.header)}. Correct the line, and quote any cell with {dialect.delimiter!r} in it; "
        "or set delimiter or header_row if the layout is misread."
    )
