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

    def frequencies(self, count: int, lowest: float, highest: float, drift: float) -> Any:
        """Balding and Nichols's model, around frequencies that are uniform in their logarithm."""
        common = np.exp(self.random.uniform(np.log(lowest), np.log(highest), count))
        first, second = self.random.beta(common * (1 / drift - 1), (1 - common) * (1 / drift - 1), (2, count))
        share = self.table["ancestry"].to_numpy(np.float32)
        return np.outer((first - second).astype(np.float32), share) + second.astype(np.float32)[:, None]

    def genotypes(self, count: int, lowest: float, highest: float, drift: float = 0.1) -> Any:
        chance = self.frequencies(count, lowest, highest, drift)
        alleles = (self.random.random(chance.shape, np.float32) < chance for _ in range(2))
        return sum(each.view(np.int8) for each in alleles).T

    def normals(self, count: int) -> Any:
        return self.random.standard_normal((count, len(self.table)), np.float32).T

    def column(self, name: str) -> Any:
        return self.table[name].to_numpy(np.float32)[:, None]


@dataclass(frozen=True)
class Relatives(People):
    """Families that repeat a pattern of fathers, mothers, children and the identical twins of children."""

    members: str  # each person's letter

    @classmethod
    def of(cls, people: People, pattern: str) -> "Relatives":
        """Such as "FMC CT C": a trio, twins and someone alone. Ancestry is a family's."""
        families = pattern.split() * len(people.table)
        members = "".join(families)[: len(people.table)]
        family = np.repeat(range(len(families)), [*map(len, families)])[: len(members)]
        table = people.table.assign(
            family=family, site=family % 100, ancestry=people.table["ancestry"].to_numpy()[family]
        )
        return cls(people.random, table, members)

    def noise(self) -> Any:
        """Half of it is inherited, and a quarter is the home's."""
        family, (home, own, father, mother, chance) = (
            self.table["family"],
            self.random.normal(size=(5, len(self.table))),
        )
        child = (father + mother)[family] / 2 + chance * 0.5**0.5
        genes = self._by_member(father[family], mother[family], child)
        return 0.5**0.5 * genes + 0.5 * home[family] + 0.5 * own

    def genotypes(self, count: int, lowest: float, highest: float, drift: float = 0.1) -> Any:
        family = self.table["family"].to_numpy()
        founders = People(self.random, self.table.drop_duplicates("family"))
        chance = founders.frequencies(count, lowest, highest, drift)
        a, b, c, d = (
            (self.random.random(chance.shape, np.float32) < chance).view(np.int8)[:, family] for _ in "abcd"
        )
        first, second = self.random.integers(2, size=(2, *a.shape), dtype=bool)
        return self._by_member(a + b, c + d, np.where(first, a, b) + np.where(second, c, d)).T

    def _by_member(self, father: Any, mother: Any, child: Any) -> Any:
        members = np.array([*self.members])
        child = child[..., np.arange(len(members)) - (members == "T")]
        return np.where(members == "F", father, np.where(members == "M", mother, child))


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


def _sequenced(people: People, count: int) -> Any:
    calls = people.genotypes(count, 0.001, 0.5, drift=0.02)
    calls[people.random.integers(100, size=calls.T.shape, dtype=np.int8).T == 0] = -1
    return calls


def _proteins(people: People, count: int) -> Any:
    return np.exp(2 * people.normals(count) + people.column("ancestry"))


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
    families: str = ""  # their pattern


_CLUSTERED, _MIXED = {"cluster": "family"}, "FMC FM CT CC FMCCCC C C C"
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
    "10,000 rows, down to 0.1%": Design(_uneven, _sequenced, 10_000, arguments={"missing_call": -1}),
    "very skewed, by ranks": Design(_uneven, _proteins, arguments={"ranks": True}),
    "sibling pairs": Design(_confounded, _stratified, families="CC", arguments=_CLUSTERED),
    "sibling pairs, all at 1%": Design(_uneven, _rare, families="CC", arguments=_CLUSTERED),
    "sibling pairs, no clusters": Design(_confounded, _stratified, families="CC"),
    "mixed families": Design(_confounded, _stratified, 5000, families=_MIXED, arguments=_CLUSTERED),
    "twins in 100 clusters": Design(_confounded, _stratified, families="CT", arguments={"cluster": "site"}),
}


def null_scans(design: Design, features: int, seed: int) -> list[orthoqr.Scan]:
    scans, count = [], int(FEATURES_PER_SAMPLE * design.share)
    for sample in range(max(features // FEATURES_PER_SAMPLE, 1)):
        people = People.draw(np.random.default_rng([seed, sample]), design.rows, design.noise_columns)
        controls = [*people.table]
        people = Relatives.of(people, design.families) if design.families else people
        table = people.table.assign(y=design.outcome(people))
        weights = design.weights and design.weights(People(people.random, table))
        arguments = design.arguments | {"weights": weights}
        scans.append(
            orthoqr.scan(table, "y", design.features(people, count), controls, QUANTILES, **arguments)
        )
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
