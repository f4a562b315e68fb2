"""An order of rows and columns that depends on their content alone.

Where several fits are optimal the solvers choose by position, and the bands' draws go to rows by position.
Sorting by fingerprints of the standardised values makes both blind to the user's order, units and origins,
and lets a study with other targets find the same cache entries.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import in_place, kernel
from orthoqr.stats.data.dense import DenseMatrix, by_column
from orthoqr.stats.data.matrix import Matrix
from orthoqr.stats.data.sparse import SparseMatrix, entries_of
from orthoqr.stats.data.storage import Columns

Fingerprints = NDArray[np.uint64]


class Order(NamedTuple):
    rows: Indices
    columns: Indices
    clusterings: list[int]  # these two have the grouping with the most levels first
    factors: list[int]


def canonical_order(
    outcome: Floats,
    roles: Sequence[Floats],
    columns: Columns,
    weights: Floats,
    clusterings: Sequence[Indices],
    factors: Sequence[Indices],
) -> Order:
    """Dense and sparse columns get the same order. The rows of an absorbed unit stay together."""
    row_fingerprints = np.zeros(len(outcome), np.uint64)
    for values in (*roles, outcome):
        row_fingerprints *= np.uint64(3)
        row_fingerprints += _seed_fingerprints((values - values.mean()) / (values.std() or 1.0), weights)
    column_fingerprints = np.zeros(columns.shape[1], np.uint64)
    if isinstance(columns, np.ndarray):
        lines = by_column(columns)
        matrix: Matrix = DenseMatrix(lines.T)
        refine = partial(_refine, lines)
    else:
        matrix, refine = SparseMatrix(columns, np.zeros(columns.shape[1])), partial(_refine_sparse, columns)
    centre, variance = matrix.moments(weights)
    scale = np.sqrt(variance)
    # Columns are told apart by their rows and rows by their columns, so the two take turns.
    for _ in range(2):
        row_fingerprints = refine(centre, scale, row_fingerprints, column_fingerprints)

    by_size = [_by_size(groupings, row_fingerprints) for groupings in (clusterings, factors)]
    groupings = [*(clusterings[k] for k in by_size[0]), *(factors[k] for k in by_size[1])]
    keys = row_fingerprints.copy()
    for k, codes in enumerate(groupings):
        keys ^= _of_groups(codes, row_fingerprints) * np.uint64(3 + 2 * k)
    rows = _break_ties(np.argsort(keys), keys, outcome, groupings)
    if factors:
        units = factors[by_size[1][0]]
        rows = rows[np.lexsort((units[rows], _of_groups(units, keys)[rows]))]

    order = np.argsort(column_fingerprints)
    if len(np.unique(column_fingerprints)) < len(order):
        probe = np.sin(np.argsort(rows))
        order = np.lexsort(
            (np.abs(matrix.mean_products(probe[None], centre)[0]) / scale, column_fingerprints)
        )
    return Order(rows, order, *by_size)


def _of_groups(codes: Indices, row_fingerprints: Fingerprints) -> Fingerprints:
    """For each row, the fingerprint of its group."""
    sums = np.zeros(len(codes), np.uint64)
    np.add.at(sums, codes, row_fingerprints)
    return sums[codes]


def _by_size(groupings: Sequence[Indices], row_fingerprints: Fingerprints) -> list[int]:
    sizes = [(-int(each.max()), int(_of_groups(each, row_fingerprints).min())) for each in groupings]
    return sorted(range(len(groupings)), key=sizes.__getitem__)


def _break_ties(rows: Indices, keys: Fingerprints, outcome: Floats, groupings: Sequence[Indices]) -> Indices:
    """Order runs of rows that share a key by their outcome, and keep groups that are copies apart."""
    if np.all(keys[rows[1:]] != keys[rows[:-1]]):
        return rows
    return np.lexsort((*groupings, outcome, keys))


@in_place
def _cell(value: Any) -> Any:
    """The grid is coarse, and off round numbers, so that rounding error does not move a value across it."""
    return np.floor(value * 251.3 + 0.377)


@in_place
def _mix(salt: np.uint64, value: float) -> np.uint64:
    bits = (salt + np.uint64(np.int64(_cell(value)))) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.uint64(bits ^ (bits >> np.uint64(29)))


@kernel
def _seed_fingerprints(outcome: Floats, weights: Floats) -> Fingerprints:
    fingerprints = np.empty(len(outcome), np.uint64)
    for i in range(len(outcome)):
        fingerprints[i] = _mix(_mix(np.uint64(1), outcome[i]), weights[i])
    return fingerprints


@kernel
def _refine(
    columns: Floats,
    centre: Floats,
    scale: Floats,
    row_fingerprints: Fingerprints,
    column_fingerprints: Fingerprints,
) -> Fingerprints:
    """Update the columns' fingerprints in place and return the rows'. Wrapping sums ignore order."""
    refined = row_fingerprints.copy()
    for j in range(len(columns)):
        column, middle, unit = columns[j], centre[j], 1.0 / scale[j]
        forward = backward = np.uint64(0)
        for i in range(len(column)):
            forward += _mix(row_fingerprints[i], (column[i] - middle) * unit)
            backward += _mix(row_fingerprints[i], (middle - column[i]) * unit)
        # A column and its negative must look alike, so each is read in the direction of its lesser one.
        column_fingerprints[j] = lesser = min(forward, backward)
        if forward != backward:
            unit = unit if forward < backward else -unit
            for i in range(len(column)):
                refined[i] += _mix(lesser, (column[i] - middle) * unit)
    return refined


def _refine_sparse(
    columns: sparse.csc_array,
    centre: Floats,
    scale: Floats,
    row_fingerprints: Fingerprints,
    column_fingerprints: Fingerprints,
) -> Fingerprints:
    """`_refine`, as if each column were all zeros, mended at its entries. The zeros fall in few cells."""
    zeros = np.append(-centre / scale, centre / scale)
    _, examples, cells = np.unique(_cell(zeros), return_index=True, return_inverse=True)
    if_empty = _totals(row_fingerprints, zeros[examples])[cells].reshape(2, -1)
    starts, rows, values = entries_of(columns)
    standardized = (values - np.repeat(centre, np.diff(starts))) / np.repeat(scale, np.diff(starts))
    return _mend(starts, rows, standardized, zeros, if_empty, row_fingerprints, column_fingerprints)


@kernel
def _totals(row_fingerprints: Fingerprints, values: Floats) -> Fingerprints:
    totals = np.zeros(len(values), np.uint64)
    for k, value in enumerate(values):
        for fingerprint in row_fingerprints:
            totals[k] += _mix(fingerprint, value)
    return totals


@kernel
def _mend(
    starts: Indices,
    rows: Indices,
    values: Floats,
    zeros: Floats,
    if_empty: Fingerprints,
    row_fingerprints: Fingerprints,
    column_fingerprints: Fingerprints,
) -> Fingerprints:
    refined, common = row_fingerprints.copy(), np.uint64(0)
    for j in range(len(column_fingerprints)):
        forward, backward = if_empty[0, j], if_empty[1, j]
        for entry in range(starts[j], starts[j + 1]):
            salt = row_fingerprints[rows[entry]]
            forward += _mix(salt, values[entry]) - _mix(salt, zeros[j])
            backward += _mix(salt, -values[entry]) - _mix(salt, -zeros[j])
        column_fingerprints[j] = lesser = min(forward, backward)
        if forward != backward:
            sign = 1.0 if forward < backward else -1.0
            at_zero = _mix(lesser, sign * zeros[j])
            common += at_zero
            for entry in range(starts[j], starts[j + 1]):
                refined[rows[entry]] += _mix(lesser, sign * values[entry]) - at_zero
    return refined + common
