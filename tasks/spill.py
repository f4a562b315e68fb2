"""Records that wait in a temporary file, since there may be more of them than memory holds."""

import os
import pickle
from collections.abc import Iterator, MutableMapping
from dataclasses import dataclass, field
from typing import IO, Generic

from orthoqr.tasks.units import Record


@dataclass(frozen=True, eq=False)
class Spilled(MutableMapping[int, Record], Generic[Record]):
    """In place of a `Units`' own records. Many may share a file, which only this process writes."""

    file: IO[bytes]
    _starts: dict[int, int] = field(default_factory=dict)

    def __setitem__(self, member: int, record: Record) -> None:
        start = self.file.seek(0, os.SEEK_END)
        pickle.dump(record, self.file, pickle.HIGHEST_PROTOCOL)
        self._starts[member] = start

    def __getitem__(self, member: int) -> Record:
        self.file.seek(self._starts[member])
        record: Record = pickle.load(self.file)
        return record

    def __delitem__(self, member: int) -> None:
        del self._starts[member]

    def __contains__(self, member: object) -> bool:
        return member in self._starts

    def __iter__(self) -> Iterator[int]:
        return iter(self._starts)

    def __len__(self) -> int:
        return len(self._starts)
