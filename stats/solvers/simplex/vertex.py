"""The fit that belongs to a basis, computed afresh from the data."""

from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import kernel, subroutine
from orthoqr.stats.solvers.simplex.centred import gather
from orthoqr.stats.solvers.simplex.lu import factorize, solve, solve_refined
from orthoqr.stats.solvers.simplex.problem import EPSILON, Problem
from orthoqr.stats.solvers.simplex.products import multiply

# Rows that may be tied are copied this many at a time.
CHUNK = 512


class Point(NamedTuple):
    """A fit. A residual that is zero has ε times its nudge in `distance`, which so gives every row a side."""

    coef: Floats
    coef_nudge: Floats
    residuals: Floats
    distance: Floats
    scale: float  # the size of the terms that a typical fitted value sums


class Vertex(NamedTuple):
    """The point at which the `active` columns interpolate the `basis` rows. Both are sorted."""

    point: Point
    basis: Indices
    active: Indices
    factors: Floats
    order: Indices


def point_at(problem: Problem, columns: Indices, coef: Floats) -> Point:
    """A point to start from, with these coefficients on `columns`."""
    return _evaluate(problem, columns, coef, np.zeros(len(coef)), np.abs(coef), abs(coef[0]), abs(coef[0]))


def is_usable(point: Point) -> bool:
    """Whether the fit is finite, and near enough for its residuals to keep the digits of the outcome."""
    return bool(np.abs(point.residuals).max() < 1e4)


@kernel
def locate(problem: Problem, basis: Indices, active: Indices) -> Vertex:
    """Solve for the vertex. Its bits depend on the two sets alone, not on the path that led to them."""
    matrix, factors = gather(problem.design, basis, active), gather(problem.design, basis, active)
    order = np.empty(len(basis), np.int64)
    factorize(factors, order)
    coef = solve_refined(matrix, factors, order, _take(problem.outcome, basis))
    nudge = solve(factors, order, _take(problem.nudge, basis))
    bound, ceiling, scale = _rounding_sizes(problem, basis, matrix, factors, order, coef)
    for j in range(len(active)):
        size = 0.0
        for entry in matrix[j]:
            size = max(size, abs(entry))
        if abs(coef[j]) <= problem.rounding * min(bound[j], ceiling / size):
            coef[j] = 0.0
    point = _evaluate(problem, active, coef, nudge, bound, ceiling, scale)
    for i in basis:
        point.residuals[i] = point.distance[i] = 0.0
    return Vertex(point, basis, active, factors, order)


@subroutine
def _rounding_sizes(
    problem: Problem, basis: Indices, matrix: Floats, factors: Floats, order: Indices, coef: Floats
) -> tuple[Floats, float, float]:
    """What the rounding errors are in proportion to: for each coefficient, and for any and for a typical row.

    Each basis row errs in proportion to its terms. Two trials show how such errors move the coefficients.
    """
    k = len(basis)
    terms, bound, largest, smallest = np.zeros(k), np.empty(k), 0.0, np.inf
    for j in range(k):
        bound[j] = abs(coef[j])
        for i in range(k):
            terms[i] += abs(matrix[j, i] * coef[j])
    for term in terms:
        largest, smallest = max(largest, term), min(smallest, term if term > 0.0 else np.inf)
    for pattern in (problem.nudge, problem.row_tilt):
        errors = _take(pattern, basis)
        for i in range(k):
            errors[i] *= terms[i] + 1e-12 * largest
        for j, error in enumerate(solve(factors, order, errors)):
            bound[j] += abs(error)
    return bound, 100 * largest, min(largest, 100 * smallest)


@subroutine
def _take(values: Floats, rows: Indices) -> Floats:
    taken = np.empty(len(rows))
    for i, row in enumerate(rows):
        taken[i] = values[row]
    return taken


@kernel
def _evaluate(
    problem: Problem,
    columns: Indices,
    coef: Floats,
    nudge: Floats,
    bound: Floats,
    ceiling: float,
    scale: float,
) -> Point:
    """A residual is zero if it is only rounding beside |y| + |x|'bound, of which `ceiling` caps the last."""
    residuals, outcome = multiply(problem.design, columns, coef), problem.outcome
    distance, small, count = np.empty(len(residuals)), np.empty(len(residuals), np.int64), 0
    for i in range(len(residuals)):
        residuals[i] = distance[i] = outcome[i] - residuals[i]
        if abs(residuals[i]) <= problem.rounding * (abs(outcome[i]) + ceiling):
            small[count] = i
            count += 1
    for first in range(0, count, CHUNK):
        rows = small[first : min(first + CHUNK, count)]
        block = gather(problem.design, rows, columns)
        for i, row in enumerate(rows):
            terms, row_nudge = abs(outcome[row]), problem.nudge[row]
            for j in range(len(columns)):
                terms += abs(block[j, i]) * bound[j]
                row_nudge -= block[j, i] * nudge[j]
            if abs(residuals[row]) <= problem.rounding * terms:
                residuals[row], distance[row] = 0.0, EPSILON * row_nudge
    all_coef, all_nudges = np.zeros(len(problem.penalty)), np.zeros(len(problem.penalty))
    for j, column in enumerate(columns):
        all_coef[column], all_nudges[column] = coef[j], nudge[j]
    return Point(all_coef, all_nudges, residuals, distance, scale)


@kernel
def row_duals(problem: Problem, sides: Floats) -> Floats:
    """Each row's slope: w·τ above the fit, w·(τ - 1) below it, and 0 for a row on neither side."""
    duals = np.empty(len(sides))
    above, below, weights = problem.quantile, problem.quantile - 1.0, problem.weights
    for i in range(len(sides)):
        duals[i] = weights[i] * (above * (sides[i] > 0) + below * (sides[i] < 0))
    return duals
