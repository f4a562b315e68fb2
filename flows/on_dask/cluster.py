"""Getting a Dask client: the user's own, one for a scheduler's address, or one on a new local cluster."""

import logging
import re
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

import dask.config
import psutil
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security
from distributed.utils import silence_logging_cmgr

from orthoqr.common.errors import ClusterError, ClusterOutage, InputError
from orthoqr.common.memory import job_memory, readable
from orthoqr.common.passwords import hiding_password
from orthoqr.flows.execution.observer import Observer
from orthoqr.flows.execution.threads import in_thread
from orthoqr.flows.on_dask.local_process import LocalProcess
from orthoqr.flows.on_dask.warm_up import warm_up

#: A large machine's cores are not all taken unasked.
MOST_WORKERS_UNASKED = 8
#: What a worker takes before it has a design.
WORKER_BYTES = 250 * 10**6
SECONDS_TO_CONNECT = 10
SECONDS_TO_START_WORKERS = 300

LOCAL_SETTINGS = {
    # Nobody watches this cluster, and watching itself would take its time from the workers' cores.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.scheduler.work-stealing-interval": "200ms",
    # Its web pages would tell any user of the machine what it does.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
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
    with hiding_password(address):
        try:
            client = _connect(address)
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, TypeError, KeyError) as error:
            raise _why_not_connected(address, error) from error
    # The run reports a lost scheduler in a line; Dask would add pages of tracebacks.
    with silence_logging_cmgr(logging.CRITICAL, root="distributed"):
        try:
            yield client
        finally:
            with suppress(TimeoutError):
                client.close(timeout=SECONDS_TO_CONNECT)


def _why_not_connected(address: str, error: Exception) -> Exception:
    cause = " ".join(str(error.__cause__ or error).split())
    if address.startswith("tls://") or re.search("TLS|SSL|encryption", cause):
        return ClusterError(
            f"No secure connection to the Dask scheduler at {address} was made: {cause or 'no answer'}. "
            "Use its tls:// address, with the certificates in Dask's settings under distributed.comm.tls."
        )
    if isinstance(error, OSError):
        return ClusterOutage(
            f"The Dask scheduler at {address} did not answer within {SECONDS_TO_CONNECT} seconds."
        )
    return InputError(f"{address!r} is no scheduler's file, and no address such as tcp://host:8786: {cause}")


def _connect(address: str) -> Client:
    """`address` may be the path of a scheduler's file. Certificates come from Dask's own settings."""
    if "://" not in address and (address.endswith(".json") or Path(address).is_file()):
        if not Path(address).is_file():
            raise InputError(f"There is no scheduler file {address}.")
        connect = partial(Client, scheduler_file=address)
    else:
        connect = partial(Client, address)
    return in_thread(partial(connect, timeout=SECONDS_TO_CONNECT, set_as_default=False)).result(
        SECONDS_TO_CONNECT + 1
    )


@contextmanager
def local_cluster(
    workers: int | None, design_size: int = 0, observer: Observer | None = None
) -> Iterator[tuple[Client, str]]:
    """Single-threaded workers that admit only this process, and their scratch folder. Both end with it."""
    count = _workers_that_fit(workers, design_size)
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(LOCAL_SETTINGS))
        # On Windows a killed worker may still hold a file, which must not cost the run its result.
        scratch = stack.enter_context(TemporaryDirectory(prefix="orthoqr-", ignore_cleanup_errors=True))
        stack.enter_context(dask.config.set(_own_certificate(scratch)))
        cluster = stack.enter_context(_empty_cluster(scratch))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        processes: list[LocalProcess] = []

        def give_up() -> None:
            if observer is not None and len(processes) == count and all(each.failure for each in processes):
                observer.reason_to_stop = ClusterError(
                    f"No local worker can be restarted: {processes[0].failure}"
                )

        for _ in range(count):
            process = LocalProcess(cluster.scheduler_address, scratch, give_up)
            processes.append(stack.enter_context(closing(process)))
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
        yield client, scratch


def _workers_that_fit(asked: int | None, design_size: int) -> int:
    """The workers share one copy of the design."""
    used, limit = psutil.Process().memory_info().rss + design_size, job_memory()
    most = (limit - used) // WORKER_BYTES
    if most < (asked or 1):
        raise InputError(
            f"This job may use {readable(limit)}, of which the driver and the design take {readable(used)}. "
            f"A worker takes {readable(WORKER_BYTES)}, so set workers to {max(most, 0)} or fewer."
        )
    return asked or min(CPU_COUNT, MOST_WORKERS_UNASKED, most)


def _own_certificate(scratch: str) -> dict[str, object]:
    """Dask's settings for one that is made for this run, in a folder that only this user can read."""
    made, file = Security.temporary(), Path(scratch, "certificate.pem")
    file.write_text(made.tls_client_key + made.tls_client_cert, "ascii")
    own = {role: {"cert": str(file), "key": None} for role in ("scheduler", "worker", "client")}
    tls = dask.config.get("distributed.comm.tls") | own | {"ca-file": str(file)}
    return {"distributed.comm.tls": tls, "distributed.comm.require-encryption": True}


def _empty_cluster(scratch: str) -> LocalCluster:
    return LocalCluster(
        n_workers=0,
        processes=False,
        host="127.0.0.1",
        protocol="tls://",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=scratch,
        silence_logs=logging.CRITICAL,
    )
