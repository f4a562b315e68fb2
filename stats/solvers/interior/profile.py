"""The objective in the slopes alone: given them, a unit's best effect is a quantile of its residuals.

With many rows that function is nearly smooth, so quasi-Newton steps get close to its minimum. The result is
only a starting point.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import in_place, kernel
from orthoqr.stats.solvers.interior.programme import Programme
from orthoqr.stats.solvers.lasso import active_set

_MOST_STEPS, _MOST_FAILURES = 25, 3
#: Weights that differ by less than this share of their unit's are equal.
_TIED = 1e-13


class Point(NamedTuple):
    """The rows are the data's, without the penalties'."""

    slopes: Floats
    effects: Floats  # the middle of each unit's best ones
    dual: Floats  # sums to zero in each unit
    slack: Floats  # how far a row may move in its unit before a dual changes; NaN where it sets the effect
    loss: float


class Profile:
    def __init__(self, programme: Programme) -> None:
        self.programme, n = programme, programme.n
        members = sparse.csc_array(
            (np.ones(n, np.bool_), programme.units, np.arange(n + 1)), (programme.n_units, n)
        )
        by_unit = members.tocsr()
        self._starts, self._order = by_unit.indptr.astype(np.int64), by_unit.indices.astype(np.int64)

    def at(self, slopes: Floats) -> Point:
        programme, n = self.programme, self.programme.n
        residuals = programme.outcome - programme.slopes_times(slopes)
        found = np.zeros(programme.n_units), np.empty(n), np.empty(n)
        loss = _best_effects(
            residuals, programme.widths, programme.quantiles[0], self._starts, self._order, *found
        )
        return Point(slopes, *found, loss)

    def approach(self, settled: int) -> Point:
        """Step from least squares until no more than `settled` duals change, or steps no longer help."""
        programme = self.programme
        gram, cross = programme.within_products()
        penalty = np.zeros(programme.n_slopes)
        penalty[programme.penalized] = programme.entries * programme.widths[programme.n :] / 2
        point = self.at(active_set(gram, cross, np.zeros(len(cross))))
        pull, failures = self._pull(point), 0
        # The curvature is the density at the fit. It follows the residuals' spread; steps teach the rest.
        shape = gram * programme.quantiles[0] * (1 - programme.quantiles[0])
        for _ in range(_MOST_STEPS):
            sampled = point.slack[:: max(1, programme.n // 2000)]
            if failures > _MOST_FAILURES or not np.any(sampled > 0):
                break
            spread = float(np.quantile(sampled[sampled > 0], 0.25))
            curvature = shape / spread
            trial = self.at(active_set(curvature, curvature @ point.slopes + pull, penalty))
            if np.count_nonzero(trial.dual != point.dual) <= settled:
                return trial
            trial_pull = self._pull(trial)
            shape = spread * _updated(curvature, trial.slopes - point.slopes, pull - trial_pull)
            if trial.loss + penalty @ np.abs(trial.slopes) < point.loss + penalty @ np.abs(point.slopes):
                point, pull = trial, trial_pull
            else:
                failures += 1
        return point

    def _pull(self, point: Point) -> Floats:
        """How fast the loss falls with each slope."""
        forces = np.zeros(len(self.programme.widths))
        forces[: self.programme.n] = point.dual
        return self.programme.slope_sums(self.programme.widths * forces)


def _updated(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """Broyden, Fletcher, Goldfarb and Shanno's update, from the gradient's change along a step."""
    expected = curvature @ step
    if not (seen := change @ step) > 0 < (modelled := expected @ step):
        return curvature
    return np.asarray(curvature - np.outer(expected, expected) / modelled + np.outer(change, change) / seen)


@kernel
def _best_effects(
    residuals: Floats,
    widths: Floats,
    quantile: float,
    starts: Indices,
    order: Indices,
    effects: Floats,
    dual: Floats,
    slack: Floats,
) -> float:
    """Fill in the last three, and return the loss. `order` is left sorted, which speeds the next call."""
    loss = 0.0
    for unit in range(len(effects)):
        first, last = starts[unit], starts[unit + 1] - 1
        if last < first:
            continue
        _sort(order, first, last + 1, residuals)
        total = 0.0
        for place in range(first, last + 1):
            total += widths[order[place]]
        middle, wanted = first, quantile * total
        while middle < last and wanted - widths[order[middle]] > _TIED * total:
            wanted -= widths[order[middle]]
            middle += 1
        lower = order[middle]
        is_between = middle < last and widths[lower] - wanted <= _TIED * total
        low, high = residuals[lower], residuals[order[middle + is_between]]
        effects[unit] = (low + high) / 2
        for place in range(first, last + 1):
            i = order[place]
            dual[i] = quantile - (place <= middle)
            slack[i] = max(residuals[i] - low, high - residuals[i])
            loss += widths[i] * dual[i] * (residuals[i] - effects[unit])
        slack[lower] = np.nan
        if not is_between:
            dual[lower] = quantile - min(wanted / widths[lower], 1.0)
    return loss


@in_place
def _sort(order: Indices, first: int, end: int, values: Floats) -> None:
    """Shell's method, which is quick for a few rows and for many that are nearly in order."""
    gap = 1
    while 12 * gap < end - first:
        gap = 3 * gap + 1
    while gap:
        for place in range(first + gap, end):
            row, hole = order[place], place
            while hole >= first + gap and values[order[hole - gap]] > values[row]:
                order[hole] = order[hole - gap]
                hole -= gap
            order[hole] = row
        gap //= 3
