"""The proof that a vertex is optimal.

Any a with τ - 1 ≤ a_i ≤ τ and |Σ w_i·a_i·x_ij| ≤ λ_j bounds the objective from below by Σ w_i·a_i·y_i.
A vertex whose objective meets that bound is optimal. All of this is checked on the data, whatever the simplex
method believed.
"""

import math
from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import kernel, subroutine
from orthoqr.stats.solvers.simplex.centred import gather
from orthoqr.stats.solvers.simplex.lu import solve_transposed
from orthoqr.stats.solvers.simplex.problem import Problem
from orthoqr.stats.solvers.simplex.products import correlate
from orthoqr.stats.solvers.simplex.vertex import Vertex, row_duals

# The share by which a bound may be passed, and by which the objective may be above its lower bound.
TOLERANCE = 1e-9
# On top of that comes this share of the size of the terms in a sum.
SUM_ROUNDING = 1e-12


class Proof(NamedTuple):
    dual: Floats
    objective: float
    gradient: Floats  # |Σ w·a·x| of each candidate, rounded up: a column at zero stays there while below λ
    optimal: bool
    settled: bool  # whether tied rows and coefficients are on the sides that their nudges pick


@kernel
def examine(problem: Problem, candidates: Indices, vertex: Vertex, sides: Floats, signs: Floats) -> Proof:
    """Build the dual solution that goes with these sides of the rows and signs of the coefficients."""
    point, quantile = vertex.point, problem.quantile
    duals = row_duals(problem, sides)
    gradient, _, sizes = correlate(problem.design, candidates, duals, problem.row_tilt)
    _balance(problem, candidates, vertex, signs, duals, gradient)
    unweighted = np.empty(len(duals))
    objective = gap = largest = total = 0.0
    feasible = settled = True
    for i, residual in enumerate(point.residuals):
        weight = problem.weights[i]
        cost = weight * (quantile if residual > 0 else quantile - 1.0)
        objective += cost * residual
        gap += (cost - duals[i]) * residual
        largest, total = max(largest, abs(duals[i])), total + abs(duals[i])
        settled &= (sides[i] > 0) == (point.distance[i] > 0)
        unweighted[i] = quantile if sides[i] > 0 else quantile - 1.0
    for i in vertex.basis:
        unweighted[i] = min(max(duals[i] / problem.weights[i], quantile - 1.0), quantile)

    for j, column in enumerate(candidates):
        coef, penalty = point.coef[column], problem.penalty[column]
        slack = TOLERANCE * penalty + SUM_ROUNDING * largest * sizes[j]
        objective += penalty * abs(coef)
        gap += max(penalty * abs(coef) - gradient[j] * coef - slack * abs(coef), 0.0)
        feasible &= abs(gradient[j]) <= penalty + slack
        settled &= penalty == 0.0 or signs[column] * (coef if coef != 0.0 else point.coef_nudge[column]) >= 0
        gradient[j] = abs(gradient[j]) + 10 * slack
    closed = gap <= TOLERANCE * objective + SUM_ROUNDING * point.scale * total
    return Proof(unweighted, objective, gradient, feasible and closed and math.isfinite(objective), settled)


@subroutine
def _balance(
    problem: Problem, candidates: Indices, vertex: Vertex, signs: Floats, duals: Floats, gradient: Floats
) -> None:
    """Give the basis rows the duals that balance the active columns, as far as their range allows.

    `gradient` comes as the candidates' products with the duals, and is kept so.
    """
    balance, place = np.empty(len(vertex.active)), 0
    for j, column in enumerate(vertex.active):
        while candidates[place] != column:
            place += 1
        balance[j] = problem.penalty[column] * signs[column] - gradient[place]
    solve_transposed(vertex.factors, balance)
    added = np.empty(len(balance))
    for j, dual in enumerate(balance):
        row = vertex.basis[vertex.order[j]]
        weight = problem.weights[row] * (1.0 + TOLERANCE)
        dual = min(max(dual, weight * (problem.quantile - 1.0)), weight * problem.quantile)
        added[vertex.order[j]], duals[row] = dual - duals[row], dual
    block = gather(problem.design, vertex.basis, candidates)
    for j in range(len(candidates)):
        total = 0.0
        for i in range(len(added)):
            total += block[j, i] * added[i]
        gradient[j] += total
