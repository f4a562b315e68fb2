"""The record of a quantile treatment effect."""

from dataclasses import dataclass
from math import nan, sqrt

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.inference.effect import Effect, detail
from orthoqr.stats.inference.row_scores import RowScores
from orthoqr.stats.records import empty

#: `benchmarks/warning_limits.py` measures the misses on each side of these limits.
FEWEST_OVERLAP_ROWS = 50
FEWEST_COMPLIER_ROWS, WEAKEST_FIRST_STAGE = 10, 10


@dataclass(frozen=True, eq=False)
class TreatmentEffect(Effect):
    terms: Floats = empty(np.float64)  # the `RowScores`, which would take several logits to rebuild
    row_weights: Floats = empty(np.float64)
    untreated_quantile: float = detail()
    treated_quantile: float = detail()
    untreated_rows: float = detail()  # effective
    treated_rows: float = detail()
    untreated_mass: float = detail()  # the share of the arm that is tied at its quantile
    treated_mass: float = detail()
    share_extreme: float = detail()  # of the population, with a propensity outside 0.05 to 0.95
    share_clipped: float = detail()  # that the clipping leaves without a counterpart
    share_compliers: float = detail()  # their share; 1 without an instrument
    compliers_error: float = detail()
    confounding_scale: float = detail()
    untreated_ties: int = 0  # the rows behind each mass
    treated_ties: int = 0
    overlap_rows: float = nan  # effective, under the propensity's weights, for the value of z that has fewer
    side_rows: float = nan  # and without those weights
    rank_error: float = nan  # the larger of the arms' standard errors, for the share below their quantiles

    def scores(self, sample: Sample, context: None) -> RowScores:
        return RowScores(sample, self.terms, self.row_weights)

    @property
    def has_thin_overlap(self) -> bool:
        return self.extrapolates or self.overlap_rows < min(FEWEST_OVERLAP_ROWS, self.side_rows / 2)

    @property
    def extrapolates(self) -> bool:
        """Were the model far off for the clipped rows, a rank would move by over its standard error."""
        return self.share_clipped * 2 * sqrt(self.quantile * (1 - self.quantile)) > self.rank_error

    @property
    def has_few_compliers(self) -> bool:
        rows = min(self.untreated_rows, self.treated_rows)
        is_weak = self.share_compliers**2 < WEAKEST_FIRST_STAGE * self.compliers_error**2
        return is_weak or rows < min(FEWEST_COMPLIER_ROWS, self.overlap_rows / 2)

    @property
    def is_doubtful(self) -> bool:
        return self.has_thin_overlap or self.has_few_compliers
