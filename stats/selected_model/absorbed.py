"""The selected model with fixed effects, which are in every fit and in no vector of coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.effects import FixedEffects
from orthoqr.stats.data.matrix import Matrix
from orthoqr.stats.data.within import WithinMatrix
from orthoqr.stats.records import SparseFit
from orthoqr.stats.selected_model.model import TARGET, SelectedModel
from orthoqr.stats.solvers.absorbed import solve_absorbed
from orthoqr.stats.solvers.quantile import QuantileSolution


@dataclass(frozen=True, eq=False)
class AbsorbedModel(SelectedModel):
    """Its regressors are residuals on the effects, weighted as the jacobian is.

    So every projection among them is that of the model with dummies (Frisch and Waugh). Coefficients stand
    for the fit that has them and the best effects to go with them.
    """

    @property
    def effects(self) -> FixedEffects:
        assert self.sample.effects is not None
        return self.sample.effects

    @cached_property
    def matrix(self) -> Matrix:
        return self._within

    def fit(self, near: SparseFit | Floats, weights: Floats | None = None) -> Floats:
        weights = self.sample.weights if weights is None else weights
        solution = self._solve(self.sample.outcome, weights, first=TARGET)
        coef = np.append(solution.intercept, solution.coef)
        self._solutions[coef.tobytes()] = solution
        return coef

    def signs_with_effect_held(self, fit: Floats) -> Floats:
        outcome = self.sample.outcome - fit[TARGET] * self.regressors[:, TARGET]
        return self._solve(outcome, self.score_weights, first=TARGET + 1).dual

    def residuals(self, coef: Floats) -> Floats:
        return self._solution(coef).residuals

    def balanced_signs(self, coef: Floats) -> Floats:
        return self._solution(coef).dual

    def residuals_of(self, values: Floats) -> Floats:
        return super().residuals_of(self._within.absorption.residuals(values))

    def _leverage(self) -> Floats:
        return np.asarray(super()._leverage() + self.effects.leverage(self.slope_weights)).clip(0, 1)

    def level_effects(self, coef: Floats) -> Floats:
        """Every factor's effects end to end, as they go with the columns as the user gave them."""
        slopes = coef[1:]
        if self.untangled:
            fitted = self.regressors[:, 1:] @ slopes
            slopes = np.asarray(np.linalg.lstsq(self.columns(self.matrix)[:, 1:], fitted, rcond=None)[0])
        rest = self.sample.outcome - self.residuals(coef) - self.columns(self._within.plain)[:, 1:] @ slopes
        of_levels = self._within.absorption.coefficients(rest)
        return np.concatenate(self.effects.by_factor(*of_levels, self.sample.weights)[1])

    @cached_property
    def _within(self) -> WithinMatrix:
        return WithinMatrix(self.sample.plain_matrix, self.effects, self.slope_weights)

    @cached_property
    def _solutions(self) -> dict[bytes, QuantileSolution]:
        return {}

    def _solution(self, coef: Floats) -> QuantileSolution:
        if (key := coef.tobytes()) not in self._solutions:
            outcome = self.sample.outcome - self.regressors @ coef
            self._solutions[key] = self._solve(outcome, self.score_weights, first=len(coef))
        return self._solutions[key]

    def _solve(self, outcome: Floats, weights: Floats, first: int) -> QuantileSolution:
        """On the effects, and the regressors from this one on."""
        columns = self.regressors[:, first:]
        use = np.arange(columns.shape[1])
        return solve_absorbed(columns, outcome, self.quantile, self.effects, np.zeros(len(use)), weights, use)
