"""Features in a Parquet file, a column each."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyarrow.parquet import ParquetFile

from orthoqr.common.errors import InputError
from orthoqr.inputs.features.in_memory import not_numbers
from orthoqr.inputs.features.source import Features, Values, changed, digest_of_values, reading


@dataclass(frozen=True)
class ParquetSource:
    location: str
    shape: tuple[int, int]  # with the columns that are no features
    others: tuple[str, ...]  # those columns

    def read(self, start: int, stop: int) -> Values:
        with reading(self.location), ParquetFile(self.location) as file:
            names = file.schema_arrow.names
            if (file.metadata.num_rows, len(names)) != self.shape:
                raise changed(self.location)
            wanted = [name for name in names if name not in self.others][start:stop]
            return np.stack([*map(_numbers, file.read(wanted, use_threads=False).columns)]).T

    def fingerprint(self, start: int, stop: int, values: Values | None = None) -> str:
        return digest_of_values(self.read(start, stop) if values is None else values, is_by_row=False)


def _numbers(column: pa.ChunkedArray) -> Values:
    """Nulls become NaN, in the least type that holds the rest exactly."""
    if column.null_count and not pa.types.is_floating(column.type):
        is_short = pa.types.is_null(column.type) or column.type.bit_width <= 16
        column = column.cast(pa.float32() if is_short else pa.float64(), safe=False)
    return np.asarray(column.to_numpy())


def open_parquet(path: str, id_column: str | None) -> Features:
    """Every column is a feature, but the ids' and those of a saved index."""
    title = f"The features in {path}"
    with reading(path), ParquetFile(path) as file:
        schema, rows = file.schema_arrow, file.metadata.num_rows
        all_names = schema.names
        if len(set(all_names)) < len(all_names):
            name = Counter(all_names).most_common(1)[0][0]
            raise InputError(f"{title} have several columns called {name!r}. Give each a name of its own.")
        index = [
            each for each in (schema.pandas_metadata or {}).get("index_columns", ()) if each in all_names
        ]
        labels = (
            [id_column] if id_column in all_names else [n for n in index if not _is_number(schema.field(n))]
        )
        ids = file.read(labels).column(0).to_pylist() if len(labels) == 1 else None
    others = tuple(name for name in all_names if name in labels or name in index)
    columns = [column for column in schema if column.name not in others]
    for column in columns:
        if not _is_number(column):
            raise not_numbers(title, column.name, f"the type {column.type}")
    # Any null makes a block one of floats.
    itemsize = 8 if any(each.type != pa.null() and each.type.bit_width > 16 for each in columns) else 4
    source, names = ParquetSource(path, (rows, len(all_names)), others), [column.name for column in columns]
    return Features(source, title, rows, len(columns), itemsize, names=names, ids=ids)


def _is_number(column: pa.Field) -> bool:
    kinds = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_null
    return any(is_kind(column.type) for is_kind in kinds)
