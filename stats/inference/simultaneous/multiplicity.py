"""Critical values and p-values that allow for the number of effects."""

from math import ceil, nan

import numpy as np
from scipy.special import ndtri

from orthoqr.stats.arrays import Flags, Floats
from orthoqr.stats.constants import WARNING_LEVEL
from orthoqr.stats.inference.simultaneous.null_draws import Draws
from orthoqr.stats.inference.simultaneous.peaks import Peaks
from orthoqr.stats.options import Options


def exceedance(largest: Draws | Floats, statistic: float) -> float:
    """The share of draws that reach the statistic, counting the data as one of them."""
    return (1 + np.count_nonzero(largest >= statistic)) / (1 + len(largest))


def romano_wolf(statistics: Floats, peaks: Peaks) -> Floats:
    """Step-down: each |z| is held against the largest draw among the effects that are no stronger."""
    order, adjusted = np.argsort(statistics), np.empty(len(statistics))
    shares = (1 + peaks.reaching(statistics[order])) / (1 + len(peaks.largest()))
    adjusted[order[::-1]] = np.maximum.accumulate(shares[::-1])
    return adjusted


def holm(p_values: Floats) -> Floats:
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def benjamini_hochberg(p_values: Floats) -> Floats:
    order = np.argsort(-p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum.accumulate(p_values[order] * len(order) / np.arange(len(order), 0, -1))
    return adjusted


def critical_value(effects: int, peaks: Peaks, level: float) -> float:
    """c*: a quantile of the largest error. One effect needs no draws, and more never need less than one."""
    pointwise = float(ndtri((1 + level) / 2))
    if effects < 2:
        return pointwise if effects else nan
    largest = np.sort(peaks.largest())
    # The order statistic at which the band leaves out zero just when the step-down's first test rejects.
    return max(pointwise, float(largest[ceil(level * (len(largest) + 1) - 1e-9) - 1]))


def adjusted_p_values(p_values: Floats, statistics: Floats, peaks: Peaks, options: Options) -> Floats:
    if len(p_values) < 2:
        return p_values
    if options.adjustment == "romano_wolf":
        return np.maximum(p_values, romano_wolf(statistics, peaks))
    return holm(p_values) if options.adjustment == "holm" else benjamini_hochberg(p_values)


def discoveries(p_values: Floats) -> Flags:
    """Where a test rejects, allowing for the number of each method's effects (Benjamini and Hochberg)."""
    found = np.zeros(p_values.shape, np.bool_)
    for of_method, flags in zip(p_values, found, strict=True):
        if (tested := ~np.isnan(of_method)).any():
            flags[tested] = benjamini_hochberg(of_method[tested]) < WARNING_LEVEL
    return found
