"""Measures of how far a sample is from the large, continuous one that the intervals assume."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Flags, Floats
from orthoqr.stats.constants import LEAST_REACH
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.data.storage import extremes
from orthoqr.stats.summaries import effective_groups, effective_rows, rounding_step

_WILD_SHARE = 0.95


@dataclass(frozen=True)
class Rarity:
    """How much of the sample tells a dummy's two values apart. Infinite for any other column."""

    rows: float = inf  # effective rows on the rarer side
    clusters: float = inf  # clusters that hold the rarer side; infinite without clusters


class PointMass(NamedTuple):
    """A value that many rows share. It is the outcome's quantile from `start` to `start + share`."""

    value: float
    start: float
    share: float
    neighbour: float  # the larger share of the two values next to it

    def towers(self, ratio: float) -> bool:
        return self.share >= ratio * self.neighbour

    @property
    def is_high(self) -> bool:
        return self.start > 1 - self.start - self.share

    @property
    def share_beyond(self) -> float:
        """On its thinner side."""
        return min(self.start, 1 - self.start - self.share)

    def distance(self, quantile: float) -> float:
        return max(self.start - quantile, quantile - self.start - self.share, 0.0)


def effective_clusters(sample: Sample) -> float:
    """The effective count of the clusters, each weighing as much as its rows."""
    return effective_groups(sample.weights, sample.clusterings)


def tail_share(quantiles: Floats) -> Floats:
    """min(τ, 1 − τ): the share of rows expected beyond each quantile, on its thinner side."""
    # Rounded so that 0.9 and 0.1 fall on the same side of any threshold.
    return np.minimum(quantiles, 1 - quantiles).round(12)


class Seen(NamedTuple):
    """The uncensored outcomes on the thinner side of a fit, as effective rows."""

    seen: float
    rarer_seen: float = inf  # the fewest for either value of a dummy
    #: For one of its values they are so few that the censoring lies within the quantile's own error.
    is_rarely_seen: bool = False


def seen_beyond(sample: Sample, column: int, quantile: float, residuals: Floats) -> Seen:
    """A row that takes no part has NaN for its residual."""

    def worth(rows: Flags) -> float:
        return effective_rows(sample.weights[rows]) if rows.any() else 0.0

    def fewest(among: Flags) -> float:
        return min(worth(among & ~sample.censored & side) for side in (residuals <= 0, residuals >= 0))

    values, takes_part = sample.plain_matrix.take([column])[:, 0], ~np.isnan(residuals)
    if 2 * np.count_nonzero(is_usual := values == np.sort(values)[sample.n // 2]) < sample.n:
        return Seen(fewest(takes_part))
    arms = is_usual & takes_part, ~is_usual & takes_part
    seen, errors = np.array([(fewest(arm), sqrt(quantile * (1 - quantile) * worth(arm))) for arm in arms]).T
    return Seen(fewest(takes_part), float(seen.min()), bool(np.any(seen < LEAST_REACH * errors)))


def rarity(sample: Sample, column: int) -> Rarity:
    """The rarer side of a column that has one value in at least half of the rows.

    That is any dummy, and also a dummy's product with another variable.
    """
    values = sample.plain_matrix.take([column])[:, 0]
    middle = sample.n // 2
    differs = values != np.sort(values)[middle]  # on ties, a partition is slower
    if np.count_nonzero(differs) > middle:
        return Rarity()
    sides = (differs, ~differs)
    rows = min(effective_rows(sample.weights[side]) for side in sides)
    clusters = min(_clusters_with(sample, side) for side in sides)
    if sample.effects is None:
        return Rarity(rows, clusters)
    # Only the variation within levels tells the effect: the units that switch, and not those always on.
    variation = sample.weights * sample.matrix.take([column])[:, 0] ** 2
    switching = effective_groups(variation, sample.clusterings) if sample.clusterings else inf
    return Rarity(min(rows, effective_rows(variation)), min(clusters, switching))


def reference_rarity(sample: Sample, dummies: Sequence[int]) -> Rarity:
    """Of the level that a factor's dummies leave out. Every one of their effects is measured from it."""
    in_reference = np.ones(sample.n, np.bool_)
    for column in dummies:
        values = sample.plain_matrix.take([column])[:, 0]
        if ((values != values.min()) & (values != values.max())).any():  # a product with a number
            return Rarity()
        in_reference &= values == values.min()
    if not in_reference.any():
        return Rarity()
    return Rarity(effective_rows(sample.weights[in_reference]), _clusters_with(sample, in_reference))


def _clusters_with(sample: Sample, rows: Flags) -> float:
    return min((len(np.unique(clusters[rows])) for clusters in sample.clusterings), default=inf)


def has_wild_value(values: Floats) -> bool:
    """Whether one row dominates a column that is not like a dummy."""
    if not np.isfinite(values).all() or np.count_nonzero(values != np.median(values)) <= len(values) // 2:
        return False
    scaled = values / np.abs(values).max()  # squares of the values themselves could overflow
    squares = (scaled - scaled.mean()) ** 2
    return bool(squares.max() > _WILD_SHARE * squares.sum())


def wild_columns(sample: Sample, targets: Sequence[int]) -> list[int]:
    """Columns that one row dominates, and whose other rows go with a target. Dummies do not count."""
    matrix, found = sample.plain_matrix, []
    values, offsets = matrix.stored()
    low, high = extremes(values)
    shares = np.maximum(high, -low) ** 2 / matrix.moments(np.ones(sample.n))[1] / sample.n
    for j in np.flatnonzero((shares > _WILD_SHARE) & (offsets == 0)).tolist():  # the others are mostly zeros
        if rarity(sample, j).rows == inf:
            column = matrix.take([j])[:, 0]
            rest = np.delete(np.arange(sample.n), np.abs(column).argmax())
            tame = np.zeros(sample.n)
            tame[rest] = (column[rest] - column[rest].mean()) / column[rest].std()
            if j in targets or np.abs(sample.matrix.transposed_times(tame)[targets]).max() > 4 * sqrt(
                sample.n
            ):
                found.append(j)
    return found


def usual_change(sample: Sample, column: int) -> float:
    """A change of a column that the rows really show, in the user's units: 1 for a dummy."""
    step = rounding_step(sample.plain_matrix.take([column])[:, 0])
    return float(sample.scale[column] * max(step, 2.0))


def point_masses(outcome: Floats, weights: Floats, least_share: float, least_rows: int) -> list[PointMass]:
    """The values with this share of the weight, and so many rows."""
    values, codes, rows = np.unique(outcome, return_inverse=True, return_counts=True)
    shares = np.bincount(codes, weights) / weights.sum()
    starts, neighbours = (
        np.cumsum(shares) - shares,
        np.maximum(np.append(shares[1:], 0), np.append(0, shares[:-1])),
    )
    heavy = np.flatnonzero((shares >= least_share) & (rows >= least_rows))
    return [PointMass(*map(float, (values[i], starts[i], shares[i], neighbours[i]))) for i in heavy]
