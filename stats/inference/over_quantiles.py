"""Tests of one target's effects over all its quantiles."""

from math import nan

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.distributions import ErrorLaw, normal_scale
from orthoqr.stats.inference.multiplicity import exceedance
from orthoqr.stats.inference.null_draws import Draws
from orthoqr.stats.records import Estimate


def tests_over_quantiles(own: list[Estimate], draws: Draws, correlation: Floats) -> tuple[float, float]:
    """P-values of "no effect at any quantile" and "the same effect at all", from the largest |t|."""
    value, error = np.array([(estimate.estimate, estimate.std_error) for estimate in own]).T
    value, error = value / error.max(), error / error.max()
    law = ErrorLaw(min(each.degrees_of_freedom for each in own), min(each.kernel_rows for each in own))
    covariance = correlation * np.outer(error, error)
    errors = error[:, None] * draws

    def largest_t(contrasts: Floats) -> float:
        spread = np.sqrt(np.maximum(np.sum(contrasts @ covariance * contrasts, axis=1), 1e-300))
        p_values = law.p_values(contrasts @ value / spread)
        if len(contrasts) == 1:
            return float(p_values[0])
        largest = np.abs(contrasts / spread[:, None] @ errors).max(axis=0)
        return max(float(p_values.min()), exceedance(largest, normal_scale(p_values).max()))

    each = np.eye(len(own))
    first, second = np.triu_indices(len(own), 1)
    return largest_t(each), largest_t(each[first] - each[second]) if len(own) > 1 else nan
