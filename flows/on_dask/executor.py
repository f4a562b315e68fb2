"""Running jobs on a Dask cluster. It holds only futures there, which go when the run or its process ends."""

import pickle
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import CancelledError
from concurrent.futures import Future as Answer
from contextlib import suppress
from math import inf
from queue import Empty, SimpleQueue
from time import monotonic
from uuid import uuid4

from distributed import Client, Future, KilledWorker

from orthoqr.common.errors import ClusterError, ClusterOutage
from orthoqr.flows.execution.jobs import Done, Job
from orthoqr.flows.execution.observer import Observer
from orthoqr.flows.execution.threads import in_thread
from orthoqr.flows.on_dask.bundle import Packed
from orthoqr.flows.on_dask.remote import OTHER_VERSION, on_worker
from orthoqr.flows.on_dask.roster import SECONDS_BETWEEN_NOTICES, Roster
from orthoqr.flows.on_dask.same_files import OtherFile
from orthoqr.flows.on_dask.supply import Supply
from orthoqr.flows.on_dask.worker import OutOfReach
from orthoqr.flows.plan import Plan
from orthoqr.tasks.store.store import Store

SECONDS_BETWEEN_COUNTS = 1.0
SECONDS_OF_QUIET = 5.0  # before the scheduler is asked what its workers are doing
#: After so long without a result, idle workers get copies of the jobs that are out. It doubles each time.
SECONDS_BEFORE_COPIES = 30.0
#: How often a job may be lost with the cluster's state; and how often Dask may give it up as a killer.
MOST_LOSSES, MOST_KILLINGS = 3, 1


