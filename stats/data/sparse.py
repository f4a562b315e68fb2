"""The design as its nonzero entries. Centring would fill it in, so that is done on the way."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import kernel


@dataclass(frozen=True, eq=False)
class SparseMatrix:
    """A `Matrix` whose columns are `values` less `offsets`."""

    values: sparse.csc_array
    offsets: Floats

    @property
    def shape(self) -> tuple[int, int]:
        n, p = self.values.shape
        return n, p

    def take(self, columns: Indices | Sequence[int], out: Floats | None = None) -> Floats:
        out = np.empty((self.shape[0], len(columns)), order="F") if out is None else out
        for column, j in zip(out.T, columns, strict=True):
            entries = slice(*self.values.indptr[j : j + 2])
            column[:] = -self.offsets[j]
            column[self.values.indices[entries]] += self.values.data[entries]
        return out

    def times(self, columns: Indices, coef: Floats) -> Floats:
        return np.asarray(self.values[:, columns] @ coef - self.offsets[columns] @ coef)

    def batch_times(self, coefs: Floats) -> Floats:
        return np.asarray(coefs @ self.values.T - (coefs @ self.offsets)[..., None])

    def transposed_times(self, vectors: Floats) -> Floats:
        return np.asarray(vectors @ self.values - vectors.sum(axis=-1)[..., None] * self.offsets)

    def mean_products(self, vectors: Floats, means: Floats, *, squared: bool = False) -> Floats:
        centres = self.offsets + means
        sums = [_sums(*entries_of(self.values), centres, each, squared) for each in vectors]
        return np.array(sums) / self.shape[0]

    def moments(self, weights: Floats) -> tuple[Floats, Floats]:
        means = self.mean_products(weights[None], np.zeros(self.shape[1]))[0] / weights.mean()
        # Where the weights leave a column constant, rounding can take its variance below zero.
        return means, np.maximum(self.mean_products(weights[None], means, squared=True)[0], 0.0)

    def cluster_spread(self, scores: Floats, means: Floats, clusters: Indices) -> Floats:
        n, centres, totals = len(scores), self.offsets + means, np.bincount(clusters, scores)
        sums = sparse.csc_array((scores, clusters, np.arange(n + 1))) @ self.values
        squares = sums.power(2).sum(axis=0) - 2 * centres * (totals @ sums) + centres**2 * (totals @ totals)
        return np.asarray(np.sqrt(np.maximum(squares, 0.0) / n))

    def cross_products(self, columns: Indices, weights: Floats) -> Floats:
        values, offsets = self.values[:, columns], self.offsets[columns]
        mixed = np.outer(offsets, weights @ values - weights.sum() * offsets / 2)
        return np.asarray((values.T @ sparse.diags_array(weights) @ values).toarray() - mixed - mixed.T)

    def stored(self) -> tuple[sparse.csc_array, Floats]:
        return self.values, self.offsets

    def content(self) -> Sequence[NDArray[Any]]:
        return [
            self.values.indptr.astype(np.int64),
            self.values.indices.astype(np.int32),
            self.values.data,
            self.offsets,
        ]


def entries_of(matrix: sparse.csc_array | sparse.csr_array) -> tuple[Any, Any, Floats]:
    """For a kernel: where each line's entries start, their places in the line, and their values."""
    return matrix.indptr, matrix.indices, matrix.data


def standardized_sparse(columns: sparse.csc_array, weights: Floats) -> tuple[SparseMatrix, Floats]:
    """The matrix, and each column's standard deviation. It overwrites `columns`.

    A column that is mostly nonzero is stored centred. Its mean may dwarf its spread, as a year's does.
    """
    centre, variance = SparseMatrix(columns, np.zeros(columns.shape[1])).moments(weights)
    full = np.flatnonzero(2 * np.diff(columns.indptr) > len(weights))
    columns = with_columns(columns, full, columns[:, full].toarray() - centre[full])
    centre[full], scale = 0.0, np.sqrt(np.where(variance > 0, variance, 1.0))
    columns.data /= np.repeat(scale, np.diff(columns.indptr))
    return SparseMatrix(columns, centre / scale), scale


def with_columns(columns: sparse.csc_array, places: Indices, replacements: Floats) -> sparse.csc_array:
    p = columns.shape[1]
    order = np.arange(p)
    order[places] = p + np.arange(len(places))
    replaced = sparse.hstack([columns, sparse.csc_array(replacements)], "csc")[:, order]
    replaced.sort_indices()
    return replaced


@kernel
def _sums(
    starts: Indices, rows: Indices, values: Floats, centres: Floats, vector: Floats, squared: bool
) -> Floats:
    """Σ vector·(x_j − centre_j), or the same with its square. The zeros of a column are counted at once."""
    sums, total = np.empty(len(centres)), vector.sum()
    for j, centre in enumerate(centres):
        stored = covered = 0.0
        for entry in range(starts[j], starts[j + 1]):
            deviation = values[entry] - centre
            stored += vector[rows[entry]] * (deviation**2 if squared else deviation)
            covered += vector[rows[entry]]
        at_zero = 0.0 if starts[j + 1] - starts[j] == len(vector) else total - covered
        sums[j] = stored + at_zero * (centre**2 if squared else -centre)
    return sums
