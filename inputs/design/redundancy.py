"""Recognise constants, and copies of a column in other units or from another origin."""

import numpy as np

from orthoqr.stats.arrays import Flags, Floats
from orthoqr.stats.data.storage import Columns, column

_EPSILON = float(np.finfo(np.float64).eps)
_BLOCK = 1 << 17  # values shifted at a time, so that no second design is held


def is_constant(low: Floats, high: Floats) -> Flags:
    """Whether values between these ends differ by rounding alone, as 0.1 + 0.2 and 0.3 do."""
    return high / 2 - low / 2 <= 2 * _EPSILON * np.maximum(-low, high)


class Shapes:
    """A matrix's columns, seen without their units and origins.

    Rescaled to [0, 1], a copy of z is z or 1 − z. Both have the same product, up to sign, with a vector that
    sums to zero, so only columns whose products nearly agree need to be compared.
    """

    def __init__(self, matrix: Columns, low: Floats, high: Floats) -> None:
        self._matrix, self._low = matrix, low
        self.constant = is_constant(low, high)
        self._span = np.where(self.constant, 1.0, high - low)
        # A far origin leaves fewer digits to compare.
        self._tolerance = np.clip(32 * _EPSILON * np.maximum(-low, high) / self._span, 1e-12, 1e-6)
        n, p = matrix.shape
        probe = np.random.default_rng(0).random((n,))
        probe -= probe.mean()
        self._probe = probe / np.abs(probe).sum()
        if isinstance(matrix, np.ndarray):
            step = max(1, _BLOCK // n)
            products = [
                self._probe @ (matrix[:, j : j + step] - low[j : j + step]) for j in range(0, p, step)
            ]
        else:
            products = [self._probe @ matrix]
        self._fingerprints = np.abs(np.concatenate([[], *products])) / self._span

    def copies(self) -> list[list[int]]:
        """The groups of columns that are copies of one another, each in ascending order."""
        varying = np.flatnonzero(~self.constant)
        order = varying[np.argsort(self._fingerprints[varying])]
        fingerprints, tolerance = self._fingerprints[order], self._tolerance[order]
        starts = np.searchsorted(fingerprints, fingerprints - tolerance)
        stops = np.searchsorted(fingerprints, fingerprints + tolerance, side="right")
        group = np.arange(len(self._low))
        for position in np.flatnonzero(stops - starts > 1):
            j, near = order[position], order[starts[position] : stops[position]]
            for k in near[group[near] != group[j]]:
                if group[k] != group[j] and self._matches(j, self._rescaled(k)):
                    group[group == group[k]] = group[j]
        return [np.flatnonzero(group == label).tolist() for label in np.flatnonzero(np.bincount(group) > 1)]

    def copies_of(self, values: Floats) -> list[int]:
        """The columns that are copies of a vector that is not constant."""
        shape = (values - values.min()) / np.ptp(values)
        near = np.abs(self._fingerprints - abs(self._probe @ shape)) <= self._tolerance
        return [j for j in np.flatnonzero(near & ~self.constant).tolist() if self._matches(j, shape)]

    def _rescaled(self, j: int) -> Floats:
        shape: Floats = (column(self._matrix, j) - self._low[j]) / self._span[j]
        return shape

    def _matches(self, j: int, shape: Floats) -> bool:
        own = self._rescaled(j)
        return bool(min(np.abs(own - shape).max(), np.abs(own + shape - 1).max()) <= self._tolerance[j])
