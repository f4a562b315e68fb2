"""The score test of one effect, and the confidence region that inverting it gives."""

from collections.abc import Callable
from dataclasses import replace
from math import sqrt

import numpy as np
from scipy.special import stdtrit

from orthoqr.stats.arrays import Floats
from orthoqr.stats.distributions import t_p_values
from orthoqr.stats.estimands.conditional.score_steps import score_steps
from orthoqr.stats.inference.scores import standard_error
from orthoqr.stats.options import Options
from orthoqr.stats.records import ScoreRegion
from orthoqr.stats.selected_model.influence import Influence
from orthoqr.stats.selected_model.model import TARGET

_HALVINGS = 24
_EMPTY = (np.nan, np.nan, 0)


class ScoreTest:
    """Values are tried as moves away from the estimate, in the units of the standardised target."""

    def __init__(
        self,
        influence: Influence,
        fit: Floats,
        partialled: Floats,
        bias: float,
        projected: bool,
        options: Options,
    ) -> None:
        model = influence.model
        self.model, self.fit, self.options = model, fit, options
        self.scale = model.sample.scale[model.target]
        # The test is shifted by the same bias as the estimate.
        self.centre = fit[TARGET] - bias * self.scale
        self.residuals = model.residuals(fit)
        # A refit leaves scores that are orthogonal to every control, so only that part of v counts.
        self.partialled = model.partial_out() if options.score_refit else partialled
        self.instrument = model.instrument(self.partialled)
        # The fitted quantile moves with the effect along d − x'θ or, as printed, along d alone.
        self.path = self.partialled if projected else np.eye(len(self.partialled))[TARGET]
        self.direction = model.regressors @ self.path
        # Projecting v off k columns shrinks Σv² by k/n. Clusters and fixed effects have their own correction.
        is_corrected = model.sample.clusters is not None or model.sample.effects is not None
        spare = 1.0 if is_corrected else 1 - (len(model.controls) + 1) / model.sample.n
        score = replace(
            influence,
            direction=self.partialled / sqrt(spare),
            observed_signs=model.power == 0 and influence.observed_signs,
        )
        self.error = standard_error(score)

    def p_value(self, effect: float) -> float:
        """Of the hypothesis that the effect, in the user's units, has this value."""
        move = effect * self.scale - self.centre
        if self.options.score_refit:
            statistic = self._refitted(move)
        else:
            below = self.model.residuals(self.fit + move * self.path) <= 0
            scores = (self.model.quantile - below) * self.instrument
            statistic = scores.sum() / np.sqrt(self._variance(np.array([scores @ scores]))[0])
        return float(t_p_values(statistic, self.error.degrees_of_freedom))

    def region(self, lowest: float, highest: float) -> ScoreRegion:
        """The effects in the search interval that the test accepts."""
        critical = float(stdtrit(self.error.degrees_of_freedom, (1 + self.options.level) / 2))
        accept = self._accepted_refitted if self.options.score_refit else self._accepted_fixed
        low, high, pieces = accept(critical, lowest, highest)
        at_edge = bool(min(low - lowest, highest - high) <= 1e-9 * (highest - lowest))
        ends = (self.centre + np.array([low, high])) / self.scale
        return ScoreRegion(float(ends[0]), float(ends[1]), pieces, at_edge, self.p_value(0.0))

    def _accepted_refitted(self, critical: float, lowest: float, highest: float) -> tuple[float, float, int]:
        low = _first_true(lambda move: self._refitted(move) <= critical, lowest, highest)
        high = _first_true(lambda move: self._refitted(move) >= -critical, highest, lowest)
        # A region of one point can come out reversed by a hair.
        return _EMPTY if np.isnan(low + high) else (min(low, high), max(low, high), 1)

    def _accepted_fixed(self, critical: float, lowest: float, highest: float) -> tuple[float, float, int]:
        steps = score_steps(
            self.model.quantile, self.residuals, self.direction, self.instrument, lowest, highest
        )
        accepted = np.flatnonzero(steps.total**2 <= critical**2 * self._variance(steps.squares))
        if not accepted.size:
            return _EMPTY
        return steps.edges[accepted[0]], steps.edges[accepted[-1] + 1], 1 + int(np.sum(np.diff(accepted) > 1))

    def _variance(self, squares: Floats) -> Floats:
        """Of Σψ with β fixed: Σψ² as in the paper or, with clusters, theirs at the estimate."""
        return squares if self.model.sample.clusters is None else np.full_like(squares, self.error.value**2)

    def _refitted(self, move: float) -> float:
        """The standardised Σψ with the controls refitted. It only falls, so the region is one interval."""
        signs = self.model.signs_with_effect_held(self.fit + move * self.partialled)
        return float(signs @ self.instrument / self.error.value)


def _first_true(holds: Callable[[float], bool], start: float, end: float) -> float:
    """Where, from start towards end, a lasting condition first holds; NaN if it never does."""
    if holds(start):
        return start
    if not holds(end):
        return np.nan
    for _ in range(_HALVINGS):
        middle = (start + end) / 2
        start, end = (start, middle) if holds(middle) else (middle, end)
    return end
