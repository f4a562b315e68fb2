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
from orthoqr.stats.estimands.scan.sums import Sums, distinct_rows

#: A feature needs so many carriers, and so many of them expected beyond the quantile.
FEWEST_CARRIERS, FEWEST_BEYOND = 5, 1
#: A statistic is looked at closely past a bar between these. It is low where the sums can overstate the
#: evidence: with few carriers, or with an uneven density and no weighting.
_LOWEST_BAR, _HIGHEST_BAR = 1.5, 3.5
_UNEVEN_DENSITY = 0.2  # its standard deviation over its mean
#: Where less than this share of a feature's variance is left, single precision is too coarse.
_NEARLY_SPANNED = 1e-4


class Screened(NamedTuple):
    """A row for each feature and a column for each quantile."""

    findings: NDArray[Any]  # of the type `FINDING`
    too_rare: Flags
    notable: Flags


@dataclass(frozen=True, eq=False)
class Screen:
    """One residual serves all the quantiles. It differs from each one's own only where the feature's mean is
    not linear in the controls.
    """

    linear: Floats  # the vectors to sum it against, in the sample's order
    squared: Floats  # and its square
    variance_places: Indices  # among those, for each quantile
    slope_places: Indices
    quantiles: Floats
    sign_variances: Floats
    density_levels: Floats
    doubtful: Flags

    @classmethod
    def of(cls, models: Sequence[NullModel], n: int) -> "Screen":
        projections = [model.projection for model in models]
        squares = [each.score_weights**2 for each in projections]
        squared, places = distinct_rows([*squares, *(each.slope_weights for each in projections)])
        return cls(
            np.reshape([model.signs * model.projection.score_weights for model in models], (-1, n)),
            squared.reshape(-1, n),
            places[: len(models)],
            places[len(models) :],
            np.array([model.fit.quantile for model in models]),
            np.array([model.fit.sign_variance for model in models]),
            np.array([model.fit.density_level for model in models]),
            np.array(
                [not m.is_weighted and m.projection.density.std() > _UNEVEN_DENSITY for m in models], bool
            ),
        )

    def variances(self, sums: Sums) -> Floats:
        """Of the scores, if the rows are independent."""
        return self.sign_variances * sums.squared[:, self.variance_places]

    @np.errstate(all="ignore")  # a constant feature gives NaN, and gets its status later
    def __call__(self, sums: Sums, design_effects: Floats) -> Screened:
        score, spread = sums.linear, np.sqrt(design_effects * self.variances(sums))
        slope = self.density_levels * sums.squared[:, self.slope_places]
        findings, statistic = np.zeros(score.shape, FINDING), score / spread
        findings["estimate"], findings["std_error"] = score / slope, spread / slope
        findings["statistic"], findings["p_value"] = statistic, 2 * ndtr(-np.abs(statistic))
        # Carriers who are kin count for less.
        kinship = np.maximum(design_effects, 1.0)
        carriers = sums.carriers[:, None] / kinship
        beyond = carriers * tail_share(self.quantiles)
        bar = np.clip(0.9 * np.sqrt(np.sqrt(beyond / kinship)), _LOWEST_BAR, _HIGHEST_BAR)
        bar[:, self.doubtful] = _LOWEST_BAR
        return Screened(
            findings,
            too_rare=(carriers < FEWEST_CARRIERS) | (beyond < FEWEST_BEYOND),
            notable=(np.abs(score) > bar * spread) | (sums.unexplained[:, None] < _NEARLY_SPANNED),
        )
