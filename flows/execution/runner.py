"""Giving plans' units their records: from the store where it has them, and otherwise in batches.

Units start as soon as their own inputs are there, so one quantile does not wait for another. A batch is cut
only when a slot will soon want it, so its size follows the workers that are there at that time.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from heapq import heappop, heappush
from itertools import count
from math import ceil
from typing import TYPE_CHECKING, Any

from orthoqr.common.counts import summed_counts
from orthoqr.common.interrupts import plain_interrupts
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
#: A stage may be cut into so many batches, however small that makes them.
CHEAP_BATCHES = 16
#: One that runs, and enough behind it to bridge the way to the driver and back.
JOBS_OUT_PER_SLOT = 3


class Runner:
    """`start` is called only when there is work, so a cached run starts no workers.

    Several plans share their stages by name. After a fault, `finish` starts afresh on what is still missing.
    """

    def __init__(
        self,
        stores: Mapping[Plan, "Store | None"],
        start: Callable[[ExitStack], Executor],
        observer: Observer,
        show_progress: bool = False,
    ) -> None:
        self._stores, self._start, self._observer = stores, start, observer
        self._show_progress, self._started = show_progress, ExitStack()
        self.counts = {
            plan: {name: look_up(name, stage, store) for name, stage in plan.stages.items()}
            for plan, store in stores.items()
        }
        # A plan with nothing to estimate lacks stages, so the fullest gives their order.
        self.totals = summed_counts(sorted(self.counts.values(), key=len, reverse=True))
        self._ranks = {name: rank for rank, name in enumerate(self.totals)}
        self._prepared: set[tuple[Plan, str]] = set()
        self._reset()

    def close(self) -> None:
        self._started.close()

    def finish(self, name: str) -> dict[str, int]:
        """Work until this stage is whole. Count the units that were computed and those that were cached."""
        try:
            with plain_interrupts():
                self._work_on(name)
        except Exception:
            self.close()
            self._reset()
            raise
        return self.totals[name]

    def _reset(self) -> None:
        self._homes = {
            units: (plan, name)
            for plan in self._stores
            for name, stage in plan.stages.items()
            for units in stage
            if units.missing()
        }
        self._left = {units: len(units.missing()) for units in self._homes}
        self._unfinished = Counter(name for _, name in self._homes.values())  # `Units` in each stage
        self._progress = {name: float(each["computed"]) for name, each in self.totals.items()}
        self._readers: dict[Units[Any], list[Units[Any]]] = defaultdict(list)
        for units, (_, name) in self._homes.items():
            self._progress[name] -= self._left[units]
            for earlier in units.inputs:
                self._readers[earlier].append(units)
        self._waiting, self._turns = dict.fromkeys(self._homes), count()
        self._ready: list[tuple[int, int, Units[Any], Sequence[int]]] = []  # with the members not yet cut
        self._executor: Executor | None = None
        self._jobs_out = 0

    def _work_on(self, name: str) -> None:
        self._queue_ready(self._waiting)
        total, shown = self.totals[name]["computed"], 0.0
        with progress(name, total, self._show_progress and self._unfinished[name] > 0) as advance:
            while self._unfinished[name]:
                self._observer.tick()
                executor = self._executor = self._executor or self._start(self._started)
                while self._ready and self._jobs_out < JOBS_OUT_PER_SLOT * (slots := executor.slots()):
                    self._submit(self._next_batch(slots), executor)
                if self._jobs_out and (answer := executor.next_done()) is not None:
                    self._take(*answer)
                if self._progress[name] > shown:
                    advance(self._progress[name] - shown)
                    shown = self._progress[name]
                    self._observer.advance(shown / total)

    def _queue_ready(self, candidates: Iterable[Units[Any]]) -> None:
        for units in list(candidates):
            if units in self._waiting and self._is_ready(units):
                del self._waiting[units]
                plan, name = self._homes[units]
                self._prepare(plan, name)
                heappush(self._ready, (self._ranks[name], next(self._turns), units, units.missing()))

    def _is_ready(self, units: Units[Any]) -> bool:
        if units.inputs:
            return not any(map(self._left.get, units.inputs))
        rank = self._ranks[self._homes[units][1]]
        return not any(left for name, left in self._unfinished.items() if self._ranks[name] < rank)

    def _prepare(self, plan: Plan, name: str) -> None:
        """A store that cannot be written fails at once at the first stage, before any work."""
        if (store := self._stores[plan]) is not None and (plan, name) not in self._prepared:
            prepare = partial(store.prepare, name)
            despite_outage(prepare, self._observer) if self._prepared else prepare()
            self._prepared.add((plan, name))

    def _next_batch(self, slots: int) -> Batch:
        rank, turn, units, members = heappop(self._ready)
        plan, name = self._homes[units]
        size = _batch_size(self.totals[name]["computed"], slots, plan.smallest_batch)
        even_size = len(members) // ceil(len(members) / size) if units.divisible else len(members)
        if rest := members[even_size:]:
            heappush(self._ready, (rank, turn, units, rest))
        return Batch(plan, units, members[:even_size], units.work(members[:even_size]), name)

    def _submit(self, batch: Batch, executor: Executor) -> None:
        for position in range(len(batch.work.calls)):
            executor.submit(Job(batch, position, self._ranks[batch.stage]))
            self._jobs_out += 1
        if not batch.work.calls:
            self._keep(batch, Done())

    def _take(self, job: Job, done: Done) -> None:
        batch = job.batch
        self._jobs_out -= 1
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
        elif (store := self._stores[batch.plan]) is not None:
            despite_outage(partial(store.write, units, batch.members), self._observer)
        self._left[units] -= len(batch.members)
        if not self._left[units]:
            self._unfinished[batch.stage] -= 1
            self._queue_ready(self._readers[units] if self._unfinished[batch.stage] else self._waiting)


def look_up(name: str, stage: Collection[Units[Any]], store: "Store | None") -> dict[str, int]:
    """Fill in the records that the store holds, and count them and the units left to compute."""
    if store is not None:
        store.read(name, stage)
    missing = sum(len(units.missing()) for units in stage)
    return {"computed": missing, "cached": sum(len(units.members) for units in stage) - missing}


def _batch_size(units: int, slots: int, smallest: int) -> int:
    """Smaller where a slot would otherwise stand idle."""
    batches = 1 if slots == 1 else min(BATCHES_PER_SLOT * slots, max(CHEAP_BATCHES, units // smallest))
    return min(LARGEST_BATCH, ceil(units / batches))
