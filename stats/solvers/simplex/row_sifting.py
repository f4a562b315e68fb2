"""The optimum over some columns, from a band of rows near the fit.

This is Portnoy and Koenker's preprocessing. A row that keeps its side adds only a constant to the gradient,
so such rows are folded into one linear term. Any that cross the new fit join the band.
"""

import math
from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.solvers.simplex.band import (
    BAND_PER_COLUMN,
    BAND_PER_CROSSING,
    Survey,
    band_size,
    nearest_rows,
)
from orthoqr.stats.solvers.simplex.barrier import UNDECIDED, barrier_steps
from orthoqr.stats.solvers.simplex.centred import spaced
from orthoqr.stats.solvers.simplex.newton import newton_steps
from orthoqr.stats.solvers.simplex.pivoting import run_simplex
from orthoqr.stats.solvers.simplex.problem import Problem
from orthoqr.stats.solvers.simplex.products import multiply
from orthoqr.stats.solvers.simplex.tally import Tally
from orthoqr.stats.solvers.simplex.vertex import Point, Vertex, locate, row_duals

# Up to this many rows, choosing among them costs more than it saves.
FEW_ROWS = 500
# A band of this many rows is not worth narrowing.
NARROW_BAND = 1000
# With this many columns, and this many rows for each, interior-point steps are quicker than pivots.
BARRIER_COLUMNS, BARRIER_ROWS_PER_COLUMN = 50, 20


class Attempt(NamedTuple):
    """Where the simplex method stopped on a block. `sides` and `signs` are the ones that it assumed."""

    vertex: Vertex
    sides: Floats  # positive for the rows above the fit, negative for those below, 0 on the basis
    signs: Floats  # of all coefficients; 0 for those held at zero
    ray: Floats
    pivots: int


def suits_barrier(problem: Problem, columns: int) -> bool:
    return BARRIER_COLUMNS <= columns <= len(problem.rows) / BARRIER_ROWS_PER_COLUMN


def sift_rows(problem: Problem, columns: Indices, survey: Survey, point: Point, flatness: float) -> Attempt:
    """Minimise over `columns`, from `point`."""
    n, k = len(problem.rows), len(columns)
    if n <= max(FEW_ROWS, 1.5 * BAND_PER_COLUMN * k):
        return _solve_block(problem, problem.rows, columns, point, flatness)
    point, band, pivots = _choose_band(problem, columns, survey, point, flatness)
    distance, counted = point.distance, problem.weights > 0
    folded, tally = counted.copy(), survey.geometry(problem, columns).tally
    folded[band] = folded[survey.spanning] = False
    while True:
        rows = (counted ^ folded).nonzero()[0]
        attempt = _solve_block(problem, rows, columns, point, flatness, (tally, distance * folded))
        point, pivots = attempt.vertex.point, pivots + attempt.pivots
        joining = _first_to_cross(problem, columns, attempt, distance, folded, len(rows))
        if len(joining) == 0:
            return attempt._replace(pivots=pivots)
        folded[joining] = False


