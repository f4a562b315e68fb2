"""Parquet and Feather, which store each column apart."""

from collections.abc import Callable, Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from orthoqr.inputs.readers.content import Content
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.source import FrameSource, LibrarySource
from orthoqr.inputs.readers.table import Table


def read_parquet(content: Content, options: ReadingOptions) -> Table:
    with content.open_for_arrow() as file:
        return _table(pd.read_parquet, content, pyarrow.parquet.read_schema(file))


def read_feather(content: Content, options: ReadingOptions) -> Table:
    with content.open_for_arrow() as file:
        if content.read(4) == b"FEA1":  # the first version, whose schema cannot be read alone
            return Table(FrameSource(pd.read_feather(file)), row_place="")
        return _table(pd.read_feather, content, pa.ipc.open_file(file).schema)


def _table(reader: Callable[..., pd.DataFrame], content: Content, schema: pa.Schema) -> Table:
    index = (schema.pandas_metadata or {}).get("index_columns", ())
    levels = [level for level in index if level in schema.names]  # a range is stored as no column
    fields = [name for name in schema.names if name not in levels]

    def read_frame(positions: Sequence[int] | None) -> pd.DataFrame:
        with content.open_for_arrow() as file:
            return reader(file, columns=positions and [*(fields[j] for j in positions), *levels])

    if not fields or len(set(fields)) < len(fields):
        return Table(FrameSource(read_frame(None)), row_place="")
    # pandas' metadata may turn names into numbers or tuples, and names a range only beside its rows.
    empty = pd.DataFrame(index=read_frame([0]).index[:0], columns=schema.empty_table().to_pandas().columns)
    return Table(LibrarySource(empty, read_frame), row_place="")
