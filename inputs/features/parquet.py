"""Features in Parquet, a column each: a file, or a folder of files that each have some of the rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import fsspec
import numpy as np
import pyarrow as pa
from pyarrow.parquet import ParquetFile

from orthoqr.common.errors import InputError
from orthoqr.common.locations import is_url
from orthoqr.common.passwords import without_password
from orthoqr.common.text import listed_names
from orthoqr.inputs.features.in_memory import not_numbers
from orthoqr.inputs.features.paths import natural_order
from orthoqr.inputs.features.source import Features, Values, changed, digest_of_values, reading
from orthoqr.inputs.features.table_ids import PLINK_IDS, features_among, with_people
from orthoqr.inputs.readers.arrow import frame_of, index_fields
from orthoqr.inputs.readers.source import FrameSource
from orthoqr.inputs.readers.table import Table


@dataclass(frozen=True)
class ParquetSource:
    location: str
    parts: tuple[tuple[str, int], ...]  # each file's path below the location, and its rows
    width: int  # with the columns that are no features
    others: frozenset[str]  # those columns

    def read(self, start: int, stop: int) -> Values:
        pieces: list[Values] = []
        wanted: list[str] = []
        for part, rows in self.parts:
            with _opened(self.location, part) as file:
                names = file.schema_arrow.names
                if (file.metadata.num_rows, len(names)) != (rows, self.width):
                    raise changed(self.location)
                wanted = wanted or [name for name in names if name not in self.others][start:stop]
                columns = file.read(wanted, use_threads=False).select(wanted).columns
                pieces.append(np.stack([*map(_numbers, columns)]))
        return (np.hstack(pieces) if len(pieces) > 1 else pieces[0]).T

    def fingerprint(self, start: int, stop: int, values: Values | None = None) -> str:
        return digest_of_values(self.read(start, stop) if values is None else values, is_by_row=False)


@contextmanager
def _opened(location: str, part: str) -> Iterator[Any]:
    with reading(location + part):
        if is_url(location):
            system, root = fsspec.url_to_fs(location)
            # Only a block's columns are fetched, and their bytes at once.
            stream = system.open(root.rstrip("/") + part, cache_type="none")
        else:
            stream = pa.OSFile(location + part)
        with stream:
            yield ParquetFile(stream, pre_buffer=is_url(location))


def _numbers(column: pa.ChunkedArray) -> Values:
    """Nulls become NaN, in the least type that holds the rest exactly."""
    if pa.types.is_decimal(column.type):  # Arrow's own cast may miss the nearest float
        column = column.cast(pa.string()).cast(pa.float64())
    elif column.null_count and not pa.types.is_floating(column.type):
        column = column.cast(pa.float32() if _is_short(column.type) else pa.float64(), safe=False)
    return np.asarray(column.to_numpy())


def open_parquet(location: str, id_columns: Sequence[str]) -> Features:
    title, paths = f"The features in {without_password(location)}", _parts_of(location)
    first = _open_part(location, paths[0], id_columns, title)
    assert isinstance(first.source, ParquetSource)
    parts, itemsize = [*first.source.parts], first.itemsize
    ids, families = [*(first.ids or ())], [*(first.families or ())]
    for path in paths[1:]:
        part = _open_part(location, path, id_columns, title)
        if odd := sorted(_columns_of(first) ^ _columns_of(part)):
            raise InputError(
                f"{title} must have the same columns in every file, but only one of {paths[0][1:]} and "
                f"{path[1:]} has {listed_names(odd, 4)}. If each has other features, give a list of them."
            )
        parts.append((path, part.rows))
        ids += part.ids or ()
        families += part.families or ()
        itemsize = max(itemsize, part.itemsize)
    source, rows = replace(first.source, parts=tuple(parts)), sum(rows for _, rows in parts)
    return replace(
        first, source=source, rows=rows, itemsize=itemsize, ids=ids or None, families=families or None
    )


def _parts_of(location: str) -> list[str]:
    """A file is its own only part. Writers start the names of their other files with _ or a dot."""
    shown = without_password(location)
    with reading(location):
        system, root = fsspec.url_to_fs(location, use_listings_cache=False)
        if system.isfile(root):
            return [""]
        below = [path.removeprefix(root.rstrip("/")) for path in system.find(root)]
        if any(path.startswith("/_delta_log/") for path in below):
            raise InputError(
                f"{shown} is a Delta table, whose files hold deleted rows too. Export it to Parquet."
            )
    if parts := [path for path in below if "/_" not in path and "/." not in path]:
        return sorted(parts, key=natural_order)
    raise InputError(f"The features in {shown} cannot be read: no zarr array or Parquet file is found there.")


def _open_part(location: str, path: str, id_columns: Sequence[str], title: str) -> Features:
    with _opened(location, path) as file:
        schema, rows = file.schema_arrow, file.metadata.num_rows
        all_names, index = schema.names, index_fields(schema)
        if len(set(all_names)) < len(all_names):
            name = Counter(all_names).most_common(1)[0][0]
            raise InputError(f"{title} have several columns called {name!r}. Give each a name of its own.")
        labels = file.read([name for name in all_names if name in (*index, *id_columns, *PLINK_IDS)])
    names = features_among([name for name in all_names if name not in index], id_columns)
    kinds = [schema.field(name).type for name in names]
    for name, kind in zip(names, kinds, strict=True):
        if not _is_number(kind):
            raise not_numbers(title, name, f"the type {kind}")
    source = ParquetSource(location, ((path, rows),), len(all_names), frozenset(all_names) - {*names})
    itemsize = 4 if all(map(_is_short, kinds)) else 8  # any null makes a block one of floats
    features = Features(source, title, rows, len(names), itemsize, names=names)
    return with_people(features, Table(FrameSource(frame_of(labels))), id_columns)


def _columns_of(part: Features) -> set[str]:
    assert isinstance(part.source, ParquetSource)
    return {*(part.names or ()), *part.source.others}


def _is_short(kind: pa.DataType) -> bool:
    return bool(pa.types.is_null(kind) or kind.bit_width <= 16)


def _is_number(kind: pa.DataType) -> bool:
    tests = (
        pa.types.is_integer,
        pa.types.is_floating,
        pa.types.is_decimal,
        pa.types.is_boolean,
        pa.types.is_null,
    )
    return any(is_kind(kind) for is_kind in tests)
