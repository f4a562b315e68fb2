"""Running jobs on a Dask cluster. It holds only futures there, which go when the run or its process ends."""

import pickle
from collections import Counter
from concurrent.futures import CancelledError
from contextlib import suppress
from queue import Empty, SimpleQueue
from time import monotonic
from uuid import uuid4

from distributed import Client, Future, KilledWorker

from orthoqr.common.errors import ClusterError
from orthoqr.flows.execution.jobs import Done, Job
from orthoqr.flows.execution.observer import Observer
from orthoqr.flows.on_dask.bundle import Packed
from orthoqr.flows.on_dask.remote import OTHER_VERSION, on_worker
from orthoqr.flows.on_dask.roster import SECONDS_BETWEEN_NOTICES, Roster, in_thread
from orthoqr.flows.on_dask.supply import Supply
from orthoqr.flows.on_dask.worker import OutOfReach
from orthoqr.tasks.store.store import Store

SECONDS_OF_QUIET = 5.0  # before the scheduler is asked what its workers are doing
#: How often a job may be lost with the cluster's state; and how often Dask may give it up as a killer.
MOST_LOSSES, MOST_KILLINGS = 3, 1


class DaskExecutor:
    """Dask itself reruns a dead worker's tasks. Here a job is submitted again if Dask cannot."""

    def __init__(
        self, client: Client, design: Packed, store: Store | None, scratch: str | None, observer: Observer
    ) -> None:
        self._client, self._observer, self._digest = client, observer, design.bundle.digest
        self._roster, self._perform = Roster(client, observer), on_worker("worker", "perform")
        self._jobs: dict[Future[bytes], Job] = {}
        self._done: SimpleQueue[Future[bytes]] = SimpleQueue()
        self._faults: Counter[tuple[Job, str]] = Counter()
        self._mended = self._last_result = monotonic()
        self._submitted: dict[Job, float] = {}
        # A cluster that adapts to its load starts no worker until it has a task.
        first_task = client.submit(int, key=f"first-{uuid4().hex}")
        self._supply = Supply(client, self._roster, design, store, scratch, observer)
        first_task.release()

    def slots(self) -> int:
        return sum(each.threads for each in self._roster.running().values() if each.is_running)

    def submit(self, job: Job) -> None:
        order, key = self._supply.order(job), f"{job.batch.stage}-{uuid4().hex}"
        if self._client.status != "running":
            self._roster.members()
        future = self._client.submit(
            self._perform, order, *self._supply.design(), key=key, priority=-job.rank
        )
        self._jobs[future], self._submitted[job] = job, monotonic()
        future.add_done_callback(self._done.put)

    def next_done(self) -> tuple[Job, Done]:
        self._last_result = monotonic()
        while True:
            future = self._next_future()
            if (job := self._jobs.pop(future, None)) is None:  # it was moved
                continue
            try:
                return job, pickle.loads(self._result(future))
            except ImportError as error:
                if not str(error).startswith(OTHER_VERSION):
                    raise
                raise ClusterError(str(error).replace("This worker", "A worker that joined")) from None
            except (OutOfReach, KilledWorker, CancelledError, OSError) as fault:
                if isinstance(fault, OSError) and future.status == "error":  # the call's own
                    raise
                self._recover(job, fault)
            finally:
                future.release()
            self.submit(job)

    def close(self) -> None:
        for future in self._jobs:
            future.release()
        self._supply.forget()
        if self._client.status == "running":
            release = on_worker("resident", "release")
            with suppress(Exception):  # a worker that is not told lets the design go a little later
                in_thread(lambda: self._client.run(release, self._digest, on_error="ignore")).result(2)

    def _next_future(self) -> "Future[bytes]":
        look = monotonic() + SECONDS_OF_QUIET
        while True:
            with suppress(Empty):
                return self._done.get(timeout=1)
            self._observer.tick()
            if monotonic() > look:
                self._look_into_quiet()
                look = monotonic() + SECONDS_OF_QUIET

    def _result(self, future: "Future[bytes]") -> bytes:
        """Its worker may die before the result is fetched, and the task then runs again."""
        answer = in_thread(future.result)
        while True:
            with suppress(TimeoutError):
                self._roster.wait(answer, monotonic() + SECONDS_OF_QUIET)
            if answer.done():
                return answer.result()
            self._look_into_quiet()

    def _look_into_quiet(self) -> None:
        """Move the tasks that wait on paused workers, and now and then say that the run still waits."""
        members = self._roster.running()
        stuck = {key for each in members.values() for key in each.tasks}
        is_design_stuck = any(key.startswith("design-") for key in stuck if isinstance(key, str))
        if is_design_stuck:
            self._supply.forget()
        for future in [each for each in self._jobs if is_design_stuck or each.key in stuck]:
            self.submit(self._jobs.pop(future))
            future.release()
        if monotonic() - self._last_result > SECONDS_BETWEEN_NOTICES:
            running = sum(each.is_running for each in members.values())
            self._observer.notice(
                f"No batch has finished for a minute. Batches left: {len(self._jobs):,}; "
                f"workers running: {running:,}."
            )
            self._last_result = monotonic()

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
        count = self._faults[job, kind]
        if kind == "reach":
            if count > MOST_LOSSES:
                raise ClusterError(f"The workers keep failing: {fault}") from fault
            if count > 1:
                self._supply.do_without_store(f"A worker cannot read the cache: {str(fault).rstrip('.')}")
            elif self._submitted[job] > self._mended:  # or it failed for a cause that has been seen to
                self._supply.mend()
                self._mended = monotonic()
            return
        self._roster.members()  # unless it was the scheduler that died
        if count > (MOST_KILLINGS if kind == "killer" else MOST_LOSSES):
            raise ClusterError(f"The workers keep failing, perhaps for lack of memory: {fault!r}") from fault
