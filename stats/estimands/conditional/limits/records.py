"""The record of an effect on a censored outcome: the conditional effect's own, on the rows that were kept."""

from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from orthoqr.stats.arrays import Bits, Flags, Floats, Indices
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.conditional.limits.rows import KeptRows, kept_sample
from orthoqr.stats.estimands.conditional.records import Estimate
from orthoqr.stats.inference.effect import detail
from orthoqr.stats.options import Options
from orthoqr.stats.records import empty
from orthoqr.stats.selected_model.influence import Influence


@dataclass(frozen=True, eq=False)
class KeptScores:
    """The `Scores` of the kept rows, as those of all. The others' are zero."""

    sample: Sample
    kept: Flags
    influence: Influence

    @property
    def is_pivotal(self) -> bool:
        return self.influence.is_pivotal

    @property
    def row_weights(self) -> Floats:
        return self._for_all(self.influence.row_weights)

    def by_row(self) -> Floats:
        return self._for_all(self.influence.by_row())

    def by_cluster(self, clusters: Indices) -> Floats:
        sums = self.influence.by_cluster(clusters[self.kept])
        return np.pad(sums, (0, clusters.max() + 1 - len(sums)))

    def independent_spread(self) -> float:
        return self.influence.independent_spread()

    def visible_share(self, clusters: Indices) -> float:
        return self.influence.visible_share(clusters[self.kept])

    def _for_all(self, values: Floats) -> Floats:
        spread = np.zeros(self.sample.n)
        spread[self.kept] = values
        return spread


@dataclass(frozen=True, eq=False)
class CensoredEstimate(Estimate):
    share_censored: float = detail()
    share_kept: float = detail()
    kept_rows: float = detail()
    seen: float = nan  # these three are those of `Seen`, among the kept rows
    rarer_seen: float = nan
    is_rarely_seen: bool = False
    packed: Bits = empty(np.uint8)  # these two are those of its `KeptRows`
    sparsity: float = nan

    def scores(self, sample: Sample, context: Any) -> Any:
        rows = KeptRows(self.quantile, packed=self.packed, sparsity=self.sparsity)
        return KeptScores(sample, rows.flags(sample.n), super().scores(kept_sample(sample, rows), context))

    def score_test(self, scores: Any, options: Options) -> Any:
        return super().score_test(scores.influence, options)
