"""Weighted summaries of one vector."""

from collections.abc import Sequence

import numpy as np

from orthoqr.stats.arrays import Flags, Floats, Indices


def weighted_quantiles(values: Floats, weights: Floats, quantiles: Sequence[float]) -> Floats:
    """Interpolated quantiles; with equal weights, `numpy.quantile`'s."""
    if np.ptp(weights) == 0:
        ranks = np.multiply(quantiles, len(values) - 1)
        around = np.union1d(np.floor(ranks), np.ceil(ranks)).astype(np.int64)
        return np.asarray(np.interp(ranks, around, np.partition(values, around)[around]))
    # The step function itself: interpolating would make the answer depend on the order of tied values.
    return observed_quantiles(values, weights, quantiles)


def observed_quantiles(values: Floats, weights: Floats, quantiles: Sequence[float]) -> Floats:
    """The least values whose share of the weight reaches these."""
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    places = np.searchsorted(cumulative, np.multiply(quantiles, cumulative[-1] * (1 - 1e-12)))
    return np.asarray(values[order[places]])


def weighted_variance(values: Floats, weights: Floats) -> float:
    deviations = values - weights @ values / weights.sum()
    return float(weights @ deviations**2 / weights.sum())


def effective_rows(weights: Floats) -> float:
    """Kish's count: as many equal weights would give a mean of the same precision."""
    relative = weights / weights.max()  # squares of the weights themselves could overflow
    return float(relative.sum() ** 2 / (relative @ relative))


def effective_groups(weights: Floats, groupings: Sequence[Indices]) -> float:
    """The same for the groups' totals, under the grouping that gives the fewest; with none, for the rows."""
    totals = [np.bincount(codes, weights).astype(np.float64) for codes in groupings]
    return min(map(effective_rows, totals or [weights]))


def distinct_values(values: Floats) -> tuple[Floats, Indices, Floats]:
    """In order, with the rows of each and the gaps between them."""
    # Values that differ only in their last digits, as 0.1 + 0.2 and 0.3 do, are one value.
    ordered = np.sort(values)
    gaps = np.diff(ordered)
    starts = np.flatnonzero(np.append(True, gaps > 1e-13 * np.abs(ordered[1:])))
    return ordered[starts], np.diff(starts, append=len(values)), gaps[starts[1:] - 1]


def usual_gap(counts: Indices, gaps: Floats) -> float:
    """From a tied value to the next value; zero where most values are not tied."""
    if len(counts) < 2 or len(counts) > counts.sum() / 2:
        return 0.0
    # A gap counts as much as the rarer of its two ends, so one point mass beside a continuum is no grid.
    return float(np.median(np.repeat(gaps, np.minimum(counts[:-1], counts[1:]))))


def rounding_step(values: Floats) -> float:
    """The `usual_gap` of a column."""
    return usual_gap(*distinct_values(values)[1:])


def survival_quantiles(
    values: Floats, weights: Floats, has_ended: Flags, quantiles: Sequence[float]
) -> Floats:
    """Kaplan and Meier's; NaN beyond the follow-up."""
    times, places = np.unique(values, return_inverse=True)
    at_risk = np.cumsum(np.bincount(places, weights)[::-1])[::-1]
    ended = 1 - np.cumprod(1 - np.bincount(places, weights * has_ended) / at_risk)
    return np.asarray(np.append(times, np.nan)[np.searchsorted(ended, np.subtract(quantiles, 1e-12))])
