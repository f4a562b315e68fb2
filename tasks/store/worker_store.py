"""One data set's part of the zarr store, as a worker uses it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from orthoqr.common.errors import CacheError, InputError
from orthoqr.common.passwords import without_password
from orthoqr.tasks.keys import Key
from orthoqr.tasks.store import layout
from orthoqr.tasks.store.entries import decode, encode, entry_name
from orthoqr.tasks.store.files import Files, open_files
from orthoqr.tasks.units import Stage


@dataclass(frozen=True)
class WorkerStore:
    """The driver's store as a worker sees it. On another machine the same path may be another folder."""

    address: str = field(repr=False)
    folder: str
    marker: str  # a file that only this run's driver has written

    @property
    def place(self) -> str:
        """For messages."""
        return without_password(self.address)

    def files(self) -> Files:
        """Raises `CacheError` unless this process sees the driver's own store."""
        return _confirmed(self)

    def is_in_reach(self) -> bool:
        try:
            self.files()
        except CacheError:
            return False
        return True


@lru_cache(maxsize=16)
def _confirmed(store: WorkerStore) -> Files:
    try:
        files = open_files(store.address)
    except InputError as error:
        raise CacheError(str(error)) from error
    if files.read([f"{store.folder}/{store.marker}"]) == [None]:
        raise CacheError(f"The cache {store.place} is not on this machine.")
    return files


def write_entry(files: Files, folder: str, stage: Stage[Any], key: Key, records: Mapping[int, Any]) -> str:
    """Returns the entry's path."""
    contents = encode(stage, key, records)
    path = f"{folder}/{stage.name}/{entry_name(key.digest, contents.values())}"
    files.write_folder(path, contents)
    return path


def read_records(files: Files, paths: Collection[str], record: type[Any]) -> dict[int, Any]:
    """By member, from those of the entries that are whole."""
    entries = filter(None, layout.read_entries(files, sorted(paths)).values())
    return {member: each for found in entries for member, each in decode(found).records(record).items()}
