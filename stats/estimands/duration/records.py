"""The records of a duration's stages."""

from dataclasses import dataclass
from math import nan

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.inference.effect import Effect, detail
from orthoqr.stats.inference.row_scores import RowScores
from orthoqr.stats.records import OK, empty


@dataclass(frozen=True, eq=False)
class Pilot:
    """The columns that predict the duration or its censoring, and the weights that a first pass gives."""

    quantile: float
    status: str = OK
    support: Indices = empty(np.int64)
    weights: Floats = empty(np.float64)


@dataclass(frozen=True, eq=False)
class DurationEffect(Effect):
    share_censored: float = detail()
    share_followed: float = detail()  # as far as their quantile
    at_risk_rows: float = detail()  # those that are seen to outlast it
    seen: float = nan  # these three are those of `Seen`
    rarer_seen: float = nan
    is_rarely_seen: bool = False
    terms: Floats = empty(np.float64)  # the scores, which would take fits to rebuild
    row_weights: Floats = empty(np.float64)
    weights: Floats = empty(np.float64)  # of its last fit

    def scores(self, sample: Sample, context: None) -> RowScores:
        return RowScores(sample, self.terms, self.row_weights)
