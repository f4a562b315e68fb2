"""The fit that belongs to a basis, computed afresh from the data."""

from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.solvers.centred import combine, gather
from orthoqr.stats.solvers.compiled import kernel
from orthoqr.stats.solvers.lu import factorize, solve
from orthoqr.stats.solvers.problem import EPSILON, ROUNDING, Problem


class Point(NamedTuple):
    """A fit. A value that is zero has ε times its nudge in `distance`, which so gives every row a side."""

    coef: Floats
    coef_nudge: Floats
    residuals: Floats
    distance: Floats
    rounding: float  # residuals up to this size were set to zero


class Vertex(NamedTuple):
    """The point at which the `active` columns interpolate the `basis` rows. Both are sorted."""

    point: Point
    basis: Indices
    active: Indices
    factors: Floats
    order: Indices


@kernel
def evaluate(problem: Problem, columns: Indices, coef: Floats, nudge: Floats, scale: float) -> Point:
    """The point with these coefficients on `columns`. `scale` is the size of the terms of a fitted value."""
    residuals = combine(problem.design, columns, coef)
    distance = np.empty(len(residuals))
    tied = np.empty(len(residuals), np.int64)
    ties = 0
    for i in range(len(residuals)):
        residuals[i] = distance[i] = problem.outcome[i] - residuals[i]
        if abs(residuals[i]) <= ROUNDING * (scale + abs(problem.outcome[i])):
            tied[ties] = i
            ties += 1
    for first in range(0, ties, 512):
        rows = tied[first : min(first + 512, ties)]
        block = gather(problem.design, rows, columns)
        for i in range(len(rows)):
            left = problem.nudge[rows[i]]
            for j in range(len(columns)):
                left -= block[j, i] * nudge[j]
            residuals[rows[i]], distance[rows[i]] = 0.0, EPSILON * left
    full_coef, full_nudge = np.zeros(len(problem.penalty)), np.zeros(len(problem.penalty))
    for j in range(len(columns)):
        full_coef[columns[j]], full_nudge[columns[j]] = coef[j], nudge[j]
    return Point(full_coef, full_nudge, residuals, distance, ROUNDING * scale)


@kernel
def locate(problem: Problem, basis: Indices, active: Indices) -> Vertex:
    """Solve for the vertex. Its bits depend on the two sets alone, not on the path that led to them."""
    k = len(basis)
    factors = gather(problem.design, basis, active)
    size, coef, nudge = np.zeros(k), np.empty(k), np.empty(k)
    for j in range(k):
        for i in range(k):
            size[j] = max(size[j], abs(factors[j, i]))
    order = factorize(factors)
    for i in range(k):
        coef[i], nudge[i] = problem.outcome[basis[order[i]]], problem.nudge[basis[order[i]]]
    solve(factors, coef)
    solve(factors, nudge)
    scale = 0.0
    for j in range(k):
        scale += abs(coef[j]) * size[j]
    for j in range(k):
        if abs(coef[j]) * size[j] <= ROUNDING * scale:
            coef[j] = 0.0
    point = evaluate(problem, active, coef, nudge, scale)
    for i in basis:
        point.residuals[i] = point.distance[i] = 0.0
    return Vertex(point, basis, active, factors, order)


@kernel
def row_prices(problem: Problem, sides: Floats) -> Floats:
    """Each row's slope: w·τ above the fit, w·(τ - 1) below it, and 0 for a row on neither side."""
    prices = np.empty(len(sides))
    above, below, weights = problem.quantile, problem.quantile - 1.0, problem.weights
    for i in range(len(sides)):
        prices[i] = weights[i] * (above * (sides[i] > 0) + below * (sides[i] < 0))
    return prices
