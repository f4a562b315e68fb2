"""The conditional effect's records."""

from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.constants import MOST_BIAS
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS
from orthoqr.stats.estimands.conditional.score_region import ScoreTest
from orthoqr.stats.inference.effect import Effect, detail
from orthoqr.stats.options import Options
from orthoqr.stats.records import Density, ScoreRegion, empty
from orthoqr.stats.selected_model.identification import model_of
from orthoqr.stats.selected_model.influence import Influence
from orthoqr.stats.selected_model.model import SelectedModel
from orthoqr.stats.selection.density import density_values


@dataclass(frozen=True, eq=False)
class Estimate(Effect):
    """Stage 5."""

    index: Floats = empty(np.float64)  # the ridge index's coefficient on every column, if it is a control
    unexplained: float = detail()  # the share of the target's variance that the controls leave
    untangled: bool = False  # nearly collinear controls were rewritten to the same span
    # These four are coefficients on (1, target, controls, index).
    outcome_coef: Floats = empty(np.float64)  # the fitted quantile
    instrument_coef: Floats = empty(np.float64)  # v, before it is multiplied by f^density_power
    influence_fit: Floats = empty(np.float64)
    influence_direction: Floats = empty(np.float64)
    sign_on_fit: str = "zero"  # this and the next complete the `Influence`
    observed_signs: bool = False
    density_power: int = 0
    projected: bool = True  # whether the fitted quantile moves along v or along the target
    search_low: float = nan  # where the score is searched, less the target's coefficient
    search_high: float = nan
    at_edge: bool = False  # the score's best step ends the search
    weighting_p_value: float = detail()  # of "the other weighting has the same effect"
    other_weighting: float = detail()  # that other estimate, where the p-value is small
    confounding_scale: float = detail()
    # The rest come with fixed effects. Vectors that would take another fit to rebuild are kept.
    signs: Floats = empty(np.float64)  # each row's, in the `Influence`
    level_effects: Floats = empty(np.float64)  # every factor's, end to end
    periods: float = detail()  # these three are the `PanelBias`, in the user's units
    bias_removed: float = 0.0
    bias_left: float = 0.0

    def model(self, sample: Sample, density: Density | None) -> SelectedModel:
        f = np.ones(sample.n) if density is None else density_values(sample, density)
        own = self.quantile, self.target, self.controls
        return model_of(sample, *own, f, self.density_power, self.index, self.untangled)

    def scores(self, sample: Sample, context: Density | None) -> Influence:
        own = self.influence_fit, self.influence_direction, self.sign_on_fit, self.observed_signs
        return Influence(
            self.model(sample, context), *own, given_signs=self.signs if self.signs.size else None
        )

    def score_test(self, scores: Influence, options: Options) -> ScoreTest:
        own = self.outcome_coef, self.instrument_coef, self.bias_removed, self.projected
        return ScoreTest(scores, *own, options)

    def score_region(self, scores: Influence, options: Options) -> ScoreRegion:
        return self.score_test(scores, options).region(self.search_low, self.search_high)

    def score_p_value(self, effect: float, sample: Sample, context: Any, options: Options) -> float:
        if not ESTIMATORS[self.method].has_score_test:
            return nan
        return self.score_test(self.scores(sample, context), options).p_value(effect)

    @property
    def is_doubtful(self) -> bool:
        return self.bias_left > MOST_BIAS * self.std_error


@dataclass(frozen=True, eq=False)
class LimitsReached:
    """For each floor or ceiling of the outcome, the share of rows whose fitted quantile is at or past it."""

    quantile: float
    shares: Floats = empty(np.float64)
