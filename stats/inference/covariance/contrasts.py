"""Linear combinations of estimates, and Wald tests of several at once."""

from dataclasses import dataclass
from math import inf, nan, sqrt

import numpy as np

from orthoqr.stats.arrays import Floats, Roots
from orthoqr.stats.constants import MOST_IN_COMMON, ROWS_PER_COMMON_TARGET, STITCHING_NOISE
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.distributions import ErrorLaw

#: The correlation of the tested combinations is taken for singular below this eigenvalue.
_SINGULAR = 1e-6


def correlation_of(roots: Roots) -> Floats:
    """Between the rows, which are roots of `between_targets`."""
    lengths = np.linalg.norm(roots.astype(np.float64), axis=1, keepdims=True)
    directions = roots / np.where(lengths > 0, lengths, 1.0)
    correlation: Floats = directions @ directions.T
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _own_noise(kernel_rows: Floats) -> Floats:
    return np.asarray(STITCHING_NOISE / (kernel_rows + STITCHING_NOISE))


def allowing_for_noise(correlation: Floats, kernel_rows: Floats) -> Floats:
    """Weakened, because each estimate's correlations and standard error are themselves estimated.

    Where estimates nearly cancel, that noise is most of what is left, and a test would take it for an effect.
    """
    shared = np.sqrt(1 - _own_noise(kernel_rows))
    weakened: Floats = correlation * np.outer(shared, shared)
    np.fill_diagonal(weakened, 1.0)
    return weakened


@dataclass(frozen=True)
class Combination:
    estimate: float
    std_error: float
    ci_low: float
    ci_high: float
    p_value: float


@dataclass(frozen=True)
class WaldTest:
    """Both are NaN where the independent units are too few to tell so many combinations apart."""

    statistic: float = nan
    p_value: float = nan


@dataclass(frozen=True, eq=False)
class JointEstimates:
    """Some estimates with their joint law, whose tails are the heaviest of theirs."""

    values: Floats
    errors: Floats
    correlation: Floats
    degrees_of_freedom: Floats
    kernel_rows: Floats
    correlation_draws: float = inf  # if the correlation is simulated
    clusters: float = inf  # behind them all; of two-way clusters, the fewer

    @property
    def covariance(self) -> Floats:
        return np.asarray(self.correlation * np.outer(self.errors, self.errors))

    def combination(self, weights: Floats, level: float) -> Combination:
        (terms,), (largest,) = self._standardized(weights[None])
        error = float(largest) * sqrt(max(terms @ self.correlation @ terms, 0))
        estimate, law = float(weights @ self.values), self._law(terms[None])
        margin = error * float(law.critical_values(1 - level))
        p_value = float(law.p_values(estimate / error)) if error else nan
        return Combination(estimate, error, estimate - margin, estimate + margin, p_value)

    def wald_test(self, restrictions: Floats) -> WaldTest:
        """That each row of the restrictions gives zero."""
        (terms, _), count = self._standardized(restrictions), len(restrictions)
        basis = np.linalg.qr(terms.T)[0].T  # the same hypothesis, however nearly the rows coincide
        variances, directions = np.linalg.eigh(basis @ self.correlation @ basis.T)
        if variances[0] < _SINGULAR or (law := self._law(basis)).degrees_of_freedom < count:
            return WaldTest()
        statistic = float(np.sum((basis @ (self.values / self.errors) @ directions) ** 2 / variances))
        return WaldTest(statistic, law.joint_p_value(statistic, count))

    def share_of_noise(self, restrictions: Floats) -> float:
        """The most that `allowing_for_noise` makes up of the variance of any combination of these."""
        terms = self._standardized(restrictions)[0]
        noise = terms * _own_noise(self.kernel_rows) @ terms.T
        shares = np.linalg.lstsq(terms @ self.correlation @ terms.T, noise, rcond=None)[0]
        return float(np.linalg.eigvals(shares).real.max())

    def _standardized(self, restrictions: Floats) -> tuple[Floats, Floats]:
        """As weights of the t statistics, at most 1 in size so that no square underflows; and their units."""
        terms = restrictions * self.errors
        largest = np.abs(terms).max(axis=1)
        return terms / largest[:, None], largest

    def _law(self, terms: Floats) -> ErrorLaw:
        # Estimates that each rest on few of the clusters pool their degrees of freedom, as in Welch's test.
        freedom = min(float(np.min(self.degrees_of_freedom)) * (len(terms) + 1) / 2, self.clusters - 1)
        if len(self.values) > 1 and self.correlation_draws < inf:
            freedom = 1 / (1 / freedom + 1 / self.correlation_draws)
        return ErrorLaw(freedom, float(np.min(self.kernel_rows)))


class CommonEstimates(JointEstimates):
    """Those of a common fit's directions. Each counts for the law as much as it does for the hypothesis."""

    def _law(self, terms: Floats) -> ErrorLaw:
        count, shares = len(terms), np.sum(terms**2, axis=0) / np.sum(terms**2)
        # The noise of the covariance's entries, as in Pustejovsky and Tipton's test.
        noise = (2 * shares @ (1 / self.degrees_of_freedom) + (count - 1) / (self.clusters - 1)) / (count + 1)
        freedom = max(1 / noise, min(count, self.clusters - 1)) if noise else inf
        return ErrorLaw(freedom, float(1 / (shares @ (1 / self.kernel_rows))))


def can_fit_together(sample: Sample, targets: int) -> bool:
    """Whether so many targets get a common fit."""
    return 2 <= targets <= min(MOST_IN_COMMON, sample.free_rows / ROWS_PER_COMMON_TARGET)
