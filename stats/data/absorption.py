"""Weighted least squares on fixed effects, solved directly.

The units' normal equations are diagonal, so their means are taken out. What that leaves of the other
factors' equations is factorised. Each row is first measured from the heaviest row of its unit, since an
interior-point method brings weights that span twenty orders of magnitude, and sums of those would cancel.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import kernel
from orthoqr.stats.data.dense import by_column
from orthoqr.stats.data.sparse import entries_of

#: Up to this many sparse columns, their equations are a dense matrix.
MOST_DENSE = 4000
#: The share by which a diagonal is raised. Directions that no row decides then stay where they are.
_RIDGE = 1e-14

Solve = Callable[[Floats], Floats]


class Absorption:
    """The fit on the units' indicators and on `others`, sparse columns such as the other factors' dummies."""

    def __init__(
        self,
        units: Indices,
        count: int,
        others: sparse.csr_array,
        weights: Floats,
        ridge: Floats | float = 0.0,
    ) -> None:
        self.units, self.others, self.weights = units, others, weights
        totals, self.heaviest = _totals_and_heaviest(units, count, weights)
        self.shares = np.divide(1.0, totals, out=np.zeros(count), where=totals > 0)  # of one unit of weight
        self.differences = others
        self.solve: Solve = np.copy
        if others.shape[1]:
            self.differences = others - others[self.heaviest[units]]
            self.solve = self._factorized(ridge)

    def unit_means(self, values: Floats) -> Floats:
        return self.shares * np.bincount(self.units, self.weights * values, len(self.shares))

    def coefficients(self, values: Floats) -> tuple[Floats, Floats]:
        """The fit's coefficients on the units and on the other columns."""
        of_others = np.zeros(self.others.shape[1])
        for _ in range(2):  # the second pass removes what the ridge and rounding left of the first
            left = values - self.others @ of_others
            left -= self.unit_means(left)[self.units]
            of_others += self.solve(self.others.T @ (self.weights * left))
        return self.unit_means(values - self.others @ of_others), of_others

    def remove_from(self, columns: Floats) -> Floats:
        """Replace each of these column-major columns by its residual, in place."""
        width = max(1, 2**20 // len(columns))
        for first in range(0, columns.shape[1], width):
            panel = columns[:, first : first + width]
            _remove_means(panel.T, self.units, self.weights, self.shares)
            for _ in range(2 if self.others.shape[1] else 0):
                panel -= self.others @ self.solve(self.others.T @ (self.weights[:, None] * panel))
                _remove_means(panel.T, self.units, self.weights, self.shares)
        return columns

    def residuals(self, values: Floats) -> Floats:
        return self.remove_from(values.copy()[:, None])[:, 0]

    def balanced(self, forces: Floats) -> Floats:
        """The transpose of `residuals`: what is left of a vector once its sum in every level is zero."""
        for turn in range(3 if self.others.shape[1] else 1):
            if turn:
                forces = forces - self.weights * (self.others @ self.solve(self.others.T @ forces))
            sums = np.bincount(self.units, forces, len(self.shares))
            forces = forces - self.weights * (sums * self.shares)[self.units]
        return forces

    def cross_products(self, columns: Floats, use: Indices) -> tuple[Floats, Floats]:
        """Of dense columns less their unit means: with each other, and with the sparse columns."""
        lines, root = by_column(columns), np.sqrt(self.weights)
        means = _means_of(lines, use, self.units, self.weights, self.shares)
        gram, cross = np.zeros((len(use), len(use))), np.zeros((len(use), self.others.shape[1]))
        step = max(256, 2**16 // max(len(use), 1))  # rows that stay in the cache
        for first in range(0, len(root) if len(use) else 0, step):
            block = _centred(lines, use, self.units, means, root, first, min(first + step, len(root)))
            gram += block @ block.T
            if cross.size:
                _add_products(block, root, first, *entries_of(self.differences), cross)
        return gram, cross.T

    def products_of_others(self) -> Floats:
        """Of the sparse columns less their unit means, with each other."""
        size = self.others.shape[1]
        return _within_products(*entries_of(self.differences), size, self.units, self.weights, self.shares)

    def _factorized(self, ridge: Floats | float) -> Solve:
        size = self.others.shape[1]
        if size <= MOST_DENSE or len(self.shares) == 1:
            gram = self.products_of_others()
            gram[np.diag_indices(size)] += ridge
            return factorized(gram, gram.diagonal().copy())
        n = len(self.units)
        sums = sparse.csc_array((self.weights, self.units, np.arange(n + 1)), (len(self.shares), n))
        sums = sums @ self.differences
        gram = self.differences.T @ (sparse.diags_array(self.weights) @ self.differences)
        gram = gram - sums.T @ (sparse.diags_array(self.shares) @ sums)
        diagonal = gram.diagonal() + ridge
        gram = gram + sparse.diags_array(np.where(diagonal > 0, ridge + 100 * _RIDGE * diagonal, 1.0))
        options = {"SymmetricMode": True}
        solve: Solve = splu(gram.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).solve
        return solve


def factorized(gram: Floats, sizes: Floats) -> Solve:
    """A solver for equations that may be singular. `sizes` is their diagonal before anything cancelled."""
    if not len(gram):
        return np.copy
    diagonal = gram.diagonal().copy()
    for share in _RIDGE * 100.0 ** np.arange(6):
        gram[np.diag_indices(len(gram))] = np.where(sizes > 0, diagonal + share * sizes, 1.0)
        factor, failure = lapack.dpotrf(gram.T, clean=False)
        if not failure:
            return lambda right: lapack.dpotrs(factor, right)[0] if right.size else right
    raise SolverError(
        "The equations of the fixed effects could not be solved: rounding errors are too large."
    )


@kernel
def _totals_and_heaviest(units: Indices, count: int, weights: Floats) -> tuple[Floats, Indices]:
    totals, most, heaviest = np.zeros(count), np.full(count, -1.0), np.full(count, -1)
    for i, unit in enumerate(units):
        totals[unit] += weights[i]
        if weights[i] > most[unit]:
            most[unit], heaviest[unit] = weights[i], i
    return totals, heaviest


@kernel
def _remove_means(lines: Floats, units: Indices, weights: Floats, shares: Floats) -> None:
    sums = np.empty(len(shares))
    for line in lines:
        sums[:] = 0.0
        for i, unit in enumerate(units):
            sums[unit] += weights[i] * line[i]
        for i, unit in enumerate(units):
            line[i] -= sums[unit] * shares[unit]


@kernel
def _means_of(lines: Floats, use: Indices, units: Indices, weights: Floats, shares: Floats) -> Floats:
    means = np.zeros((len(use), len(shares)))
    for place, j in enumerate(use):
        for i, unit in enumerate(units):
            means[place, unit] += weights[i] * lines[j, i]
        for unit, share in enumerate(shares):
            means[place, unit] *= share
    return means


@kernel
def _centred(
    lines: Floats, use: Indices, units: Indices, means: Floats, root: Floats, first: int, last: int
) -> Floats:
    block = np.empty((len(use), last - first))
    for place, j in enumerate(use):
        for i in range(first, last):
            block[place, i - first] = root[i] * (lines[j, i] - means[place, units[i]])
    return block


@kernel
def _add_products(
    block: Floats, root: Floats, first: int, starts: Indices, columns: Indices, values: Floats, out: Floats
) -> None:
    for i in range(block.shape[1]):
        for entry in range(starts[first + i], starts[first + i + 1]):
            column, value = columns[entry], root[first + i] * values[entry]
            for place in range(len(block)):
                out[place, column] += value * block[place, i]


@kernel
def _within_products(
    starts: Indices,
    columns: Indices,
    values: Floats,
    size: int,
    units: Indices,
    weights: Floats,
    shares: Floats,
) -> Floats:
    """The weighted cross products of sparse rows less their unit means."""
    last_row, earlier_row = np.full(len(shares), -1), np.empty(len(units), np.int64)
    for i, unit in enumerate(units):
        earlier_row[i], last_row[unit] = last_row[unit], i
    gram, sums = np.zeros((size, size)), np.zeros(size)
    seen_in, seen = np.full(size, -1), np.empty(size, np.int64)
    for unit, i in enumerate(last_row):
        count = 0
        while i >= 0:
            for entry in range(starts[i], starts[i + 1]):
                column, value = columns[entry], weights[i] * values[entry]
                if seen_in[column] != unit:
                    seen_in[column], seen[count], sums[column] = unit, column, 0.0
                    count += 1
                sums[column] += value
                for other in range(starts[i], starts[i + 1]):
                    gram[column, columns[other]] += value * values[other]
            i = earlier_row[i]
        for a in range(count):
            mean = sums[seen[a]] * shares[unit]
            for b in range(count):
                gram[seen[a], seen[b]] -= mean * sums[seen[b]]
    return gram
