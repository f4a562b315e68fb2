"""Which unpenalised columns are combinations of earlier ones, or nearly so."""

from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.solvers.centred import Centred, combine, gather
from orthoqr.stats.solvers.compiled import kernel

# What is left of a column once the earlier ones are eliminated, as a share of the terms that cancelled.
COLLINEAR = 1e-11
WEAK = 1e-3
# Centring cannot bring back the digits that a distant origin has cost.
ORIGIN_ROUNDING = 1e-14


class Elimination(NamedTuple):
    """Arrays are aligned with the columns that were examined."""

    pivot: Indices  # rows on which the kept columns are independent; -1 for a column that is not kept
    strength: Floats  # the share that is left of each column
    remainder: Floats  # line j combines the columns into what is left of column j


@kernel
def eliminate(design: Centred, rows: Indices, columns: Indices) -> Elimination:
    """Gaussian elimination on a few spread rows. All rows are read only for a column that looks dependent."""
    k, used = len(columns), min(len(rows), 2 * len(columns) + 16)
    most = min(k, len(rows))
    sample = np.empty(used + most, np.int64)
    for i in range(len(sample)):
        sample[i] = rows[i * len(rows) // used] if i < used else rows[0]
    block = gather(design, sample, columns)
    size, strength, remainder = np.zeros(k), np.zeros(k), np.zeros((k, k))
    pivot, place = np.empty(k, np.int64), np.empty(k, np.int64)
    kept = 0
    for j in range(k):
        pivot[j] = -1
        if kept == most:
            continue
        size[j] = abs(block[j, _largest(block[j], used)])
        _reduce(block, remainder, pivot, place, j)
        cancelled = origins = 0.0
        for c in range(j + 1):
            cancelled += abs(remainder[j, c]) * size[c]
            origins += abs(remainder[j, c] * design.centre[columns[c]])
        place[j] = _largest(block[j], used)
        if abs(block[j, place[j]]) <= WEAK * cancelled + ORIGIN_ROUNDING * origins:
            sample[used] = _largest_row(combine(design, columns, remainder[j]), rows)
            entries = gather(design, sample[used : used + 1], columns)
            cancelled = max(cancelled, _append_row(block, remainder, entries, used, j))
            if abs(block[j, used]) <= COLLINEAR * cancelled + ORIGIN_ROUNDING * origins:
                continue
            for c in range(j + 1):
                size[c] = max(size[c], abs(entries[c, 0]))
            for c in range(j + 1, k):
                block[c, used] = entries[c, 0]
            place[j] = used
            used += 1
        pivot[j], strength[j] = sample[place[j]], abs(block[j, place[j]]) / cancelled
        kept += 1
    return Elimination(pivot, strength, remainder)


@kernel
def _reduce(block: Floats, remainder: Floats, pivot: Indices, place: Indices, j: int) -> None:
    """Subtract earlier columns from column j until it vanishes on their pivot rows."""
    remainder[j, j] = 1.0
    for c in range(j):
        if pivot[c] >= 0:
            factor = block[j, place[c]] / block[c, place[c]]
            for i in range(block.shape[1]):
                block[j, i] -= factor * block[c, i]
            for i in range(c + 1):
                remainder[j, i] -= factor * remainder[c, i]


@kernel
def _append_row(block: Floats, remainder: Floats, entries: Floats, place: int, j: int) -> float:
    """Write a new row of the reduced columns 0 to j. Returns the size of the terms of the last."""
    terms = 0.0
    for c in range(j + 1):
        total = terms = 0.0
        for i in range(c + 1):
            total += remainder[c, i] * entries[i, 0]
            terms += abs(remainder[c, i] * entries[i, 0])
        block[c, place] = total
    return terms


@kernel
def _largest(values: Floats, count: int) -> int:
    best = 0
    for i in range(count):
        if abs(values[i]) > abs(values[best]):
            best = i
    return best


@kernel
def _largest_row(values: Floats, rows: Indices) -> int:
    best: int = rows[0]
    for i in rows:
        if abs(values[i]) > abs(values[best]):
            best = i
    return best
