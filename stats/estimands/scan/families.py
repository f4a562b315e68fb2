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

#: By about this share of the variance, one correlation may be wrong.
_DOUBT = 0.05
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
    weights: Floats
    summands: Floats  # for each of those and each quantile, s·a; and then s·√(ρ·the signs' variance)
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
        return cls(rows, clusters[rows], weights[rows], table, spreads)

    @np.errstate(all="ignore")  # a constant feature gives NaN, and gets its status later
    def design_effects(self, residuals: NDArray[Any], variances: Floats, squares: Floats) -> Floats:
        """The scores' variances over those of independent rows, which are given. `squares` is Σ(w·r)²."""
        added, paired = _over_pairs(residuals, self.rows, self.clusters, self.weights, self.summands)
        seen, modelled = np.split(2 * added, 2, axis=1)
        noise = np.outer(4 * paired / squares**2, self.product_variances)
        # Squared, since a few pairs' products are largest just when the score is, and would mask it.
        shrunk = modelled + (seen - modelled) / (1 + (noise / _DOUBT**2) ** 2)
        return np.asarray(np.maximum(1 + shrunk / variances, 1 - _HIGHEST_CORRELATION))


@kernel
def _over_pairs(
    residuals: Any, rows: Indices, clusters: Indices, weights: Floats, summands: Floats
) -> tuple[Floats, Floats]:
    """For each feature, the sums over pairs of relatives of the products of r·summand, and of (w·r)²."""
    products, paired = np.zeros((len(residuals), summands.shape[1])), np.zeros(len(residuals))
    earlier = np.zeros((len(residuals), summands.shape[1]))
    earlier_squares = np.zeros(len(residuals))
    for first in range(0, len(rows), 512):  # a stretch of the summands stays in the cache
        for j in range(len(residuals)):
            total, before = products[j], earlier[j]
            for i in range(first, min(first + 512, len(rows))):
                residual, own = np.float64(residuals[j, rows[i]]), summands[i]
                same = 1.0 if i > 0 and clusters[i] == clusters[i - 1] else 0.0
                for k in range(len(own)):
                    term, kin = residual * own[k], same * before[k]
                    total[k] += term * kin
                    before[k] = kin + term
                square, kin = (weights[i] * residual) ** 2, same * earlier_squares[j]
                paired[j] += square * kin
                earlier_squares[j] = kin + square
    return products, paired
