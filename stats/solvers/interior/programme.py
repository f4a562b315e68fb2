"""A quantile regression as the interior-point method sees it, and its normal equations.

A penalty is one more row, λ·|b| = 2λ·ρ_½(0 − b). With A the design of all the rows, the dual programme is
to maximise Σ width·a·y where A'(width·a) = 0 and each a lies between its row's quantile less 1 and that
quantile. Coefficients run over the sparse columns, then the dense ones, then the units.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.absorption import Absorption, factorized


@dataclass(frozen=True, eq=False)
class Programme:
    units: Indices
    n_units: int
    others: sparse.csr_array
    columns: Floats  # column-major, and read in place
    use: Indices
    penalized: Indices  # the coefficients that have a row of their own
    entries: Floats  # the one entry in each of those rows
    outcome: Floats  # this and the next two run over the data's rows, and then the penalties'
    widths: Floats
    quantiles: Floats

    @property
    def n(self) -> int:
        return len(self.units)

    @property
    def n_slopes(self) -> int:
        return int(self.others.shape[1]) + len(self.use)

    def times(self, coef: Floats) -> Floats:
        """A·coef."""
        fitted = self.slopes_times(coef[: self.n_slopes])
        fitted[: self.n] += coef[self.n_slopes :][self.units]
        return fitted

    def normal_equations(self, weights: Floats) -> Callable[[Floats], tuple[Floats, Floats]]:
        return NormalEquations(self, weights).solve

    def slopes_times(self, slopes: Floats) -> Floats:
        fitted, split = np.empty(len(self.outcome)), self.others.shape[1]
        dense = np.zeros(self.columns.shape[1])
        dense[self.use] = slopes[split:]
        np.matmul(self.columns, dense, out=fitted[: self.n])
        if split:
            fitted[: self.n] += self.others @ slopes[:split]
        fitted[self.n :] = self.entries * slopes[self.penalized]
        return fitted

    def slope_sums(self, forces: Floats) -> Floats:
        """A'forces, without the units' part."""
        rows = forces[: self.n]
        sums = (rows @ self.columns)[self.use]
        if self.others.shape[1]:
            sums = np.append(self._others_transposed @ rows, sums)
        sums[self.penalized] += self.entries * forces[self.n :]
        return sums

    def unit_sums(self, forces: Floats) -> Floats:
        return np.bincount(self.units, forces[: self.n], self.n_units).astype(np.float64, copy=False)

    def within_products(self) -> tuple[Floats, Floats]:
        """Of the slopes' columns less their unit means: with each other, and with the outcome."""
        n, forces = self.n, np.zeros(len(self.outcome))
        absorption = Absorption(self.units, self.n_units, self.others, self.widths[:n])
        gram, cross = absorption.cross_products(self.columns, self.use)
        forces[:n] = self.outcome[:n] - absorption.unit_means(self.outcome[:n])[self.units]
        gram = np.block([[absorption.products_of_others(), cross], [cross.T, gram]])
        return gram, self.slope_sums(self.widths * forces)

    @cached_property
    def sizes(self) -> Floats:
        """Σ width·|x| of each slope's column: what its sums are rounded in proportion to."""
        weights = self.widths[: self.n]
        dense = [weights @ np.abs(self.columns[:, j]) for j in self.use]
        return np.append(abs(self.others).T @ weights, dense)

    @cached_property
    def _others_transposed(self) -> sparse.csc_array:
        return self.others.T


class NormalEquations:
    """A'ΘA·step = A'forces, by elimination: first the units, then the sparse columns."""

    def __init__(self, programme: Programme, weights: Floats) -> None:
        self._programme = programme
        n, split = programme.n, programme.others.shape[1]
        ridge = np.zeros(programme.n_slopes)
        ridge[programme.penalized] = programme.entries**2 * weights[n:]
        self._absorption = Absorption(
            programme.units, programme.n_units, programme.others, weights[:n], ridge[:split]
        )
        gram, cross = self._absorption.cross_products(programme.columns, programme.use)
        gram[np.diag_indices(len(gram))] += ridge[split:]
        self._multiples = self._absorption.solve(cross)
        self._solve = factorized(gram - cross.T @ self._multiples, gram.diagonal())

    def solve(self, forces: Floats) -> tuple[Floats, Floats]:
        """The step, and A times it."""
        programme, absorption = self._programme, self._absorption
        n, split = programme.n, programme.others.shape[1]
        of_units = programme.unit_sums(forces) * absorption.shares
        within = forces.copy()
        within[:n] -= absorption.weights * of_units[programme.units]
        of_others, of_dense = np.split(programme.slope_sums(within), [split])
        dense = self._solve(of_dense - of_others @ self._multiples)
        slopes = np.append(absorption.solve(of_others) - self._multiples @ dense, dense)
        moves = programme.slopes_times(slopes)
        of_units -= absorption.unit_means(moves[:n])
        moves[:n] += of_units[programme.units]
        return np.append(slopes, of_units), moves
