"""`Scores` that are given row by row."""

from dataclasses import dataclass
from math import isnan, nan

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.summaries import effective_groups


@dataclass(frozen=True, eq=False)
class RowScores:
    sample: Sample
    terms: Floats  # with the sampling weights in them, and in the units of the estimate
    row_weights: Floats
    known_spread: float = nan  # of their sum, where their law is known

    @property
    def is_pivotal(self) -> bool:
        return not isnan(self.known_spread)

    def by_row(self) -> Floats:
        return self.terms

    def by_cluster(self, clusters: Indices) -> Floats:
        return np.asarray(np.bincount(clusters, self.terms), np.float64)

    def independent_spread(self) -> float:
        return self.known_spread if self.is_pivotal else float(np.linalg.norm(self.terms))

    def visible_share(self, clusters: Indices) -> float:
        """The terms sum to zero, which uses up one of the clusters that carry the weight."""
        return 1 - 1 / effective_groups(self.row_weights**2, [clusters])
