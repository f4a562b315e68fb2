"""What runs on a Dask worker."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import psutil

from orthoqr.common.errors import CacheError
from orthoqr.common.source import digest_of_packages
from orthoqr.flows.execution.blas import one_blas_thread
from orthoqr.flows.execution.jobs import Done
from orthoqr.flows.on_dask.bundle import PROTOCOL, Bundle
from orthoqr.flows.on_dask.resident import resident
from orthoqr.flows.on_dask.same_files import check_same
from orthoqr.tasks.keys import Key
from orthoqr.tasks.store.layout import DESIGN
from orthoqr.tasks.store.worker_store import WorkerStore, read_records, write_entry
from orthoqr.tasks.units import Call, Stage

SOURCE = digest_of_packages("orthoqr.flows.on_dask", "orthoqr.flows.execution", "orthoqr.inputs.features")


@dataclass(frozen=True)
class InStore:
    """Stands for a list of records among a call's arguments."""

    worker_store: WorkerStore
    paths: frozenset[str]
    record: type[Any]
    members: Sequence[int]

    def records(self) -> list[Any]:
        found = read_records(self.worker_store.files(), self.paths, self.record)
        if not found.keys() >= set(self.members):
            raise CacheError(f"The cache {self.worker_store.place} has lost an entry.")
        return [found[member] for member in self.members]


@dataclass(frozen=True)
class Destination:
    """Where the worker itself stores what a call gives."""

    worker_store: WorkerStore
    stage: Stage[Any]
    key: Key
    members: Sequence[int]
    collect: Callable[[list[Any]], Sequence[Any]]

    def store(self, result: object) -> Done:
        """If the store fails, the result goes back for the driver to store."""
        records = dict(zip(self.members, self.collect([result]), strict=True))
        try:
            entry = write_entry(
                self.worker_store.files(), self.worker_store.folder, self.stage, self.key, records
            )
        except CacheError as error:
            return Done(result, trouble=str(error))
        return Done(None if self.stage.stays_in_store else result, entry)


class OutOfReach(Exception):
    """This worker cannot read from the store what a call needs."""


def perform(order: bytes, design: bytes, content: bytearray | None = None) -> bytes:
    """Run a packed call. Without `content`, the design's arrays are in the store."""
    call: Call
    call, destination = pickle.loads(order)
    bundle, store, files = pickle.loads(design)
    for file in files:
        check_same(file)
    try:
        call = call.replacing(InStore, InStore.records)
        source = partial(_read, bundle, store) if content is None else content
        with resident(bundle, source) as shared, one_blas_thread():
            result = call(shared)
    except CacheError as error:
        raise OutOfReach(str(error)) from None
    return pack(Done(result) if destination is None else destination.store(result))


def _read(bundle: Bundle, store: WorkerStore) -> Iterator[bytes | memoryview]:
    return bundle.content(array.read(store.files(), f"{store.folder}/{DESIGN}") for array in bundle.arrays)


def inspect(store: bytes) -> tuple[bool, int]:
    """Whether the store is in reach, and the memory that is in use."""
    given: WorkerStore | None = pickle.loads(store)
    return given is not None and given.is_in_reach(), psutil.Process().memory_info().rss


def pack(value: object) -> bytes:
    return pickle.dumps(value, PROTOCOL)
