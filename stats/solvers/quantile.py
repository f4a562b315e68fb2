"""Exact weighted quantile regression with a penalty for each column."""

from dataclasses import dataclass

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.solvers.problem import pose
from orthoqr.stats.solvers.rank import eliminate
from orthoqr.stats.solvers.sifting import sift
from orthoqr.stats.solvers.vertex import evaluate


@dataclass(frozen=True)
class QuantileSolution:
    """An optimal vertex, with the dual solution that proves it."""

    intercept: float
    coef: Floats
    objective: float
    residuals: Floats
    basis: Indices
    dual: Floats
    pivots: int


def solve_quantile(
    columns: Floats,
    outcome: Floats,
    quantile: float,
    *,
    penalty: float | Floats = 0.0,
    weights: Floats | None = None,
    use: Indices | None = None,
    start: tuple[float, Floats] | None = None,
) -> QuantileSolution:
    """Minimise Σ w·ρ_τ(y - intercept - x'coef) + Σ penalty·|coef|."""
    use = np.arange(columns.shape[1]) if use is None else use
    problem, units = pose(columns, outcome, quantile, penalty, weights, use)
    free = (problem.penalty == 0).nonzero()[0]
    rank = eliminate(problem.design, problem.rows, free)
    allowed = problem.penalty < np.inf
    allowed[free] = rank.pivot >= 0
    candidates = allowed.nonzero()[0]
    coef = np.zeros(len(allowed))
    if start is not None:
        coef[1:] = start[1]
        coef[0] = start[0] - units.origin + coef @ problem.design.centre
    coef = coef[candidates] / units.outcome
    point = evaluate(problem, candidates, coef, np.zeros(len(coef)), 1e-2)
    vertex, dual, pivots = sift(problem, candidates, point)
    coef, residuals = vertex.point.coef * units.outcome, vertex.point.residuals * units.outcome
    loss = (problem.weights * dual * residuals).sum()
    objective = units.weight * (loss + (problem.penalty[vertex.active] * np.abs(coef[vertex.active])).sum())
    intercept = units.origin + coef[0] - (coef * problem.design.centre).sum()
    return QuantileSolution(
        float(intercept), coef[1:], float(objective), residuals, vertex.basis, dual, pivots
    )


def compile_kernels() -> None:
    """Compile the solver, or load it from the disk cache, so that workers started later need not."""
    solve_quantile(np.array([[0.0], [1.0], [3.0]]), np.array([0.0, 2.0, 1.0]), 0.5)
