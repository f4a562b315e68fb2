"""How often an interval misses on each side of a warning's limit: `python -m benchmarks.warning_limits`.

Each warning has a grid of designs, from sound to hopeless. The controls are skewed, tied or rare dummies, and
the noise is skewed and widens with a control.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

import orthoqr
from benchmarks.timing import markdown_table

NOISE = stats.gamma(3)
Arguments = dict[str, Any]


def controls(rng: Generator, n: int, p: int) -> np.ndarray:
    latent = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
    kinds = np.exp(0.5 * latent), latent.round(), latent > 1.3
    return np.choose(np.arange(p) % 3, kinds)


def study(rng: Generator, d: np.ndarray, x: np.ndarray, quantile: float, shared: Any = 0.0) -> Arguments:
    """The effect is 0. `shared` is a standard normal that holds a third of the noise's ranks."""
    ranks = stats.norm.cdf(
        shared * 3**-0.5 + rng.normal(size=len(d)) * (2 / 3 if np.any(shared) else 1) ** 0.5
    )
    y = x[:, :3].sum(axis=1) + (1 + 0.3 * x[:, 0]) * NOISE.ppf(ranks)
    return {"y": y, "d": d, "x": x, "quantiles": quantile}


def tail(quantile: float, beyond: int, kept: int, rng: Generator) -> Arguments:
    x = controls(rng, n := round(beyond / min(quantile, 1 - quantile)), 40)
    return study(rng, x[:, 0] + rng.normal(size=n), x, quantile) | {"always": range(1, kept + 1)}


def rare(quantile: float, beyond: float, rng: Generator) -> Arguments:
    x, treated = controls(rng, 1000, 20), round(beyond / min(quantile, 1 - quantile))
    return study(rng, 1.0 * (stats.rankdata(-x[:, 0] - 2 * rng.normal(size=1000)) <= treated), x, quantile)


def clustered(quantile: float, clusters: int, treated: int, rng: Generator) -> Arguments:
    sizes = rng.lognormal(0, 0.5, clusters)
    cluster = np.append(np.arange(clusters), rng.choice(clusters, 1000 - clusters, p=sizes / sizes.sum()))
    d = 1.0 * (cluster < treated) if treated else rng.normal(size=clusters)[cluster] + rng.normal(size=1000)
    return study(rng, d, controls(rng, 1000, 20), quantile, rng.normal(size=clusters)[cluster]) | {
        "cluster": cluster
    }


def dense(confounders: int, strength: float, rng: Generator) -> Arguments:
    """Equal confounders among more columns than rows. Here everything is normal."""
    x = rng.normal(size=(300, 360))
    shared = strength * x[:, :confounders].sum(axis=1) / np.sqrt(confounders)
    return {"y": shared + rng.normal(size=300), "d": shared + rng.normal(size=300), "x": x}


def overlap(effect: str, n: int, strength: float, rng: Generator) -> Arguments:
    """The outcome curves in the control that decides the treatment, and no column has that curve."""
    x = controls(rng, n, 20)
    d = 1.0 * (rng.logistic(size=n) < strength * (x[:, 0] - 1.3))
    arguments = study(rng, d, x, 0.5)
    return arguments | {"y": arguments["y"] + 3 * np.cos(2 * x[:, 0]), "effect": effect}


def compliers(quantile: float, share: float, rng: Generator) -> Arguments:
    """Of the others, those with high outcomes take the treatment."""
    x = controls(rng, 1500, 20)
    z, arguments = 1.0 * (rng.logistic(size=1500) < x[:, 0] - 1), study(rng, x[:, 0], x, quantile)
    d = np.where(rng.random(1500) < share, z, arguments["y"] + rng.normal(size=1500) > 7)
    return arguments | {"d": d, "instrument": z, "effect": "compliers"}


GRIDS: dict[str, list[partial[Arguments]]] = {
    "OmittedControlsWarning": [partial(dense, *each) for each in product((1, 5, 15, 60), (0.5, 1))],
    "FewTailRowsWarning": [
        partial(tail, *each)
        for each in product((0.1, 0.9, 0.95), (3, 5, 10, 20, 40), (0, 10, 30))
        if each[2] < 4 * each[1]
    ],
    "RareTargetWarning": [partial(rare, *each) for each in product((0.1, 0.5, 0.9), (1, 2, 3, 5, 10))]
    + [partial(clustered, quantile, 60, treated) for quantile in (0.5, 0.8) for treated in (2, 3, 5, 10)],
    "FewClustersWarning": [partial(clustered, *each, 0) for each in product((0.5, 0.8), (5, 10, 20, 40))]
    + [partial(clustered, 0.5, clusters, clusters // 2) for clusters in (6, 12, 24)],
    "ThinOverlapWarning": [
        partial(overlap, *each) for each in product(("treatment", "treated"), (400, 2000), (1, 2, 4, 8))
    ],
    "FewCompliersWarning": [
        partial(compliers, *each) for each in product((0.25, 0.5), (0.03, 0.1, 0.2, 0.4))
    ],
}


def trials(name: str, design: Callable[[Generator], Arguments], seeds: list[list[int]]) -> pd.DataFrame:
    results = (orthoqr.fit_arrays(**design(np.random.default_rng(seed)), draws=100) for seed in seeds)
    rows = [
        (any(warning.name == name for warning in result.warnings), result.table.p_value[0] < 0.05)
        for result in results
        if result.table.status[0] == "ok"
    ]
    return pd.DataFrame(rows, columns=["warned", "missed"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*GRIDS], help="the warnings to try; by default all")
    parser.add_argument("--repetitions", type=int, default=300)
    parser.add_argument("--seed", type=int, default=21)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)
    rows = []
    for name in arguments.names:
        grid, found = GRIDS[name], []
        for place, design in enumerate(grid):
            seeds = [[arguments.seed, place, number] for number in range(arguments.repetitions)]
            found.append(trials(name, design, seeds))
            print(design.func.__name__, design.args, (100 * found[-1].mean()).round(1).to_dict(), flush=True)
        misses = 100 * pd.concat(found).groupby("warned").missed.mean()
        rows.append((f"`{name}`", str(len(grid)), f"{misses[True]:.1f}", f"{misses[False]:.1f}"))
    print(markdown_table(("warning", "designs", "misses if given", "if not"), rows))


if __name__ == "__main__":
    main()
