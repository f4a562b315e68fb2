"""A design read in place, in either memory order, as if it had an intercept and centred columns."""

from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import in_place, kernel


class Centred(NamedTuple):
    """Column 0 is the intercept; column j is column `source[j]` of the user's array, less `centre[j]`.

    Every list of columns in the solver is ascending and starts with the intercept.
    """

    lines: Floats  # C-contiguous and read-only: the array, or its transpose
    by_column: bool  # whether a line is a column
    source: Indices
    centre: Floats


def centre_columns(columns: Floats, use: Indices, rows: Indices) -> Centred:
    """View the columns in `use`, each centred at a value that is typical of it among `rows`."""
    by_column = columns.flags.f_contiguous or columns.strides[0] < columns.strides[1]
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
def spaced(rows: Indices, count: int) -> Indices:
    """One of the rows from each of `count` equal stretches, at places that follow no period in the data."""
    sample = np.empty(count, np.int64)
    for i in range(count):
        first, after = i * len(rows) // count, (i + 1) * len(rows) // count
        sample[i] = rows[first + int(i * 0.6180339887 % 1.0 * (after - first))]
    return sample


@in_place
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
    """A copy of a block, a line for each column."""
    block = np.empty((len(columns), len(rows)))
    gather_into(block, design, rows, columns)
    return block


@in_place
def gather_into(block: Floats, design: Centred, rows: Indices, columns: Indices) -> None:
    lines, by_column, source, centre = design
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
