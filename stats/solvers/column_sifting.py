"""The optimum over all columns, from a working set that grows until no other column would enter."""

from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.errors import SolverError
from orthoqr.stats.solvers.centred import correlate
from orthoqr.stats.solvers.certificate import examine
from orthoqr.stats.solvers.problem import Problem
from orthoqr.stats.solvers.row_sifting import sift_rows
from orthoqr.stats.solvers.vertex import Point, Vertex, row_prices

# An edge counts as flat below this relative slope. Each time that rounding spoils a run, the next is used.
FLATNESS = (1e-10, 1e-10, 1e-10, 1e-11, 1e-12, 1e-13, 1e-14, 1e-14)
# So many columns may join at first; after that the working set may double.
FIRST_COLUMNS = 24
# A column whose gain is this share of its penalty joins early, as it may well enter later.
NEARLY = 0.8


class Optimum(NamedTuple):
    vertex: Vertex
    dual: Floats
    objective: float
    pivots: int


def sift_columns(problem: Problem, candidates: Indices, spanning: Indices, point: Point) -> Optimum:
    """Minimise over `candidates`, from `point`, and prove the answer optimal."""
    penalty = problem.penalty[candidates]
    working = (penalty == 0) | (point.coef[candidates] != 0)
    if not working.all():
        gains = correlate(problem.design, candidates, row_prices(problem, point.distance))[0]
        _admit(working, np.abs(gains), penalty)
    pivots = 0
    for run, flat in enumerate(FLATNESS):
        while True:
            attempt = sift_rows(problem, candidates[working], spanning, point, flat)
            point, pivots = attempt.vertex.point, pivots + attempt.pivots
            proof = examine(problem, candidates, attempt.vertex, attempt.sides, attempt.signs)
            if working[proof.pull >= penalty].all():
                break
            _admit(working, proof.pull, penalty)
        # Residuals on the very edge of the rounding tolerance may never settle on a side; either will do.
        if proof.optimal and (proof.settled or run >= 2):
            return Optimum(attempt.vertex, proof.dual, proof.objective, pivots)
    raise SolverError(
        "The quantile regression could not be proved optimal: rounding errors are too large. "
        "Look for columns that are nearly collinear, or for values of very different sizes."
    )


def _admit(working: Flags, pull: Floats, penalty: Floats) -> None:
    """Add the columns that pull hardest against their penalties."""
    near = (~working & (pull >= NEARLY * penalty)).nonzero()[0]
    ranked = near[np.argsort(penalty[near] / pull[near])]
    working[ranked[: FIRST_COLUMNS + np.count_nonzero(working)]] = True
