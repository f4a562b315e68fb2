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
        gram.fetch([*targets, *np.concatenate(list(working.values())).tolist()])
        for index, columns in list(working.items()):
            coef, excess = solver(gram, targets[index], penalties[index], columns)
            excess[columns] = excess[targets[index]] = 0.0
            joining = np.flatnonzero(excess > 0)
            if joining.size:
                worst = joining[np.argsort(-excess[joining], kind="stable")[: max(5, len(columns))]]
                working[index] = np.sort(np.append(columns, worst))
            else:
                solved[index] = SparseSolution(columns[coef != 0], coef[coef != 0])
                del working[index]
    return [solved[index] for index in range(len(targets))]
