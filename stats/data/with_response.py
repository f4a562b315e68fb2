"""The design with one more column, so that a Lasso can take any response."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.dense import DenseMatrix
from orthoqr.stats.data.matrix import Matrix


@dataclass(frozen=True, eq=False)
class WithResponse:
    """A `LassoMatrix` whose last column is the response. The design is not copied."""

    design: Matrix
    response: DenseMatrix  # of one column

    @property
    def shape(self) -> tuple[int, int]:
        n, p = self.design.shape
        return n, p + 1

    def take(self, columns: Indices | Sequence[int], out: Floats | None = None) -> Floats:
        last = self.design.shape[1]
        taken = self.design.take(np.minimum(columns, last - 1), out)
        taken[:, np.equal(columns, last)] = self.response.values
        return taken

    def times(self, columns: Indices, coef: Floats) -> Floats:
        own = columns == self.design.shape[1]
        return np.asarray(
            self.design.times(columns[~own], coef[~own]) + coef[own].sum() * self.response.values[:, 0]
        )

    def transposed_times(self, vectors: Floats) -> Floats:
        return np.concatenate([part.transposed_times(vectors) for part in (self.design, self.response)], -1)

    def mean_products(self, vectors: Floats, means: Floats, *, squared: bool = False) -> Floats:
        return np.hstack(
            [part.mean_products(vectors, own, squared=squared) for part, own in self._with(means)]
        )

    def moments(self, weights: Floats) -> tuple[Floats, Floats]:
        means, squares = np.hstack([self.design.moments(weights), self.response.moments(weights)])
        return means, squares

    def cluster_spread(self, scores: Floats, means: Floats, clusters: Indices) -> Floats:
        return np.hstack([part.cluster_spread(scores, own, clusters) for part, own in self._with(means)])

    def _with(self, means: Floats) -> list[tuple[Matrix, Floats]]:
        return [(self.design, means[:-1]), (self.response, means[-1:])]
