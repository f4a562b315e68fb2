"""A design read in place, in either memory order, as if it had an intercept and centred columns."""

from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.solvers.compiled import kernel


class Centred(NamedTuple):
    """Column 0 is the intercept; column j is column `source[j]` of the user's array, less `centre[j]`."""

    lines: Floats  # C-contiguous and read-only: the array, or its transpose
    by_column: bool  # whether a line is a column
    source: Indices
    centre: Floats


def centre_columns(columns: Floats, use: Indices, rows: Indices) -> Centred:
    """View the columns in `use`, each centred at a value that is typical of it among `rows`."""
    by_column = not columns.flags.c_contiguous
    lines = np.ascontiguousarray(columns.T if by_column else columns, dtype=np.float64)
    source = np.zeros(len(use) + 1, np.int64)
    source[1:] = use
    design = Centred(read_only(lines), by_column, source, np.zeros(len(source)))
    _find_centres(design, rows)
    return design


def read_only(array: Floats) -> Floats:
    """A read-only view. Numba would otherwise compile once for such arrays and again for the others."""
    view = array.view()
    view.flags.writeable = False
    return view


@kernel
def typical(values: Floats, rows: Indices) -> float:
    """The median of five spread rows: cheap, deaf to an outlier, and exact to subtract from its ties."""
    last = len(rows) - 1
    a, b = values[rows[0]], values[rows[last // 4]]
    c, d = values[rows[3 * last // 4]], values[rows[last]]
    low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
    middle: float = max(min(low, high), min(max(low, high), values[rows[last // 2]]))
    return middle


@kernel
def _find_centres(design: Centred, rows: Indices) -> None:
    for j in range(1, len(design.source)):
        source = design.source[j]
        design.centre[j] = typical(
            design.lines[source] if design.by_column else design.lines[:, source], rows
        )


@kernel
def gather(design: Centred, rows: Indices, columns: Indices) -> Floats:
    """A copy of a block, a line for each column. `columns` starts with the intercept, here and below."""
    lines, by_column, source, centre = design
    block = np.empty((len(columns), len(rows)))
    for i in range(len(rows)):
        block[0, i] = 1.0
    if by_column:
        for j in range(1, len(columns)):
            line, origin = lines[source[columns[j]]], centre[columns[j]]
            for i in range(len(rows)):
                block[j, i] = line[rows[i]] - origin
    else:
        for i in range(len(rows)):
            for j in range(1, len(columns)):
                block[j, i] = lines[rows[i], source[columns[j]]] - centre[columns[j]]
    return block


@kernel
def combine(design: Centred, columns: Indices, coef: Floats) -> Floats:
    """X·coef over all rows."""
    lines, by_column, source, centre = design
    total = np.empty(lines.shape[1] if by_column else lines.shape[0])
    for i in range(len(total)):
        total[i] = coef[0]
    if by_column:
        for j in range(1, len(columns)):
            line, origin, factor = lines[source[columns[j]]], centre[columns[j]], coef[j]
            if factor != 0.0:
                for i in range(len(total)):
                    total[i] += (line[i] - origin) * factor
    else:
        for i in range(len(total)):
            for j in range(1, len(columns)):
                total[i] += (lines[i, source[columns[j]]] - centre[columns[j]]) * coef[j]
    return total


@kernel
def correlate(design: Centred, columns: Indices, vector: Floats) -> tuple[Floats, Floats]:
    """X'vector, and each column's Σ|x|, which sizes the rounding error."""
    lines, by_column, source, centre = design
    products, sizes = np.zeros(len(columns)), np.zeros(len(columns))
    total = 0.0
    for i in range(len(vector)):
        total += vector[i]
    products[0], sizes[0] = total, len(vector)
    if by_column:
        for j in range(1, len(columns)):
            line, origin = lines[source[columns[j]]], centre[columns[j]]
            product = size = 0.0
            for i in range(len(vector)):
                product += (line[i] - origin) * vector[i]
                size += abs(line[i] - origin)
            products[j], sizes[j] = product, size
    else:
        for i in range(len(vector)):
            for j in range(1, len(columns)):
                entry = lines[i, source[columns[j]]] - centre[columns[j]]
                products[j] += entry * vector[i]
                sizes[j] += abs(entry)
    return products, sizes
