"""One data set's part of the zarr store, as the driver uses it."""

import os
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any
from uuid import uuid4

from orthoqr.common.errors import CacheError
from orthoqr.tasks.store import layout
from orthoqr.tasks.store.entries import FILES, METADATA, decode
from orthoqr.tasks.store.files import PARTIAL
from orthoqr.tasks.store.worker_store import WorkerStore, read_records, write_entry
from orthoqr.tasks.units import Record, Units

_BULKY_AT_ONCE = 8


class Store:
    """Entries are named by their content, so two runs can only ever write the same bytes to one place."""

    def __init__(self, location: str | os.PathLike[str], data: str, about: dict[str, Any]) -> None:
        """`data` is the root of the keys, and `about` describes it in plain JSON."""
        self._files = layout.open_cache(location)
        self._folder = f"data-{data}"
        self._groups = {METADATA: layout.ROOT_GROUP, f"{self._folder}/{METADATA}": layout.data_group(about)}
        self._damaged: list[str] = []
        self._marker: str | None = None

    def read(self, name: str, stage: Collection[Units[Any]]) -> None:
        """Give a stage's units the records that are stored whole. Other keys' entries are not opened."""
        folder = f"{self._folder}/{name}"
        by_key: dict[str, list[Units[Any]]] = defaultdict(list)
        for units in stage:
            by_key[units.key.digest].append(units)
        paths = [path for path in layout.entry_paths(self._files, folder) if layout.key_of(path) in by_key]
        if paths:
            self._groups[f"{folder}/{METADATA}"] = layout.STAGE_GROUP
        step = _BULKY_AT_ONCE if any(units.stage.is_bulky for units in stage) else len(paths) + 1
        some = (layout.read_entries(self._files, paths[k : k + step]) for k in range(0, len(paths), step))
        for path, contents in (pair for entries in some for pair in entries.items()):
            if contents is None:
                self._damaged.append(path)
                continue
            entry = decode(contents)
            for units in by_key[layout.key_of(path)]:
                records = entry.records(units.stage.record)
                for member in records.keys() & units.members:
                    units.records[member], units.entries[member] = records[member], path

    def every_record(self, units: Units[Record]) -> list[Record]:
        """Of a unit that is alone under its key, and may have been stored more than once."""
        paths = layout.entry_paths(self._files, f"{self._folder}/{units.stage.name}")
        own = [path for path in paths if layout.key_of(path) == units.key.digest]
        return [
            each for path in own for each in read_records(self._files, [path], units.stage.record).values()
        ]

    def are_whole(self, entries: Sequence[str]) -> bool:
        return all(layout.read_entries(self._files, entries).values())

    def prepare(self, name: str) -> None:
        """Make room for a stage's entries. A cache that cannot take them fails here, before the work."""
        self._mend_groups()
        self._files.write_file(f"{self._folder}/{name}/{METADATA}", layout.STAGE_GROUP)

    def write(self, units: Units[Any], members: Sequence[int]) -> None:
        records = {member: units.records[member] for member in members}
        path = write_entry(self._files, self._folder, units.stage, units.key, records)
        units.entries.update(dict.fromkeys(members, path))

    def fetch(self, units: Units[Any], members: Sequence[int]) -> None:
        """Fill in the records that workers stored, as far as their entries are still whole."""
        paths = {units.entries[member] for member in members if member not in units.records}
        units.records.update(read_records(self._files, paths, units.stage.record))

    def share(self) -> WorkerStore:
        """For workers. It leaves a marker until `unshare`, and renews one that is lost."""
        self._marker = self._marker or PARTIAL + uuid4().hex
        self._files.write_file(f"{self._folder}/{self._marker}", b"in use")
        return WorkerStore(self._files.address, self._folder, self._marker)

    def unshare(self) -> None:
        if self._marker is not None:
            with suppress(CacheError):
                self._files.remove(self._folder, [self._marker])

    def tidy(self) -> None:
        """After a run, mend damaged metadata and drop the damaged entries that it replaced, if allowed."""
        with suppress(CacheError):
            self._mend_groups()
            for path, contents in layout.read_entries(self._files, self._damaged).items():
                if contents is None:
                    self._files.remove(path, FILES)

    def _mend_groups(self) -> None:
        for (path, wanted), found in zip(
            self._groups.items(), self._files.read([*self._groups]), strict=True
        ):
            if found != wanted:
                self._files.write_file(path, wanted)
        self._groups.clear()
