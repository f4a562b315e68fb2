"""Sparse regressions of many columns on the rest, solved on small sets of columns that grow as needed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.solvers.gram import Gram

#: Solves (gram, target, penalty, working set). Returns the working set's coefficients, and for every column
#: how far it breaks the optimality conditions: above zero, it must join.
RestrictedSolver = Callable[[Gram, int, Floats, Indices], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class SparseSolution:
    support: Indices
    coef: Floats
    working: Indices  # a good start for a problem like this one


def solve_together(
    solver: RestrictedSolver,
    gram: Gram,
    targets: Sequence[int],
    penalties: Sequence[Floats],
    starts: Sequence[Indices],
) -> list[SparseSolution]:
    """Solve each target's problem over all other columns. They advance in step to share matrix products."""
    working = dict(enumerate(starts))
    solved = {}
    while working:
        gram.prepare(np.concatenate([targets, *working.values()]))
        for index, columns in list(working.items()):
            coef, excess = solver(gram, targets[index], penalties[index], columns)
            excess[columns] = excess[targets[index]] = 0.0
            if (joining := largest(excess, max(5, len(columns)))).size:
                working[index] = np.sort(np.concatenate((columns, joining)))
            else:
                solved[index] = SparseSolution(columns[coef != 0], coef[coef != 0], columns)
                del working[index]
    return [solved[index] for index in range(len(targets))]


def largest(values: Floats, count: int) -> Indices:
    """The places of the largest positive values, at most so many. Of equal ones the first are taken."""
    places = (values > 0).nonzero()[0]
    if len(places) > 10 * count:  # a sort of them all would take longer than the solve
        places = places[values[places] >= np.partition(values[places], -count)[-count]]
    return places[(-values[places]).argsort(kind="stable")[:count]] if len(places) > count else places
