"""What the scheduler knows of its workers, and waiting for them without silence."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from threading import Thread
from time import monotonic, sleep
from typing import Any, NamedTuple, TypeVar, cast

from distributed import Client

from orthoqr.common.errors import ClusterError
from orthoqr.flows.execution.observer import Observer

Answer = TypeVar("Answer")

SECONDS_TO_ANSWER = 30.0
SECONDS_BEFORE_NOTICE, SECONDS_BETWEEN_NOTICES = 5.0, 60.0
#: Workers pause when their memory is nearly full. If all stay so for this long, nothing will free it.
SECONDS_PAUSED = 60.0


class Member(NamedTuple):
    threads: int
    is_running: bool  # and neither paused nor retiring
    is_paused: bool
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
                    each.status.name == "paused",
                    each.memory_limit or 0,
                    [] if runs else [task.key for task in each.processing],
                )
                for address, each in dask_scheduler.workers.items()
            }

        deadline = monotonic() + SECONDS_TO_ANSWER
        while self._client.status in ("running", "connecting") and monotonic() < deadline:
            if self._client.status == "running":
                with suppress(OSError, RuntimeError):
                    answer = in_thread(lambda: self._client.run_on_scheduler(describe))
                    return {name: Member(*each) for name, each in self.wait(answer, deadline).items()}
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
            paused = sum(each.is_paused for each in members.values())
            if not paused:
                paused_since = monotonic()
            elif monotonic() - paused_since > SECONDS_PAUSED:
                raise ClusterError(
                    f"Every worker at {self.address} has paused, as Dask's do when their memory is "
                    "nearly full. Give them more memory."
                )
            if monotonic() > notice:
                what = "a paused worker to resume at" if paused else "a worker to join"
                self._observer.notice(f"Waiting for {what} the Dask scheduler at {self.address}.")
                notice = monotonic() + SECONDS_BETWEEN_NOTICES
            self._observer.tick()
            sleep(0.2)

    def ask_workers(self, function: Callable[..., Any], *arguments: object) -> dict[str, Any]:
        """Each one's answer, or its error."""
        answer = in_thread(lambda: self._client.run(function, *arguments, on_error="return"))
        while True:
            with suppress(TimeoutError):
                return dict(self.wait(answer, monotonic() + SECONDS_TO_ANSWER))
            self.members()
            if answer.done():
                return dict(answer.result())
            self._observer.notice(f"Waiting for the workers at {self.address} to answer.")

    def wait(self, answer: "Future[Answer]", deadline: float) -> Answer:
        while not answer.done() and monotonic() < deadline:
            self._observer.tick()
            with suppress(TimeoutError):
                answer.exception(1.0)
        return answer.result(0)


def in_thread(call: Callable[[], Answer]) -> "Future[Answer]":
    """Dask's own timeouts miss a peer that accepts and then says nothing."""
    answer: Future[Answer] = Future()

    def attempt() -> None:
        try:
            answer.set_result(call())
        except Exception as error:
            answer.set_exception(error)

    Thread(target=attempt, daemon=True).start()
    return answer
