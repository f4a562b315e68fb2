"""The fit and the dual solution that belong to a basis, computed afresh from the data."""

from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.solvers.centred import combine, correlate, gather
from orthoqr.stats.solvers.compiled import kernel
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
    order = _factorize(factors)
    for i in range(k):
        coef[i], nudge[i] = problem.outcome[basis[order[i]]], problem.nudge[basis[order[i]]]
    _solve(factors, coef)
    _solve(factors, nudge)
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
def dual_solution(problem: Problem, vertex: Vertex, sides: Floats, signs: Floats) -> Floats:
    """τ or τ - 1 by each row's side, and on the basis what balances the active columns, kept in that range."""
    quantile, weights = problem.quantile, problem.weights
    dual, prices = np.empty(len(sides)), np.empty(len(sides))
    for i in range(len(sides)):
        dual[i] = quantile if sides[i] > 0 else quantile - 1.0
        prices[i] = weights[i] * dual[i]
    for i in vertex.basis:
        prices[i] = 0.0
    balance = correlate(problem.design, vertex.active, prices)[0]
    for j, column in enumerate(vertex.active):
        balance[j] = problem.penalty[column] * signs[column] - balance[j]
    _solve_transposed(vertex.factors, balance)
    for j in range(len(balance)):
        row = vertex.basis[vertex.order[j]]
        dual[row] = min(max(balance[j] / weights[row], quantile - 1.0), quantile)
    return dual


@kernel
def _factorize(lines: Floats) -> Indices:
    """LU with row pivoting, in place, of a matrix stored by column. LAPACK's bits vary with its threads."""
    k = len(lines)
    order = np.empty(k, np.int64)
    for i in range(k):
        order[i] = i
    for j in range(k):
        best = j
        for i in range(j + 1, k):
            if abs(lines[j, i]) > abs(lines[j, best]):
                best = i
        order[j], order[best] = order[best], order[j]
        for c in range(k):
            lines[c, j], lines[c, best] = lines[c, best], lines[c, j]
        below = lines[j, j + 1 :]
        for i in range(len(below)):
            below[i] /= lines[j, j]
        for c in range(j + 1, k):
            rest, factor = lines[c, j + 1 :], lines[c, j]
            for i in range(len(below)):
                rest[i] -= factor * below[i]
    return order


@kernel
def _solve(factors: Floats, values: Floats) -> None:
    k = len(values)
    for j in range(k):
        for i in range(j + 1, k):
            values[i] -= factors[j, i] * values[j]
    for j in range(k - 1, -1, -1):
        values[j] /= factors[j, j]
        for i in range(j):
            values[i] -= factors[j, i] * values[j]


@kernel
def _solve_transposed(factors: Floats, values: Floats) -> None:
    k = len(values)
    for j in range(k):
        for i in range(j):
            values[j] -= factors[j, i] * values[i]
        values[j] /= factors[j, j]
    for j in range(k - 1, -1, -1):
        for i in range(j + 1, k):
            values[j] -= factors[j, i] * values[i]
