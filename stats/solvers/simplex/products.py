"""Products with the centred design. Each is one pass over memory, in whichever order the design has.

Columns are read four at a time. A short panel is filled up by repeating its last column.
"""

from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import in_place, kernel, subroutine
from orthoqr.stats.solvers.simplex.centred import Centred

# Long columns are read in pieces of this many rows, so that the vectors they meet stay in the cache.
CHUNK = 16384


class Products(NamedTuple):
    gains: Floats  # X'duals
    tilted: Floats  # X'(duals·tilts)
    sizes: Floats  # each column's Σ|x|, which sizes the rounding error


@kernel
def multiply(design: Centred, columns: Indices, coef: Floats) -> Floats:
    """X·coef over all rows."""
    lines = design.lines
    total = np.empty(lines.shape[1] if design.by_column else lines.shape[0])
    if _reads_whole_rows(design, columns):
        origins, factors = _row_of_centres(design), np.zeros(lines.shape[1])
        for j in range(1, len(columns)):
            factors[design.source[columns[j]]] += coef[j]
        for i in range(len(total)):
            row_sum = coef[0]
            for j in range(len(factors)):
                row_sum += (lines[i, j] - origins[j]) * factors[j]
            total[i] = row_sum
        return total
    used, factors, count = np.empty(len(columns), np.int64), np.zeros(len(columns) + 3), 0
    for j in range(1, len(columns)):
        used[count], factors[count] = columns[j], coef[j]
        count += coef[j] != 0.0
    copies = _room_for_copies(design, len(total))
    for first in range(0, len(total), CHUNK):
        part = total[first : first + CHUNK]
        for i in range(len(part)):
            part[i] = coef[0]
        for j in range(0, count, 4):
            (a, b, c, d), (at_a, at_b, at_c, at_d) = _panel(design, used[j:count], first, len(part), copies)
            of_a, of_b, of_c, of_d = factors[j], factors[j + 1], factors[j + 2], factors[j + 3]
            for i in range(len(part)):
                u, v, w, x = a[i] - at_a, b[i] - at_b, c[i] - at_c, d[i] - at_d
                part[i] += u * of_a + v * of_b + w * of_c + x * of_d
    return total


@kernel
def correlate(design: Centred, columns: Indices, duals: Floats, tilts: Floats) -> Products:
    sums = np.zeros((3, len(columns) + 3))
    total = tilted = 0.0
    for i in range(len(duals)):
        total += duals[i]
        tilted += duals[i] * tilts[i]
    sums[0, 0], sums[1, 0], sums[2, 0] = total, tilted, len(duals)
    if _reads_whole_rows(design, columns):
        of_all = np.zeros((3, design.lines.shape[1]))
        _correlate_rows(design.lines, _row_of_centres(design), duals, tilts, of_all)
        for j in range(1, len(columns)):
            for kind in range(3):
                sums[kind, j] = of_all[kind, design.source[columns[j]]]
    else:
        copies = _room_for_copies(design, len(duals))
        for first in range(0, len(duals), CHUNK):
            part = duals[first : first + CHUNK]
            for j in range(1, len(columns), 4):
                lines, origins = _panel(design, columns[j:], first, len(part), copies)
                _correlate_panel(lines, origins, part, tilts[first:], sums[:, j:])
    return Products(sums[0, : len(columns)], sums[1, : len(columns)], sums[2, : len(columns)])


@in_place
def _correlate_panel(
    lines: tuple[Floats, ...], origins: tuple[float, ...], duals: Floats, tilts: Floats, sums: Floats
) -> None:
    a, b, c, d = lines
    a0 = b0 = c0 = d0 = a1 = b1 = c1 = d1 = a2 = b2 = c2 = d2 = 0.0
    for i in range(len(duals)):
        u, v, w, x = a[i] - origins[0], b[i] - origins[1], c[i] - origins[2], d[i] - origins[3]
        dual, tilted = duals[i], duals[i] * tilts[i]
        a0, b0, c0, d0 = a0 + u * dual, b0 + v * dual, c0 + w * dual, d0 + x * dual
        a1, b1, c1, d1 = a1 + u * tilted, b1 + v * tilted, c1 + w * tilted, d1 + x * tilted
        a2, b2, c2, d2 = a2 + abs(u), b2 + abs(v), c2 + abs(w), d2 + abs(x)
    for kind, found in enumerate(((a0, b0, c0, d0), (a1, b1, c1, d1), (a2, b2, c2, d2))):
        for j in range(4):
            sums[kind, j] += found[j]


@in_place
def _correlate_rows(rows: Floats, origins: Floats, duals: Floats, tilts: Floats, sums: Floats) -> None:
    for i in range(len(duals)):
        dual, tilted = duals[i], duals[i] * tilts[i]
        for j in range(len(origins)):
            entry = rows[i, j] - origins[j]
            sums[0, j] += entry * dual
            sums[1, j] += entry * tilted
            sums[2, j] += abs(entry)


@in_place
def _reads_whole_rows(design: Centred, columns: Indices) -> bool:
    """Whether it pays to run along the rows of a row-major array, unwanted columns and all."""
    return not design.by_column and 4 * len(columns) > design.lines.shape[1]


@subroutine
def _row_of_centres(design: Centred) -> Floats:
    origins = np.zeros(design.lines.shape[1])
    for j in range(1, len(design.source)):
        origins[design.source[j]] = design.centre[j]
    return origins


@subroutine
def _room_for_copies(design: Centred, n: int) -> Floats:
    return np.empty((4, 0 if design.by_column else min(n, CHUNK)))


@subroutine
def _panel(
    design: Centred, columns: Indices, first: int, count: int, copies: Floats
) -> tuple[tuple[Floats, ...], tuple[float, ...]]:
    """Consecutive entries of four columns, and their centres. Only a row-major array's are copied."""
    lines, by_column, source, centre = design
    last = len(columns) - 1
    a, b, c, d = columns[0], columns[min(1, last)], columns[min(2, last)], columns[min(3, last)]
    origins = centre[a], centre[b], centre[c], centre[d]
    places = source[a], source[b], source[c], source[d]
    if not by_column:
        for i in range(count):
            for j in range(4):
                copies[j, i] = lines[first + i, places[j]]
        lines, places, first = copies, (0, 1, 2, 3), 0
    a, b, c, d = places
    return (lines[a, first:], lines[b, first:], lines[c, first:], lines[d, first:]), origins
