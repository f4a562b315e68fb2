"""How often a scan's p-values fall below each level when no feature has an effect.

python -m benchmarks.scan_level [--features N] [DESIGN ...]
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import orthoqr
from benchmarks.timing import markdown_table

QUANTILES = np.arange(1, 10) / 10
LEVELS = (5e-2, 1e-3, 1e-4, 1e-5)
#: Each sample has a new outcome, and so many features.
FEATURES_PER_SAMPLE = 20_000


@dataclass(frozen=True)
class People:
    """Admixed from two populations. Their ancestry is among the controls."""

    random: np.random.Generator
    table: pd.DataFrame

    @classmethod
    def draw(cls, random: np.random.Generator, n: int, noise_columns: int) -> "People":
        table = pd.DataFrame(random.normal(size=(n, noise_columns))).add_prefix("x")
        return cls(random, table.assign(ancestry=random.beta(0.5, 0.5, n), sex=random.integers(2, size=n)))

    def noise(self) -> Any:
        return self.random.normal(size=len(self.table))

    def genotypes(self, count: int, lowest: float, highest: float, drift: float = 0.1) -> Any:
        """Balding and Nichols's model, around frequencies that are uniform in their logarithm."""
        common = np.exp(self.random.uniform(np.log(lowest), np.log(highest), count))
        first, second = self.random.beta(common * (1 / drift - 1), (1 - common) * (1 / drift - 1), (2, count))
        share = self.table["ancestry"].to_numpy(np.float32)
        chance = np.outer((first - second).astype(np.float32), share) + second.astype(np.float32)[:, None]
        alleles = (self.random.random(chance.shape, np.float32) < chance for _ in range(2))
        return sum(each.view(np.int8) for each in alleles).T

    def normals(self, count: int) -> Any:
        return self.random.standard_normal((count, len(self.table)), np.float32).T

    def column(self, name: str) -> Any:
        return self.table[name].to_numpy(np.float32)[:, None]


def _confounded(people: People) -> Any:
    return people.table.eval("2 * ancestry + 0.5 * sex + x0") + people.noise()


def _uneven(people: People) -> Any:
    spread = np.exp(people.table.eval("1.5 * ancestry + 0.5 * sex + 0.3 * x1"))
    return people.table.eval("2 * ancestry + x0") + spread * people.noise()


def _faintly_confounded(people: People) -> Any:
    """Ancestry has a t statistic near 2.5, which no selection for the outcome would keep."""
    return people.table["x0"] + 7 / len(people.table) ** 0.5 * people.table["ancestry"] + people.noise()


def _counts(people: People) -> Any:
    return people.random.poisson(3 + 4 * people.table["ancestry"])


def _stratified(people: People, count: int) -> Any:
    return people.genotypes(count, 0.01, 0.5)


def _rare(people: People, count: int) -> Any:
    return people.genotypes(count, 0.01, 0.01, drift=1e-5)


def _skewed(people: People, count: int) -> Any:
    return np.exp(people.normals(count)) + people.column("ancestry")


def _tied_to_ancestry(people: People, count: int) -> Any:
    return people.normals(count) + 3 * people.column("ancestry")


def _lognormal(deviation: float) -> Callable[[People], Any]:
    return lambda people: np.exp(deviation * people.noise())


def _highest_undersampled(people: People) -> Any:
    y = people.table["y"]
    return np.exp(0.5 * people.noise()) * np.where(y > y.quantile(0.85), 3, 1)


@dataclass(frozen=True)
class Design:
    outcome: Callable[[People], Any]
    features: Callable[[People, int], Any]
    rows: int = 2000
    noise_columns: int = 10
    weights: Callable[[People], Any] | None = None  # of people who have their outcome
    arguments: dict[str, Any] = field(default_factory=dict)
    share: float = 1.0  # of the features asked for, where each is slow


DESIGNS = {
    "ancestry": Design(_confounded, _stratified),
    "faint ancestry": Design(_faintly_confounded, _tied_to_ancestry),
    "uneven spread": Design(_uneven, _stratified),
    "uneven spread, no weighting": Design(_uneven, _stratified, arguments={"weighting": "none"}),
    "all at 1%": Design(_confounded, _rare),
    "all at 1%, normal p-values": Design(_confounded, _rare, arguments={"saddlepoint": False}),
    "lognormal features": Design(_confounded, _skewed),
    "counts as outcome": Design(_counts, _stratified),
    "sampling weights": Design(_uneven, _stratified, weights=_lognormal(0.7)),
    "very unequal weights": Design(_confounded, _stratified, weights=_lognormal(1.3)),
    "weights that follow the outcome": Design(_confounded, _stratified, weights=_highest_undersampled),
    "500 rows": Design(_uneven, _stratified, rows=500),
    "500 rows, 100 controls": Design(_confounded, _stratified, rows=500, noise_columns=98),
    "500 rows, 600 controls": Design(_faintly_confounded, _tied_to_ancestry, 500, 598, share=0.2),
}


def null_scans(design: Design, features: int, seed: int) -> list[orthoqr.Scan]:
    scans, count = [], int(FEATURES_PER_SAMPLE * design.share)
    for sample in range(max(features // FEATURES_PER_SAMPLE, 1)):
        people = People.draw(np.random.default_rng([seed, sample]), design.rows, design.noise_columns)
        table = people.table.assign(y=design.outcome(people))
        weights = design.weights and design.weights(People(people.random, table))
        arguments = design.arguments | {"weights": weights}
        scans.append(orthoqr.scan(table, "y", design.features(people, count), None, QUANTILES, **arguments))
    return scans


def against_levels(p_values: Any) -> list[str]:
    """The count below each level, over the count that uniform p-values would give."""
    tested = p_values[~np.isnan(p_values)]
    return [f"{np.mean(tested < level) / level:.2f}" for level in LEVELS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=[*DESIGNS])
    parser.add_argument("--features", type=int, default=400_000)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)
    levels = [f"{level:g}" for level in LEVELS]
    header = ["design", "tests, millions", "λ", *levels, *(f"combined, {level}" for level in levels)]
    print(markdown_table(header, []), flush=True)
    for name in given.designs:
        scans = null_scans(DESIGNS[name], given.features, given.seed)
        single = np.concatenate([scan.table["p_value"] for scan in scans])
        combined = np.concatenate([scan.tests["p_no_effect"] for scan in scans])
        inflation = np.nanmean([[*scan.inflation.values()] for scan in scans])
        cells = [name, f"{np.isfinite(single).sum() / 1e6:.1f}", f"{inflation:.3f}"]
        print(f"| {' | '.join([*cells, *against_levels(single), *against_levels(combined)])} |", flush=True)


if __name__ == "__main__":
    main()
