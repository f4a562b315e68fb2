"""Where jobs run."""

from heapq import heappop, heappush
from itertools import count
from typing import Protocol

from orthoqr.flows.execution.jobs import Done, Job


class Executor(Protocol):
    def slots(self) -> int:
        """How many jobs can run at once."""

    def submit(self, job: Job) -> None: ...

    def next_done(self) -> tuple[Job, Done] | None:
        """Wait for any of the submitted jobs. None after a quiet while, in which more slots may have come."""


class InProcess:
    def __init__(self) -> None:
        self._turns = count()
        self._waiting: list[tuple[int, int, Job]] = []

    def slots(self) -> int:
        return 1

    def submit(self, job: Job) -> None:
        heappush(self._waiting, (job.rank, next(self._turns), job))

    def next_done(self) -> tuple[Job, Done]:
        *_, job = heappop(self._waiting)
        return job, Done(job.call(job.batch.plan.shared))
