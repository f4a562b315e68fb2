"""What workers, the cache and Prefect cost in a large study: `python -m benchmarks.pipeline`.

It times by the clock, so it needs two idle cores.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import orthoqr
from benchmarks.timing import duration, markdown_table
from orthoqr.flows.engine import Engine
from orthoqr.flows.on_dask.cluster import local_cluster
from orthoqr.flows.on_dask.warm_up import warm_up
from orthoqr.flows.study import run_study
from orthoqr.inputs.design.build import build_design
from orthoqr.study.spec.study import make_study, read_study

Row = tuple[str, str, str]
Timer = Callable[[Callable[[], object]], float]


def write_study(folder: Path, rows: int, columns: int, targets: int) -> Path:
    """Columns that follow an AR(1) with ρ = 0.5, and an outcome whose mean and scale depend on a few."""
    random = np.random.default_rng(0)
    x = random.standard_normal((rows, columns))
    for j in range(1, columns):
        x[:, j] = 0.5 * x[:, j - 1] + 0.75**0.5 * x[:, j]
    y = x[:, :10] @ (1 / np.arange(1, 11)) + np.exp(0.25 * x[:, 1]) * random.standard_normal(rows)
    names = [f"d{j}" if j < targets else f"x{j}" for j in range(columns)]
    pd.concat([pd.DataFrame(x, columns=names), pd.Series(y, name="y")], axis=1).to_parquet(
        folder / "x.parquet"
    )
    study = folder / "study.toml"
    quantiles = [tenth / 10 for tenth in range(1, 10)]
    study.write_text(f'data = "x.parquet"\noutcome = "y"\ntargets = "d*"\nquantiles = {quantiles}\n')
    return study


def emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    return folder


def stage_rows(path: Path, seconds: Timer) -> Iterator[Row]:
    """From the design in memory to the result: no start-up, no reading of the file, no report."""
    study = read_study(path)
    design = build_design(str(study.data), study)
    cache = path.parent / "cache"

    def run(engine: Engine, cache: Path | None = None) -> None:
        run_study(make_study(**study.settings() | {"cache": cache}), design, engine)

    warm_up()
    plain = seconds(lambda: run(Engine()))
    units = len(design.targets) * len(study.quantiles)
    yield "in this process, no cache", duration(plain), f"{duration(plain / units)} a (τ, k)"
    cold = seconds(lambda: run(Engine(), emptied(cache)))
    yield "the same, writing the cache", duration(cold), f"{cold / plain - 1:+.1%}"
    warm = seconds(lambda: run(Engine(), cache))
    yield "the same, fully cached", duration(warm), f"{warm / cold:.1%} of that"
    on_workers = []
    for count in (1, 2):
        with local_cluster(count) as (client, _):
            client.run(warm_up)
            on_workers.append(seconds(lambda: run(Engine(client=client))))
    one, two = on_workers
    yield "one running worker", duration(one), ""
    yield "two running workers", duration(two), f"{one / two:.2f}x one"
    sizes = [file.stat().st_size for file in cache.rglob("*") if file.is_file()]
    yield "files in the cache", "", f"{len(sizes):,}"
    share = sum(sizes) / design.sample.matrix.values.nbytes
    yield "size of the cache", "", f"{sum(sizes) / 1e6:.1f} MB, {share:.2f}x the design"


def script_rows(path: Path, seconds: Timer) -> Iterator[Row]:
    """`fit(workers=...)`, with the start of the workers; and what two cores give when nothing is shared."""
    study_data = path.parent / "x.parquet"
    study = read_study(path).settings() | {"data": pd.read_parquet(study_data)}
    one, two = (seconds(partial(orthoqr.fit, **study, workers=count)) for count in (1, 2))
    yield "`fit(workers=1)`", duration(one), ""
    yield "`fit(workers=2)`", duration(two), f"{one / two:.2f}x one"

    def alone(_: int) -> None:
        script = f"import orthoqr; orthoqr.fit({str(study_data)!r}, 'y', 'd*', quantiles=[0.3, 0.5, 0.7])"
        subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)

    with ThreadPoolExecutor(2) as pool:
        one, two = (seconds(lambda: list(pool.map(alone, range(count)))) for count in (1, 2))  # noqa: B023
    yield (
        "two separate scripts at once, at three quantiles",
        duration(two),
        f"{2 * one / two:.2f}x one's pace",
    )


def command_rows(path: Path, seconds: Timer) -> Iterator[Row]:
    """`orthoqr run` from start to end."""
    settings = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    settings["PREFECT_HOME"] = str(path.parent / "prefect")

    def run(flags: str, cold: bool = False) -> None:
        if cold:
            emptied(path.parent / "runs")
        command = [sys.executable, "-m", "orthoqr", "run", path.name, *flags.split()]
        subprocess.run(command, cwd=path.parent, env=settings, check=True, capture_output=True)

    one, two = (seconds(lambda: run(f"--engine direct --workers {count}", cold=True)) for count in (1, 2))  # noqa: B023
    yield "whole command, `--workers 1`", duration(one), ""
    yield "whole command, `--workers 2`", duration(two), f"{one / two:.2f}x one"
    run("--engine prefect")  # makes its database
    direct = seconds(lambda: run("--engine direct"))
    yield "whole command, fully cached, direct", duration(direct), ""
    embedded = seconds(lambda: run("--engine prefect"))
    yield (
        "the same under Prefect's embedded server",
        duration(embedded),
        f"+{duration(embedded - direct)}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in {"rows": 2000, "columns": 2000, "targets": 500, "repeats": 2}.items():
        parser.add_argument(f"--{flag}", type=int, default=default)
    given = parser.parse_args()

    def seconds(call: Callable[[], object]) -> float:
        times = []
        for _ in range(given.repeats):
            start = time.perf_counter()
            call()
            times.append(time.perf_counter() - start)
        return min(times)

    with TemporaryDirectory() as folder:
        study = write_study(Path(folder), given.rows, given.columns, given.targets)
        rows = [*stage_rows(study, seconds), *script_rows(study, seconds), *command_rows(study, seconds)]
    print(markdown_table(("run", "time", "figure"), rows))


if __name__ == "__main__":
    main()
