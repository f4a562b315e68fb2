"""The design as one array in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import kernel


@dataclass(frozen=True, eq=False)
class DenseMatrix:
    """A `Matrix` whose values are stored as they are used."""

    values: Floats  # n x p, column-major

    @property
    def shape(self) -> tuple[int, int]:
        n, p = self.values.shape
        return n, p

    def take(self, columns: Indices | Sequence[int], out: Floats | None = None) -> Floats:
        # In any other mode NumPy would copy by way of a buffer.
        return np.take(self.values.T, columns, axis=0, out=None if out is None else out.T, mode="clip").T

    def times(self, columns: Indices, coef: Floats) -> Floats:
        if len(columns) * len(self.values) > 2**23:  # too large to copy
            return self.values @ np.bincount(columns, coef, self.shape[1])
        return self.values[:, columns] @ coef

    def batch_times(self, coefs: Floats) -> Floats:
        return coefs @ self.values.T

    def transposed_times(self, vectors: Floats) -> Floats:
        return vectors @ self.values

    def mean_products(self, vectors: Floats, means: Floats, *, squared: bool = False) -> Floats:
        return _products(by_column(self.values), means, vectors, squared)

    def moments(self, weights: Floats) -> tuple[Floats, Floats]:
        return column_moments(by_column(self.values), weights)

    def cluster_spread(self, scores: Floats, means: Floats, clusters: Indices) -> Floats:
        return _cluster_spread(by_column(self.values), means, scores, clusters.copy())

    def cross_products(self, columns: Indices, weights: Floats) -> Floats:
        is_whole = np.array_equal(columns, np.arange(self.shape[1])) and np.all(weights == 1)
        taken = self.values if is_whole else self.take(columns) * np.sqrt(weights)[:, None]
        return taken.T @ taken

    def stored(self) -> tuple[Floats, Floats]:
        return self.values, np.zeros(self.shape[1])

    def content(self) -> Sequence[NDArray[Any]]:
        return [self.values]


def by_column(columns: Floats) -> Floats:
    """The transpose, contiguous and read-only as Dask may deliver it, so that each kernel compiles once."""
    view = np.ascontiguousarray(columns.T, dtype=np.float64).view()
    view.flags.writeable = False
    return view


@kernel
def column_moments(columns: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted means m, and Eₙ[weights·(x − m)²], of columns laid out by `by_column`."""
    p, n = columns.shape
    means, squares, total = np.empty(p), np.empty(p), 0.0
    for weight in weights:
        total += weight
    for j in range(p):
        first = second = 0.0
        for i in range(n):
            first += weights[i] * columns[j, i]
        means[j] = mean = first / total
        for i in range(n):
            second += weights[i] * (columns[j, i] - mean) ** 2
        squares[j] = second / n
    return means, squares


@kernel
def _products(columns: Floats, means: Floats, vectors: Floats, squared: bool) -> Floats:
    """A matrix product in tiles of three columns by four vectors.

    BLAS would round each entry according to the shape of the batch. Here every entry takes the same path,
    as short tiles are filled by repeats, so a target's answer does not depend on its companions.
    """
    p, n = columns.shape
    count = len(vectors)
    out = np.empty((count, p))
    group = 4 * max(1, 2**15 // n)  # vectors that stay in the cache while the design streams past
    for first in range(0, count, group):
        for j0 in range(0, p, 3):
            j1, j2 = min(j0 + 1, p - 1), min(j0 + 2, p - 1)
            x0, x1, x2, m0, m1, m2 = columns[j0], columns[j1], columns[j2], means[j0], means[j1], means[j2]
            for k0 in range(first, min(first + group, count), 4):
                k1, k2, k3 = min(k0 + 1, count - 1), min(k0 + 2, count - 1), min(k0 + 3, count - 1)
                v0, v1, v2, v3 = vectors[k0], vectors[k1], vectors[k2], vectors[k3]
                a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = 0.0
                for i in range(n):
                    a, b, c = x0[i] - m0, x1[i] - m1, x2[i] - m2
                    if squared:
                        a, b, c = a * a, b * b, c * c
                    a0, a1, a2, a3 = a0 + a * v0[i], a1 + a * v1[i], a2 + a * v2[i], a3 + a * v3[i]
                    b0, b1, b2, b3 = b0 + b * v0[i], b1 + b * v1[i], b2 + b * v2[i], b3 + b * v3[i]
                    c0, c1, c2, c3 = c0 + c * v0[i], c1 + c * v1[i], c2 + c * v2[i], c3 + c * v3[i]
                out[k0, j0], out[k1, j0], out[k2, j0], out[k3, j0] = a0 / n, a1 / n, a2 / n, a3 / n
                out[k0, j1], out[k1, j1], out[k2, j1], out[k3, j1] = b0 / n, b1 / n, b2 / n, b3 / n
                out[k0, j2], out[k1, j2], out[k2, j2], out[k3, j2] = c0 / n, c1 / n, c2 / n, c3 / n
    return out


@kernel
def _cluster_spread(columns: Floats, means: Floats, scores: Floats, clusters: Indices) -> Floats:
    spread, sums = np.empty(len(columns)), np.empty(clusters.max() + 1)
    for j in range(len(columns)):
        sums[:] = 0.0
        for i in range(len(scores)):
            sums[clusters[i]] += (columns[j, i] - means[j]) * scores[i]
        spread[j] = np.sqrt((sums * sums).sum() / len(scores))
    return spread
