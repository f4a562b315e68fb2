"""Approach the optimum of a tall problem by Newton steps, so that a narrow band of rows can finish it.

The gradient is exact. The curvature is a kernel estimate from the rows nearest to the fit, so the steps stall
where the outcome has a point mass. The result is only a starting point.
"""

import numpy as np
from scipy.linalg import lapack

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.solvers.simplex.band import Geometry, band_size, nearest_rows
from orthoqr.stats.solvers.simplex.centred import gather
from orthoqr.stats.solvers.simplex.problem import EPSILON, Problem
from orthoqr.stats.solvers.simplex.vertex import Point, is_usable, point_at

MOST_STEPS = 8
# Where the band would need more than this share of the rows, the curvature is no guide.
FAR = 0.7


def newton_steps(
    problem: Problem, columns: Indices, point: Point, geometry: Geometry, goal: int
) -> tuple[Point, int]:
    """Step until the band needs only `goal` rows, or no longer shrinks. Returns the point and that size."""
    size, gains = band_size(problem, columns, point, geometry)
    n, penalty = len(problem.rows), problem.penalty[columns]
    for _ in range(MOST_STEPS):
        if size <= goal or size > FAR * n:
            break
        count = min(n // 4, max(40 * len(columns), min(size // 4, n // 20)))
        rows, width = nearest_rows(problem, point, geometry, count)
        if width <= max(problem.rounding * point.scale, 1e10 * EPSILON):
            break
        density = problem.weights[rows] * geometry.stiffness[rows] / (2 * width)
        block = gather(problem.design, rows, columns)
        block *= np.sqrt(density)
        curvature = block @ block.T
        coef = _minimize_model(curvature, gains, point.coef[columns], penalty)
        trial = point_at(problem, columns, coef)
        trial_size, gains = band_size(problem, columns, trial, geometry)
        if trial_size >= size or not is_usable(trial):
            break
        point, size = trial, trial_size
    return point, size


def _minimize_model(curvature: Floats, gains: Floats, coef: Floats, penalty: Floats) -> Floats:
    """Minimise the quadratic model plus the penalty. A penalised coefficient that gets to zero stops."""
    signs = np.sign(np.where(coef != 0, coef, gains))
    target = (curvature * coef).sum(axis=1) + gains - penalty * signs
    moving = (coef != 0) | (np.abs(gains) >= penalty)
    while True:
        coef = np.zeros(len(coef))
        coef[moving] = lapack.dgesv(curvature[moving][:, moving], target[moving])[2]
        crossed = (penalty > 0) & (np.sign(coef) == -signs) & moving
        if not crossed.any():
            return coef
        moving &= ~crossed
