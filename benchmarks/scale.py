"""What a large study costs its driver: `python -m benchmarks.scale [driver] [memory] [absorb] [groups]`.

It needs Linux and two idle cores. A process has loaded its libraries and kernels before it is measured.
"""

import multiprocessing
import os
import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa

import orthoqr
from benchmarks.cluster import Use, cluster_of, used_so_far
from benchmarks.pipeline import write_study
from benchmarks.timing import duration, markdown_table, peak_memory

QUARTILES = (0.25, 0.5, 0.75)
Row = tuple[str, str, str]


def table_in(folder: str, rows: int, columns: int, targets: int) -> Path:
    return write_study(Path(folder), rows, columns, targets).with_name("x.parquet")


def driver() -> Iterator[Row]:
    """From the file to the result, on two running workers that share the cache."""
    for targets, quantiles in ((60, QUARTILES), (400, [tenth / 10 for tenth in range(1, 10)])):
        with TemporaryDirectory() as folder:
            small = table_in(folder, 500, 50, 5).rename(Path(folder, "small.parquet"))
            file = table_in(folder, 20_000, 2500, targets)
            with cluster_of(2, folder) as client:
                study: dict[str, Any] = {"quantiles": quantiles, "cache": f"{folder}/cache", "client": client}
                orthoqr.fit(small, "y", "d*", **study)
                processes = list(client.run(os.getpid).values()), client.run_on_scheduler(os.getpid)
                before = used_so_far(*processes)
                orthoqr.fit(file, "y", "d*", **study)
                use = Use(*np.subtract(used_so_far(*processes), before))
                again = seconds(lambda: orthoqr.fit(file, "y", "d*", **study))  # noqa: B023
        name, alone = f"{targets} targets at {len(quantiles)} quantiles", use.driver + use.scheduler
        yield f"{name}: the workers' CPU", duration(use.workers), ""
        yield "the driver's", duration(use.driver), f"{use.driver / use.workers:.1%} of that"
        yield "with the scheduler's", duration(alone), f"{alone / (alone + use.workers):.1%} of all"
        yield "the same study again", duration(again), ""


def memory() -> Iterator[Row]:
    """Each in a new process: the rise of its peak, which leaves out the caller's own arrays."""
    with TemporaryDirectory() as folder:
        file = table_in(folder, 20_000, 2500, 60)
        cases: dict[str, dict[str, Any]] = {
            "from Parquet": {},
            "from arrays": {"as_arrays": True},
            "from Parquet, the driver of two workers": {"workers": 2},
            "from arrays, with `absorb`": {"as_arrays": True, "absorb": np.arange(20_000) // 10},
        }
        for name, keys in cases.items():
            rise = in_new_process(rise_in_memory, file, **keys)
            yield f"peak memory, {name}", f"{rise / 1e6:.0f} MB", f"{rise / (8 * 20_000 * 2500):.2f} designs"
        file = table_in(folder, 40_000, 2500, 10)
        with patch.dict(os.environ, ARROW_DEFAULT_MEMORY_POOL="system"):  # as the manual says for `ulimit`
            rise = in_new_process(rise_in_memory, file, cap=2_500_000_000)
        yield (
            "an 800 MB design under `ulimit -d` of 2.5 GB",
            f"{rise / 1e6:.0f} MB",
            f"{rise / 8e8:.2f} designs",
        )


def in_new_process(function: Callable[..., float], *arguments: object, **keys: object) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments, **keys).result()


def rise_in_memory(file: Path, as_arrays: bool = False, cap: int | None = None, **keys: Any) -> float:
    warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)
    if cap is not None:
        resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
    with TemporaryDirectory() as folder:
        small = {name: value[:2000] if name == "absorb" else value for name, value in keys.items()}
        warm = table_in(folder, 2000, 50, 5)
        orthoqr.fit(pd.read_parquet(warm) if as_arrays else warm, "y", "d*", **small)
    values = pd.read_parquet(file).to_numpy() if as_arrays else np.empty(0)
    pa.default_memory_pool().release_unused()
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak
    before = psutil.Process().memory_info().rss
    if as_arrays:
        orthoqr.fit_arrays(values[:, -1], values[:, :60], values[:, 60:-1], QUARTILES, **keys)
    else:
        orthoqr.fit(file, "y", "d*", quantiles=QUARTILES, **keys)
    return peak_memory() - before


def absorb() -> Iterator[Row]:
    random, unit = np.random.default_rng(0), np.arange(1_000_000) // 10
    effects = random.standard_normal(100_000)[unit]
    x = random.standard_normal((len(unit), 50)) + 0.5 * effects[:, None]
    d = x[:, :5].sum(axis=1) / 3 + random.standard_normal(len(unit))
    y = d + x[:, :10] @ (1 / np.arange(1, 11)) + effects + random.standard_normal(len(unit))
    orthoqr.fit_arrays(y[:50_000], d[:50_000], x[:50_000], absorb=unit[:50_000])
    orthoqr.fit_arrays(y[:50_000], d[:50_000], x[:50_000])
    plain = seconds(lambda: orthoqr.fit_arrays(y, d, x))
    absorbed = seconds(lambda: orthoqr.fit_arrays(y, d, x, absorb=unit))
    yield "100,000 units x 10 periods, 50 controls", duration(plain), ""
    yield "the same with `absorb`", duration(absorbed), f"{absorbed / plain:.1f}x"


def groups() -> Iterator[Row]:
    """With the start of the workers."""
    with TemporaryDirectory() as folder:
        data = pd.read_parquet(table_in(folder, 16_000, 1000, 100))
    by = np.arange(len(data)) % 8
    one, two = (
        seconds(lambda: orthoqr.fit_groups(data, "y", "d*", quantiles=QUARTILES, by=by, workers=count))  # noqa: B023
        for count in (1, 2)
    )
    yield "eight groups on one worker", duration(one), ""
    yield "on two", duration(two), f"{two / one:.2f} of that"


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def main() -> None:
    warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)
    parts = {each.__name__: each for each in (driver, memory, absorb, groups)}
    print(
        markdown_table(
            ("run", "cost", "figure"), [row for name in sys.argv[1:] or parts for row in parts[name]()]
        )
    )


if __name__ == "__main__":
    main()
