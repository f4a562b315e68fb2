"""Columns are stored dense, or sparse if they are many and mostly zeros. These few steps serve both."""

import numpy as np
from scipy import sparse

from orthoqr.stats.arrays import Floats, Indices

Columns = Floats | sparse.csc_array


def column(matrix: Columns, j: int | np.intp) -> Floats:
    if isinstance(matrix, np.ndarray):
        return matrix[:, j]
    values, entries = np.zeros(matrix.shape[0]), slice(*matrix.indptr[j : j + 2])
    values[matrix.indices[entries]] = matrix.data[entries]
    return values


def dense_columns(matrix: Columns, columns: list[int]) -> Floats:
    return matrix[:, columns] if isinstance(matrix, np.ndarray) else matrix[:, columns].toarray()


def on_rows(matrix: Columns, rows: Indices, *, overwrite: bool = False) -> Columns:
    if np.array_equal(rows, np.arange(matrix.shape[0])):
        return matrix
    if not isinstance(matrix, np.ndarray):
        return matrix[rows]
    if not overwrite or len(rows) > len(matrix):
        return matrix.T.take(rows, axis=1).T
    fewer = matrix.T.reshape(-1)[: len(rows) * matrix.shape[1]].reshape(-1, len(rows))
    for line, whole in zip(fewer, matrix.T, strict=True):
        line[:] = whole[rows]
    return fewer.T


def extremes(matrix: Columns) -> tuple[Floats, Floats]:
    """Each column's least and greatest value; NaN where it has one."""
    if isinstance(matrix, np.ndarray):
        return matrix.min(axis=0), matrix.max(axis=0)
    return matrix.min(axis=0).toarray().ravel(), matrix.max(axis=0).toarray().ravel()


def stored_values(matrix: Columns, j: int | np.intp) -> Floats:
    """A view of all that the column stores."""
    return matrix[:, j] if isinstance(matrix, np.ndarray) else matrix.data[slice(*matrix.indptr[j : j + 2])]


def packed(matrix: Columns, kept: Indices) -> Columns:
    """Only these columns. A dense matrix is overwritten, so that no second one is held."""
    if not isinstance(matrix, np.ndarray):
        return matrix[:, kept]
    for position in np.flatnonzero(kept != np.arange(len(kept))):
        matrix[:, position] = matrix[:, kept[position]]
    return matrix[:, : len(kept)]
