"""The columns' products with the rows' duals, kept up to date as rows change sides."""

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import kernel
from orthoqr.stats.solvers.simplex.centred import gather
from orthoqr.stats.solvers.simplex.problem import Problem
from orthoqr.stats.solvers.simplex.products import correlate
from orthoqr.stats.solvers.simplex.vertex import row_duals

# Where more than this share of the rows has changed, a pass over all is quicker than picking them out.
MOST_CHANGED = 1 / 16


class Tally:
    """A dual is w·τ less a shortfall, and the shortfall stays while its row is above or below the fit."""

    def __init__(self, columns: Indices, n: int) -> None:
        self._columns = columns
        self._shortfalls = np.full(n, np.nan)
        self._quantile, self._sums = 0.0, np.empty(0)
        self._of_weights: Floats | None = None

    def sums(self, problem: Problem, sides: Floats) -> Floats:
        """X'duals and X'(duals·tilts), for the `row_duals` of these sides."""
        rows, changes = _renew(problem, sides, self._shortfalls)
        if len(rows) > MOST_CHANGED * len(sides):
            self._sums = self._of_all_rows(problem, row_duals(problem, sides))
        else:
            block = gather(problem.design, rows, self._columns)
            self._sums += np.array([changes, changes * problem.row_tilt[rows]]) @ block.T
            if problem.quantile != self._quantile:
                if self._of_weights is None:
                    self._of_weights = self._of_all_rows(problem, problem.weights)
                self._sums += (problem.quantile - self._quantile) * self._of_weights
        self._quantile = problem.quantile
        return self._sums.copy()

    def _of_all_rows(self, problem: Problem, values: Floats) -> Floats:
        return np.array(correlate(problem.design, self._columns, values, problem.row_tilt)[:2])


@kernel
def _renew(problem: Problem, sides: Floats, shortfalls: Floats) -> tuple[Indices, Floats]:
    """Bring the shortfalls up to date. Returns the rows where one changed, and what their duals gained."""
    rows, changes, count = np.empty(len(sides), np.int64), np.empty(len(sides)), 0
    for i in range(len(sides)):
        shortfall = problem.weights[i] * ((sides[i] < 0) + problem.quantile * (sides[i] == 0))
        if shortfall != shortfalls[i]:
            rows[count], changes[count], shortfalls[i] = i, shortfalls[i] - shortfall, shortfall
            count += 1
    return rows[:count], changes[:count]
