"""Every feature's score test from a few sums, and which of them deserve a closer look."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.data.diagnostics import tail_share
from orthoqr.stats.scan.one_feature import NullModel
from orthoqr.stats.scan.sums import Singles, Summands

#: A feature needs so many carriers, and so many of them expected beyond the quantile.
FEWEST_CARRIERS, FEWEST_BEYOND = 5, 1
#: A statistic past this is looked at closely.
_NOTABLE = 2.5
#: And past this, where the sums can overstate it: with few carriers, or an uneven density and no weighting.
_NOTABLE_IF_DOUBTFUL = 1.5
_FEW_BEYOND = 15
_UNEVEN_DENSITY = 0.2  # its standard deviation over its mean
#: Where less than this share of a feature's variance is left, single precision is too coarse.
_NEARLY_SPANNED = 1e-4


class Screened(NamedTuple):
    """For features of variance 1, a row each, with a column for each quantile."""

    estimate: Floats
    std_error: Floats
    statistic: Floats
    too_rare: Flags
    notable: Flags
    unexplained: Floats  # one column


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
    def of(cls, weights: Floats, basis: Floats, models: Sequence[NullModel]) -> "Screen":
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
            Summands.of(weights, basis[1:], np.reshape(linear, (-1, n)), vectors),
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
    def __call__(self, features: Singles) -> Screened:
        sums = self.summands.sums(features)
        score = sums.linear[:, : len(self.quantiles)]
        spread = np.sqrt(self.sign_variances * sums.squared[:, self.variance_places])
        slope = self.density_levels * sums.squared[:, self.slope_places]
        carriers, unexplained = sums.carriers[:, None], sums.unexplained[:, None]
        beyond = carriers * tail_share(self.quantiles)
        bar = np.where(self.doubtful | (beyond < _FEW_BEYOND), _NOTABLE_IF_DOUBTFUL, _NOTABLE)
        return Screened(
            estimate=score / slope,
            std_error=spread / slope,
            statistic=score / spread,
            too_rare=(carriers < FEWEST_CARRIERS) | (beyond < FEWEST_BEYOND),
            notable=(np.abs(score) > bar * spread) | (unexplained < _NEARLY_SPANNED),
            unexplained=unexplained,
        )