def _choose_band(
    problem: Problem, columns: Indices, survey: Survey, point: Point, flatness: float
) -> tuple[Point, Indices, int]:
    """A better point, the rows around it, and the pivots spent. From afar, a sample's fit leads the way."""
    n, k, pivots = len(problem.rows), len(columns), 0
    geometry = survey.geometry(problem, columns)
    goal = max(NARROW_BAND, 4 * BAND_PER_COLUMN * k, n // 100)
    point, size = newton_steps(problem, columns, point, geometry, goal)
    # A sample of this size and the band around its fit have the fewest rows in all. A smaller one is
    # enough where Newton steps can go on from it.
    error = math.sqrt(k * problem.quantile * (1 - problem.quantile))
    best = int(0.5 * (BAND_PER_CROSSING * n * error) ** (2 / 3)) + BAND_PER_COLUMN * k
    # Pivots are spent on the columns that move, and barrier steps on all.
    by_barrier = suits_barrier(problem, k) and _support(problem, columns, point) >= 0.75 * k
    for count in (best // 3, best):
        if size > max(goal, 3 * best):
            rows = np.union1d(spaced(problem.rows, count), survey.spanning)
            sample = problem._replace(penalty=problem.penalty * count / n)
            if by_barrier:
                point, _ = barrier_steps(sample, rows, columns, point, np.zeros(k), spare=len(rows) / k / 2)
            else:
                sampled = _solve_block(sample, rows, columns, point, flatness)
                point, pivots = sampled.vertex.point, pivots + sampled.pivots
            point, size = newton_steps(problem, columns, point, geometry, goal)
    if by_barrier and (size > BAND_PER_COLUMN * k or not _is_vertex(problem, columns, point)):
        return *_narrowed(problem, columns, survey, point, size), pivots
    return point, nearest_rows(problem, point, geometry, size)[0], pivots


def _support(problem: Problem, columns: Indices, point: Point) -> int:
    return int(np.count_nonzero((problem.penalty[columns] == 0) | (point.coef[columns] != 0)))


def _is_vertex(problem: Problem, columns: Indices, point: Point) -> bool:
    return bool(np.count_nonzero(np.abs(point.residuals) < 1e-11) >= _support(problem, columns, point))


def _narrowed(
    problem: Problem, columns: Indices, survey: Survey, point: Point, size: int
) -> tuple[Point, Indices]:
    """The point that interior-point steps reach, and the rows that are undecided there or have crossed."""
    k, folded, geometry = len(columns), problem.weights > 0, survey.geometry(problem, columns)
    folded[nearest_rows(problem, point, geometry, size)[0]] = folded[survey.spanning] = False
    while True:
        folded &= 2 * np.count_nonzero(folded) > len(problem.rows)  # or it saves too little for the risk
        rows = ((problem.weights > 0) ^ folded).nonzero()[0]
        gains = geometry.tally.sums(problem, point.distance * folded)[0]
        reached, slack = barrier_steps(problem, rows, columns, point, gains)
        crossed = folded & ((reached.distance > 0) != (point.distance > 0))
        undecided = max(int(1.25 * k), int(np.count_nonzero(slack > UNDECIDED / 10)))
        if undecided <= BAND_PER_COLUMN * k and np.count_nonzero(crossed) <= k // 10:
            return reached, np.append(rows[np.argsort(-slack)[:undecided]], crossed.nonzero()[0])
        size, _ = band_size(problem, columns, reached, geometry)
        if not folded.any() or size <= 2 * BAND_PER_COLUMN * k:
            return reached, nearest_rows(problem, reached, geometry, size)[0]
        folded[_most_urgent(crossed - reached.distance / point.distance, folded, len(rows))] = False


def _solve_block(
    problem: Problem,
    rows: Indices,
    columns: Indices,
    point: Point,
    flatness: float,
    outside: tuple[Tally, Floats] | None = None,
) -> Attempt:
    """Run the simplex method on these rows. `outside` has the sides of the other rows, if they count."""
    folded, squares = np.zeros((2, len(columns))), 0.0
    if outside is not None:
        tally, sides = outside
        folded, duals = tally.sums(problem, sides), row_duals(problem, sides)
        squares = np.einsum("i,i", duals, duals)
    descent = run_simplex(problem, rows, columns, point, folded, squares, flatness)
    row_sides, column_signs = descent.sides[: len(rows)], descent.sides[len(rows) :]
    vertex = locate(problem, rows[row_sides == 0], columns[column_signs != 0])
    sides, signs = vertex.point.distance.copy(), np.zeros(len(problem.penalty))
    sides[rows], signs[columns] = row_sides, column_signs
    return Attempt(vertex, sides, signs, descent.ray, descent.pivots)


def _first_to_cross(
    problem: Problem, columns: Indices, attempt: Attempt, distance: Floats, folded: Flags, most: int
) -> Indices:
    """The folded rows that cross first on the way to the attempt; none if all have kept their sides."""
    if len(attempt.ray):
        urgency, count = multiply(problem.design, columns, attempt.ray) / distance, most
    else:
        reached = attempt.vertex.point.distance
        crossed = folded & ((reached > 0) != (distance > 0))
        if not crossed.any():
            return np.empty(0, np.int64)
        # Adding `crossed` puts them ahead of the rows that end up tied, to which rounding gives equal ratios.
        urgency = crossed - reached / distance
        count = min(most, 4 * int(crossed.sum()) + len(columns))
    return _most_urgent(urgency, folded, count)


def _most_urgent(urgency: Floats, folded: Flags, count: int) -> Indices:
    rows = folded.nonzero()[0]
    return rows[np.argpartition(-urgency[rows], count)[:count]] if count < len(rows) else rows
