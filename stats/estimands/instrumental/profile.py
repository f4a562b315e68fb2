"""The test along the whole line, from few fits: it is read only where that can change the answer."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import atan, pi

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.estimands.instrumental.score_test import InstrumentTest, Reading

#: The angle that stands for infinity.
FARTHEST = atan(1e4)
#: In the half turn. The first is odd, since at zero the fit has a row to spare and its signs are not unique.
_FIRST_GAPS, _FINEST_GAPS = 7, 28
#: Between two readings the sums wander as a Brownian bridge does. So many of its deviations are allowed for.
_WANDERING = 3.0
#: In standard errors, how nearly the estimate and the region's ends are located.
_ESTIMATE_PRECISION, _END_PRECISION = 0.005, 0.03
_MOST_ROUNDS = 30

#: Points between readings: the gaps that they are in, and how far along each.
Places = tuple[Indices, Floats]


@dataclass(frozen=True, eq=False)
class Path:
    """Standardised sums, a row for each angle that was read. Between two they are taken to be linear."""

    angles: Floats
    sums: Floats

    @cached_property
    def lengths(self) -> Floats:
        return np.asarray(np.linalg.norm(self.sums, axis=1))

    @cached_property
    def rises(self) -> Floats:
        return np.asarray(np.linalg.norm(np.diff(self.sums, axis=0), axis=1).clip(1e-12))

    @cached_property
    def _lines(self) -> tuple[Floats, Floats]:
        """The share of each gap at which its line comes nearest to zero, and its distance there."""
        starts, steps = self.sums[:-1], np.diff(self.sums, axis=0)
        shares = -np.sum(starts * steps, axis=1) / self.rises**2
        return shares, np.linalg.norm(starts + shares[:, None] * steps, axis=1)

    @cached_property
    def shortest(self) -> Floats:
        """The least length in each gap."""
        shares, distances = self._lines
        return np.asarray(np.hypot(distances, self.rises * (shares.clip(0, 1) - shares)))

    def angles_at(self, places: Places) -> Floats:
        gaps, shares = places
        return np.asarray(self.angles[gaps] + shares * np.diff(self.angles)[gaps])

    def root(self) -> Places:
        """The most central one; or without any, where the length is least."""
        gap = np.lexsort((np.abs(self.angles[:-1] + self.angles[1:]), self.shortest.round(9)))[:1]
        return gap, self._lines[0][gap].clip(0, 1)

    def crossings(self, length: float) -> Places:
        """Where the sums have this length, in ascending order."""
        (shares, distances), is_out = self._lines, self.lengths >= length
        is_crossed = (self.shortest < length) | ~is_out[:-1] | ~is_out[1:]
        gaps, sides = np.nonzero(np.column_stack([is_out[:-1] & is_crossed, is_out[1:] & is_crossed]))
        half = np.sqrt(np.maximum(length**2 - distances**2, 0)) / self.rises
        return gaps, (shares[gaps] + (2 * sides - 1) * half[gaps]).clip(0, 1)


class Profile:
    def __init__(self, test: InstrumentTest) -> None:
        self.test, self._sums = test, dict[float, Floats]()
        for angle in sorted(np.linspace(-pi / 2, pi / 2, _FIRST_GAPS + 1), key=abs):
            self.read(angle)

    def read(self, angle: float) -> Reading:
        reading = self.test.read(angle := float(np.clip(angle, -FARTHEST, FARTHEST)))
        self._sums[angle] = np.append(reading.combined, reading.standardized)
        return reading

    def combined(self) -> Path:
        """Of the first stage's one combination of the instruments."""
        return self._path(slice(1))

    def separate(self) -> Path:
        """Of each instrument. The squared length is the test's statistic."""
        return self._path(slice(1, None))

    def estimate(self) -> float:
        """As an angle."""
        self._settle(self.combined, Path.root, _ESTIMATE_PRECISION)
        return float((path := self.combined()).angles_at(path.root())[0])

    def region(self, critical: float) -> Floats:
        """The ends of the pieces in which the statistic is below the critical value, in ascending order."""
        self._survey(length := critical**0.5)
        self._settle(self.separate, lambda path: path.crossings(length), _END_PRECISION)
        path = self.separate()
        ends, is_open = self.test.effects_at(path.angles_at(path.crossings(length))), path.lengths < length
        return np.concatenate([[-np.inf] * int(is_open[0]), ends, [np.inf] * int(is_open[-1])])

    def _path(self, columns: slice) -> Path:
        angles = sorted(self._sums)
        return Path(np.array(angles), np.array([self._sums[angle][columns] for angle in angles]))

    def _survey(self, length: float) -> None:
        """Halve the wide gaps in which the sums might pass this length unseen."""
        while True:
            widths, quantile = np.diff((path := self.separate()).angles), self.test.quantile
            margin = _WANDERING * np.sqrt(widths / (4 * pi * quantile * (1 - quantile)))
            longest = np.maximum(path.lengths[:-1], path.lengths[1:])
            might_pass = (path.shortest - margin < length) & (length < longest + margin)
            if not (wide := might_pass & (widths > 1.01 * pi / _FINEST_GAPS)).any():
                return
            for angle in (path.angles[:-1] + widths / 2)[wide]:
                self.read(angle)

    def _settle(self, follow: Callable[[], Path], find: Callable[[Path], Places], precision: float) -> None:
        """Read at the places found, until each has a reading beside it or lies at a jump."""
        for _ in range(_MOST_ROUNDS):
            gaps, shares = find(path := follow())
            steepest = 2 * max(path.lengths.max(), 1.0)
            rises = np.minimum(path.rises, steepest * np.diff(path.angles))[gaps]
            if not (far := rises * np.minimum(shares, 1 - shares) > precision).any():
                return
            for angle in path.angles_at((gaps[far], shares[far].clip(0.05, 0.95))):
                self.read(angle)
