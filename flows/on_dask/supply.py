"""How workers get the design and earlier records: from the store where they all see it, or else by Dask."""

from collections.abc import Sequence
from concurrent.futures import wait
from functools import partial
from time import monotonic
from typing import Any
from uuid import uuid4

from distributed import Future

from orthoqr.common.errors import CacheError, ClusterError
from orthoqr.common.locations import is_url
from orthoqr.common.memory import readable
from orthoqr.flows.execution.jobs import Job
from orthoqr.flows.execution.observer import Observer, despite_outage
from orthoqr.flows.execution.threads import in_thread
from orthoqr.flows.on_dask.bundle import Packed
from orthoqr.flows.on_dask.remote import on_worker
from orthoqr.flows.on_dask.roster import Roster
from orthoqr.flows.on_dask.same_files import DriversFile, OtherFile
from orthoqr.flows.on_dask.upload import store_design
from orthoqr.flows.on_dask.worker import Destination, InStore, pack
from orthoqr.tasks.store.store import Store
from orthoqr.tasks.store.worker_store import WorkerStore
from orthoqr.tasks.units import Held

#: Dask pauses a worker at this share of its memory limit.
_PAUSE = 0.8
#: Dask warns of a task that holds more than 10 MB.
_PIECE_BYTES = 2**23


class Supply:
    """For one plan. `size` is that of all the run's designs, which a worker may hold at once.

    `scratch` is a folder for the design, given if the workers are on this machine.
    """

    def __init__(
        self,
        roster: Roster,
        design: Packed,
        size: int,
        files: Sequence[str],
        store: Store | None,
        scratch: str | None,
        observer: Observer,
    ) -> None:
        self._design, self._size, self._store, self._observer = design, size, store, observer
        self._roster, self._mended = roster, monotonic()
        self._futures: list[Future[Any]] = []
        self._files = {location: DriversFile.of(location) for location in files}
        self._scratch = None if scratch is None else Store(scratch, design.bundle.digest, {}).share()
        self._worker_store = None if store is None else despite_outage(store.share, observer)
        members = roster.running()
        answers = roster.ask_workers(on_worker("worker", "inspect"), pack(self._worker_store))
        self._memory = {
            worker: (used, members[worker].memory_limit)
            for worker, (_, used) in answers.items()
            if worker in members
        }
        self._design_store: WorkerStore | None = None
        if store is not None and not all(in_reach for in_reach, _ in answers.values()):
            self.do_without_store("Not every worker can reach the cache")
        else:
            self._place_design()

    def order(self, job: Job) -> bytes:
        """The call and its destination, packed."""
        batch, destination = job.batch, None
        if self._worker_store is not None and batch.work.is_whole:
            units = batch.units
            destination = Destination(
                self._worker_store, units.stage, units.key, batch.members, batch.work.collect
            )
        return pack((job.call.replacing(Held, self._records), destination))

    def design(self, workers: list[str] | None = None) -> "list[Future[Any]]":
        """What every task depends on. The scheduler holds its recipe, and so outlasts any worker's death."""
        if not self._futures or any(
            future.status not in ("pending", "finished", "lost") for future in self._futures
        ):
            submit = partial(self._submit, workers or self._roster.usable)
            self._futures = [
                submit(bytes, pack((self._design.bundle, self._design_store, [*self._files.values()])))
            ]
            if self._design_store is None:
                pieces = [
                    submit(bytes, bytes(block[first : first + _PIECE_BYTES]))
                    for block in self._design.content()
                    for first in range(0, len(block), _PIECE_BYTES)
                ]
                self._futures.append(submit(bytearray().join, pieces))
        return self._futures

    def mend(self, job: Job, submitted: float) -> None:
        """After a worker failed to read: wait for the store, and put back what it may have lost."""
        if submitted > self._mended:  # or its cause may have been seen to
            if self._store is not None and self._worker_store is not None:
                despite_outage(self._store.share, self._observer)
            self._place_design(verify=True)
            self._mended = monotonic()
        job.call.replacing(Held, self._restored)

    def do_without_store(self, cause: str) -> None:
        if self._worker_store is not None:
            self._observer.notice_once(f"{cause}. The design and the records go through Dask and the driver.")
            self._worker_store = None
            self._place_design()

    def compare_content(self, other: OtherFile) -> None:
        """A worker has a file that is not the driver's own, but may be a copy of it."""
        if (file := self._files[other.location]).content is None:
            self._observer.notice(f"{other} Both read it once, to see that it is a true copy.")
            reading = in_thread(file.with_content)
            while not wait([reading], 1).done:
                self._observer.tick()
            self._files[other.location] = reading.result()
            self.forget()

    def forget(self) -> None:
        self._futures = []

    def _submit(self, workers: list[str] | None, function: Any, argument: object) -> "Future[Any]":
        return self._roster.client.submit(
            function, argument, key=f"design-{uuid4().hex}", priority=1, workers=workers
        )

    def _place_design(self, *, verify: bool = False) -> None:
        """In the first store that takes it. Workers on this machine are no reason to upload it."""
        is_far = (
            self._scratch is not None
            and self._worker_store is not None
            and is_url(self._worker_store.address)
        )
        before, self._design_store = self._design_store, None
        for store in filter(None, (None if is_far else self._worker_store, self._scratch)):
            self._check_memory(copies=1)
            try:
                store_design(self._design, store, self._observer, verify=verify)
                self._design_store = store
                break
            except CacheError as error:
                cause = str(error).rpartition(": ")[2]
                self._observer.notice_once(
                    f"The design cannot be stored in {store.place} ({cause}), so it takes another way."
                )
        else:
            self._check_memory(copies=2)  # sent through Dask, it is held twice while it arrives
        if self._design_store != before:
            self.forget()

    def _check_memory(self, copies: int) -> None:
        need = copies * self._size
        for worker, (used, limit) in self._memory.items():
            if 0 < _PAUSE * limit < used + need:
                raise ClusterError(
                    f"The worker {worker} uses {readable(used)} and needs {readable(need)} for the design, "
                    f"but Dask would pause it at {_PAUSE:.0%} of its limit of {readable(limit)}. "
                    "Give each worker more memory."
                )

    def _records(self, held: Held) -> InStore | list[Any]:
        units, members = held.units, held.members
        if self._worker_store is None or not all(member in units.entries for member in members):
            return self._restored(held)
        return InStore(
            self._worker_store,
            frozenset(map(units.entries.__getitem__, members)),
            units.stage.record,
            members,
        )

    def _restored(self, held: Held) -> list[Any]:
        """The records, on the driver. From now on they travel with the calls that need them."""
        units, members = held.units, held.members
        if self._store is not None:
            despite_outage(partial(self._store.fetch, units, members), self._observer)
            if lost := [member for member in members if member not in units.records]:
                self._observer.notice(
                    f"The cache lost {len(lost):,} units of {units.stage.name}. Computing them again."
                )
                self._observer.tick()
                work = units.work(lost)
                records = work.collect([call(self._design.value) for call in work.calls])
                units.records.update(zip(lost, records, strict=True))
                despite_outage(partial(self._store.write, units, lost), self._observer)
        for member in members:
            units.entries.pop(member, None)
        return held.records()
