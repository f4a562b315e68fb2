"""Families of columns, which can matter together although none does alone.

A Lasso looks at one column at a time. It is blind to a direction in which the columns barely vary: the curve
in age and age², the difference of two measurements, a total less its parts, or the level that a factor's
dummies leave out. Families are found from the values, so it does not matter how the columns were written.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy import sparse

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.compiled import kernel
from orthoqr.stats.constants import FAMILY_LEFT, FAMILY_PREDICTORS, MOST_COMPARED
from orthoqr.stats.data.dummies import factors_among
from orthoqr.stats.data.overlap import cross_products, orthonormal
from orthoqr.stats.data.sample import Sample, once_per_sample
from orthoqr.stats.solvers.lasso import COLLINEAR

#: Less than this share of a column's sum of squares is what cross products lose to rounding.
SPANNED_BELOW = 1000 * COLLINEAR


@dataclass(frozen=True, eq=False)
class Families:
    members: sparse.csr_array  # a row for each family, with a 1 for each of its columns
    is_factor: Flags
    #: Rows of coefficients that make each family's columns orthonormal, and which family each row is of.
    bases: sparse.csr_array
    owners: Indices

    def columns(self, family: int) -> Indices:
        return self.members.indices[slice(*self.members.indptr[family : family + 2])].astype(np.int64)

    def explained(self, sample: Sample, products: Floats, without: Indices) -> Floats:
        """The sum of squares of each vector's fit on each family, from its products with every column."""
        squares, count = (self.bases @ products.T).T ** 2, len(self.is_factor)
        explained = np.array([np.bincount(self.owners, each, count) for each in squares], np.float64)
        for family in np.flatnonzero(self.members @ sample.dense(without, np.ones(len(without)))).tolist():
            others = np.setdiff1d(self.columns(family), without)
            explained[:, family] = np.sum((products[:, others] @ orthonormal(sample, others).T) ** 2, axis=1)
        return explained


@once_per_sample
def families_of(sample: Sample) -> Families:
    """Each factor's dummies, and each column with those that nearly give it."""
    factors = [tuple(each) for each in factors_among(sample) if len(each) < sample.free_rows]
    found = [np.array(each) for each in dict.fromkeys(factors + _with_predictors(sample))]
    bases = [orthonormal(sample, columns) for columns in found]
    directions = [(columns, row) for columns, basis in zip(found, bases, strict=True) for row in basis]
    return Families(
        _sparse_rows([(columns, np.ones(len(columns))) for columns in found], sample.p),
        np.arange(len(found)) < len(factors),
        _sparse_rows(directions, sample.p),
        np.repeat(np.arange(len(found)), [len(basis) for basis in bases]).astype(np.int64),
    )


def _sparse_rows(rows: list[tuple[Indices, Floats]], width: int) -> sparse.csr_array:
    columns, values = map(np.concatenate, zip((np.empty(0, np.int64), np.empty(0)), *rows, strict=True))
    starts = np.cumsum([0, *(len(places) for places, _ in rows)])
    return sparse.csr_array((values, columns, starts), (len(rows), width))


def _with_predictors(sample: Sample) -> list[tuple[int, ...]]:
    order = np.arange(sample.p)
    if sample.p > MOST_COMPARED:  # a random projection brings near copies into the same piece
        probe = np.random.default_rng(0).standard_normal(sample.n)
        order = np.argsort(np.abs(sample.matrix.transposed_times(probe)).round(6), kind="stable")
    # The share of a column's variance that chance is unlikely to explain, in all p² pairs of columns.
    beyond_chance, found = 1 - sample.p ** (-4 / sample.free_rows), []
    for piece in map(np.sort, np.array_split(order, ceil(sample.p / MOST_COMPARED))):
        products = cross_products(sample, piece) / sample.n
        rows = _predictors(products, beyond_chance, FAMILY_PREDICTORS, FAMILY_LEFT, COLLINEAR)
        found += [tuple(np.unique(piece[row[row >= 0]]).tolist()) for row in rows[rows[:, 0] >= 0]]
    return found


@kernel
def _predictors(products: Floats, least_gain: float, most: int, most_left: float, spanned: float) -> Indices:
    """A row for each column: itself, its predictors by forward selection, and what they span; then -1."""
    p = len(products)
    found = np.full((p, 2 * most + 1), -1)
    directions, left, shared = np.empty((most, p)), np.empty(p), np.empty(p)
    for j in range(p):
        for k in range(p):  # what the predictors leave of each column, and of its product with j
            left[k], shared[k] = 1.0, products[j, k]
        count = 0
        while count < most and left[j] > spanned:
            best, best_gain = -1, least_gain * left[j]
            for k in range(p):
                if shared[k] ** 2 > best_gain * left[k] and k != j and left[k] > spanned:
                    best, best_gain = k, shared[k] ** 2 / left[k] * (1 + 1e-9)
            if best < 0:
                break
            direction, length = directions[count], np.sqrt(left[best])
            for k in range(p):
                direction[k] = products[best, k] / length
            for earlier in range(count):
                along = directions[earlier, best] / length
                for k in range(p):
                    direction[k] -= along * directions[earlier, k]
            along = direction[j]
            for k in range(p):
                left[k] -= direction[k] ** 2
                shared[k] -= direction[k] * along
            count += 1
        if left[j] <= most_left:
            found[j, 0], count = j, 1
            for k in range(p):  # the predictors span themselves
                if left[k] <= 1000 * spanned and count < found.shape[1]:
                    found[j, count], count = k, count + 1
    return found
