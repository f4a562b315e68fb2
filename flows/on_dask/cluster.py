"""Getting a Dask client: the user's own, one for a scheduler's address, or one on a new local cluster."""

import logging
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from tempfile import TemporaryDirectory
from threading import Thread
from time import monotonic

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.utils import silence_logging_cmgr

from orthoqr.common.errors import ClusterError, InputError
from orthoqr.flows.on_dask.local_process import LocalProcess
from orthoqr.flows.on_dask.warm_up import warm_up

#: Each worker holds the design, so a large machine's cores are not all taken unasked.
MOST_WORKERS_UNASKED = 8
SECONDS_TO_CONNECT = 10
SECONDS_TO_START_WORKERS = 300

_LOCAL_SETTINGS = {
    # Nobody watches this cluster, and watching itself would take its time from the workers' cores.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.scheduler.work-stealing-interval": "200ms",
}


def checked_client(client: object) -> Client:
    if not isinstance(client, Client) or client.asynchronous:
        raise InputError(
            f"client must be a synchronous dask.distributed.Client, not {type(client).__name__}."
        )
    if client.status != "running":
        raise ClusterError(f"The Dask client is {client.status}.")
    return client


@contextmanager
def remote_client(address: str) -> Iterator[Client]:
    try:
        client = _connect(address)
    except (OSError, TimeoutError) as error:
        raise ClusterError(
            f"The Dask scheduler at {address} did not answer within {SECONDS_TO_CONNECT} seconds."
        ) from error
    except (ValueError, TypeError) as error:
        raise InputError(f"{address!r} is no scheduler address, such as tcp://host:8786: {error}") from error
    # The run reports a lost scheduler in a line; Dask would add pages of tracebacks.
    with silence_logging_cmgr(logging.CRITICAL, root="distributed"):
        try:
            yield client
        finally:
            with suppress(TimeoutError):
                client.close(timeout=SECONDS_TO_CONNECT)


def _connect(address: str) -> Client:
    """In a thread, because Dask's own timeout misses a port that accepts and then says nothing."""
    connected: Future[Client] = Future()

    def attempt() -> None:
        try:
            connected.set_result(Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False))
        except Exception as error:
            connected.set_exception(error)

    Thread(target=attempt, daemon=True).start()
    return connected.result(SECONDS_TO_CONNECT)


@contextmanager
def local_client(workers: int | None) -> Iterator[Client]:
    """Single-threaded worker processes on loopback, which die with this process."""
    count = workers or min(CPU_COUNT, MOST_WORKERS_UNASKED)
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
        scratch = stack.enter_context(TemporaryDirectory(prefix="orthoqr-"))
        cluster = stack.enter_context(_empty_cluster(scratch))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        processes = [
            stack.enter_context(closing(LocalProcess(cluster.scheduler_address, scratch)))
            for _ in range(count)
        ]
        warm_up()  # while the workers start
        deadline = monotonic() + SECONDS_TO_START_WORKERS
        for process in processes:
            process.settled.wait(deadline - monotonic())
        if not client.nthreads():
            cause = processes[0].failure or f"none had joined after {SECONDS_TO_START_WORKERS} seconds"
            raise ClusterError(
                f"The local workers did not start: {cause}. "
                "With workers set to 0 the run stays in this process."
            )
        yield client


def _empty_cluster(scratch: str) -> LocalCluster:
    return LocalCluster(
        n_workers=0,
        processes=False,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=scratch,
        silence_logs=logging.CRITICAL,
    )
