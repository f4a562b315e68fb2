"""Quantile regressions at rising levels, which give each censored row the rank at which it was lost.

A row that was lost at the rank r counts as lying above the fit at τ, with the weight odds(r)/odds(τ). That is
Portnoy's redistribution to the right, and Peng and Huang's equation too. It needs no model of the censoring.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.constants import LEVEL_STEP
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.records import NotEstimable
from orthoqr.stats.solvers.quantile import solve_quantile

BEYOND_FOLLOW_UP = "not identified: this quantile lies beyond the follow-up"
#: In ranges of the outcome: where the censored rows are put, and how far off a fit must be to have followed.
_FAR_ABOVE, _ESCAPED = 1e4, 3.0
_FEWEST_AT_RISK = 3
ROUNDING = 1e-12  # in a rank, which is a sum of steps


def odds(ranks: Floats | float) -> Floats:
    return np.asarray(np.divide(ranks, 1 - ranks))


@dataclass(frozen=True, eq=False)
class Process:
    """The fits at the `levels`, as far as they are needed. The last is at the quantile itself."""

    sample: Sample
    levels: Floats
    ranks: Floats  # the share of the levels whose fit lies below the row
    counts: Indices  # at how many levels the row took part: all, unless its fit had passed the follow-up
    above: Flags  # the last fit
    weights: Floats  # those of the last fit, with the sampling weights in them
    coef: Floats  # of the last fit, with its intercept

    @cached_property
    def kept(self) -> Flags:
        return np.asarray(self.counts == len(self.levels))

    def martingales(self, level: float) -> Floats:
        """Each row's sign at this level, over 1 − level. Its mean is zero, whatever the censoring."""
        has_ended = ~self.sample.censored & (self.ranks < level - ROUNDING)
        return np.where(has_ended, -1.0, odds(np.minimum(self.ranks, level)))


def with_censored_above(sample: Sample) -> Floats:
    far_above = sample.outcome.max() + _FAR_ABOVE * np.ptp(sample.outcome)
    return np.where(sample.censored, far_above, sample.outcome)


def levels_up_to(quantile: float, n: int) -> Floats:
    """They are closer near zero, where many rows may be lost before any event."""
    count = ceil(quantile * n ** (1 / 3) / LEVEL_STEP)
    return np.asarray(quantile * (np.arange(1, count + 1) / count) ** 1.5)


def follow(sample: Sample, columns: Floats, quantile: float) -> Process:
    """A row's rank counts every level below it, so fits that cross by chance need no special care."""
    levels = levels_up_to(quantile, sample.n) if sample.censored.any() else np.array([quantile])
    outcome, farthest = with_censored_above(sample), _ESCAPED * np.ptp(sample.outcome)
    ranks, counts, kept = np.zeros(sample.n), np.zeros(sample.n, np.int64), np.ones(sample.n, np.bool_)
    above, start, censored = np.ones(sample.n, np.bool_), None, sample.censored
    for level, step in zip(levels.tolist(), np.diff(levels, prepend=0.0).tolist(), strict=True):
        shares = np.where(censored, odds(ranks + step * above) / odds(level), 1.0)
        while True:
            if not (kept & ~censored).any() or np.count_nonzero(kept & above) < _FEWEST_AT_RISK:
                raise NotEstimable(BEYOND_FOLLOW_UP)
            weights = sample.weights * shares * kept
            fit = solve_quantile(columns, outcome, level, weights=weights, start=start)
            fitted = fit.intercept + columns @ fit.coef
            # Where events have run out, nothing holds the fit. The rows that it carries off leave.
            if not (escaped := kept & (np.abs(fitted - sample.outcome) > farthest)).any():
                break
            kept &= ~escaped
        # An event on the fit goes to the side that has most of its sign.
        is_later = sample.outcome >= fitted - sample.rounding(fit.intercept, fit.coef)
        above, was_above = np.where(censored, is_later, fit.dual + 1 - level > 0.5), above
        ranks += kept * step * (was_above + 1.0 * above) / 2
        counts, start = counts + kept, (fit.intercept, fit.coef)
    return Process(sample, levels, ranks, counts, above, weights, np.append(fit.intercept, fit.coef))
