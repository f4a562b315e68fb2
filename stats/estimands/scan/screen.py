"""Every feature's score test from a few sums, and which of them deserve a closer look."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.data.diagnostics import tail_share
from orthoqr.stats.estimands.scan.one_feature import FINDING, NullModel
from orthoqr.stats.estimands.scan.sums import Singles, Summands

#: A feature needs so many carriers, and so many of them expected beyond the quantile.
FEWEST_CARRIERS, FEWEST_BEYOND = 5, 1
#: A statistic is looked at closely past a bar between these. It is low where the sums can overstate the
#: evidence: with few carriers, or with an uneven density and no weighting.
_LOWEST_BAR, _HIGHEST_BAR = 1.5, 3.0
_UNEVEN_DENSITY = 0.2  # its standard deviation over its mean
#: Where less than this share of a feature's variance is left, single precision is too coarse.
_NEARLY_SPANNED = 1e-4


class Screened(NamedTuple):
    """A row for each feature and, but for the last, a column for each quantile."""

    findings: NDArray[Any]  # of the type `FINDING`
    too_rare: Flags
    notable: Flags
    unexplained: Floats


@dataclass(frozen=True, eq=False)
class Screen:
    """One residual serves all the quantiles. It differs from each one's own only where the feature's mean is
    not linear in the controls.
    """

    summands: Summands
    variance_places: Indices  # among the squared summands, for each quantile
    slope_places: Indices
    quantiles: Floats
    sign_variances: Floats
    density_levels: Floats
    doubtful: Flags

    @classmethod
    def of(cls, weights: Floats, basis: Floats, models: Sequence[NullModel], order: Indices) -> "Screen":
        """For features that have the sample's rows in this order."""
        projections, n = [model.projection for model in models], len(weights)
        linear = [model.signs * model.projection.score_weights for model in models]
        squared = [each.score_weights**2 for each in projections] + [
            each.slope_weights for each in projections
        ]
        # Without sampling weights about half of these repeat.
        distinct: dict[bytes, int] = {}
        places = np.array([distinct.setdefault(each.tobytes(), len(distinct)) for each in squared], np.int64)
        vectors = np.frombuffer(b"".join(distinct)).reshape(-1, n)
        return cls(
            Summands.of(
                *(each[..., order] for each in (weights, basis[1:], np.reshape(linear, (-1, n)), vectors))
            ),
            places[: len(models)],
            places[len(models) :],
            np.array([model.fit.quantile for model in models]),
            np.array([model.fit.sign_variance for model in models]),
            np.array([model.fit.density_level for model in models]),
            np.array(
                [not m.is_weighted and m.projection.density.std() > _UNEVEN_DENSITY for m in models], bool
            ),
        )

    @np.errstate(all="ignore")  # a constant feature gives NaN, and gets its status later
    def __call__(self, features: Singles, count: int) -> Screened:
        """For the standardised features in the first rows of `empty_lines`."""
        sums = self.summands.sums(features, count)
        score = sums.linear[:, : len(self.quantiles)]
        spread = np.sqrt(self.sign_variances * sums.squared[:, self.variance_places])
        slope = self.density_levels * sums.squared[:, self.slope_places]
        findings = np.zeros(score.shape, FINDING)
        findings["estimate"], findings["std_error"] = score / slope, spread / slope
        findings["statistic"], findings["p_value"] = score / spread, 2 * ndtr(-np.abs(score / spread))
        beyond = np.outer(sums.carriers, tail_share(self.quantiles))
        bar = np.where(self.doubtful, _LOWEST_BAR, np.clip(0.9 * beyond**0.25, _LOWEST_BAR, _HIGHEST_BAR))
        return Screened(
            findings,
            too_rare=(sums.carriers[:, None] < FEWEST_CARRIERS) | (beyond < FEWEST_BEYOND),
            notable=(np.abs(score) > bar * spread) | (sums.unexplained[:, None] < _NEARLY_SPANNED),
            unexplained=sums.unexplained,
        )
