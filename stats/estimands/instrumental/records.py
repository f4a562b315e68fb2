"""The record of an instrumented effect."""

from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.constants import MOST_BIAS, WEAK_INSTRUMENT, WEAK_PER_INSTRUMENT
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.inference.effect import Effect, detail
from orthoqr.stats.inference.row_scores import RowScores
from orthoqr.stats.options import Options
from orthoqr.stats.records import empty


@dataclass(frozen=True, eq=False)
class InstrumentedEffect(Effect):
    strength: float = detail()  # the first stage's F, among the rows near this quantile
    agreement_p_value: float = detail()  # of "all the instruments give one effect"
    plain_estimate: float = detail()  # without the instruments, on the same controls
    periods: float = detail()  # these three are the `PanelBias`, in the user's units
    bias_removed: float = 0.0
    bias_left: float = 0.0
    instruments: int = 1
    region: Floats = empty(np.float64)  # the ends of its pieces, in ascending order
    null_p_value: float = nan  # of no effect, by the test behind the region
    # The effects at which that test was read, with its statistic and p-value at each.
    effects: Floats = empty(np.float64)
    statistics: Floats = empty(np.float64)
    p_values: Floats = empty(np.float64)
    # The scores, which would take a fit to rebuild.
    terms: Floats = empty(np.float64)
    row_weights: Floats = empty(np.float64)
    known_spread: float = nan

    def scores(self, sample: Sample, context: None) -> RowScores:
        return RowScores(sample, self.terms, self.row_weights, self.known_spread)

    def score_p_value(self, effect: float, sample: Sample, context: Any, options: Options) -> float:
        return float(np.interp(effect, self.effects, self.p_values))

    @property
    def is_weak(self) -> bool:
        return (
            self.strength < WEAK_INSTRUMENT + WEAK_PER_INSTRUMENT * (self.instruments - 1)
            or not np.isfinite(self.region).all()
        )

    @property
    def is_doubtful(self) -> bool:
        return self.is_weak or self.bias_left > MOST_BIAS * self.std_error
