"""What the scheduler knows of its workers, and waiting for them without silence."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from time import monotonic, sleep
from typing import Any, NamedTuple, cast

from distributed import Client

from orthoqr.common.errors import ClusterError
from orthoqr.flows.execution.observer import Observer
from orthoqr.flows.execution.threads import in_thread

SECONDS_TO_ANSWER = 30.0
SECONDS_BEFORE_NOTICE, SECONDS_BETWEEN_NOTICES = 5.0, 60.0
#: Workers pause when their memory is nearly full. If all stay so for this long, nothing will free it.
SECONDS_PAUSED = 60.0


class Member(NamedTuple):
    threads: int
    is_running: bool  # and neither paused nor retiring
    is_stalled: bool  # paused, and with no task whose end would free its memory
    memory_limit: int
    tasks: list[str]  # those that it has been given, unless it is running


class Roster:
    def __init__(self, client: Client, observer: Observer) -> None:
        self._client, self._observer = client, observer
        self.address: str = cast(Any, client.scheduler).address

    def members(self) -> dict[str, Member]:
        """Asking is also the test of whether the scheduler is there. The client may be reconnecting."""

        def describe(dask_scheduler: Any) -> dict[str, tuple[Any, ...]]:  # nested, so that it travels whole
            return {
                address: (
                    each.nthreads,
                    runs := each.status.name == "running",
                    each.status.name == "paused" and not each.executing,
                    each.memory_limit or 0,
                    [] if runs else [task.key for task in each.processing],
                )
                for address, each in dask_scheduler.workers.items()
            }

        deadline = monotonic() + SECONDS_TO_ANSWER
        while self._client.status in ("running", "connecting") and monotonic() < deadline:
            if self._client.status == "running":
                answer = in_thread(lambda: self._client.run_on_scheduler(describe))
                if self._succeeds(answer, deadline):
                    return {name: Member(*each) for name, each in answer.result().items()}
            self._observer.tick()
            sleep(0.2)
        raise ClusterError(f"The Dask scheduler at {self.address} stopped answering.")

    def running(self) -> dict[str, Member]:
        """The members, once one is running. There is no limit: they may be in a batch system's queue."""
        notice, paused_since = monotonic() + SECONDS_BEFORE_NOTICE, monotonic()
        while True:
            members = self.members()
            if any(each.is_running for each in members.values()):
                return members
            if not (members and all(each.is_stalled for each in members.values())):
                paused_since = monotonic()
            elif monotonic() - paused_since > SECONDS_PAUSED:
                raise ClusterError(
                    f"Every worker at {self.address} has paused, as Dask's do when their memory is "
                    "nearly full. Give them more memory."
                )
            if monotonic() > notice:
                what = "a paused worker to resume at" if members else "a worker to join"
                self._observer.notice(f"Waiting for {what} the Dask scheduler at {self.address}.")
                notice = monotonic() + SECONDS_BETWEEN_NOTICES
            self._observer.tick()
            sleep(0.2)

    def ask_workers(self, function: Callable[..., Any], *arguments: object) -> dict[str, Any]:
        """Each one's answer, or its error."""
        ask = partial(in_thread, partial(self._client.run, function, *arguments, on_error="return"))
        answer = ask()
        while True:
            if self._succeeds(answer, monotonic() + SECONDS_TO_ANSWER):
                return dict(answer.result())
            self.members()
            self._observer.notice(f"Waiting for the workers at {self.address} to answer.")
            answer = ask() if answer.done() else answer

    def _succeeds(self, answer: "Future[Any]", deadline: float) -> bool:
        """False if the connection fails, or nothing comes in time."""
        while not wait([answer], 1.0).done and monotonic() < deadline:
            self._observer.tick()
        return answer.done() and not isinstance(answer.exception(), OSError | RuntimeError)
