"""The small model in which one effect is estimated: an intercept, the target and its selected controls."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.basis import least_norm_solution, untangle
from orthoqr.stats.data.matrix import Matrix
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.records import SparseFit
from orthoqr.stats.solvers.quantile import solve_quantile

TARGET = 1  # the target's place in (1, target, controls)
NO_INDEX = np.empty(0)


@dataclass(frozen=True, eq=False)
class SelectedModel:
    """With f the density, rows count in the score by f^power.

    The power is 1 for the efficient score, −1 for the score of an unweighted auxiliary regression, and 0 for
    plain quantile regression. Without a density, f is all ones.
    """

    sample: Sample
    quantile: float
    target: int
    controls: Indices
    density: Floats
    power: int
    index: Floats = field(default_factory=NO_INDEX.copy)  # the ridge index, as coefficients on all columns
    untangled: bool = False  # nearly collinear controls are rewritten to the same span

    @cached_property
    def use(self) -> Indices:
        return np.append(self.target, self.controls)

    @cached_property
    def matrix(self) -> Matrix:
        return self.sample.matrix

    @cached_property
    def regressors(self) -> Floats:
        regressors = self.columns(self.matrix)
        if self.untangled:
            untangle(regressors[:, 2:], self.slope_weights)
        return regressors

    def columns(self, matrix: Matrix) -> Floats:
        """(1, d, controls, index)."""
        count = len(self.use) + 1
        columns = np.empty((self.sample.n, count + bool(self.index.size)), order="F")
        columns[:, 0] = 1.0
        matrix.take(self.use, out=columns[:, 1:count])
        if self.index.size:
            columns[:, count] = matrix.batch_times(self.index[None])[0]
        return columns

    @cached_property
    def score_weights(self) -> Floats:
        """w·f^power; zero where f is."""
        if self.power >= 0:
            return self.sample.weights * self.density**self.power
        return np.divide(
            self.sample.weights, self.density, out=np.zeros(self.sample.n), where=self.density > 0
        )

    @cached_property
    def slope_weights(self) -> Floats:
        """w·f^power·f: how fast each row's score moves with the fit, if f is right."""
        return self.score_weights * self.density

    @cached_property
    def jacobian(self) -> Floats:
        """Σ w·f^power·f·XX': the slope of the moment conditions if f is right."""
        return self.cross_products(self.slope_weights)

    @cached_property
    def inverse_jacobian(self) -> Floats:
        return np.asarray(np.linalg.inv(self.jacobian))

    def cross_products(self, weights: Floats) -> Floats:
        return self._cross_products(weights, slice(None))

    def _cross_products(self, weights: Floats, order: Indices | slice) -> Floats:
        scaled = (
            self.regressors[rows, order] * np.sqrt(weights[rows])[:, None] for rows in self._stretches()
        )
        return np.asarray(sum(each.T @ each for each in scaled))

    def _stretches(self) -> list[slice]:
        """The rows, so few at a time that a copy of them stays in the processor's cache."""
        step = max(2**15 // self.regressors.shape[1], 1024)
        return [slice(first, first + step) for first in range(0, self.sample.n, step)]

    def fit(self, near: SparseFit | Floats, weights: Floats | None = None) -> Floats:
        """The quantile regression on the regressors, by default with the sampling weights."""
        start = self.express(near.intercept, near.support, near.coef) if isinstance(near, SparseFit) else near
        solution = solve_quantile(
            self.regressors[:, 1:],
            self.sample.outcome,
            self.quantile,
            weights=self.sample.weights if weights is None else weights,
            start=(start[0], start[1:]),
        )
        return np.append(solution.intercept, solution.coef)

    def signs_with_effect_held(self, fit: Floats) -> Floats:
        """Each row's sign once the controls are refitted, with the effect held at this fit's.

        The solver's dual scores the rows on the fit. That makes their product with the target the slope of a
        convex profile, so it falls as the effect grows.
        """
        return solve_quantile(
            self.regressors[:, 2:],
            self.sample.outcome - fit[TARGET] * self.regressors[:, TARGET],
            self.quantile,
            weights=self.score_weights,
            start=(fit[0], fit[2:]),
        ).dual

    def express(self, intercept: float, support: Indices, coef: Floats) -> Floats:
        """A linear function of the sample's columns, as coefficients on the regressors."""
        dense = self.sample.dense(support, coef)
        expressed, as_given = np.zeros(self.regressors.shape[1]), self.use[: 1 if self.untangled else None]
        expressed[: len(as_given) + 1] = np.append(intercept, dense[as_given])
        dense[as_given] = 0.0
        if (absent := np.flatnonzero(dense)).size:  # rewritten, dropped as collinear, or not selected
            expressed += self.projection(self.sample.predict(0.0, absent, dense[absent]))
        return expressed

    def projection(self, values: Floats) -> Floats:
        """The coefficients of their least-squares fit on the regressors, weighted as the jacobian is."""
        return np.asarray(np.linalg.solve(self.jacobian, (self.slope_weights * values) @ self.regressors))

    def residuals_of(self, values: Floats) -> Floats:
        """What that fit leaves of them."""
        return values - self.regressors @ self.projection(values)

    def partial_out(self, among: Indices | None = None) -> Floats:
        """The coefficients of d − x'θ̃, the target less its projection on all the controls, or on some."""
        return (
            self._partialled
            if among is None
            else self._partial_out(np.flatnonzero(np.isin(self.controls, among)))
        )

    @cached_property
    def _partialled(self) -> Floats:
        return self._partial_out(np.arange(len(self.jacobian) - 2))

    def _partial_out(self, places: Indices) -> Floats:
        others = np.append(0, 2 + places)
        coef = np.zeros(len(self.jacobian))
        coef[others] = -np.linalg.solve(self.jacobian[np.ix_(others, others)], self.jacobian[others, TARGET])
        coef[TARGET] = 1.0
        return coef

    def instrument(self, coef: Floats) -> Floats:
        """w·v, from the coefficients of d − x'θ."""
        return self.score_weights * (self.regressors @ coef)

    def residuals(self, coef: Floats) -> Floats:
        """y less a fitted quantile; exactly zero where only rounding keeps the two apart."""
        residuals = self._deviations(coef)
        return np.where(np.abs(residuals) > self.sample.rounding(coef[0], coef[1:]), residuals, 0.0)

    def _deviations(self, coef: Floats) -> Floats:
        return np.asarray((self.sample.outcome - coef[0]) - self.regressors[:, 1:] @ coef[1:])

    def signs(self, residuals: Floats) -> Floats:
        """τ − 1{y < Q}, but zero for rows on the fit, which lie on neither side."""
        return np.where(residuals == 0, 0.0, self.quantile - (residuals < 0))

    def balanced_signs(self, coef: Floats) -> Floats:
        """The signs at the model's own optimum. Rows on the fit get those that bring its score to zero."""
        residuals = self.residuals(coef)
        signs, on_fit = self.signs(residuals), np.flatnonzero(residuals == 0)
        terms = self.regressors[on_fit] * self.score_weights[on_fit, None]
        balance = least_norm_solution(terms.T, -(self.score_weights * signs) @ self.regressors)
        signs[on_fit] = balance.clip(self.quantile - 1, self.quantile)
        return signs

    @cached_property
    def leverage(self) -> Floats:
        """How much of its own outcome each row's fitted value holds, were the fit least squares."""
        return self._leverage()

    def _leverage(self) -> Floats:
        inverse, parts = self.inverse_jacobian, (self.regressors[rows] for rows in self._stretches())
        lengths = np.concatenate([np.einsum("ij,ij->i", part @ inverse, part) for part in parts])
        return np.asarray(self.slope_weights * lengths).clip(0, 1)

    def unexplained(self) -> float:
        """The share of the target's weighted variance that the controls leave."""
        coef, moments = self.partial_out(), self.jacobian
        variance = moments[TARGET, TARGET] - moments[0, TARGET] * (moments[0, TARGET] / moments[0, 0])
        return float(coef @ moments @ coef / variance)
