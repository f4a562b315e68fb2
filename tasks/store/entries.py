"""An entry of the store: a batch of flat records as one zarr array.

The array holds every number, column after column. Its attributes say where each column lies, and hold the
text. One array rather than one for each column keeps an entry to two files.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, get_type_hints

import numpy as np
import zarr
from xxhash import xxh3_64_hexdigest
from zarr.buffer.cpu import Buffer
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore

from orthoqr.stats.arrays import Floats
from orthoqr.tasks.keys import Key
from orthoqr.tasks.units import Stage
from orthoqr.tasks.version import current_versions

METADATA = "zarr.json"
#: In the order of writing: an entry without its metadata is not there yet.
FILES = ("c.0", METADATA)

_SCALARS = {float: np.float64, int: np.int64, bool: np.bool_}


@dataclass(frozen=True)
class Entry:
    """`columns` has, for each field of the records, a value for each member."""

    members: list[int]
    options: dict[str, object]
    columns: dict[str, list[Any]]
    version: int | str

    @property
    def is_current(self) -> bool:
        """Whether this very code made it. No run is served any other."""
        return self.version in current_versions()

    def records(self, record: type[Any]) -> dict[int, Any]:
        rows = zip(self.members, *self.columns.values(), strict=True)
        return {member: record(**dict(zip(self.columns, row, strict=True))) for member, *row in rows}


def entry_name(key: str, contents: Iterable[bytes]) -> str:
    """The key, and a digest that binds the entry's files to it."""
    return f"{key}-{xxh3_64_hexdigest(b''.join([key.encode(), *contents]))}"


def encode(stage: Stage[Any], key: Key, by_member: Mapping[int, Any]) -> dict[str, bytes]:
    """The files of the entry that holds these records."""
    members, records = by_member.keys(), by_member.values()
    columns: dict[str, dict[str, Any]] = {}
    numbers = np.empty(0)
    for name, kind in _column_types(stage.record).items():
        values = [getattr(record, name) for record in records]
        if kind is str:
            columns[name] = {"text": values}
            continue
        flat = np.array(values, _SCALARS[kind]) if kind in _SCALARS else np.concatenate(values)
        columns[name] = {"dtype": flat.dtype.name, "start": len(numbers), "stop": len(numbers) + len(flat)}
        if kind not in _SCALARS:
            columns[name]["lengths"] = [len(value) for value in values]
        numbers = np.concatenate([numbers, _exactly_as_floats(name, flat)])
    attributes = {
        "stage": stage.name,
        "stage_version": stage.version,
        "options": key.options,
        "members": [int(member) for member in members],
        "columns": columns,
    }
    return _zarr_files(numbers, attributes)


def decode(contents: Sequence[bytes]) -> Entry:
    """The entry in the contents of `FILES`, which must have passed their digest."""
    files: Any = {name: Buffer.from_bytes(content) for name, content in zip(FILES, contents, strict=True)}
    array = zarr.open_array(MemoryStore(files, read_only=True), mode="r", zarr_format=3)
    attributes: dict[str, Any] = array.attrs.asdict()
    numbers = np.asarray(array[:])
    columns = {name: _values(column, numbers) for name, column in attributes["columns"].items()}
    return Entry(attributes["members"], attributes["options"], columns, attributes["stage_version"])


def _column_types(record: type[Any]) -> dict[str, Any]:
    hints = get_type_hints(record)
    return {column.name: hints[column.name] for column in fields(record)}


def _exactly_as_floats(name: str, values: Any) -> Floats:
    floats: Floats = values.astype(np.float64)
    if values.ndim != 1 or (values.dtype.kind in "iu" and np.any(np.abs(floats) >= 2.0**53)):
        raise TypeError(f"The field {name} must hold flat arrays, and whole numbers below 2**53.")
    return floats


def _zarr_files(numbers: Floats, attributes: dict[str, Any]) -> dict[str, bytes]:
    files: dict[str, Any] = {}
    numbers = numbers if len(numbers) else np.zeros(1)  # an empty array would have no chunk
    zarr.create_array(
        MemoryStore(files),
        data=numbers,
        chunks=numbers.shape,
        chunk_key_encoding={"name": "default", "separator": "."},
        compressors=ZstdCodec(level=1, checksum=True),
        attributes=attributes,
        config={"write_empty_chunks": True},
        zarr_format=3,
    )
    return {name: files[name].to_bytes() for name in FILES}


def _values(column: Mapping[str, Any], numbers: Floats) -> list[Any]:
    if "text" in column:
        return list(column["text"])
    flat = numbers[column["start"] : column["stop"]].astype(column["dtype"])
    if "lengths" not in column:
        return list(flat.tolist())
    return [flat[start:stop] for start, stop in pairwise([0, *np.cumsum(column["lengths"]).tolist()])]
