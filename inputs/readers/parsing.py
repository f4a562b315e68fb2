"""From regular delimited text to typed columns. Arrow parses it, and rounds every float correctly."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from orthoqr.inputs.readers.dialect import Dialect
from orthoqr.inputs.readers.source import Cells

#: The commonest spellings, which keep a column on the fast path. Others are recognised later.
_NULLS = ["", "NA", "N/A", "#N/A", "NaN", "nan", "NULL", "null", "."]
#: Cells that Arrow would round or take for hexadecimal numbers.
_IDENTIFIER = re.compile(r"\s*(\d{16,}|0[xX]\w+)\s*")
#: Bytes for each column that is read, since a block costs about as much per column as a hundred cells.
_BLOCK_PER_COLUMN = 1 << 12
#: Floats would round long whole numbers in a column with gaps.
_EXACT = {pa.int64(): pd.Int64Dtype()}

_Types = dict[str, pa.DataType]


@dataclass(frozen=True)
class RegularText:
    """Rows of equal length, without a header."""

    open: Callable[[], pa.NativeFile]
    places: Sequence[int]  # of its columns in the file's header
    delimiter: str
    most_rows: int
    block: int  # the fewest bytes to parse at a time: a row must fit in them

    def holding(self, text: bytes | pa.Buffer, places: Sequence[int]) -> "RegularText":
        """One in memory, with the same delimiter. Quotes may have made its rows longer."""
        return replace(self, open=lambda: pa.BufferReader(text), places=places, block=16 * self.block)


def parse_columns(
    text: RegularText, places: Sequence[int], dialect: Dialect, decimal: str | None
) -> dict[int, Cells]:
    """Each of these columns in the first type that fits all of its cells."""
    first_rows = dialect.sample[:10]
    types = {
        str(j): pa.string() for row in first_rows for j, cell in enumerate(row) if _IDENTIFIER.fullmatch(cell)
    }
    columns = _typed(text, places, decimal, types, _with_fractions(dialect, places, decimal or "."))
    floats = [] if decimal else [j for j in places if columns[j].dtype.kind == "f"]
    if floats:  # 1.234 may be a thousand: each column must decide from its own text
        columns |= _typed(text, floats, decimal, {str(j): pa.string() for j in floats}, {})
    pa.default_memory_pool().release_unused()
    return columns


def _with_fractions(dialect: Dialect, places: Sequence[int], decimal: str) -> _Types:
    """Arrow tries floats after a dozen other types, which in a wide file takes longer than to parse them."""
    is_fraction, rows = re.compile(rf"-?\d*[{decimal}]\d+([eE][-+]?\d+)?").fullmatch, dialect.full_rows[:5]
    return {str(j): pa.float64() for j in places if any(is_fraction(row[j]) for row in rows)}


def _typed(
    text: RegularText, places: Sequence[int], decimal: str | None, types: _Types, likely: _Types
) -> dict[int, Cells]:
    # Streaming takes the types from the first block, and so need not hold the text.
    with suppress(pa.ArrowInvalid):
        return _gathered(_parsed(pyarrow.csv.open_csv, text, places, decimal, likely | types), text.most_rows)
    if 2 * len(places) < len(text.places):  # to infer from all blocks it holds them, with every column
        as_text = {str(j): pa.string() for j in places}
        cells, sink = _parsed(pyarrow.csv.read_csv, text, places, decimal, as_text), pa.BufferOutputStream()
        pyarrow.csv.write_csv(
            cells, sink, pyarrow.csv.WriteOptions(include_header=False, delimiter=text.delimiter)
        )
        text = text.holding(sink.getvalue(), places)
    return _gathered(_parsed(pyarrow.csv.read_csv, text, places, decimal, types).to_reader(), text.most_rows)


def _parsed(reader: Any, text: RegularText, places: Sequence[int], decimal: str | None, types: _Types) -> Any:
    block = max(text.block, min(_BLOCK_PER_COLUMN * len(places), 1 << 27))
    return reader(
        text.open(),
        pyarrow.csv.ReadOptions(column_names=[*map(str, text.places)], block_size=block, use_threads=False),
        pyarrow.csv.ParseOptions(delimiter=text.delimiter, newlines_in_values=True, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(
            include_columns=[*map(str, places)],
            column_types=types,
            null_values=_NULLS,
            decimal_point=decimal or ".",
        ),
    )


def _gathered(batches: pa.RecordBatchReader, most_rows: int) -> dict[int, Cells]:
    """Floats go straight to their arrays, so that they are never held twice."""
    kinds, rows = batches.schema.types, 0
    columns: list[Any] = [np.empty(most_rows) if pa.types.is_float64(kind) else [] for kind in kinds]
    for batch in batches:
        start, rows = rows, rows + len(batch)
        for column, part in zip(columns, batch.columns, strict=True):
            if isinstance(column, list):
                column.append(part)
            else:
                column[start:rows] = part.to_numpy(zero_copy_only=False)
    return {
        int(name): _joined(pa.chunked_array(column, kind)) if isinstance(column, list) else column[:rows]
        for name, kind, column in zip(batches.schema.names, kinds, columns, strict=True)
    }


def _joined(column: pa.ChunkedArray) -> Cells:
    is_plain = pa.types.is_int64(column.type) and not column.null_count
    cells: Cells = (
        column.to_numpy() if is_plain else column.to_pandas(date_as_object=False, types_mapper=_EXACT.get)
    )
    return cells
