"""Whole studies against their yardsticks: `python -m benchmarks.studies` prints a Markdown table."""

import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

import orthoqr
from benchmarks.peers import run_peer
from benchmarks.problems import Regression, india, riboflavin
from benchmarks.timing import best_time, duration, markdown_table, peak_memory
from orthoqr.flows.graphs.simulation import run_trial
from orthoqr.stats.data.preparation import prepare_sample
from orthoqr.stats.options import Options
from orthoqr.stats.selection.penalty import quantile_penalty
from orthoqr.stats.simulation.designs import Scenario, draw_dataset

DECILES = tuple(tenths / 10 for tenths in range(1, 10))
MEGABYTE = 1e6

Row = tuple[str, str, str, str]


def row(work: str, ours: str, yardstick: str, ratio: float) -> Row:
    return work, ours, yardstick, f"{ratio:.3g}"


def study(n: int, p: int, targets: int, quantiles: tuple[float, ...] = (0.5,)) -> Callable[[], object]:
    """The paper's design, with its first columns as the targets."""
    data = draw_dataset(Scenario("", n=n, p=p), np.random.default_rng(0))
    d, x = np.hsplit(data.columns, [targets])
    return lambda: orthoqr.fit_arrays(data.outcome, d, x, quantiles=quantiles)


def india_study() -> Iterator[Row]:
    data = india()
    ours, _ = best_time(lambda: orthoqr.fit_arrays(data.y, data.x, None, quantiles=[0.1]), budget=8)
    peer = run_peer("fn", data).seconds
    yield row("India, 29 targets with bands", duration(ours), f"quantreg `fn`: {duration(peer)}", ours / peer)


def all_genes() -> Iterator[Row]:
    data = riboflavin()
    whole, _ = best_time(lambda: orthoqr.fit_arrays(data.y, data.x, None))
    ours, product = whole / data.x.shape[1], best_time(lambda: [data.y @ data.x for _ in range(100)])[0] / 100
    work = f"riboflavin, 71 x 4,088, every gene a target ({duration(whole)}): per target"
    yield row(work, duration(ours), f"W'r: {duration(product)}", ours / product)


def repetition(samples: int = 8) -> Iterator[Row]:
    """The mean over several samples, since the work varies with what is selected."""
    scenario, times = Scenario(""), []
    for seed in range(samples):
        data = draw_dataset(scenario, np.random.default_rng(seed))
        sample = prepare_sample(data.outcome, data.columns)
        problem = Regression(
            sample.matrix.values, sample.outcome, 0.5, quantile_penalty(sample, 0.5, Options())
        )
        calls = (
            partial(orthoqr.fit_arrays, data.outcome, *np.hsplit(data.columns, [1])),
            partial(run_trial, scenario, ["double_selection"], seed, Options()),
        )
        times.append(
            [*(best_time(call, budget=0.5)[0] for call in calls), run_peer("rq.fit.lasso", problem).seconds]
        )
    *ours, peer = np.mean(times, axis=0)
    works = "one repetition, 250 x 300, by `fit_arrays`", "the same in `simulate`, with its data and oracle"
    for work, seconds in zip(works, ours, strict=True):
        yield row(work, duration(seconds), f"`rq.fit.lasso`: {duration(peer)}", seconds / peer)


def sparse_signal(n: int, p: int, targets: int, seed: int = 0) -> Callable[[], object]:
    """Independent columns, of which one matters. Whatever else is selected is chance."""
    random = np.random.default_rng(seed)
    columns = random.normal(size=(n, p))
    return partial(orthoqr.fit_arrays, columns[:, 0] + random.normal(size=n), *np.hsplit(columns, [targets]))


def chance() -> Iterator[Row]:
    """What selection by chance can cost."""
    times = [best_time(sparse_signal(2000, 500, 10, seed), budget=1)[0] for seed in range(25)]
    work = "2,000 x 500 with 10 targets: the slowest of 25 samples"
    yield row(work, duration(max(times)), f"the quickest: {duration(min(times))}", max(times) / min(times))
    ours = best_time(sparse_signal(6000, 1200, 150), budget=8)[0] / 150
    columns, residuals = np.random.default_rng(0).normal(size=(1200, 6000)), np.ones(6000)
    product, _ = best_time(lambda: columns @ residuals)
    yield row(
        "6,000 x 1,200, 150 targets: per target", duration(ours), f"W'r: {duration(product)}", ours / product
    )


def large_study() -> Iterator[Row]:
    work = "2,000 x 2,000, 500 targets, 9 quantiles"
    ours = best_time(study(2000, 2000, 500, DECILES), budget=20)[0] / (500 * len(DECILES))
    columns, residuals = np.random.default_rng(0).normal(size=(2000, 2000)).T, np.ones(2000)
    product, _ = best_time(lambda: columns.T @ residuals)
    yield row(f"{work}: per (τ, k)", duration(ours), f"W'r: {duration(product)}", ours / product)
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
        peak = fresh.submit(_peak_of_large_study).result() / MEGABYTE
    allowed = 4 * columns.nbytes / MEGABYTE + 500
    yield row(
        "the same: the process's peak memory",
        f"{peak:.0f} MB",
        f"4 designs + 500 MB: {allowed:.0f} MB",
        peak / allowed,
    )


def _peak_of_large_study() -> float:
    study(2000, 2000, 500, DECILES)()
    return peak_memory()


def scaling() -> Iterator[Row]:
    base = {"n": 2000, "p": 500, "targets": 40}
    seconds, peak = _cost(study(base["n"], base["p"], base["targets"]))
    for size, name in (("n", "rows"), ("p", "columns"), ("targets", "targets")):
        larger = base | {size: 10 * base[size]}
        more_seconds, higher = _cost(study(larger["n"], larger["p"], larger["targets"]))
        work = f"ten times the {name} of 2,000 x 500 with 40 targets"
        yield row(work, duration(more_seconds), duration(seconds), more_seconds / seconds)
        yield row("the same: memory allocated", f"{higher:.0f} MB", f"{peak:.0f} MB", higher / peak)


def _cost(call: Callable[[], object]) -> tuple[float, float]:
    seconds, _ = best_time(call, budget=5)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / MEGABYTE


def start_up() -> Iterator[Row]:
    ours, pandas = (
        _least_wall_time(words) for words in (("-m", "orthoqr", "--help"), ("-c", "import pandas"))
    )
    yield row("`orthoqr --help`", duration(ours), f"`import pandas`: {duration(pandas)}", ours / pandas)


def _least_wall_time(arguments: tuple[str, ...]) -> float:
    times = []
    for _ in range(7):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)
    study(100, 10, 2)()  # compiles
    parts = (india_study, all_genes, repetition, chance, large_study, scaling, start_up)
    chosen = [part for part in parts if part.__name__ in sys.argv[1:]] or parts
    rows = [each for part in chosen for each in part()]
    print(markdown_table(("work", "orthoqr", "yardstick", "ratio"), rows))


if __name__ == "__main__":
    main()
