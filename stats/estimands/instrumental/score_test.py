"""The test that the effect is a: the instruments must not predict the signs of a fit of y − a·d.

It asks nothing of their strength. Effects are named by an angle, a = centre + unit·tan(angle), so that the
whole line is a half turn and the fits change slowly along it.
"""

from dataclasses import dataclass
from math import atan, cos, sin, sqrt

import numpy as np
from scipy.special import betaincc, betaincinv, chdtrc, chdtri

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.constants import LEAST_FREE
from orthoqr.stats.data.basis import pull_of_own_cluster
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.records import NotEstimable
from orthoqr.stats.selected_model.influence import PanelBias
from orthoqr.stats.selected_model.panel_bias import PanelScore, jackknife
from orthoqr.stats.selected_model.sandwich import nearness_to_fit
from orthoqr.stats.solvers.any_design import solve_any
from orthoqr.stats.solvers.quantile import QuantileSolution
from orthoqr.stats.summaries import weighted_quantiles

_NORMAL_MEDIAN_DEVIATION = 0.6745


@dataclass(frozen=True)
class NullLaw:
    """Of the statistic: χ², or with clusters Hotelling's law for sums whose spread is taken about zero."""

    instruments: int
    clusters: int = 0

    def p_values(self, statistics: Floats | float) -> Floats:
        if not self.clusters:
            return np.asarray(chdtrc(self.instruments, statistics))
        return np.asarray(betaincc(*self._shapes, np.minimum(np.divide(statistics, self.clusters), 1.0)))

    def critical_value(self, level: float) -> float:
        if not self.clusters:
            return float(chdtri(self.instruments, 1 - level))
        return float(self.clusters * betaincinv(*self._shapes, level))

    @property
    def _shapes(self) -> tuple[float, float]:
        return self.instruments / 2, (self.clusters - self.instruments) / 2


@dataclass(frozen=True, eq=False)
class Reading:
    """The test at one angle."""

    signs: Floats
    held_out: Floats  # the same, as if the fit had not seen the row or its cluster
    standardized: Floats  # each instrument's sum of sign·w·v; the statistic is their squared length
    loadings: Floats  # w·v for the first stage's combination of them, scaled so that its sum has variance 1
    density: float  # of the fit's residuals at zero, roughly
    panel_bias: PanelBias | None  # in standard deviations of the combined sum

    @property
    def combined(self) -> float:
        return float(self.signs @ self.loadings)


