"""Weighted cross products of a design's centred columns, computed as they are needed."""

from collections.abc import Sequence

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import kernel
from orthoqr.stats.data.matrix import LassoMatrix

#: Room is set aside for this many entries at first. Memory is taken only as they are written.
_FIRST_ENTRIES = 2**24
#: Up to this many rows, a wide design counts as short.
_SHORT = 300


class Gram:
    """Eₙ[weights·(x_j − m_j)(x_k − m_k)], where m holds the weighted means. The design is never copied."""

    def __init__(self, matrix: LassoMatrix, weights: Floats) -> None:
        self.matrix = matrix
        self.weights = weights
        self.means, self.diagonal = matrix.moments(weights)
        self.spread = np.sqrt(self.diagonal)
        # Zero weights can leave a column constant, but for rounding.
        self.varies = self.diagonal > 1e-24 * self.means**2 * weights.mean()
        self.all_vary, p = self.varies.all(), len(self.means)
        # The rows that have been fetched: that of column j is `_lines[_places[j]]`.
        self._lines, self._places = np.empty((0, p)), np.full(p, -1)
        self._count = 0

    def centred(self, column: int) -> Floats:
        return np.asarray(self.matrix.take([column])[:, 0] - self.means[column])

    def residual(self, target: int, support: Indices, coef: Floats) -> Floats:
        columns, signed = np.concatenate(([target], support)), np.concatenate(([1.0], -coef))
        return np.asarray(self.matrix.times(columns, signed) - self.means[columns] @ signed)

    def fetch(self, wanted: Indices | Sequence[int]) -> None:
        """Compute the missing rows in one pass over the design."""
        is_missing = self._places[wanted] < 0
        if not is_missing.any():
            return
        missing, p = np.unique(np.asarray(wanted)[is_missing]), len(self.means)
        first, self._count = self._count, self._count + len(missing)
        if self._count > len(self._lines):
            lines = np.empty((min(max(2 * self._count, _FIRST_ENTRIES // p), p), p))
            lines[:first], self._lines = self._lines[:first], lines
        # Columns are taken one at a time, since fixed effects would round them by their batch.
        self._lines[first : self._count] = self.products([self.weights * self.centred(j) for j in missing])
        self._places[missing] = np.arange(first, self._count)

    def rows(self, wanted: Indices | Sequence[int]) -> Floats:
        self.fetch(wanted)
        return self._lines.take(self._places[wanted], axis=0)

    def prepare(self, columns: Indices) -> None:
        """Blocks and slopes among these columns will be wanted soon."""
        self.fetch(columns)

    def slopes(self, target: int, support: Indices, coef: Floats) -> Floats:
        """Every column's product with the target's residual."""
        self.fetch(wanted := np.concatenate(([target], support)))
        return _less_multiples(self._lines, self._places[wanted], coef)

    def block(self, target: int, columns: Indices) -> tuple[Floats, Floats]:
        """The columns' products with each other, and with the target."""
        self.fetch(wanted := np.concatenate(([target], columns)))
        entries = self._lines[self._places[wanted, np.newaxis], columns]
        return entries[1:], entries[0]

    def products(self, vectors: Sequence[Floats], *, squared: bool = False) -> Floats:
        """Eₙ[vector·(x_j − m_j)], or the same with (x_j − m_j)²: a row per vector."""
        return self.matrix.mean_products(np.array(vectors), self.means, squared=squared)


class ShortGram(Gram):
    """For few rows and many columns. A pass over the design then costs less than keeping its products."""

    def prepare(self, columns: Indices) -> None:
        pass

    def slopes(self, target: int, support: Indices, coef: Floats) -> Floats:
        scores = self.residual(target, support, coef) * self.weights / len(self.weights)
        return self.matrix.transposed_times(scores)  # they sum to zero, so the means play no part

    def block(self, target: int, columns: Indices) -> tuple[Floats, Floats]:
        taken = self.matrix.take(wanted := np.concatenate(([target], columns))) - self.means[wanted]
        entries = taken.T * (self.weights / len(self.weights)) @ taken[:, 1:]
        return entries[1:], entries[0]


def gram_of(matrix: LassoMatrix, weights: Floats) -> Gram:
    n, p = matrix.shape
    return (ShortGram if n <= min(_SHORT, p) else Gram)(matrix, weights)


@kernel
def _less_multiples(lines: Floats, places: Indices, coef: Floats) -> Floats:
    """The first of these lines, less multiples of the others."""
    left = np.zeros(lines.shape[1])
    for a, place in enumerate(places):
        factor = -coef[a - 1] if a else 1.0
        for j in range(len(left) if factor else 0):
            left[j] += factor * lines[place, j]
    return left
