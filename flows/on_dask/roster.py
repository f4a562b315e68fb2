"""What the scheduler knows of its workers, and waiting for them without silence."""

import sys
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from importlib import import_module
from math import inf
from time import monotonic, sleep
from typing import Any, NamedTuple, cast

import dask.config
from dask.utils import parse_timedelta
from distributed import Client

from orthoqr.common.errors import ClusterError, ClusterOutage, InputError
from orthoqr.flows.execution.observer import Observer
from orthoqr.flows.execution.threads import in_thread
from orthoqr.flows.on_dask.remote import OTHER_VERSION

SECONDS_TO_ANSWER = 30.0
SECONDS_BEFORE_NOTICE, SECONDS_BETWEEN_NOTICES = 5.0, 60.0
#: Workers pause when their memory is nearly full. If all stay so for this long, nothing will free it.
SECONDS_PAUSED = 60.0
#: A worker that has sent no heartbeat for so long gets no work. Dask would drop it only after five minutes.
SECONDS_SILENT = 20.0
#: The Dask setting for how long a run may have no worker. Unless it is set, there is no limit.
WAIT_SETTING = "orthoqr.wait-for-workers"


class Member(NamedTuple):
    threads: int
    is_running: bool  # and not paused, retiring, silent or left out
    is_stalled: bool  # paused, and with no task whose end would free its memory
    memory_limit: int
    tasks: list[str]  # those that it has been given, unless it is running
    is_idle: bool


