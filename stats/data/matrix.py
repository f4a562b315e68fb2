"""The few operations through which the stages reach the design."""

from collections.abc import Sequence
from typing import Any, Protocol

from numpy.typing import NDArray

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.storage import Columns


class LassoMatrix(Protocol):
    """W: n rows by p columns, as far as a least-squares Lasso needs it.

    How it is stored is its own affair, so it may centre and scale on the way. Where an operation takes
    `means`, it subtracts those too. A batch of vectors has one in each row, and so has the answer.
    """

    @property
    def shape(self) -> tuple[int, int]: ...

    def take(self, columns: Indices | Sequence[int], out: Floats | None = None) -> Floats:
        """A dense, column-major copy of a few columns."""

    def times(self, columns: Indices, coef: Floats) -> Floats:
        """W[:, columns]·coef."""

    def transposed_times(self, vectors: Floats) -> Floats:
        """W'r for a batch of vectors, as fast as can be. The rounding may depend on the batch."""

    def mean_products(self, vectors: Floats, means: Floats, *, squared: bool = False) -> Floats:
        """Eₙ[r·(x_j − m_j)], or the same with (x_j − m_j)². No vector's rounding depends on its batch."""

    def moments(self, weights: Floats) -> tuple[Floats, Floats]:
        """The weighted means m, and Eₙ[weights·(x_j − m_j)²]."""

    def cluster_spread(self, scores: Floats, means: Floats, clusters: Indices) -> Floats:
        """√(Σ_g (Σ_{i in g} (x_ij − m_j)·score_i)² / n) for every column."""


class Matrix(LassoMatrix, Protocol):
    """The design, whose columns each have weighted mean 0 and variance 1."""

    def batch_times(self, coefs: Floats) -> Floats:
        """W·b for a batch of coefficients on all the columns. The rounding may depend on the batch."""

    def cross_products(self, columns: Indices, weights: Floats) -> Floats:
        """W'·diag(weights)·W among these columns."""

    def stored(self) -> tuple[Columns, Floats]:
        """An array that the quantile solver can read, and what each of its columns has above W's."""

    def content(self) -> Sequence[NDArray[Any]]:
        """Arrays that decide every entry. The cache's keys are made from them."""
