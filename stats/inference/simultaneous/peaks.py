"""All that a family's critical value and step-down need from its draws, which is a small part of them."""

from dataclasses import dataclass

import numpy as np

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.inference.simultaneous.null_draws import Draws


@dataclass(frozen=True, eq=False)
class Peaks:
    """In each draw, the effects whose error is larger than that of every effect with a smaller statistic.

    Of m effects about ln m are peaks. They are in order of draw, and then of statistic.
    """

    draw: Indices
    statistic: Floats  # the effect's own |z|
    size: Draws  # the error's, in that draw

    @classmethod
    def of(cls, statistics: Floats, draws: Draws) -> "Peaks":
        """`draws` has a row for each statistic."""
        order = np.argsort(statistics, kind="stable")
        sizes = np.abs(draws[order])
        effect, draw = np.nonzero(sizes == np.maximum.accumulate(sizes))
        return _sifted(draw, statistics[order][effect], sizes[effect, draw])

    def merged(self, other: "Peaks") -> "Peaks":
        """Those of both families together. The order in which families are merged changes nothing."""
        return _sifted(*map(np.append, vars(self).values(), vars(other).values()))

    def largest(self) -> Draws:
        """Each draw's largest error."""
        return self.size[self._is_last()]

    def reaching(self, statistics: Floats) -> Indices:
        """For ascending statistics: in how many draws an effect that is no stronger has so large an error."""
        first, after = (
            np.searchsorted(statistics, self.statistic),
            np.searchsorted(statistics, self.size, "right"),
        )
        # A peak counts until the next one of its draw takes over.
        after = np.where(self._is_last(), after, np.minimum(after, np.roll(first, -1))).clip(min=first)
        changes = [np.bincount(ends, minlength=len(statistics) + 1) for ends in (first, after)]
        return np.cumsum(np.subtract(*changes))[:-1]

    def _is_last(self) -> Flags:
        return np.asarray(np.diff(self.draw, append=-1) != 0)


def _sifted(draw: Indices, statistic: Floats, size: Draws) -> Peaks:
    order = np.lexsort((-size, statistic, draw))
    # The bits of a positive float rise with it, so one running maximum serves all the draws.
    heights = draw[order] << 32 | size[order].view(np.int32)
    kept = order[np.diff(np.maximum.accumulate(heights), prepend=-1) > 0]
    return Peaks(draw[kept], statistic[kept], size[kept])
