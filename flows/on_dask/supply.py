"""How workers get the design and earlier records: from the store where they all see it, or else by Dask."""

from functools import partial
from typing import Any
from uuid import uuid4

from distributed import Client, Future

from orthoqr.common.errors import ClusterError
from orthoqr.common.memory import readable
from orthoqr.flows.execution.jobs import Job
from orthoqr.flows.execution.observer import Observer, despite_outage
from orthoqr.flows.on_dask.bundle import Packed
from orthoqr.flows.on_dask.remote import OTHER_VERSION, on_worker
from orthoqr.flows.on_dask.roster import Roster
from orthoqr.flows.on_dask.worker import Destination, InStore, pack
from orthoqr.tasks.store import layout
from orthoqr.tasks.store.entries import METADATA
from orthoqr.tasks.store.files import open_files
from orthoqr.tasks.store.shelf import Shelf
from orthoqr.tasks.store.store import Store
from orthoqr.tasks.units import Held

#: Dask pauses a worker at this share of its memory limit.
_PAUSE = 0.8
#: Dask warns of a task that holds more than 10 MB.
_PIECE_BYTES = 2**23


class Supply:
    """`scratch` is a folder for the design, given if the workers are on this machine."""

    def __init__(
        self,
        client: Client,
        roster: Roster,
        design: Packed,
        store: Store | None,
        scratch: str | None,
        observer: Observer,
    ) -> None:
        self._client, self._design, self._store, self._observer = client, design, store, observer
        self._futures: list[Future[Any]] = []
        # The first is for entries and the second for the design.
        self._shelf = self._design_shelf = None if store is None else despite_outage(store.share, observer)
        if scratch is not None and (self._shelf is None or "://" in self._shelf.address):
            self._design_shelf = Store(scratch, design.bundle.digest, {}).share()
        members = roster.running()
        answers = _checked(roster.ask_workers(on_worker("worker", "inspect"), pack(self._shelf)))
        if store is not None and not all(in_reach for in_reach, _ in answers.values()):
            self.do_without_store("Not every worker can reach the cache")
        # Sent through Dask, it is held twice while it arrives.
        need = design.bundle.size * (2 if self._design_shelf is None else 1)
        for worker, (_, used) in answers.items():
            limit = members[worker].memory_limit if worker in members else 0
            if 0 < _PAUSE * limit < used + need:
                raise ClusterError(
                    f"The worker {worker} uses {readable(used)} and needs {readable(need)} for the design, "
                    f"but Dask would pause it at {_PAUSE:.0%} of its limit of {readable(limit)}. "
                    "Give each worker more memory."
                )
        despite_outage(self._store_design, observer)

    def order(self, job: Job) -> bytes:
        """The call and its destination, packed."""
        batch, destination = job.batch, None
        if self._shelf is not None and batch.work.is_whole:
            units = batch.units
            destination = Destination(self._shelf, units.stage, units.key, batch.members, batch.work.collect)
        return pack((job.call.replacing(Held, self._records), destination))

    def design(self) -> "list[Future[Any]]":
        """What every task depends on. The scheduler holds its recipe, and so outlasts any worker's death."""
        if not self._futures or any(
            future.status not in ("pending", "finished", "lost") for future in self._futures
        ):
            self._futures = [self._submit(bytes, pack((self._design.bundle, self._design_shelf)))]
            if self._design_shelf is None:
                pieces = [
                    self._submit(bytes, bytes(block[first : first + _PIECE_BYTES]))
                    for block in self._design.content()
                    for first in range(0, len(block), _PIECE_BYTES)
                ]
                self._futures.append(self._submit(bytearray().join, pieces))
        return self._futures

    def mend(self) -> None:
        """After a worker failed to read: wait for the store, and put back what it may have lost."""
        if self._store is not None and self._shelf is not None:
            despite_outage(self._store.share, self._observer)
        despite_outage(partial(self._store_design, anew=True), self._observer)

    def do_without_store(self, cause: str) -> None:
        if self._shelf is not None or self._design_shelf is not None:
            self._observer.notice(f"{cause}. The design and the records go through Dask and the driver.")
            self._shelf = self._design_shelf = None
            self.forget()

    def forget(self) -> None:
        self._futures = []

    def _submit(self, function: Any, argument: object) -> "Future[Any]":
        return self._client.submit(function, argument, key=f"design-{uuid4().hex}", priority=1)

    def _store_design(self, *, anew: bool = False) -> None:
        shelf: Shelf | None = self._design_shelf
        if shelf is not None and self._design.arrays:
            files, folder = open_files(shelf.address), f"{shelf.folder}/{layout.DESIGN}"
            files.write_file(f"{folder}/{METADATA}", layout.STAGE_GROUP)
            for blocks, array in zip(self._design.bundle.arrays, self._design.arrays, strict=True):
                if not (anew and blocks.is_whole(files, folder)):
                    blocks.write(files, folder, array, anew=anew)

    def _records(self, held: Held) -> InStore | list[Any]:
        units, members = held.units, held.members
        if self._shelf is not None and all(member in units.entries for member in members):
            return InStore(
                self._shelf, frozenset(map(units.entries.__getitem__, members)), units.stage.record, members
            )
        if self._store is not None:
            despite_outage(partial(self._store.fetch, units, members), self._observer)
        if lost := [member for member in members if member not in units.records]:  # pruned during the run
            work = units.work(lost)
            records = work.collect([call(self._design.value) for call in work.calls])
            units.records.update(zip(lost, records, strict=True))
        return held.records()


def _checked(answers: dict[str, Any]) -> dict[str, tuple[bool, int]]:
    """Those of the workers that answered. One that died meanwhile does not matter."""
    others = sorted((worker, str(each)) for worker, each in answers.items() if isinstance(each, ImportError))
    if others:
        worker, found = others[0]
        raise ClusterError(
            f"Every worker needs the driver's version, and {len(others)} lack it: "
            + found.replace(OTHER_VERSION, f"{worker} has ")
        )
    return {worker: each for worker, each in answers.items() if not isinstance(each, Exception)}
