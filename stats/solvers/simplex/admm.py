"""Approach an optimum that has many non-zero coefficients, by a first-order method in single precision.

It is ADMM on y = Xb + r, with one sweep of coordinate descent for b in each iteration. An iteration costs
less than a pivot, and a few hundred of them save thousands. The result is only a starting point.
"""

import math

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import kernel
from orthoqr.stats.solvers.simplex.centred import gather
from orthoqr.stats.solvers.simplex.problem import Problem
from orthoqr.stats.solvers.simplex.vertex import Point, is_usable, point_at

Singles = NDArray[np.float32]

ITERATIONS = 200
# The weight σ of the augmented term grows between these multiples of (a typical dual)/(y's spread).
FIRST_STIFFNESS, LAST_STIFFNESS = 1.0, 10.0
# So many entries are copied at a time.
CHUNK = 2**15
# Lines are filled up with zeros to a multiple of this, so that no pass over one ends in a slow remainder.
STRIDE = 64


def is_too_tall(problem: Problem, support: int) -> bool:
    """Whether Newton steps are the quicker way to a fit with about so many non-zero coefficients."""
    return len(problem.rows) > 250 * support


def admm_steps(problem: Problem, columns: Indices, point: Point) -> tuple[Point, Floats]:
    """A point near the optimum, and each column's |X'duals| there."""
    rows = problem.rows
    outcome, weights = problem.outcome[rows], problem.weights[rows]
    deviations = np.abs(outcome - np.median(outcome))
    spread = np.median(deviations[deviations > 0]) if deviations.any() else 1.0
    unit = weights.mean() * math.sqrt(problem.quantile * (1 - problem.quantile))
    lines, mean, size = _standardized(problem, columns)
    coef = point.coef[columns] * size / spread
    coef[0] += (point.coef[columns] * mean).sum() / spread
    residuals = np.clip(point.residuals[rows] / spread, -1e15, 1e15).astype(np.float32)
    penalty = problem.penalty[columns] / size / unit
    gradient = _iterate(
        lines, residuals, (weights / unit).astype(np.float32), problem.quantile, penalty, coef
    )
    coef *= spread / size
    coef[0] -= (coef * mean).sum()
    reached = point_at(problem, columns, coef)
    return reached if is_usable(reached) else point, gradient * size * unit


def _standardized(problem: Problem, columns: Indices) -> tuple[Singles, Floats, Floats]:
    """The columns with mean 0 and mean square 1, which suits coordinate descent; their means and sizes."""
    n = len(problem.rows)
    lines, step = np.zeros((len(columns), n + -n % STRIDE), np.float32), max(CHUNK // n, 8)
    mean, size = np.zeros(len(columns)), np.ones(len(columns))
    lines[0, :n] = 1.0
    for first in range(1, len(columns), step):
        part = slice(first, first + step)
        block = gather(problem.design, problem.rows, np.append(0, columns[part]))[1:]
        mean[part] = np.einsum("ji->j", block) / n
        block -= mean[part, np.newaxis]
        root_mean_square = np.sqrt(np.einsum("ji,ji->j", block, block) / n)
        size[part] = np.where(root_mean_square > 0, root_mean_square, 1.0)
        block *= 1 / size[part, np.newaxis]
        lines[part, :n] = block
    return lines, mean, size


@kernel
def _iterate(
    lines: Singles, residuals: Singles, weights: Singles, quantile: float, penalty: Floats, coef: Floats
) -> Floats:
    """Move `coef`. `force` is the duals plus σ times the amount by which y = Xb + r is broken."""
    (p, width), n = lines.shape, len(residuals)
    duals, force, gradient = np.zeros(n, np.float32), np.zeros(width, np.float32), np.zeros(p)
    growth = (LAST_STIFFNESS / FIRST_STIFFNESS) ** (1 / ITERATIONS)
    stiffness = FIRST_STIFFNESS
    for iteration in range(ITERATIONS):
        for i in range(n):
            wanted = force[i] + stiffness * residuals[i]
            dual = min(max(wanted, weights[i] * (quantile - 1.0)), weights[i] * quantile)
            residuals[i] = (wanted - dual) * (1 / stiffness)
            force[i], duals[i] = dual + growth * (dual - duals[i]), dual
        stiffness *= growth
        curvature, step = stiffness * n, 1 / (stiffness * n)
        last, change = 0, np.float32(0.0)
        for j in range(p):
            if coef[j] == 0.0 and gradient[j] < 0.8 * penalty[j] and iteration % 5:
                continue
            gain = np.float32(0.0)
            for i in range(width):  # the last column's change is made on the way
                force[i] -= change * lines[last, i]
                gain += lines[j, i] * force[i]
            wanted = gain + curvature * coef[j]
            moved = (wanted - min(max(wanted, -penalty[j]), penalty[j])) * step
            last, change = j, np.float32(stiffness * (moved - coef[j]))
            coef[j], gradient[j] = moved, abs(gain)
        for i in range(width):
            force[i] -= change * lines[last, i]
    return gradient
