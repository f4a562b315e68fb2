"""`quantile_regression` against its peers: `python -m benchmarks.solver` prints Markdown tables."""

import argparse
import sys
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

import orthoqr
from benchmarks.peers import PeerRun, run_peer
from benchmarks.problems import PUBLIC_DATA, Regression, india, pension, riboflavin, simulated
from benchmarks.timing import best_time, duration, markdown_table
from orthoqr.stats.arrays import Floats

PEERS = ("br", "fn", "pfn", "rq.fit.lasso", "scikit-learn", "pyfixest", "conquer", "statsmodels")
PENALIZED = ("br", "fn", "rq.fit.lasso", "scikit-learn", "conquer")
PLAIN = tuple(peer for peer in PEERS if peer != "rq.fit.lasso")
PROCESS_PEERS = ("pfnb", "ppro", "qfnb")
# An objective within this share of ours counts as the same.
SAME = 1e-8


@dataclass(frozen=True)
class Race:
    name: str
    draw: Callable[[], Regression]
    peers: tuple[str, ...]


def races() -> Iterator[Race]:
    for kind, share in (("penalised", 1), ("a tenth of the penalty", 0.1)):
        for n, p in ((250, 300), (1000, 2000), (5000, 500)):
            yield Race(f"{kind}, {n:,} x {p:,}", partial(simulated, n, p, share), PENALIZED)
    yield Race("plain, 1,000,000 x 20", partial(simulated, 10**6, 20, 0), PLAIN)
    yield Race("plain, 100,000 x 200", partial(simulated, 10**5, 200, 0), PLAIN)
    if not PUBLIC_DATA.exists():
        print(f"Real tables are left out: there is no {PUBLIC_DATA}. Set ORTHOQR_TEST_DATA.", file=sys.stderr)
        return
    yield Race("real, India, plain", india, PLAIN)
    yield Race("real, 401(k), plain", partial(pension, 0), PLAIN)
    yield Race("real, 401(k), penalised", partial(pension, 1), PENALIZED)
    yield Race("real, 401(k), a tenth", partial(pension, 0.1), PENALIZED)
    yield Race("real, riboflavin, penalised", partial(riboflavin, 1), PENALIZED)


def fit(regression: Regression) -> float:
    """Our objective, computed from the coefficients as the peers' is."""
    found = orthoqr.quantile_regression(regression.x, regression.y, regression.quantile, regression.penalty)
    return regression.objective(np.append(found.intercept, found.coef))


def time_ours(regression: Regression, order: str = "F") -> float:
    x = np.asfortranarray(regression.x) if order == "F" else np.ascontiguousarray(regression.x)
    call = partial(orthoqr.quantile_regression, x, regression.y, regression.quantile, regression.penalty)
    return best_time(call)[0]


def describe(run: PeerRun | None, objective: float) -> str:
    """A peer's time, and by what share its objective is above ours."""
    if run is None or run.failure:
        return run.failure if run else ""
    excess = run.objective / objective - 1
    if excess < -SAME:
        raise SystemExit(f"A peer reached {run.objective}, below our {objective}.")
    return duration(run.seconds) + (f" (+{excess:.0e})" if excess > SAME else "")


def speed_up(runs: dict[str, PeerRun], objective: float, ours: float) -> str:
    """Against the fastest peer that reached our objective."""
    exact = [peer for peer, run in runs.items() if run.objective <= objective * (1 + SAME)]
    peer = min(exact, key=lambda name: runs[name].seconds, default=None)
    return "none is exact" if peer is None else f"{runs[peer].seconds / ours:,.1f}x `{peer}`"


def compare(chosen: list[Race], limit: float, python: str) -> None:
    rows = []
    for race in chosen:
        print(race.name, file=sys.stderr)
        regression = race.draw()
        objective, ours = fit(regression), [time_ours(regression, order) for order in "FC"]
        runs = {peer: run_peer(peer, regression, limit, python) for peer in race.peers}
        peers = [describe(runs.get(peer), objective) for peer in PEERS]
        rows.append([race.name, speed_up(runs, objective, max(ours)), *map(duration, ours), *peers])
    header = ("fit", "speed-up", "orthoqr, by column", "orthoqr, by row", *PEERS)
    print(markdown_table(header, rows), end="\n\n")


def processes(limit: float) -> None:
    """99 quantiles. The objective is the sum of theirs."""
    rows, quantiles = [], np.arange(1, 100) / 100
    problems = {"50,000 x 20": partial(simulated, 50_000, 20, 0)} | (
        {"India": india} if PUBLIC_DATA.exists() else {}
    )
    for name, draw in problems.items():
        data = draw()
        ours, found = best_time(partial(orthoqr.quantile_process, data.x, data.y, quantiles))
        loop, _ = best_time(lambda: [orthoqr.quantile_regression(data.x, data.y, each) for each in quantiles])  # noqa: B023
        objective = data.total_objective(quantiles, np.column_stack([found.intercept, found.coef]))
        runs = {peer: run_peer(peer, data, limit, quantiles=quantiles) for peer in PROCESS_PEERS}
        peers = [describe(run, objective) for run in runs.values()]
        rows.append([name, speed_up(runs, objective, ours), duration(ours), duration(loop), *peers])
    header = ("99 quantiles of", "speed-up", "`quantile_process`", "a loop", *PROCESS_PEERS)
    print(markdown_table(header, rows), end="\n\n")


def cost(regression: Regression) -> Floats:
    """The fit's time; its peak memory, with the data counted in; and the time of one product with x."""
    seconds = time_ours(regression)
    tracemalloc.start()
    fit(regression)
    peak = tracemalloc.get_traced_memory()[1] + regression.x.nbytes + regression.y.nbytes
    tracemalloc.stop()
    return np.array([seconds, peak, best_time(lambda: regression.y @ regression.x, budget=0.5)[0]])


def scaling() -> None:
    rows = []
    for share, n, p in ((1, 5000, 500), (0, 100_000, 20)):
        name, base = f"{'penalised' if share else 'plain'}, {n:,} x {p:,}", cost(simulated(n, p, share))
        for grown, shape in (("rows", (10 * n, p)), ("columns", (n, 10 * p))):
            rows.append([name, grown, *(f"{ratio:.1f}x" for ratio in cost(simulated(*shape, share)) / base)])
    print(markdown_table(("fit", "ten times the", "time", "memory", "time of a bare X'y"), rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "only", nargs="?", default="", help="run the fits with this in their name, or 'process' or 'scaling'"
    )
    parser.add_argument("--limit", type=float, default=60, help="seconds after which a peer is stopped")
    parser.add_argument("--python", default=sys.executable, help="a Python with benchmarks/requirements.txt")
    arguments = parser.parse_args()
    if chosen := [race for race in races() if arguments.only in race.name]:
        compare(chosen, arguments.limit, arguments.python)
    if arguments.only in "process":
        processes(arguments.limit)
    if arguments.only in "scaling":
        scaling()


if __name__ == "__main__":
    main()
