"""Running calls on a Dask cluster. It holds only futures there, which go when the run or its process ends."""

import pickle
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from time import monotonic, sleep
from typing import Any, cast
from uuid import uuid4

from distributed import Client, Future, KilledWorker

from orthoqr.flows.progress import say
from orthoqr.flows.worker import Shared, idle, own_version, pack, perform
from orthoqr.tasks.errors import ClusterError
from orthoqr.tasks.units import Call

SECONDS_OF_QUIET = 5.0  # before the scheduler is asked whether it is still there
SECONDS_TO_ANSWER = 30.0
#: Losing the design this often, with no result in between, means that it is what kills the workers.
MOST_LOSSES = 3


class DaskExecutor:
    def __init__(self, client: Client, shared: object) -> None:
        self._client = client
        self._shared = Shared(shared)
        self._scheduler = cast(Any, client.scheduler)
        self._address = self._scheduler.address
        self._sent: Future[Shared] | None = None
        self._held: list[Future[Any]] = []

    def slots(self) -> int:
        with self._cluster_errors():
            self._design()
            return max(1, sum(self._threads().values()))

    def run(self, calls: Sequence[Call]) -> Generator[tuple[int, Any], None, None]:
        """Dask itself reruns a dead worker's calls. If the design died with it, that is sent again."""
        left, losses = dict(enumerate(calls)), 0
        with self._cluster_errors():
            while left:
                if losses > MOST_LOSSES:
                    raise ClusterError("The workers keep dying. They may lack the memory for this design.")
                losses += 1
                for position, result in self._attempt(left):
                    del left[position]
                    losses = 0
                    yield position, result

    def close(self) -> None:
        for future in self._held:
            future.release()
        self._held, self._sent = [], None

    def _attempt(self, calls: dict[int, Call]) -> Iterator[tuple[int, Any]]:
        """Results as they come, until all are in or the design is lost."""
        design, version = self._design(), own_version()
        done: SimpleQueue[Future[bytes]] = SimpleQueue()
        positions = {}
        try:
            for position, call in calls.items():
                key = f"{call.function.__name__}-{uuid4().hex}"
                future = self._client.submit(perform, pack(call), design, version, key=key)
                positions[future] = position
                future.add_done_callback(done.put)
            while positions:
                future = self._next(done)
                result = pickle.loads(future.result())
                future.release()
                yield positions.pop(future), result
        except CancelledError:
            self.close()
        finally:
            for future in positions:
                future.release()

    def _next(self, done: "SimpleQueue[Future[bytes]]") -> "Future[bytes]":
        while True:
            with suppress(Empty):
                return done.get(timeout=SECONDS_OF_QUIET)
            self._threads()
            if self._sent is None or self._sent.status != "finished":
                raise CancelledError

    def _design(self) -> "Future[Shared]":
        if self._sent is None or self._sent.status != "finished":
            self.close()
            # A task that no worker can run. It also makes an adaptive cluster ask for its first worker.
            never = self._client.submit(idle, key=f"hold-{uuid4().hex}", resources={"orthoqr-never": 1})
            self._held.append(never)
            self._sent, workers = self._send()
            # Between stages Dask would drop the copies that no task waits for, and then send them again.
            waiting = self._client.map(
                idle, range(2 * workers + 20), design=self._sent, never=never, pure=False
            )
            self._held += [self._sent, *waiting]
        return self._sent

    def _send(self) -> tuple["Future[Shared]", int]:
        workers = self._wait_for_workers()
        _check_versions(self._client)
        return self._client.scatter(self._shared, broadcast=True, hash=False), workers

    def _wait_for_workers(self) -> int:
        """For as long as it takes: they may be in a batch system's queue."""
        notice = monotonic() + SECONDS_OF_QUIET
        while not (workers := self._threads()):
            if monotonic() > notice:
                say(f"Waiting for a worker to join the Dask scheduler at {self._address}.")
                notice = monotonic() + 60
            sleep(0.1)
        return len(workers)

    def _threads(self) -> dict[str, int]:
        if self._client.status != "running":
            raise ConnectionError
        threads: dict[str, int] = self._client.sync(
            self._scheduler.ncores, callback_timeout=SECONDS_TO_ANSWER
        )
        return threads

    @contextmanager
    def _cluster_errors(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker as error:
            raise ClusterError("Several workers died on the same batch. They may lack the memory.") from error
        except OSError as error:
            raise ClusterError(f"The Dask scheduler at {self._address} stopped answering.") from error


def _check_versions(client: Client) -> None:
    def version() -> str:  # nested, so that it travels whole to workers that have another orthoqr or none
        try:
            return f"orthoqr {__import__('orthoqr').__version__}"
        except (ImportError, AttributeError):
            return "no orthoqr"

    ours = version()
    others = {
        worker: found for worker, found in client.run(version, on_error="ignore").items() if found != ours
    }
    if others:
        listed = "; ".join(f"{worker} has {found}" for worker, found in sorted(others.items())[:3])
        raise ClusterError(f"Every worker needs this version, {ours}, and {len(others)} lack it: {listed}.")