class InstrumentTest:
    """The columns are orthonormal under the sampling weights, and the controls' first is the constant.

    The target and the instruments are residuals on the controls and any fixed effects.
    """

    def __init__(
        self,
        sample: Sample,
        quantile: float,
        target: Floats,
        instruments: Floats,
        controls: Floats,
        removes_bias: bool,
    ) -> None:
        self._removes_bias = removes_bias
        self.sample, self.quantile, self.instruments, self.controls = sample, quantile, instruments, controls
        self.law = NullLaw(instruments.shape[1], 0 if sample.clusters is None else sample.n_clusters)
        if 0 < self.law.clusters <= self.law.instruments:
            raise NotEstimable("no test: there are no more clusters than instruments")
        self._leverage = sample.weights * np.einsum("ij,ij->i", controls, controls)
        effects = (
            0.0
            if sample.effects is None
            else sample.effects.leverage(sample.weights) - sample.weights / sample.n
        )
        self._slack = np.maximum(1 - self._leverage - effects, LEAST_FREE)

        plain = self._fit(np.asfortranarray(np.column_stack([target, controls[:, 1:]])), sample.outcome, None)
        if not (off := plain.residuals != 0).any():
            raise NotEstimable("no standard error: the fit leaves no residual")
        (deviation,) = weighted_quantiles(np.abs(plain.residuals[off]), sample.weights[off], [0.5])
        self.target_spread = sqrt(sample.weights @ target**2 / sample.n)
        self.centre = float(plain.coef[0])
        self.unit = float(deviation / _NORMAL_MEDIAN_DEVIATION / self.target_spread)
        self._outcomes = plain.residuals, self.unit * target
        self._first_stage = (
            (sample.weights * target) @ instruments if self.law.instruments > 1 else np.ones(1)
        )
        self._fits = {0.0: np.zeros(controls.shape[1])}

    @property
    def is_pivotal(self) -> bool:
        """Sampling weights may depend on the outcome, and then say something of the signs."""
        return self.sample.clusters is None and bool(np.ptp(self.sample.weights) == 0)

    def effects_at(self, angles: Floats | float) -> Floats:
        return np.asarray(self.centre + self.unit * np.tan(angles))

    def angle_of(self, effect: float) -> float:
        return atan((effect - self.centre) / self.unit)

    def read(self, angle: float) -> Reading:
        """One fit, which starts between its neighbours'."""
        sample, known = self.sample, sorted(self._fits)
        start = np.array(
            [np.interp(angle, known, each) for each in np.transpose([self._fits[k] for k in known])]
        )
        outcome = cos(angle) * self._outcomes[0] - sin(angle) * self._outcomes[1]
        fit = self._fit(self.controls[:, 1:], outcome, (start[0], start[1:]))
        self._fits[angle] = np.append(fit.intercept, fit.coef)

        nearness, density = nearness_to_fit(fit.residuals, sample.weights, self.quantile)
        loadings = sample.weights[:, None] * self._near_the_fit(nearness)
        signs, bias = self._without_panel_bias(fit, loadings @ self._first_stage)
        held_out = self._held_out(signs)
        variances, directions = np.linalg.eigh(covariance := self._covariance(signs, held_out, loadings))
        # No sign can be seen to move a sum without variance, so the test does not count it.
        roots = np.sqrt(np.where(variances > 1e-12 * variances[-1], variances, np.inf))
        standardized = directions / roots @ (signs @ loadings @ directions)
        spread = sqrt(self._first_stage @ covariance @ self._first_stage) or np.inf
        bias = None if bias is None else bias.times(1 / spread)
        return Reading(signs, held_out, standardized, loadings @ self._first_stage / spread, density, bias)

    def _fit(self, columns: Floats, outcome: Floats, start: tuple[float, Floats] | None) -> QuantileSolution:
        sample = self.sample
        return solve_any(
            columns, outcome, self.quantile, effects=sample.effects, weights=sample.weights, start=start
        )

    def _without_panel_bias(self, fit: QuantileSolution, combined: Floats) -> tuple[Floats, PanelBias | None]:
        sample, quantile, weights = self.sample, self.quantile, self.sample.weights
        if sample.effects is None:
            return fit.dual, None
        spread = sqrt(quantile * (1 - quantile) * (combined @ combined))
        score = PanelScore(
            sample.effects, quantile, fit.residuals, fit.dual, combined, spread, weights, weights
        )
        return jackknife(score, self._removes_bias)

    def _near_the_fit(self, nearness: Floats) -> Floats:
        """The instruments' residuals among the rows near the fit, shrunk as in the sandwich."""
        weights, controls = self.sample.weights, self.controls
        excess = nearness / np.average(nearness, weights=weights) - 1
        pull = controls.T @ ((weights * excess)[:, None] * self.instruments)
        seen, noise = np.sum(pull**2), np.sum((weights * self._leverage * excess**2) @ self.instruments**2)
        if seen <= noise:
            return self.instruments
        scaled = controls * np.sqrt(weights * (1 + excess))[:, None]
        moments = scaled.T @ scaled + noise / (seen - noise) * np.eye(len(pull))
        return np.asarray(self.instruments - controls @ np.linalg.solve(moments, pull))

    def _held_out(self, signs: Floats) -> Floats:
        sample = self.sample
        if sample.clusters is None:
            return np.asarray(signs / np.sqrt(self._slack))
        crossing = 0 if sample.effects is None else sample.effects.rank_across(sample.clusters)
        pull = pull_of_own_cluster(sample.clusters, sample.weights * signs, self.controls)
        return np.asarray((signs + pull) / sqrt(max(1 - crossing / sample.n, LEAST_FREE)))

    def _covariance(self, signs: Floats, held_out: Floats, loadings: Floats) -> Floats:
        sample = self.sample
        if self.is_pivotal:  # a sign's variance is then that of the others, in its unit if it has one
            units = np.zeros(sample.n, np.int64) if sample.effects is None else sample.effects.units
            held_out = np.sqrt(np.bincount(units, signs**2) / np.bincount(units, self._slack))[units]
        terms = held_out[:, None] * loadings

        def by(clusters: Indices) -> Floats:
            sums = np.array([np.bincount(clusters, each) for each in terms.T], np.float64)
            return sums @ sums.T

        return np.asarray(terms.T @ terms if sample.clusters is None else sample.clustered(by, _larger))


def _larger(first: Floats, second: Floats) -> Floats:
    """Of two covariances, in each direction."""
    gaps, directions = np.linalg.eigh(second - first)
    return np.asarray(first + directions * np.maximum(gaps, 0) @ directions.T)
