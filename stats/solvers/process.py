"""Exact quantile regressions of one outcome at many quantiles."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Floats
from orthoqr.stats.solvers.quantile import MANY_COLUMNS, QuantileSolution, cold_start, in_given_units
from orthoqr.stats.solvers.simplex.band import RANKED, Survey
from orthoqr.stats.solvers.simplex.column_sifting import Optimum, sift_columns
from orthoqr.stats.solvers.simplex.problem import Problem, pose
from orthoqr.stats.solvers.simplex.rank import FullRank, reduce_to_full_rank
from orthoqr.stats.solvers.simplex.row_sifting import suits_barrier
from orthoqr.stats.solvers.simplex.vertex import Point, point_at

# A row with less than this share of the greatest weight hardly tilts an edge, so the start could show.
LIGHTEST_WEIGHT = 1e-7


def solve_quantiles(
    columns: Floats,
    outcome: Floats,
    quantiles: Iterable[float],
    *,
    penalty: float | Floats = 0.0,
    weights: Floats | None = None,
) -> Iterator[QuantileSolution]:
    """What `solve_quantile` gives for each. The design is surveyed once, and a fit starts from the last."""
    use = np.arange(columns.shape[1])
    with np.errstate(all="ignore"):
        problem, scaling = pose(columns, outcome, 0.5, penalty, weights, use, use)
        problem, rank = reduce_to_full_rank(problem)
    survey, last = Survey(rank.spanning), None
    may_follow = weights is None or problem.weights[problem.rows].min() > LIGHTEST_WEIGHT
    for quantile in quantiles:
        with np.errstate(all="ignore"):
            optimum = _follow(problem._replace(quantile=quantile), rank, survey, last)
            solution = in_given_units(optimum, scaling, rank)
        last = optimum.vertex.point if may_follow and optimum.is_clean else None
        yield solution


def _follow(problem: Problem, rank: FullRank, survey: Survey, last: Point | None) -> Optimum:
    """Where rounding troubles a run, its answer may depend on its start. A single fit's is then taken."""
    if last is not None and _is_a_good_start(problem, last):
        with suppress(SolverError):
            optimum = sift_columns(problem, rank.candidates, survey, _levelled(problem, last))
            if optimum.is_clean:
                return optimum
    return sift_columns(problem, rank.candidates, Survey(rank.spanning), cold_start(problem, rank))


def _is_a_good_start(problem: Problem, last: Point) -> bool:
    """With many columns, the pivots from the last fit cost more than the ADMM steps of a cold start."""
    support = int(np.count_nonzero(last.coef))
    return support < MANY_COLUMNS or (suits_barrier(problem, support) and not problem.penalty.any())


def _levelled(problem: Problem, point: Point) -> Point:
    """The same slopes, with the intercept moved until about the quantile's share of the rows is below."""
    residuals, n = point.residuals, len(problem.rows)
    residuals = residuals if n == len(residuals) else residuals[problem.rows]
    crossing = int(problem.quantile * n) - np.count_nonzero(residuals < 0)
    step = abs(crossing) // RANKED | 1
    sample = residuals[::step]
    place = np.clip(np.count_nonzero(sample < 0) + crossing // step, 0, len(sample) - 1)
    shift = np.partition(sample, place)[place : place + 1]
    moved = point_at(problem._replace(outcome=point.residuals), np.zeros(1, np.int64), shift)
    return moved._replace(coef=point.coef + moved.coef, scale=point.scale)