class DaskExecutor:
    """Dask itself reruns a dead worker's tasks. Here a job is submitted again if Dask cannot."""

    def __init__(
        self,
        client: Client,
        designs: Mapping[Plan, Packed],
        stores: Mapping[Plan, Store | None],
        scratch: str | None,
        observer: Observer,
    ) -> None:
        self._client, self._observer = client, observer
        self._digests = [design.bundle.digest for design in designs.values()]
        self._roster, self._perform = Roster(client, observer), on_worker("worker", "perform")
        self._jobs: dict[Future[bytes], Job] = {}
        self._done: SimpleQueue[tuple[Future[bytes], Answer[bytes]]] = SimpleQueue()
        self._copied: set[object] = set()  # the keys of stuck tasks that have a copy elsewhere
        self._has_said_trouble = self._has_copies = False
        self._patience, self._silent = SECONDS_BEFORE_COPIES, set[str]()
        self._faults: Counter[tuple[Job, str]] = Counter()
        self._last_result = self._last_notice = monotonic()
        self._submitted: dict[Job, float] = {}
        # A cluster that adapts to its load starts no worker until it has a task.
        first_task = client.submit(int, key=f"first-{uuid4().hex}")
        size = sum(design.bundle.size for design in designs.values())
        self._supplies = {
            plan: Supply(self._roster, design, size, plan.files, stores[plan], scratch, observer)
            for plan, design in designs.items()
        }
        self._slots, self._counted = 0, -inf
        first_task.release()

    def slots(self) -> int:
        if monotonic() - self._counted > SECONDS_BETWEEN_COUNTS:
            self._slots = sum(each.threads for each in self._roster.running().values() if each.is_running)
            self._counted = monotonic()
        return self._slots

    def submit(self, job: Job, workers: list[str] | None = None) -> None:
        supply = self._supplies[job.batch.plan]
        order, key = supply.order(job), f"{job.batch.stage}-{uuid4().hex}"
        if self._client.status != "running":
            self._roster.members()
        future = self._client.submit(
            self._perform,
            order,
            *supply.design(workers),
            key=key,
            priority=-job.rank,
            workers=workers or self._roster.usable,
        )
        if not self._jobs:
            self._last_result = self._last_notice = monotonic()
        self._jobs[future], self._submitted[job] = job, monotonic()
        future.add_done_callback(self._fetch)

    def next_done(self) -> tuple[Job, Done] | None:
        while (found := self._next_answer()) is not None:
            future, answer = found
            if (job := self._jobs.pop(future, None)) is None:  # its copy came first
                continue
            for twin in [each for each, own in self._jobs.items() if own is job] if self._has_copies else ():
                del self._jobs[twin]
                twin.release()
            try:
                done = self._noting_trouble(pickle.loads(answer.result()))
                self._last_result = self._last_notice = monotonic()
                del self._submitted[job]
                return job, done
            except OtherFile as other:
                if not other.is_proved:
                    self._supplies[job.batch.plan].compare_content(other)
                    self.submit(job, [other.worker])  # there again, so that the user hears the verdict
                    continue
                self._roster.leave_out(other.worker, str(other))
            except ImportError as error:
                if not str(error).startswith(OTHER_VERSION):
                    raise
                self._roster.leave_out(str(error).removeprefix(OTHER_VERSION).split()[0], str(error))
            except (OutOfReach, KilledWorker, CancelledError, OSError) as fault:
                if isinstance(fault, OSError) and future.status == "error":  # the call's own
                    raise
                self._recover(job, fault)
            finally:
                future.release()
            self.submit(job)
        self._look_into_quiet()
        return None

    def close(self) -> None:
        while self._jobs:
            self._jobs.popitem()[0].release()
        for supply in self._supplies.values():
            supply.forget()
        if self._client.status == "running":
            release = on_worker("resident", "release")
            with suppress(Exception):  # a worker that is not told lets the design go a little later
                in_thread(lambda: self._client.run(release, self._digests, on_error="ignore")).result(2)

    def _fetch(self, future: "Future[bytes]") -> None:
        """In a thread: its worker may die before the result has come, and the task then runs again."""
        if future in self._jobs:
            in_thread(future.result).add_done_callback(lambda answer: self._done.put((future, answer)))

    def _noting_trouble(self, done: Done) -> Done:
        if done.trouble and not self._has_said_trouble:
            self._observer.notice(f"{done.trouble}, says a worker. The driver stores what workers cannot.")
            self._has_said_trouble = True
        return done

    def _next_answer(self) -> "tuple[Future[bytes], Answer[bytes]] | None":
        deadline = monotonic() + SECONDS_OF_QUIET
        while monotonic() < deadline:
            with suppress(Empty):
                return self._done.get(timeout=min(1, SECONDS_OF_QUIET))
            self._observer.tick()
        return None

    def _look_into_quiet(self) -> None:
        """Copy the jobs that are stuck or slow, and now and then say that the run still waits.

        They are not moved, since the task that paused its worker may yet finish, and would pause the next.
        """
        members = self._roster.running()
        stuck = {key for each in members.values() for key in each.tasks} - self._copied
        self._copied |= stuck
        idle = [name for name, each in members.items() if each.is_running and each.is_idle]
        is_slow = bool(idle) and monotonic() - self._last_result > self._patience
        # A silent worker may also hold the design, or results, that the others wait for.
        has_frozen, self._silent = bool(self._roster.silent - self._silent), {*self._roster.silent}
        if are_all_stuck := is_slow or has_frozen or any(str(key).startswith("design-") for key in stuck):
            for supply in self._supplies.values():
                supply.forget()
            self._patience *= 1 + is_slow
        for job in {job for future, job in self._jobs.items() if are_all_stuck or future.key in stuck}:
            self._has_copies = True
            self.submit(job, idle if is_slow else None)
        if monotonic() - self._last_notice > SECONDS_BETWEEN_NOTICES:
            running = sum(each.is_running for each in members.values())
            self._observer.notice(
                f"No batch has finished for a minute. Batches out: {len(self._jobs):,}; "
                f"workers running: {running:,}."
            )
            self._last_notice = monotonic()

    def _recover(self, job: Job, fault: BaseException) -> None:
        """Make ready to submit the job again, or else raise."""
        kind = (
            "reach"
            if isinstance(fault, OutOfReach)
            else "killer"
            if isinstance(fault, KilledWorker)
            else "lost"
        )
        self._faults[job, kind] += 1
        count, supply = self._faults[job, kind], self._supplies[job.batch.plan]
        if kind == "reach":
            if count > MOST_LOSSES:
                raise ClusterOutage(f"The workers keep failing: {fault}") from fault
            if count > 1:
                supply.do_without_store(f"A worker cannot read the cache: {str(fault).rstrip('.')}")
                return
            supply.mend(job, self._submitted[job])
            return
        self._roster.members()  # unless it was the scheduler that died
        if count > (MOST_KILLINGS if kind == "killer" else MOST_LOSSES):
            raise ClusterError(f"The workers keep failing, perhaps for lack of memory: {fault!r}") from fault
