"""Parquet and Feather, which store each column apart."""

import mmap
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet

from orthoqr.common.errors import InputError
from orthoqr.inputs.readers.arrow import column_of_table, columns_in, frame_of, index_fields, index_of
from orthoqr.inputs.readers.content import Content, explaining_failures
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.source import Cells, FrameSource
from orthoqr.inputs.readers.table import Table

#: Columns are read a panel at a time, so that Arrow's own copy stays small.
_PANEL_CELLS, _MOST_PANELS = 2**20, 32


def read_parquet(content: Content, options: ReadingOptions) -> Table:
    def read(fields: list[str] | None) -> pa.Table:
        with content.open_for_arrow() as file:
            return pyarrow.parquet.ParquetFile(file, metadata=metadata).read(fields)

    with content.open_for_arrow() as file:
        metadata = (stored := pyarrow.parquet.ParquetFile(file)).metadata
        return _table(stored.schema_arrow, read, metadata.num_rows)


def read_feather(content: Content, options: ReadingOptions) -> Table:
    def read(fields: list[str] | None) -> pa.Table:
        with content.open_for_arrow() as file:
            return pyarrow.feather.read_table(file, fields)

    if content.read(4) == b"FEA1":  # the first version, whose schema cannot be read alone
        return Table(FrameSource(frame_of(read(None))), row_place="")
    with content.open_for_arrow() as file:
        schema = pa.ipc.open_file(file).schema
    return _table(schema, read, read(schema.names[:1]).num_rows)


def read_parquet_folder(folder: Path) -> Table:
    """The files' rows, one file after another. A folder such as year=2020 gives its rows that column."""
    from pyarrow import dataset

    with explaining_failures(folder):
        if (folder / "_delta_log").exists():
            raise InputError("It is a Delta table, whose files hold deleted rows too. Export it to Parquet.")
        files = sorted(dataset.dataset(folder, pa.schema([]), "parquet").files)
        if not files or not all(map(_is_parquet, files)):
            raise InputError("It is a directory, and not one of only Parquet files. Name the data file.")
        schemas = [pyarrow.parquet.read_schema(file) for file in files]
        own = pa.unify_schemas(schemas, promote_options="permissive")
        steps = (step for file in files for step in Path(file).parent.relative_to(folder).parts)
        keys = dict.fromkeys(step.partition("=")[0] for step in steps if "=" in step)
        # As text, since Arrow would take the county 007 for the number 7.
        shared = pa.schema([(key, pa.string()) for key in keys if key not in own.names])
        whole = dataset.dataset(
            files,
            pa.unify_schemas([own, shared]),
            partitioning=dataset.partitioning(shared, flavor="hive"),
            partition_base_dir=folder.as_posix(),  # as Arrow writes the files' paths, on Windows too
        )
        table = _table(whole.schema, whole.to_table, whole.count_rows())
    table.remarks.append(f"The rows of the {len(files):,} files in the folder were read together.")
    table.reading = lambda: explaining_failures(folder)
    return table


def _is_parquet(path: str) -> bool:
    with open(path, "rb") as file:
        return file.read(4) == b"PAR1"


def _table(schema: pa.Schema, read: Callable[[list[str] | None], pa.Table], rows: int) -> Table:
    if len(set(schema.names)) < len(schema.names):  # the library looks fields up by name
        return Table(FrameSource(frame_of(read(None))), row_place="")
    return Table(_FieldSource(schema, read, rows), row_place="")


class _FieldSource:
    def __init__(self, schema: pa.Schema, read: Callable[[list[str]], pa.Table], rows: int) -> None:
        places, self.names = columns_in(schema)
        self._fields, self._read = [schema.field(j).name for j in places], read
        stored = index_fields(schema)
        levels = read(stored).select(stored) if stored else pa.table({})
        self.index = index_of(levels.replace_schema_metadata(schema.metadata), rows)

    def read(self, positions: Sequence[int]) -> dict[int, Cells]:
        cells: dict[int, Cells] = {}
        step = max(_PANEL_CELLS // max(len(self.index), 1), len(positions) // _MOST_PANELS, 1)
        for first in range(0, len(positions), step):
            fields = [self._fields[j] for j in positions[first : first + step]]
            cells.update(zip(positions[first:], _cells(self._read(fields).select(fields)), strict=False))
        pa.default_memory_pool().release_unused()
        return cells


def _cells(table: pa.Table) -> list[Cells]:
    """Floats go into memory that the system gets back when they are dropped. Arrow would keep its own."""
    floats = [j for j, kind in enumerate(table.schema.types) if pa.types.is_float64(kind)]
    size = len(floats) * table.num_rows
    panel = np.frombuffer(mmap.mmap(-1, 8 * size + 8, access=mmap.ACCESS_COPY), np.float64, size)
    lines = dict(zip(floats, panel.reshape(len(floats), table.num_rows), strict=True))
    cells: list[Cells] = []
    for j, column in enumerate(table.columns):
        if j in lines:
            lines[j][:] = column.to_numpy()
            cells.append(lines[j])
        elif pa.types.is_integer(column.type) and not column.null_count:
            cells.append(column.to_numpy())
        else:
            cells.append(pd.Series(column_of_table(table, j)))
    return cells
