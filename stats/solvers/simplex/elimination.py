"""Gaussian elimination that finds the columns which earlier ones span, or nearly span.

It runs on a few rows. All rows are read only for a column that looks dependent on those few, and the row
that best refutes it then joins them.
"""

from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import in_place, kernel
from orthoqr.stats.solvers.simplex.centred import Centred, gather, spaced
from orthoqr.stats.solvers.simplex.lines import PANEL, subtract_panel
from orthoqr.stats.solvers.simplex.products import multiply

# What is left of a column once the earlier ones are eliminated, as a share of the terms that cancelled.
COLLINEAR = 1e-11
WEAK = 1e-3
# Numbers that have cancelled, as a distant origin does in centring, leave errors of this share of their size.
BLUR = 1e-14


class Elimination(NamedTuple):
    """Arrays are aligned with `kept`."""

    kept: Indices  # the columns that no earlier ones span
    spanning: Indices  # as many rows, on which they are independent
    strength: Floats  # the share that is left of each
    remainder: Floats  # line j combines the kept columns into what is left of the jth
    cancelled: Floats  # the size of all that cancelled to give it


@kernel
def eliminate(design: Centred, rows: Indices, columns: Indices, lost: Floats) -> Elimination:
    """Take the columns in order. Only `rows` count. `lost` is what has already cancelled in each column."""
    used, most = min(len(rows), 2 * len(columns) + 16), min(len(rows), len(columns))
    sample, first_rows = np.empty(used + most, np.int64), spaced(rows, used)
    for i in range(used):
        sample[i] = first_rows[i]
    block, remainder = np.zeros((most, len(sample))), np.zeros((most, most))
    kept, place = np.empty(most, np.int64), np.empty(most, np.int64)
    size, strength, cancelled, j = np.empty(most), np.empty(most), np.empty(most), 0
    factors = np.empty(PANEL)
    for column in columns:
        kept[j] = column
        _read_column(design, column, sample[:used], block[j])
        size[j] = abs(block[j, _largest(block[j])])
        _reduce(block, remainder, place, j, used, factors)
        place[j] = _largest(block[j])
        terms = earlier = 0.0
        for c in range(j + 1):
            terms += abs(remainder[j, c]) * size[c]
            earlier += abs(remainder[j, c]) * lost[kept[c]]
        if abs(block[j, place[j]]) <= WEAK * terms + BLUR * earlier:
            sample[used] = _largest_row(multiply(design, kept[: j + 1], remainder[j]), rows)
            entries = gather(design, sample[used : used + 1], kept[: j + 1])
            left, row_terms = _reduced_entry(remainder, entries, j)
            terms = max(terms, row_terms)
            if abs(left) <= COLLINEAR * terms + BLUR * earlier:
                continue
            for c in range(j + 1):
                block[c, used] = _reduced_entry(remainder, entries, c)[0]
            size[j], place[j] = max(size[j], abs(entries[j, 0])), used
            used += 1
        strength[j], cancelled[j] = abs(block[j, place[j]]) / terms, terms + earlier
        j += 1
        if j == most:
            break
    for c in range(j):
        place[c] = sample[place[c]]
    return Elimination(kept[:j], place[:j], strength[:j], remainder, cancelled[:j])


@in_place
def _read_column(design: Centred, column: int, rows: Indices, line: Floats) -> None:
    """Fill the line with the column's entries on these rows, and then with zeros."""
    source, centre = design.source[column], design.centre[column]
    for i in range(len(line)):
        if i >= len(rows):
            line[i] = 0.0
        elif column == 0:
            line[i] = 1.0
        else:
            line[i] = (
                design.lines[source, rows[i]] if design.by_column else design.lines[rows[i], source]
            ) - centre


@in_place
def _reduce(block: Floats, remainder: Floats, place: Indices, j: int, used: int, factors: Floats) -> None:
    """Subtract earlier lines from line j until it vanishes at their pivots. `factors` is scratch."""
    for c in range(j + 1):
        remainder[j, c] = c == j
    for first in range(0, j, PANEL):
        count = min(PANEL, j - first)
        for a in range(count):
            entry = block[j, place[first + a]]
            for b in range(a):
                entry -= factors[b] * block[first + b, place[first + a]]
            factors[a] = entry / block[first + a, place[first + a]]
        subtract_panel(block[j, :used], 0, block, first, factors[:count])
        subtract_panel(remainder[j, : first + count], 0, remainder, first, factors[:count])


@in_place
def _reduced_entry(remainder: Floats, entries: Floats, j: int) -> tuple[float, float]:
    """What is left of column j in a row with these entries, and the size of the terms that it sums."""
    left = terms = 0.0
    for c in range(j + 1):
        left += remainder[j, c] * entries[c, 0]
        terms += abs(remainder[j, c] * entries[c, 0])
    return left, terms


@in_place
def _largest(values: Floats) -> int:
    best = 0
    for i in range(len(values)):
        if abs(values[i]) > abs(values[best]):
            best = i
    return best


@in_place
def _largest_row(values: Floats, rows: Indices) -> int:
    best: int = rows[0]
    for i in rows:
        if abs(values[i]) > abs(values[best]):
            best = i
    return best
