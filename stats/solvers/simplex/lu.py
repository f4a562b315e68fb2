"""Small dense systems. LAPACK is not used, because its last bits vary with its threads and its build."""

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import in_place, subroutine
from orthoqr.stats.solvers.simplex.lines import PANEL, subtract_panel


@in_place
def factorize(lines: Floats, order: Indices) -> None:
    """LU with row pivoting, in place, of a matrix stored by column. `order` gets the rows' new order."""
    k = len(lines)
    for i in range(k):
        order[i] = i
    for j in range(k):
        for first in range(0, j, PANEL):
            after = min(first + PANEL, j)
            for c in range(first, after):
                for i in range(c + 1, after):
                    lines[j, i] -= lines[c, i] * lines[j, c]
            subtract_panel(lines[j], after, lines, first, lines[j, first:after])
        best = j
        for i in range(j + 1, k):
            if abs(lines[j, i]) > abs(lines[j, best]):
                best = i
        order[j], order[best] = order[best], order[j]
        for c in range(k):
            lines[c, j], lines[c, best] = lines[c, best], lines[c, j]
        for i in range(j + 1, k):
            lines[j, i] /= lines[j, j]


@subroutine
def solve(factors: Floats, order: Indices, target: Floats) -> Floats:
    """The x with M·x = target."""
    k = len(target)
    values = np.empty(k)
    for i in range(k):
        values[i] = target[order[i]]
    for j in range(k):
        for i in range(j + 1, k):
            values[i] -= factors[j, i] * values[j]
    for j in range(k - 1, -1, -1):
        values[j] /= factors[j, j]
        for i in range(j):
            values[i] -= factors[j, i] * values[j]
    return values


@subroutine
def solve_refined(lines: Floats, factors: Floats, order: Indices, target: Floats) -> Floats:
    """The same with one correction, which keeps a row of huge entries from spoiling the others.

    `target` is overwritten.
    """
    values = solve(factors, order, target)
    for j, value in enumerate(values):
        for i in range(len(target)):
            target[i] -= lines[j, i] * value
    for j, correction in enumerate(solve(factors, order, target)):
        values[j] += correction
    return values


@in_place
def solve_transposed(factors: Floats, values: Floats) -> None:
    """Overwrite `values` with the x of M'x = values, listed in the rows' new order."""
    k = len(values)
    for j in range(k):
        for i in range(j):
            values[j] -= factors[j, i] * values[i]
        values[j] /= factors[j, j]
    for j in range(k - 1, -1, -1):
        for i in range(j + 1, k):
            values[j] -= factors[j, i] * values[i]