class Roster:
    def __init__(self, client: Client, observer: Observer) -> None:
        self.client, self._observer = client, observer
        self.address: str = cast(Any, client.scheduler).address
        #: The workers that may get work, as last seen. None where all may, so that one that joins does too.
        self.usable: list[str] | None = None
        self._left_out: dict[str, str] = {}  # with the reason
        self.silent: set[str] = set()  # those that have been, at any time
        self._most_wait = _most_wait()
        self._check_schedulers_python()

    def leave_out(self, worker: str, reason: str) -> None:
        """One whose code, libraries or files are not the driver's."""
        if worker not in self._left_out:
            self._left_out[worker] = reason.replace(f"{OTHER_VERSION}here", f"{OTHER_VERSION}{worker}")
            self.running()  # unless none is left
            self._observer.notice(f"{self._left_out[worker]} It is left out.")

    def members(self) -> dict[str, Member]:
        """Asking is also the test of whether the scheduler is there. The client may be reconnecting."""

        def describe(dask_scheduler: Any) -> dict[str, tuple[Any, ...]]:  # nested, so that it travels whole
            now = import_module("distributed.metrics").time()
            return {
                address: (
                    each.nthreads,
                    each.status.name,
                    now - each.last_seen,
                    bool(each.executing),
                    each.memory_limit or 0,
                    [task.key for task in each.processing],
                    {"host": {"python": each.versions.get("host", {}).get("python")}},
                )
                for address, each in dask_scheduler.workers.items()
            }

        deadline = monotonic() + SECONDS_TO_ANSWER
        while self.client.status in ("running", "connecting") and monotonic() < deadline:
            if self.client.status == "running":
                answer = in_thread(lambda: self.client.run_on_scheduler(describe))
                if self._succeeds(answer, deadline):
                    members = {name: self._member(name, *each) for name, each in answer.result().items()}
                    running = [name for name, each in members.items() if each.is_running]
                    self.usable = running if 0 < len(running) < len(members) else None
                    return members
            self._observer.tick()
            sleep(0.2)
        raise ClusterOutage(f"The Dask scheduler at {self.address} stopped answering.")

    def _check_schedulers_python(self) -> None:
        """Functions travel as bytecode, which would crash another Python."""
        scheduler: Any = self.client.scheduler
        answer = in_thread(lambda: self.client.sync(scheduler.versions, packages=[]))
        if not self._succeeds(answer, monotonic() + SECONDS_TO_ANSWER):
            raise ClusterOutage(f"The Dask scheduler at {self.address} stopped answering.")
        if other := _other_python(answer.result()):
            raise ClusterError(f"The Dask scheduler at {self.address} {other} Start it with the same Python.")

    def _member(
        self,
        name: str,
        threads: int,
        status: str,
        silence: float,
        is_busy: bool,
        limit: int,
        tasks: list[str],
        versions: dict[str, Any],
    ) -> Member:
        if name not in self._left_out and (other := _other_python(versions)):
            self._left_out[name] = f"{OTHER_VERSION}{name} {other}"
            self._observer.notice(f"{self._left_out[name]} It is left out.")
        if (is_silent := silence > SECONDS_SILENT) and name not in self.silent:
            self.silent.add(name)
            self._observer.notice(
                f"The worker {name} has been silent for {silence:.0f} seconds. Others get its work."
            )
        runs = status == "running" and not is_silent and name not in self._left_out
        return Member(
            threads, runs, status == "paused" and not is_busy, limit, [] if runs else tasks, not tasks
        )

    def running(self) -> dict[str, Member]:
        """The members, once one is running. They may be long in a batch system's queue."""
        notice, since, paused_since = monotonic() + SECONDS_BEFORE_NOTICE, monotonic(), monotonic()
        while True:
            members = self.members()
            if any(each.is_running for each in members.values()):
                return members
            if members and members.keys() <= self._left_out.keys():
                raise ClusterError(f"No worker can be used. {self._left_out[min(members)]}")
            if not (members and all(each.is_stalled for each in members.values())):
                paused_since = monotonic()
            elif monotonic() - paused_since > SECONDS_PAUSED:
                raise ClusterError(
                    f"Every worker at {self.address} has paused, as Dask's do when their memory is "
                    "nearly full. Give them more memory."
                )
            what = "a paused or silent worker to resume at" if members else "a worker to join"
            if monotonic() - since > self._most_wait:
                raise ClusterError(
                    f"The run waited {self._most_wait:g} seconds for {what} the Dask scheduler at "
                    f"{self.address}, which is the limit in {WAIT_SETTING}."
                )
            if monotonic() > notice:
                self._observer.notice(f"Waiting for {what} the Dask scheduler at {self.address}.")
                notice = monotonic() + SECONDS_BETWEEN_NOTICES
            self._observer.tick()
            sleep(0.2)

    def ask_workers(self, function: Callable[..., Any], *arguments: object) -> dict[str, Any]:
        """The answers of those that run and have the driver's code. One that dies does not matter."""

        def ask() -> "Future[Any]":
            return in_thread(
                partial(self.client.run, function, *arguments, workers=self.usable, on_error="return")
            )

        asked, answer = self.usable, ask()
        while not self._succeeds(answer, monotonic() + SECONDS_SILENT + 1):
            self.running()
            self._observer.notice(f"Waiting for the workers at {self.address} to answer.")
            asked, answer = (self.usable, ask()) if answer.done() or self.usable != asked else (asked, answer)
        for worker, each in answer.result().items():
            if isinstance(each, ImportError):
                self.leave_out(worker, str(each))
        return {worker: each for worker, each in answer.result().items() if not isinstance(each, Exception)}

    def _succeeds(self, answer: "Future[Any]", deadline: float) -> bool:
        """False if the connection fails, or nothing comes in time."""
        while not wait([answer], 1.0).done and monotonic() < deadline:
            self._observer.tick()
        return answer.done() and not isinstance(answer.exception(), OSError | RuntimeError)


def _other_python(versions: dict[str, Any]) -> str:
    """From Dask's record of a process. Empty if it has the driver's feature release."""
    ours = "{}.{}".format(*sys.version_info)
    theirs = ".".join((versions["host"]["python"] or ours).split(".")[:2])
    return "" if theirs == ours else f"runs on Python {theirs}, and the driver on {ours}."


def _most_wait() -> float:
    try:
        given = dask.config.get(WAIT_SETTING, None)
        return inf if given is None else float(parse_timedelta(given))
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"Dask's setting {WAIT_SETTING} takes seconds, or a time such as '10 minutes'."
        ) from None
