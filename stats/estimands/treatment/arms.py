"""One arm's distribution function, as weighted rows estimate it, and its quantiles."""

from dataclasses import dataclass

import numpy as np

from orthoqr.stats.arrays import Floats


@dataclass(frozen=True, eq=False)
class Distribution:
    values: Floats  # the outcome's distinct values in this arm, ascending
    shares: Floats  # at or below each, ascending
    start: float  # below them all. The regressions move it from 0, and the last share from 1.

    @classmethod
    def of(cls, outcome: Floats, weights: Floats, start: float = 0.0) -> "Distribution":
        """Of start + Σ weights·1{y ≤ θ}. Negative weights make that fall in places, so it is rearranged."""
        values, places = np.unique(outcome[weights != 0], return_inverse=True)
        shares = np.cumsum(np.bincount(places, weights[weights != 0]), dtype=np.float64)
        return cls(values, start + np.sort(shares), start)

    def place(self, share: float) -> int:
        """Of the least value that reaches this share."""
        return min(int(np.searchsorted(self.shares, share - 1e-12)), len(self.values) - 1)

    def quantile(self, share: float) -> float:
        return float(self.values[self.place(share)])

    def mass(self, share: float) -> float:
        """Of the value at this quantile."""
        return float(np.diff(self.shares, prepend=min(self.start, self.shares[0]))[self.place(share)])

    def sparsity(self, share: float, reach: float) -> float:
        """1/f, as a difference quotient. Each value stands at the middle of its share, which bridges ties."""
        middles = (self.shares + np.append(min(self.start, self.shares[0]), self.shares[:-1])) / 2
        # The window keeps its width where it would pass an end.
        width = min(2 * reach, middles[-1] - middles[0])
        low = np.clip(share - reach, middles[0], middles[-1] - width)
        return float(np.ptp(np.interp([low, low + width], middles, self.values)) / width)

    def widest_gap(self, share: float, reach: float) -> float:
        """Between neighbouring values, from just below share − reach to just above share + reach."""
        near = self.values[max(self.place(share - reach) - 1, 0) : self.place(share + reach) + 2]
        return float(np.diff(near).max())
