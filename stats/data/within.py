"""The design less its fit on the fixed effects. That changes no fit which has the effects too."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.absorption import Absorption
from orthoqr.stats.data.dense import DenseMatrix
from orthoqr.stats.data.effects import FixedEffects
from orthoqr.stats.data.matrix import Matrix
from orthoqr.stats.data.storage import Columns

#: What is not linear in the columns is computed on copies of so many entries at a time.
PANEL_ENTRIES = 2**23


@dataclass(frozen=True, eq=False)
class WithinMatrix:
    """A `Matrix` of the residuals of `plain` on the effects, by least squares with these weights."""

    plain: Matrix
    effects: FixedEffects
    weights: Floats

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker makes its own factorisation."""
        return WithinMatrix, (self.plain, self.effects, self.weights)

    @cached_property
    def absorption(self) -> Absorption:
        return Absorption(self.effects.units, self.effects.levels[0], self.effects.dummies, self.weights)

    @property
    def shape(self) -> tuple[int, int]:
        return self.plain.shape

    def take(self, columns: Indices | Sequence[int], out: Floats | None = None) -> Floats:
        return self.absorption.remove_from(self.plain.take(columns, out))

    def times(self, columns: Indices, coef: Floats) -> Floats:
        return self.absorption.residuals(self.plain.times(columns, coef))

    def batch_times(self, coefs: Floats) -> Floats:
        return self.absorption.remove_from(np.asfortranarray(self.plain.batch_times(coefs).T)).T

    def transposed_times(self, vectors: Floats) -> Floats:
        return self.plain.transposed_times(np.apply_along_axis(self.absorption.balanced, -1, vectors))

    def mean_products(self, vectors: Floats, means: Floats, *, squared: bool = False) -> Floats:
        if squared:
            return np.hstack(
                [each.mean_products(vectors, means[j], squared=True) for j, each in self._panels()]
            )
        balanced = np.array([*map(self.absorption.balanced, vectors)])
        return self.plain.mean_products(balanced, 0 * means) - np.outer([*map(np.mean, vectors)], means)

    def moments(self, weights: Floats) -> tuple[Floats, Floats]:
        means, squares = np.hstack([panel.moments(weights) for _, panel in self._panels()])
        return means, squares

    def cluster_spread(self, scores: Floats, means: Floats, clusters: Indices) -> Floats:
        return np.hstack([panel.cluster_spread(scores, means[j], clusters) for j, panel in self._panels()])

    def cross_products(self, columns: Indices, weights: Floats) -> Floats:
        if len(parts := self._parts(columns)) == 1:
            return (taken := self.take(columns) * np.sqrt(weights)[:, None]).T @ taken
        return np.vstack([self.transposed_times(weights * self.take(part).T)[:, columns] for part in parts])

    def stored(self) -> tuple[Columns, Floats]:
        return self.plain.stored()

    def content(self) -> Sequence[NDArray[Any]]:
        return [*self.plain.content(), *self.effects.codes]

    def _parts(self, columns: Indices) -> list[Indices]:
        return np.array_split(columns, min(len(columns), ceil(self.shape[0] * len(columns) / PANEL_ENTRIES)))

    def _panels(self) -> Iterator[tuple[Indices, DenseMatrix]]:
        parts = self._parts(np.arange(self.shape[1]))
        for part in parts:
            yield part, self._whole if len(parts) == 1 else DenseMatrix(self.take(part))

    @cached_property
    def _whole(self) -> DenseMatrix:
        return DenseMatrix(self.take(np.arange(self.shape[1])))
