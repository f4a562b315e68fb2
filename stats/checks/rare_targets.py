"""The warning of effects that rest on few rows or clusters: a rare dummy's, or a rare reference level's."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from orthoqr.common.text import listed_names, listed_quantiles
from orthoqr.common.warnings import OrthoqrWarning, RareTargetWarning
from orthoqr.stats.arrays import Flags
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.data.design import Design
from orthoqr.stats.data.diagnostics import Rarity, rarity, reference_rarity, tail_share
from orthoqr.stats.data.sample import Sample

FEWEST_RARE_TAIL_ROWS = 5
FEWEST_RARE_CLUSTERS = 5


def rare_target(cube: EstimateCube) -> OrthoqrWarning | None:
    design, sample = cube.design, cube.sample
    own = [Rarity() if target.column is None else rarity(sample, target.column) for target in cube.targets]
    found = [
        *_findings(sample, cube, own, "with the rarer value of"),
        *_findings(sample, cube, _references(design, cube), "in the reference level of"),
    ]
    if not found:
        return None
    sentences, places = zip(*found, strict=True)
    anywhere = np.any(places, axis=0)
    return RareTargetWarning(
        f"{' '.join(sentences)} An effect that rests on so few may have too short an interval. Merge rare "
        "levels, or prefer quantiles nearer 0.5.",
        *cube.where(anywhere),
    )


def rarely_seen(cube: EstimateCube) -> OrthoqrWarning | None:
    """The same under censoring, for records that have the fields of `Seen`."""
    seen = cube.from_estimates("rarer_seen")
    few = (seen < FEWEST_RARE_TAIL_ROWS) | (cube.from_estimates("is_rarely_seen") == 1)
    if (of_all_rows := rare_target(cube)) or not few.any():
        return of_all_rows
    return RareTargetWarning(
        f"For one value of {listed_names(cube.targets_where(few))}, as few as {seen[few].min():,.0f} "
        f"uncensored outcomes lie beyond {listed_quantiles(cube.quantiles_where(few))}. An effect that rests "
        "on so few may have too short an interval. Prefer quantiles further from the censoring.",
        *cube.where(few),
    )


def _references(design: Design, cube: EstimateCube) -> list[Rarity]:
    """For each target. A factor of two levels has none, since its one dummy shows both."""
    dummies = defaultdict(list)
    for column, name in enumerate(design.names):
        dummies[factor_of(name)].append(column)

    @cache
    def of_factor(factor: str | None) -> Rarity:
        has_several = factor is not None and len(dummies[factor]) > 1
        return reference_rarity(design.sample, dummies[factor]) if has_several else Rarity()

    return [of_factor(factor_of(target.name)) for target in cube.targets]


def factor_of(name: str) -> str | None:
    factor, mark, level = name.partition("[T.")
    return factor if mark and "]:" not in level else None


def _findings(
    sample: Sample, cube: EstimateCube, rarities: Sequence[Rarity], side: str
) -> Iterator[tuple[str, Flags]]:
    """Each sentence, with the targets and quantiles that it is about."""
    beyond = np.outer([each.rows for each in rarities], tail_share(cube.quantiles))
    clusters = np.array([[each.clusters] for each in rarities])
    few_rows = cube.ok.any(axis=0) & (beyond < FEWEST_RARE_TAIL_ROWS)
    few_clusters = cube.ok.any(axis=0) & (clusters < min(FEWEST_RARE_CLUSTERS, sample.n_clusters))
    if few_rows.any():
        names, quantiles = listed_names(cube.targets_where(few_rows)), cube.quantiles_where(few_rows)
        count = f"as few as {beyond[few_rows].min():.2g} are expected beyond {listed_quantiles(quantiles)}"
        yield f"Of the rows {side} {names}, {count}.", few_rows
    if few_clusters.any():
        names = listed_names(cube.targets_where(few_clusters))
        yield f"The rows {side} {names} are worth fewer than {FEWEST_RARE_CLUSTERS} clusters.", few_clusters
