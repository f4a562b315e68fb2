"""Exact weighted quantile regression with a penalty for each column."""

from dataclasses import dataclass

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.solvers.column_sifting import sift_columns
from orthoqr.stats.solvers.problem import Problem, Units, pose
from orthoqr.stats.solvers.rank import FullRank, reduce_to_full_rank
from orthoqr.stats.solvers.row_sifting import FEW_ROWS
from orthoqr.stats.solvers.vertex import Point, evaluate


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
    problem, rank = reduce_to_full_rank(problem)
    point = _first_point(problem, units, rank, start)
    optimum = sift_columns(problem, rank.candidates, rank.spanning, point)

    vertex = optimum.vertex
    coef = rank.restore(vertex.point.coef) * units.outcome
    return QuantileSolution(
        intercept=float(units.origin + coef[0] - (coef * units.centre).sum()),
        coef=coef[1:],
        objective=optimum.objective * units.outcome * units.weight,
        residuals=vertex.point.residuals * units.outcome,
        basis=vertex.basis,
        dual=optimum.dual,
        pivots=optimum.pivots,
    )


def _first_point(problem: Problem, units: Units, rank: FullRank, start: tuple[float, Floats] | None) -> Point:
    """The start in the solver's units; without one, the flat fit at the outcome's quantile."""
    coef = np.zeros(len(problem.penalty))
    if start is None:
        place = int(problem.quantile * (len(problem.rows) - 1))
        coef[0] = np.partition(problem.outcome[problem.rows], place)[place]
    else:
        coef[1:] = start[1]
        coef[0] = start[0] - units.origin + coef @ units.centre
        coef = rank.express(coef) / units.outcome
    coef = coef[rank.candidates]
    return evaluate(problem, rank.candidates, coef, np.zeros(len(coef)), abs(coef[0]))


def compile_kernels() -> None:
    """Compile the solver, or load it from the disk cache, so that workers started later need not."""
    columns, outcome = np.sin(np.arange(2 * FEW_ROWS)), np.cos(np.arange(2 * FEW_ROWS))
    solve_quantile(columns[:, np.newaxis], outcome, 0.5, penalty=1.0)
