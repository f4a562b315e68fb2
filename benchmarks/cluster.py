"""What a cluster's driver and scheduler cost: `python -m benchmarks.cluster [cpu] [traffic]`.

The scheduler and each worker are processes on loopback that share a cache folder. It needs Linux and
two idle cores.
"""

import os
import socket
import struct
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import dask.config
import psutil
from distributed import Client

import orthoqr
from benchmarks.pipeline import write_study
from benchmarks.timing import duration, markdown_table
from orthoqr.flows.engine import Engine
from orthoqr.flows.on_dask import executor  # noqa: F401  (loading the libraries is no part of a run)
from orthoqr.flows.on_dask.cluster import LOCAL_SETTINGS
from orthoqr.flows.on_dask.local_process import LocalProcess
from orthoqr.flows.on_dask.warm_up import warm_up
from orthoqr.flows.study import run_study
from orthoqr.inputs.design.build import build_design
from orthoqr.stats.data.design import Design
from orthoqr.study.spec.study import Study, make_study, read_study

HEADER = (
    "workers",
    "by the clock",
    "workers' CPU",
    "driver's",
    "scheduler's",
    "their share",
    "driver's traffic",
)


class Use(NamedTuple):
    clock: float
    workers: float
    driver: float
    scheduler: float
    traffic: float


@contextmanager
def cluster_of(count: int, folder: str) -> Iterator[Client]:
    contact = Path(folder, "scheduler.json")
    flags = ("--host", "127.0.0.1", "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with dask.config.set(LOCAL_SETTINGS), ExitStack() as stack:
        settings = {"DASK_INTERNAL_INHERIT_CONFIG": dask.config.serialize(dask.config.config)}
        command = [sys.executable, "-m", "dask", "scheduler", *flags, "--scheduler-file", str(contact)]
        scheduler = stack.enter_context(
            subprocess.Popen(command, env=os.environ | settings, stderr=subprocess.DEVNULL)
        )
        stack.callback(scheduler.kill)
        client = stack.enter_context(Client(scheduler_file=str(contact), set_as_default=False))
        for _ in range(count):
            stack.enter_context(closing(LocalProcess(client.scheduler.address, folder))).settled.wait()
        client.run(warm_up)
        yield client


def used_so_far(workers: list[int], scheduler: int) -> Use:
    def cpu(pid: int) -> float:
        return sum(psutil.Process(pid).cpu_times()[:2])

    traffic = 0
    for connection in psutil.Process().net_connections("tcp"):
        with socket.fromfd(connection.fd, connection.family, connection.type) as own:
            # Linux's tcpi_bytes_acked and tcpi_bytes_received.
            traffic += sum(
                struct.unpack_from("QQ", own.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 136), 120)
            )
    return Use(time.perf_counter(), sum(map(cpu, workers)), time.process_time(), cpu(scheduler), traffic)


def measure(study: Study, design: Design, count: int) -> Use:
    """From the design in memory to the result, on workers that are running."""
    with TemporaryDirectory() as folder, cluster_of(count, folder) as client:
        processes = list(client.run(os.getpid).values()), client.run_on_scheduler(os.getpid)
        before = used_so_far(*processes)
        run_study(
            make_study(**study.settings() | {"cache": f"{folder}/cache"}), design, Engine(client=client)
        )
        return Use(*(now - then for now, then in zip(used_so_far(*processes), before, strict=True)))


def compare(rows: int, columns: int, targets: int, counts: tuple[int, ...]) -> None:
    with TemporaryDirectory() as folder:
        study = read_study(write_study(Path(folder), rows, columns, targets))
        design = build_design(str(study.data), study)
    table = []
    for count in counts:
        use = measure(study, design, count)
        share = (use.driver + use.scheduler) / use.workers
        table.append([str(count), *map(duration, use[:4]), f"{share:.2%}", f"{use.traffic / 1e6:.1f} MB"])
    print(
        f"{rows:,} x {columns:,}, {targets:,} targets, 9 quantiles",
        markdown_table(HEADER, table),
        sep="\n\n",
        end="\n\n",
    )


def main() -> None:
    warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)
    warm_up()
    chosen = sys.argv[1:] or ("cpu", "traffic")
    if "cpu" in chosen:
        compare(10_000, 4000, 640, (1, 2))
    if "traffic" in chosen:
        compare(500, 1024, 1024, (2, 8, 32))


if __name__ == "__main__":
    main()
