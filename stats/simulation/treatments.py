"""A binary treatment whose potential outcomes have known quantiles.

The controls act through one standard normal index s. Given it, each potential outcome is normal, or with
skewed noise its exponential. So a quantile is the root of an integral over s.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import Generator
from scipy.special import expit, ndtr

from orthoqr.stats.arrays import Floats

_TREATED_SPREAD = 1.4  # times the untreated's
_ALWAYS_TAKERS = 0.25  # of those who do not comply


@dataclass(frozen=True)
class Treatment:
    estimand: str  # "treatment", "treated" or "compliers"
    effect: float
    outcome_strength: float  # of s
    assignment_strength: float
    assigned: float  # the log odds at s = 0
    complying: float  # likewise
    is_skewed: bool

    def draw(
        self, index: Floats, noise: Floats, lots: Floats, generator: Generator
    ) -> tuple[Floats, Floats, Floats]:
        """The outcome, the treatment and the assignment. `lots` are standard normal, and decide the last."""
        assigned = (ndtr(lots) < self.propensity(index)).astype(np.float64)
        complies, always = generator.random((2, len(index))) < [
            self.compliance(index),
            0 * index + _ALWAYS_TAKERS,
        ]
        treated = np.where(complies, assigned, always)
        # Those who choose for themselves differ from the compliers, so only the instrument can tell the
        # effect.
        outcome = self.mean(index, treated) + _TREATED_SPREAD**treated * noise + ~complies * (2 * treated - 1)
        return np.exp(outcome) if self.is_skewed else outcome, treated, assigned

    def propensity(self, index: Floats) -> Floats:
        return np.asarray(expit(self.assigned + self.assignment_strength * index))

    def compliance(self, index: Floats) -> Floats:
        return np.asarray(
            expit(self.complying + 0.5 * index) if self.estimand == "compliers" else 1 + 0 * index
        )

    def mean(self, index: Floats, treated: Floats | int) -> Floats:
        return np.asarray(self.outcome_strength * index + treated * self.effect * (1 + 0.5 * index))


@cache
def true_treatment_effect(design: Treatment, quantile: float) -> float:
    index, shares = np.polynomial.hermite_e.hermegauss(80)
    shares *= design.propensity(index) if design.estimand == "treated" else design.compliance(index)
    quantiles = []
    for arm in (0, 1):
        low, high = -50.0, 50.0
        while high - low > 1e-12:
            below = ndtr(((middle := (low + high) / 2) - design.mean(index, arm)) / _TREATED_SPREAD**arm)
            low, high = (middle, high) if np.average(below, weights=shares) < quantile else (low, middle)
        quantiles.append(np.exp(low) if design.is_skewed else low)
    return float(quantiles[1] - quantiles[0])
