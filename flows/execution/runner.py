"""Giving a plan's units their records: from the store where it has them, and otherwise in batches.

Units start as soon as their own inputs are there, so one quantile does not wait for another.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property, partial
from math import ceil
from typing import TYPE_CHECKING, Any

from orthoqr.flows.execution.executor import Executor
from orthoqr.flows.execution.jobs import Batch, Done, Job
from orthoqr.flows.execution.observer import Observer, despite_outage
from orthoqr.flows.execution.progress import progress
from orthoqr.flows.plan import Plan
from orthoqr.tasks.units import Units

if TYPE_CHECKING:
    from orthoqr.tasks.store.store import Store

#: Enough units for matrix products to pay, and few enough that an interruption loses little.
LARGEST_BATCH = 128
BATCHES_PER_SLOT = 2


class Runner:
    """`start` is called only when there is work, so a cached run starts no workers."""

    def __init__(
        self,
        plan: Plan,
        start: Callable[[], Executor],
        store: "Store | None",
        observer: Observer,
        show_progress: bool = False,
    ) -> None:
        self._start, self._store, self._observer, self._show_progress = start, store, observer, show_progress
        self._counts = {name: look_up(name, stage, store) for name, stage in plan.stages.items()}
        self._stage_of = {
            units: name for name, stage in plan.stages.items() for units in stage if units.missing()
        }
        self._ranks = {name: rank for rank, name in enumerate(plan.stages)}
        self._left = {units: len(units.missing()) for units in self._stage_of}
        self._unfinished = Counter(self._stage_of.values())  # how many `Units` each stage has left
        self._progress: dict[str, float] = defaultdict(float)
        self._batch_sizes: dict[str, int] = {}
        self._waiting = dict.fromkeys(self._stage_of)
        self._readers: dict[Units[Any], list[Units[Any]]] = defaultdict(list)
        for units in self._waiting:
            for earlier in units.inputs:
                self._readers[earlier].append(units)

    def finish(self, name: str) -> dict[str, int]:
        """Work until this stage is whole. Count the units that were computed and those that were cached."""
        self._submit_ready(self._waiting)
        total, shown = self._counts[name]["computed"], 0.0
        with progress(name, total, self._show_progress and self._unfinished[name] > 0) as advance:
            while self._unfinished[name]:
                self._observer.tick()
                self._take(*self._executor.next_done())
                if self._progress[name] > shown:
                    advance(self._progress[name] - shown)
                    shown = self._progress[name]
                    self._observer.advance(shown / total)
        return self._counts[name]

    @cached_property
    def _executor(self) -> Executor:
        return self._start()

    def _submit_ready(self, candidates: Iterable[Units[Any]]) -> None:
        for units in list(candidates):
            if units in self._waiting and self._is_ready(units):
                del self._waiting[units]
                self._submit(units)

    def _is_ready(self, units: Units[Any]) -> bool:
        if units.inputs:
            return not any(map(self._left.get, units.inputs))
        rank = self._ranks[self._stage_of[units]]
        return not any(count for name, count in self._unfinished.items() if self._ranks[name] < rank)

    def _submit(self, units: Units[Any]) -> None:
        name = self._stage_of[units]
        if name not in self._batch_sizes:
            self._begin(name)
        for members in _even_batches(units, self._batch_sizes[name]):
            batch = Batch(units, members, units.work(members), name)
            for position in range(len(batch.work.calls)):
                self._executor.submit(Job(batch, position, self._ranks[name]))
            if not batch.work.calls:
                self._keep(batch, Done())

    def _begin(self, name: str) -> None:
        """A store that cannot be written fails at once at the first stage, before any work."""
        if self._store is not None:
            prepare = partial(self._store.prepare, name)
            despite_outage(prepare, self._observer) if self._batch_sizes else prepare()
        # Batches are smaller where a slot would otherwise stand idle.
        slots = self._executor.slots()
        wanted = 1 if slots == 1 else BATCHES_PER_SLOT * slots
        self._batch_sizes[name] = min(LARGEST_BATCH, ceil(self._counts[name]["computed"] / wanted))

    def _take(self, job: Job, done: Done) -> None:
        batch = job.batch
        batch.take(job.position, done.result)
        self._progress[batch.stage] += len(batch.members) / len(batch.work.calls)
        if batch.arrived == len(batch.work.calls):
            self._keep(batch, done)

    def _keep(self, batch: Batch, done: Done) -> None:
        units = batch.units
        if done.entry is None or not units.stage.stays_in_store:
            units.records.update(batch.records())
        if done.entry is not None:
            units.entries.update(dict.fromkeys(batch.members, done.entry))
        elif self._store is not None:
            despite_outage(partial(self._store.write, units, batch.members), self._observer)
        self._left[units] -= len(batch.members)
        if not self._left[units]:
            self._unfinished[batch.stage] -= 1
            self._submit_ready(self._readers[units] if self._unfinished[batch.stage] else self._waiting)


def look_up(name: str, stage: Collection[Units[Any]], store: "Store | None") -> dict[str, int]:
    """Fill in the records that the store holds, and count them and the units left to compute."""
    if store is not None:
        store.read(name, stage)
    missing = sum(len(units.missing()) for units in stage)
    return {"computed": missing, "cached": sum(len(units.members) for units in stage) - missing}


def _even_batches(units: Units[Any], size: int) -> list[Sequence[int]]:
    members = units.missing()
    count = ceil(len(members) / size) if units.divisible else 1
    return [members[k * len(members) // count : (k + 1) * len(members) // count] for k in range(count)]
