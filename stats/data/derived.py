"""Samples made from another. Their columns keep their numbers, so a record of one fits the other."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.data.dense import DenseMatrix
from orthoqr.stats.data.matrix import Matrix
from orthoqr.stats.data.sample import Sample, once_per_sample
from orthoqr.stats.data.sparse import SparseMatrix, standardized_sparse, with_columns
from orthoqr.stats.data.storage import extremes, on_rows
from orthoqr.stats.data.within import WithinMatrix


def with_instruments(sample: Sample, target: int) -> tuple[Sample, Indices]:
    """The sample with its instruments in the target's stead, and their columns. Without any, it is its own.

    The selections then see the instruments as targets, and the target not at all.
    """
    if "instrument" not in sample.roles:
        return sample, np.array([target])
    if target not in (known := _instrumented(sample)):
        known[target] = _in_place_of(sample, target, sample.roles["instrument"].reshape(sample.n, -1))
    return known[target], np.append(target, np.arange(sample.p, known[target].p))


@once_per_sample
def _instrumented(_: Sample) -> dict[int, Sample]:
    return {}


def _in_place_of(sample: Sample, target: int, values: Floats) -> Sample:
    """The first of the values takes the target's column, and the others follow the last."""
    values = np.column_stack([*map(sample.centred, values.T)])
    values /= np.sqrt(sample.weights @ values**2 / sample.n)
    (stored, offsets), more = sample.matrix.stored(), values.shape[1] - 1
    if isinstance(stored, np.ndarray):
        columns = np.empty((sample.n, sample.p + more), order="F")
        columns[:, : sample.p], columns[:, sample.p :] = stored, values[:, 1:]
        columns[:, target] = values[:, 0]
        matrix: Matrix = DenseMatrix(columns)
    else:
        widened = sparse.hstack([stored, sparse.csc_array(values[:, 1:])], "csc")
        offsets = np.pad(np.where(np.arange(sample.p) == target, 0.0, offsets), (0, more))
        matrix = SparseMatrix(with_columns(widened, np.array([target]), values[:, :1]), offsets)
    if sample.effects is not None:
        matrix = WithinMatrix(matrix, sample.effects, sample.weights)
    return replace(sample, matrix=matrix, scale=np.pad(sample.scale, (0, more), constant_values=1.0))


def restricted(sample: Sample, kept: Flags) -> Sample:
    """These rows of a sample without fixed effects, standardised anew. A column with one value is zero."""
    rows = np.flatnonzero(kept)
    weights, columns = (
        sample.weights[rows] / sample.weights[rows].mean(),
        on_rows(sample.matrix.stored()[0], rows),
    )
    varies = np.less(*extremes(columns))
    matrix: Matrix
    if isinstance(columns, np.ndarray):
        columns = np.asfortranarray(columns - weights @ columns / len(rows))
        scale = np.where(varies, np.sqrt(np.einsum("i,ij,ij->j", weights, columns, columns) / len(rows)), 1.0)
        columns *= varies / scale
        matrix = DenseMatrix(columns)
    else:
        columns = sparse.csc_array(columns.multiply(varies))
        columns.eliminate_zeros()
        matrix, scale = standardized_sparse(columns, weights)
    first, second = (
        None if codes is None else np.unique(codes[rows], return_inverse=True)[1]
        for codes in (sample.clusters, sample.second_clusters)
    )
    return replace(
        sample,
        outcome=sample.outcome[rows],
        matrix=matrix,
        weights=weights,
        clusters=first,
        second_clusters=second,
        scale=sample.scale * scale,
        row_order=sample.row_order[rows],
        roles={role: values[rows] for role, values in sample.roles.items()},
    )
