"""Many p-values in one number: a feature's test over the quantiles, and a scan's inflation factor."""

import numpy as np
from scipy.special import chdtri

from orthoqr.stats.arrays import Floats

#: A p-value of 1, which a discrete score can give, would otherwise outweigh any evidence at another quantile.
_LARGEST_COMBINED = 0.999


@np.errstate(invalid="ignore")
def cauchy_combination(p_values: Floats) -> Floats:
    """Liu and Xie's test for each row, which holds far out however the columns depend. NaN is passed over."""
    counts = np.count_nonzero(~np.isnan(p_values), axis=1)
    mean = np.nansum(1 / np.tan(np.pi * np.minimum(p_values, _LARGEST_COMBINED)), axis=1) / counts
    combined: Floats = np.where(counts == 1, np.fmin.reduce(p_values, axis=1), np.arctan2(1, mean) / np.pi)
    return combined


def inflation_factor(median_p_value: float) -> float:
    """The median χ² over what it would be if no feature had an effect."""
    return float(chdtri(1, median_p_value) / chdtri(1, 0.5))
