"""From checked arrays to the `Sample` that every stage sees."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import kernel
from orthoqr.stats.data.basis import untangle
from orthoqr.stats.data.dense import DenseMatrix, by_column, column_moments
from orthoqr.stats.data.effects import FixedEffects
from orthoqr.stats.data.ordering import canonical_order
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.data.sparse import SparseMatrix, standardized_sparse, with_columns
from orthoqr.stats.data.storage import Columns
from orthoqr.stats.data.within import WithinMatrix

#: The effects absorb a column if they leave less than this share of its standard deviation.
_ABSORBED = 1e-10
_CACHED_CELLS = 2**17


def prepare_sample(
    outcome: Floats,
    columns: Columns,
    *,
    weights: Floats | None = None,
    clusters: Indices | None = None,
    absorb: Sequence[Indices] = (),
    always: Sequence[int] = (),
    targets: Sequence[int] = (),
    roles: Mapping[str, Floats] | None = None,
    overwrite: bool = False,
) -> Sample:
    """Standardise and order checked data: all finite, no constant column, positive weights.

    `columns` is copied once, unless it is column-major and ours to `overwrite`. Columns in `always` that
    nearly span each other are rewritten to the same span, unless they are among `targets`. `clusters` has two
    rows for two-way clusters. Columns that the factors in `absorb` span are left out.
    """
    outcome = np.asarray(outcome, dtype=np.float64)
    if isinstance(columns, np.ndarray):
        columns = (np.asfortranarray if overwrite else partial(np.array, order="F"))(columns, np.float64)
    weights = np.ones(len(outcome)) if weights is None else weights / np.sort(weights).mean()
    clusterings = [] if clusters is None else _coded(np.atleast_2d(clusters))
    factors = _coded(absorb)
    roles = dict(sorted((roles or {}).items()))
    of_roles = np.column_stack([outcome, *roles.values()]).T[1:]
    of_roles[np.isinf(of_roles)] = 0.0  # a row may have no limit
    order = canonical_order(
        outcome, [each for each in of_roles if np.ptp(each)], columns, weights, clusterings, factors
    )
    weights = weights[order.rows]

    matrix, centre, scale = _standardized(columns, order.rows, order.columns, weights)
    as_given: dict[int, Floats] = {}
    if len(always) > 1:
        matrix, as_given = _untangled(
            matrix, np.flatnonzero(np.isin(order.columns, np.setdiff1d(always, targets))), weights
        )
    clusterings = [_numbered_by_first_row(clusterings[k][order.rows]) for k in order.clusterings[::-1]]
    sample = Sample(
        outcome=outcome[order.rows],
        matrix=matrix,
        weights=weights,
        clusters=clusterings[0] if clusterings else None,
        always=np.flatnonzero(np.isin(order.columns, always)),
        scale=scale,
        row_order=order.rows,
        column_order=order.columns,
        second_clusters=clusterings[1] if len(clusterings) > 1 else None,
        factor_order=order.factors,
        roles={role: values[order.rows] for role, values in roles.items()},
        location=centre / scale,
        as_given=as_given,
    )
    if not factors:
        return sample
    effects = FixedEffects.of([_numbered_by_first_row(factors[k][order.rows]) for k in order.factors])
    return _absorbing(sample, matrix, effects)


def _coded(factors: Sequence[Indices] | Indices) -> list[Indices]:
    return [np.unique(labels, return_inverse=True)[1] for labels in factors]


def _standardized(
    columns: Columns, rows: Indices, order: Indices, weights: Floats
) -> tuple[DenseMatrix | SparseMatrix, Floats, Floats]:
    """Measured once they are in order, so that not even the rounding depends on the user's order of rows."""
    if not isinstance(columns, np.ndarray):
        ordered = sparse.csc_array(columns[:, order].tocsr()[rows])
        centres = weights @ ordered / weights.sum()
        matrix, scale = standardized_sparse(ordered, weights)
        return matrix, centres, scale
    _reorder(columns.T, rows, order)
    centres, scale, step = np.empty(len(order)), np.empty(len(order)), max(1, _CACHED_CELLS // len(rows))
    for first in range(0, len(order), step):
        panel = columns[:, first : first + step]
        centre, variance = column_moments(by_column(panel), weights)
        centres[first : first + step], scale[first : first + step] = centre, np.sqrt(variance)
        panel -= centre
        panel /= scale[first : first + step]
    return DenseMatrix(columns), centres, scale


def _untangled(
    matrix: DenseMatrix | SparseMatrix, fixed: Indices, weights: Floats
) -> tuple[DenseMatrix | SparseMatrix, dict[int, Floats]]:
    """With the columns that it rewrites, as they were."""
    block = matrix.take(fixed)
    changed = untangle(block, weights)
    before = dict(zip(fixed[changed].tolist(), matrix.take(fixed[changed]).T, strict=True))
    if isinstance(matrix, DenseMatrix):
        matrix.values[:, fixed[changed]] = block[:, changed]
        return matrix, before
    matrix.offsets[fixed[changed]] = 0.0
    return replace(matrix, values=with_columns(matrix.values, fixed[changed], block[:, changed])), before


def _absorbing(sample: Sample, matrix: DenseMatrix | SparseMatrix, effects: FixedEffects) -> Sample:
    """Each column in units of what the effects leave of it, which is all that can tell its coefficient."""
    spread = np.sqrt(WithinMatrix(matrix, effects, sample.weights).moments(sample.weights)[1])
    kept = np.flatnonzero(spread > _ABSORBED)
    if isinstance(matrix, DenseMatrix):
        for place, j in enumerate(kept):
            matrix.values[:, place] = matrix.values[:, j] / spread[j]
        matrix = DenseMatrix(matrix.values[:, : len(kept)])
    else:
        values = matrix.values[:, kept]
        values.data /= np.repeat(spread[kept], np.diff(values.indptr))
        matrix = SparseMatrix(values, matrix.offsets[kept] / spread[kept])
    return replace(
        sample,
        matrix=WithinMatrix(matrix, effects, sample.weights),
        always=np.flatnonzero(np.isin(kept, sample.always)),
        scale=(sample.scale * spread)[kept],
        column_order=sample.column_order[kept],
        location=sample.location[kept] / spread[kept],
        as_given={
            place: sample.as_given[j] / spread[j]
            for place, j in enumerate(kept.tolist())
            if j in sample.as_given
        },
    )


@kernel
def _reorder(columns: Floats, rows: Indices, order: Indices) -> None:
    """In place, along each cycle of the order."""
    is_placed, first = np.zeros(len(order), np.bool_), np.empty(len(rows))
    for start in range(len(order)):
        position = start
        if not is_placed[start]:
            for i in range(len(rows)):
                first[i] = columns[start, i]
        while not is_placed[position]:
            source = first if order[position] == start else columns[order[position]]
            for i in range(len(rows)):
                columns[position, i] = source[rows[i]]
            is_placed[position], position = True, order[position]


def _numbered_by_first_row(codes: Indices) -> Indices:
    first_rows = np.unique(codes, return_index=True)[1]
    return np.argsort(np.argsort(first_rows))[codes]
