"""Leave out the unpenalised columns that earlier ones span, and replace those that they nearly span."""

from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.solvers.centred import Centred, combine, gather, read_only
from orthoqr.stats.solvers.elimination import WEAK, eliminate
from orthoqr.stats.solvers.problem import Problem


class FullRank(NamedTuple):
    """Which columns take part, and how coefficients pass between the given columns and their replacements."""

    candidates: Indices
    spanning: Indices  # rows on which the unpenalised candidates are independent
    unpenalized: Indices
    replaced: list[tuple[int, Floats]]  # a column, and the multiples of `unpenalized` that were added to it

    def express(self, coef: Floats) -> Floats:
        """The same fit on the replacements."""
        coef = coef.copy()
        for column, added in reversed(self.replaced):
            coef[self.unpenalized] -= coef[column] * added
        return coef

    def restore(self, coef: Floats) -> Floats:
        """The same fit on the given columns."""
        coef = coef.copy()
        for column, added in self.replaced:
            coef[self.unpenalized] += coef[column] * added
        return coef


def reduce_to_full_rank(problem: Problem) -> tuple[Problem, FullRank]:
    """A nearly spanned column, such as a raw power, gives way to what is left of it. The fits are the same."""
    design, allowed = problem.design, problem.penalty < np.inf
    unpenalized = (problem.penalty == 0).nonzero()[0]
    pivot, strength, remainder = eliminate(design, problem.rows, unpenalized)
    kept = allowed[unpenalized] = pivot >= 0
    rank = FullRank(allowed.nonzero()[0], pivot[kept], unpenalized, [])
    weak = (kept & (strength < WEAK)).nonzero()[0]
    if len(weak) == 0:
        return problem, rank

    every = np.arange(len(allowed))
    lines = gather(design, np.arange(len(problem.outcome)), every)
    for j in weak:
        lines[unpenalized[j]] = combine(design, unpenalized, remainder[j])
        remainder[j, j] = 0.0
        rank.replaced.append((unpenalized[j], remainder[j]))
    return problem._replace(design=Centred(read_only(lines), True, every, np.zeros(len(every)))), rank
