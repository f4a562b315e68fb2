"""Laws that several stages share."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
from scipy.special import fdtrc, fdtri, ndtri, stdtr, stdtrit

from orthoqr.stats.arrays import Floats

_ALL_BUT_INFINITE = 1e8  # SciPy has no F with infinite degrees of freedom


def t_p_values(statistics: Floats | float, freedom: Floats | float) -> Floats:
    """Two-sided; infinite degrees of freedom give the normal's."""
    return np.asarray(2 * stdtr(freedom, -np.abs(statistics)))


def sign_covariance(quantiles: Floats) -> Floats:
    """The covariance between 1{U ≤ τ} at different τ, for a uniform U."""
    return np.asarray(np.minimum.outer(quantiles, quantiles) - np.outer(quantiles, quantiles))


def normal_scale(p_values: Floats) -> Floats:
    """The |z| with the same p-value: it lets t statistics meet draws that have a known variance."""
    return -ndtri(p_values / 2)


@dataclass(frozen=True, eq=False)
class ErrorLaw:
    """The law of an error over its standard error, for one effect or for many.

    At the 95% point it is Student's t, or the normal without clusters: the standard error already allows for
    its own noise that far. Further out the noise matters more, so the tails are those of a t with fewer
    degrees of freedom: `kernel_rows`, those of the standard error's slope.
    """

    degrees_of_freedom: Floats | float
    kernel_rows: Floats | float = inf

    def p_values(self, statistics: Floats | float) -> Floats:
        return t_p_values(statistics * self.noise_allowance, self._tail_freedom)

    def critical_values(self, p_value: float) -> Floats:
        return np.asarray(-stdtrit(self._tail_freedom, p_value / 2) / self.noise_allowance)

    def joint_p_value(self, wald: float, count: int) -> float:
        """For so many effects at once: Hotelling's T² in place of t, with its tails widened alike."""
        own = float(self.degrees_of_freedom)
        freedom = min(own - count + 1, _ALL_BUT_INFINITE)
        # The kernel's noise is in each effect's scale alone, so it averages out over them.
        tail_freedom = 1 / (1 / freedom + 2 / ((count + 1) * max(float(self.kernel_rows), 3)))
        scale = fdtri(count, freedom, 0.95) / fdtri(count, tail_freedom, 0.95)
        return float(fdtrc(count, tail_freedom, wald * (1 - (count - 1) / own) / count / scale))

    @cached_property
    def _tail_freedom(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(
                1 / (1 / np.asarray(self.degrees_of_freedom) + 1 / np.maximum(self.kernel_rows, 3))
            )

    @cached_property
    def noise_allowance(self) -> Floats:
        """The factor in a standard error that makes up for its own noise at the 95% point, as t would."""
        return np.asarray(stdtrit(self._tail_freedom, 0.975) / stdtrit(self.degrees_of_freedom, 0.975))
