"""P-values adjusted for the number of effects."""

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.null_draws import Draws


def exceedance(largest: Draws | Floats, statistic: float) -> float:
    """The share of draws that reach the statistic, counting the data as one of them."""
    return (1 + np.count_nonzero(largest >= statistic)) / (1 + len(largest))


def romano_wolf(statistics: Floats, draws: list[Draws]) -> Floats:
    """Step-down: each |z| is held against the largest draw among the effects that are no stronger."""
    order = np.argsort(statistics, kind="stable")
    adjusted = np.empty(len(order))
    largest = np.zeros_like(draws[0])
    for effect in order:
        np.maximum(largest, np.abs(draws[effect]), out=largest)
        adjusted[effect] = exceedance(largest, statistics[effect])
    adjusted[order[::-1]] = np.maximum.accumulate(adjusted[order[::-1]])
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
