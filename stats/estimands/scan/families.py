"""What clusters, such as families, add to the variance of a score.

With c = s·v, they add Σ cᵢcⱼ·cov(aᵢ, aⱼ) over the pairs of relatives. The signs' own products stand in for
the covariance whatever the kinship, but are too noisy for a rare feature. One correlation for all the pairs
is steady, but wrong where some are closer kin than others. So the first is shrunk to the second.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import kernel

#: By about this share of the variance, one correlation may be wrong even for pairs.
_DOUBT = 0.05
#: For those who share a feature's value, and so are the closer kin, the correlation may be too low by this
#: much for each doubling of their cluster's size.
_CLOSER_KIN, _MOST_DOUBLINGS = 0.1, 7
_HIGHEST_CORRELATION = 0.95


def sign_correlations(clusters: Indices, weights: Floats, signs: Floats, variance: float) -> Floats:
    """For each row, that among relatives. Clusters of 2 to 4, 5 to 16, 17 to 64 and so on have their own."""
    kinds = (np.log2(np.maximum(np.bincount(clusters) - 1, 1)) // 2).astype(np.int64)
    seen, possible = (
        np.bincount(kinds, np.bincount(clusters, each) ** 2 - np.bincount(clusters, each**2))
        for each in (weights * signs, weights)
    )
    correlations = np.divide(seen, variance * possible, out=np.zeros(len(seen)), where=possible > 0)
    return np.asarray(correlations.clip(0, _HIGHEST_CORRELATION)[kinds][clusters])


@dataclass(frozen=True, eq=False)
class Families:
    rows: Indices  # of those who have relatives, a cluster at a time
    clusters: Indices  # for each of those
    hidden: Floats  # and by how much the correlation may be too low
    weights: Floats  # of all the rows
    summands: Floats  # for each of `rows` and each quantile, s·a; and then s·√(ρ·the signs' variance)
    product_variances: Floats  # of two relatives' standardised signs, at each quantile

    @classmethod
    def of(
        cls,
        clusters: Indices,
        weights: Floats,
        quantiles: Floats,
        summands: Floats,
        correlations: Floats,
    ) -> "Families":
        """The last two have the rows as columns."""
        rows = np.argsort(clusters, kind="stable")
        rows = rows[np.bincount(clusters)[clusters[rows]] > 1]
        usual = correlations[:, rows].sum(axis=1) / max(len(rows), 1)
        table = np.ascontiguousarray(summands.T[rows])
        spreads = 1 + usual * (1 - 2 * quantiles) ** 2 / (quantiles * (1 - quantiles)) - usual**2
        hidden = _CLOSER_KIN * np.minimum(np.log2(np.bincount(clusters)[clusters[rows]]), _MOST_DOUBLINGS)
        return cls(rows, clusters[rows], hidden, weights, table, spreads)

    @np.errstate(all="ignore")  # a constant feature gives NaN, and gets its status later
    def design_effects(self, residuals: NDArray[Any], variances: Floats) -> Floats:
        """The scores' variances over those of independent rows, which are given."""
        added, moments = _over_pairs(
            residuals, self.rows, self.clusters, self.hidden, self.weights, self.summands
        )
        seen, modelled = np.split(2 * added, 2, axis=1)
        squares, fourths, products, products_of_squares = moments.T[..., None]
        noise = 4 * products_of_squares / squares**2 * self.product_variances
        # What a feature shares within a large cluster is itself noisy, so the size counts on its own too.
        size = 1 + 2 * products_of_squares / fourths
        hidden = 2 * products / squares + _DOUBT * np.log2(np.maximum(size / 2, 1))
        doubt = np.where(seen > modelled, np.maximum(hidden, _DOUBT), _DOUBT)
        # Squared, since a few pairs' products are largest just when the score is, and would mask it.
        shrunk = modelled + (seen - modelled) / (1 + (noise / doubt**2) ** 2)
        return np.asarray(np.maximum(1 + shrunk / variances, 1 - _HIGHEST_CORRELATION))


@kernel
def _over_pairs(
    residuals: Any, rows: Indices, clusters: Indices, hidden: Floats, weights: Floats, summands: Floats
) -> tuple[Floats, Floats]:
    """For each feature, the sums over pairs of relatives of the products of r·summand.

    And with e = w·r: Σe² and Σe⁴ over all the rows, and the sums over pairs of the products of e, times
    `hidden`, and of e².
    """
    products, moments = np.zeros((len(residuals), summands.shape[1])), np.zeros((len(residuals), 4))
    earlier, earlier_powers = np.zeros(products.shape), np.zeros((len(residuals), 2))
    for j in range(len(residuals)):
        squares = fourths = 0.0
        for i in range(len(weights)):
            square = (weights[i] * residuals[j, i]) ** 2
            squares, fourths = squares + square, fourths + square**2
        moments[j, 0], moments[j, 1] = squares, fourths
    for first in range(0, len(rows), 512):  # a stretch of the summands stays in the cache
        for j in range(len(residuals)):
            total, before, powers = products[j], earlier[j], earlier_powers[j]
            for i in range(first, min(first + 512, len(rows))):
                residual, own = np.float64(residuals[j, rows[i]]), summands[i]
                same = 1.0 if i > 0 and clusters[i] == clusters[i - 1] else 0.0
                for k in range(len(own)):
                    term, kin = residual * own[k], same * before[k]
                    total[k] += term * kin
                    before[k] = kin + term
                weighted, kin, kin_squares = weights[rows[i]] * residual, same * powers[0], same * powers[1]
                moments[j, 2] += hidden[i] * weighted * kin
                moments[j, 3] += weighted**2 * kin_squares
                powers[0], powers[1] = kin + weighted, kin_squares + weighted**2
    return products, moments
