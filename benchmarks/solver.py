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
from benchmarks.problems import PUBLIC_DATA, Regression, india, simulated
from benchmarks.timing import best_time, duration, markdown_table
from orthoqr.stats.arrays import Floats

PEERS = ("br", "fn", "pfn", "rq.fit.lasso", "scikit-learn", "pyfixest", "conquer", "statsmodels")
PENALIZED = ("br", "fn", "rq.fit.lasso", "scikit-learn", "conquer")
PLAIN = tuple(peer for peer in PEERS if peer != "rq.fit.lasso")
EXACT = "fastest exact peer"
# An objective within this share of ours counts as the same.
SAME = 1e-8


@dataclass(frozen=True)
class Race:
    name: str
    draw: Callable[[], Regression]
    peers: tuple[str, ...]
    targets: dict[str, float]  # how many times as long a peer, or EXACT, should take


def races() -> Iterator[Race]:
    shapes = ((250, 300), (1000, 2000), (5000, 500))
    for n, p in shapes:
        yield Race(
            f"penalised, {n:,} x {p:,}", partial(simulated, n, p, 1), PENALIZED, {EXACT: 100, "conquer": 10}
        )
    for n, p in shapes:
        yield Race(
            f"a tenth of the penalty, {n:,} x {p:,}", partial(simulated, n, p, 0.1), PENALIZED, {EXACT: 5}
        )
    if PUBLIC_DATA.exists():
        yield Race("plain, India, 37,623 x 29", india, PLAIN, {"pfn": 2})
    else:
        print(f"India is left out: there is no {PUBLIC_DATA}. Set ORTHOQR_TEST_DATA.", file=sys.stderr)
    yield Race("plain, 1,000,000 x 20", partial(simulated, 10**6, 20, 0), PLAIN, {"pfn": 2})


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


def verdict(race: Race, rival: str, runs: dict[str, PeerRun], objective: float, ours: float) -> list[str]:
    exact = [peer for peer, run in runs.items() if run.objective <= objective * (1 + SAME)]
    peer = min(exact, key=lambda name: runs[name].seconds, default=None) if rival == EXACT else rival
    target = f"{race.targets[rival]:g}x"
    if peer is None or runs[peer].failure:
        return [race.name, rival, "", target, "not measured"]
    ratio = runs[peer].seconds / ours
    name = f"{EXACT}: {peer}" if rival == EXACT else peer
    return [
        race.name,
        name,
        f"{ratio:,.1f}x",
        target,
        "met" if ratio >= race.targets[rival] else "**missed**",
    ]


def compare(chosen: list[Race], limit: float, python: str) -> None:
    times, ratios = [], []
    for race in chosen:
        print(race.name, file=sys.stderr)
        regression = race.draw()
        objective, ours = fit(regression), [time_ours(regression, order) for order in "FC"]
        runs = {peer: run_peer(peer, regression, limit, python) for peer in race.peers}
        times.append(
            [race.name, *map(duration, ours), *(describe(runs.get(peer), objective) for peer in PEERS)]
        )
        ratios += [verdict(race, rival, runs, objective, max(ours)) for rival in race.targets]
    print(markdown_table(("fit", "against", "speed-up", "target", ""), ratios), end="\n\n")
    print(markdown_table(("fit", "orthoqr, by column", "orthoqr, by row", *PEERS), times), end="\n\n")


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
        for grown, shape, limit in (("rows", (10 * n, p), 15), ("columns", (n, 10 * p), 12)):
            ratios = cost(simulated(*shape, share)) / base
            met = "met" if ratios[0] <= limit and ratios[1] <= 12 else "**missed**"
            rows.append([name, grown, *(f"{ratio:.1f}x" for ratio in ratios), f"{limit}x, 12x", met])
    header = ("fit", "ten times the", "time", "memory", "time of a bare X'y", "target: time, memory", "")
    print(markdown_table(header, rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "only", nargs="?", default="", help="run the fits with this in their name, or 'scaling'"
    )
    parser.add_argument("--limit", type=float, default=60, help="seconds after which a peer is stopped")
    parser.add_argument("--python", default=sys.executable, help="a Python with benchmarks/requirements.txt")
    arguments = parser.parse_args()
    if chosen := [race for race in races() if arguments.only in race.name]:
        compare(chosen, arguments.limit, arguments.python)
    if arguments.only in "scaling":
        scaling()


if __name__ == "__main__":
    main()
