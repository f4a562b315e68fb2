"""Exact weighted quantile regression with a penalty for each column."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.solvers.simplex.admm import admm_steps
from orthoqr.stats.solvers.simplex.band import Survey
from orthoqr.stats.solvers.simplex.column_sifting import Optimum, sift_columns
from orthoqr.stats.solvers.simplex.problem import Problem, Scaling, pose
from orthoqr.stats.solvers.simplex.rank import FullRank, reduce_to_full_rank
from orthoqr.stats.solvers.simplex.row_sifting import suits_barrier
from orthoqr.stats.solvers.simplex.vertex import Point, is_usable, point_at

# A cold start is improved first from this many unpenalised columns on.
MANY_COLUMNS = 50


@dataclass(frozen=True)
class QuantileSolution:
    """An optimal vertex, with the dual solution that proves it.

    Attributes:
        intercept: Never penalised.
        coef: One for each column; exactly 0.0 for a column that is not selected.
        objective: The weighted check loss plus the penalty.
        residuals: y less the fit; exactly 0.0 where the fit interpolates.
        basis: The interpolated rows that define the vertex, ascending.
        dual: One for each row, before weights: τ above the fit, τ - 1 below it, and between on it.
        pivots: Simplex steps taken. Unlike the rest, this depends on the start.
        effects: For each absorbed factor, its levels' effects. They have a mean of zero over the rows.
    """

    intercept: float
    coef: Floats
    objective: float
    residuals: Floats
    basis: Indices
    dual: Floats
    pivots: int
    effects: tuple[Any, ...] = ()


# The guesses that speed the search may overflow. Whatever comes of it, the answer must pass its certificate.
@np.errstate(all="ignore")
def solve_quantile(
    columns: Floats,
    outcome: Floats,
    quantile: float,
    *,
    penalty: float | Floats = 0.0,
    weights: Floats | None = None,
    use: Indices | None = None,
    start: tuple[float, Floats] | None = None,
    origins: Indices | None = None,
) -> QuantileSolution:
    """Minimise Σ weights·ρ_τ(outcome - intercept - columns @ coef) + Σ penalty·|coef|. Input is not checked.

    Args:
        columns: n x p without an intercept, in either memory order. It is read in place.
        outcome: y.
        quantile: τ.
        penalty: λ. An infinite one leaves its column out. An unpenalised column that earlier unpenalised
            ones span gets the coefficient 0.
        weights: None negative, and at least one positive.
        use: The columns that take part. `penalty`, `start` and the answer's `coef` are aligned with it.
        start: An intercept and coefficients near the optimum. They change the time taken, not the answer.
        origins: Where the columns in use stand in a larger design, so that ties fall as they do there.

    Raises:
        SolverError: The answer could not be proved optimal.
    """
    use = np.arange(columns.shape[1]) if use is None else use
    problem, scaling = pose(
        columns, outcome, quantile, penalty, weights, use, use if origins is None else origins
    )
    problem, rank = reduce_to_full_rank(problem)
    point = cold_start(problem, rank) if start is None else _warm_start(problem, scaling, rank, *start)
    return in_given_units(sift_columns(problem, rank.candidates, Survey(rank.spanning), point), scaling, rank)


def in_given_units(optimum: Optimum, scaling: Scaling, rank: FullRank) -> QuantileSolution:
    vertex = optimum.vertex
    coef = rank.restore(vertex.point.coef) * scaling.outcome
    return QuantileSolution(
        intercept=float(scaling.origin + coef[0] - (coef * scaling.centre).sum()),
        coef=coef[1:],
        objective=optimum.objective * scaling.outcome * scaling.weight,
        residuals=vertex.point.residuals * scaling.outcome,
        basis=vertex.basis,
        dual=optimum.dual,
        pivots=optimum.pivots,
    )


def cold_start(problem: Problem, rank: FullRank) -> Point:
    place = int(problem.quantile * (len(problem.rows) - 1))
    level = np.partition(problem.outcome[problem.rows], place)[place : place + 1]
    return _improved(problem, rank, point_at(problem, rank.candidates[:1], level))


def _improved(problem: Problem, rank: FullRank, point: Point) -> Point:
    if len(rank.spanning) >= MANY_COLUMNS and not suits_barrier(problem, len(rank.spanning)):
        return admm_steps(problem, rank.candidates, point)[0]
    return point


def _warm_start(
    problem: Problem, scaling: Scaling, rank: FullRank, intercept: float, slopes: Floats
) -> Point:
    coef = np.empty(len(problem.penalty))
    coef[0], coef[1:] = intercept - scaling.origin + (slopes * scaling.centre[1:]).sum(), slopes
    point = point_at(problem, rank.candidates, rank.express(coef)[rank.candidates] / scaling.outcome)
    if not is_usable(point):
        return cold_start(problem, rank)
    # A start that knows nothing of most columns is little better than none.
    unknown = np.count_nonzero((coef == 0) & (problem.penalty == 0))
    return _improved(problem, rank, point) if 2 * unknown > len(rank.spanning) else point


def compile_kernels() -> None:
    """Compile the solver, or load it from the disk cache, so that workers started later need not.

    Fits of three shapes, with a weak column, between them reach every kernel.
    """
    rng = np.random.default_rng(0)
    for n, p in ((10_000, 3), (2 * MANY_COLUMNS, MANY_COLUMNS), (25 * MANY_COLUMNS, MANY_COLUMNS)):
        columns = rng.normal(size=(n, p))
        columns[:, 1] += 1e5 * columns[:, 2]
        solve_quantile(columns, columns[:, 0] + rng.normal(size=n), 0.5)
