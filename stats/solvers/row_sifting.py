"""The optimum over some columns, from a band of rows near the fit.

This is Portnoy and Koenker's preprocessing. A row that keeps its side adds only a constant to the gradient,
so such rows are folded into one linear term. Any that cross the new fit join the band.
"""

import math
from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.solvers.band import survey
from orthoqr.stats.solvers.centred import combine, correlate
from orthoqr.stats.solvers.problem import Problem
from orthoqr.stats.solvers.simplex import descend, reach_vertex
from orthoqr.stats.solvers.tableau import build
from orthoqr.stats.solvers.vertex import Point, Vertex, locate, row_prices

# The band holds this many rows for each that is expected to cross, and this many more for each column.
BAND_PER_CROSSING = 6
BAND_PER_COLUMN = 4
# Up to this many rows, choosing among them costs more than it saves.
FEW_ROWS = 500


class Attempt(NamedTuple):
    """Where the simplex method stopped on a block. `sides` and `signs` are the ones that it assumed."""

    vertex: Vertex
    sides: Floats  # of all rows; 0 on the basis
    signs: Floats  # of all coefficients; 0 for those held at zero
    ray: Floats
    pivots: int


def sift_rows(problem: Problem, columns: Indices, spanning: Indices, point: Point, flat: float) -> Attempt:
    """Minimise over `columns`, from `point`. The unpenalised ones are independent on the rows `spanning`."""
    n, pivots = len(problem.rows), 0
    if n <= max(FEW_ROWS, 1.5 * BAND_PER_COLUMN * len(columns)):
        return _solve_block(problem, problem.rows, columns, point, flat)
    size, safety = _band_size(problem, columns, point)
    sample_size = _sample_size(problem, len(columns))
    if min(size, n) > 3 * sample_size:
        sampled = _solve_sample(problem, columns, spanning, point, sample_size, flat)
        point, pivots = sampled.vertex.point, sampled.pivots
        size, safety = _band_size(problem, columns, point)
    if size > 0.7 * n:
        return _solve_block(problem, problem.rows, columns, point, flat)

    outside = problem.weights > 0
    outside[problem.rows[np.argpartition(safety, size)[:size]]] = False
    outside[spanning] = False
    outside &= point.distance != 0
    distance = point.distance
    while True:
        rows = problem.rows[~outside[problem.rows]]
        attempt = _solve_block(problem, rows, columns, point, flat, row_prices(problem, distance) * outside)
        point, pivots = attempt.vertex.point, pivots + attempt.pivots
        joining = _crossing_first(problem, columns, attempt, distance, outside, len(rows))
        if len(joining) == 0:
            return attempt._replace(pivots=pivots)
        outside[joining] = False


def _band_size(problem: Problem, columns: Indices, point: Point) -> tuple[int, Floats]:
    crossings, safety = survey(problem, columns, point)
    return int(min(len(safety), BAND_PER_CROSSING * crossings + BAND_PER_COLUMN * len(columns))), safety


def _sample_size(problem: Problem, k: int) -> int:
    """As many rows as the band around their fit will need, which makes the sum of the two least."""
    spread = math.sqrt(k * problem.quantile * (1 - problem.quantile))
    return int(0.5 * (BAND_PER_CROSSING * len(problem.rows) * spread) ** (2 / 3)) + BAND_PER_COLUMN * k


def _solve_sample(
    problem: Problem, columns: Indices, spanning: Indices, point: Point, size: int, flat: float
) -> Attempt:
    n = len(problem.rows)
    rows = np.union1d(problem.rows[np.arange(size) * n // size], spanning)
    return _solve_block(problem._replace(penalty=problem.penalty * size / n), rows, columns, point, flat)


def _solve_block(
    problem: Problem, rows: Indices, columns: Indices, point: Point, flat: float, folded: Floats | None = None
) -> Attempt:
    """Run the simplex method on these rows. `folded` has the fixed prices of the others, if they count."""
    gains, squares = np.zeros((2, len(columns))), 0.0
    if folded is not None:
        gains[0] = correlate(problem.design, columns, folded)[0]
        gains[1] = correlate(problem.design, columns, folded * problem.row_tilt)[0]
        squares = float(np.square(folded).sum())
    tableau = build(problem, rows, columns, point, gains)
    reach_vertex(tableau, point.rounding)
    descent = descend(tableau, point.rounding, flat, squares)
    row_sides, column_signs = descent.sides[: len(rows)], descent.sides[len(rows) :]
    vertex = locate(problem, rows[row_sides == 0], columns[column_signs != 0])
    sides, signs = np.sign(vertex.point.distance), np.zeros(len(problem.penalty))
    sides[rows], signs[columns] = row_sides, column_signs
    return Attempt(vertex, sides, signs, descent.ray, descent.pivots)


def _crossing_first(
    problem: Problem, columns: Indices, attempt: Attempt, distance: Floats, outside: Flags, most: int
) -> Indices:
    """The folded rows that are first to cross on the way to the attempt; none if all have kept their sides."""
    reached = attempt.vertex.point.distance
    if len(attempt.ray):
        fall, count = combine(problem.design, columns, attempt.ray), most
    else:
        crossed = np.count_nonzero(outside & ((reached > 0) != (distance > 0)))
        if crossed == 0:
            return np.empty(0, np.int64)
        fall, count = distance - reached, min(most, 4 * crossed + len(columns))
    candidates = outside.nonzero()[0]
    if count >= len(candidates):
        return candidates
    return candidates[np.argpartition(-fall[candidates] / distance[candidates], count)[:count]]
