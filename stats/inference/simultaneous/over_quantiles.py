"""Tests of one target's effects over all its quantiles."""

from math import nan

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.distributions import ErrorLaw, normal_scale
from orthoqr.stats.inference.effect import Effect
from orthoqr.stats.inference.simultaneous.multiplicity import exceedance
from orthoqr.stats.inference.simultaneous.null_draws import Draws


def tests_over_quantiles(own: list[Effect], draws: Draws, correlation: Floats) -> tuple[float, float]:
    """P-values of "no effect at any quantile" and "the same effect at all", from the largest |t|."""
    value, error = np.array([(estimate.estimate, estimate.std_error) for estimate in own]).T
    value, error = value / error.max(), error / error.max()
    law = ErrorLaw(min(each.degrees_of_freedom for each in own), min(each.kernel_rows for each in own))
    errors = error[:, None] * draws

    def largest_t(t_values: Floats, largest: Floats) -> float:
        p_values = law.p_values(t_values)
        if len(t_values) == 1:
            return float(p_values[0])
        return max(float(p_values.min()), exceedance(largest, normal_scale(p_values).max()))

    p_no_effect = largest_t(value / error, np.abs(draws).max(axis=0))
    if len(own) == 1:
        return p_no_effect, nan
    # Each quantile against all the later ones, so that the pairs' draws are never held together.
    t_values, largest = [], np.zeros(draws.shape[1])
    for first in range(len(own) - 1):
        later = slice(first + 1, None)
        covariance = correlation[first, later] * error[first] * error[later]
        spread = np.sqrt(np.maximum(error[first] ** 2 + error[later] ** 2 - 2 * covariance, 1e-300))
        t_values.append((value[first] - value[later]) / spread)
        largest = np.maximum(largest, (np.abs(errors[first] - errors[later]) / spread[:, None]).max(axis=0))
    return p_no_effect, largest_t(np.concatenate(t_values), largest)
