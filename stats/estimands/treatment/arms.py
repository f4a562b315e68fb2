"""One arm's distribution function, as weighted rows estimate it, and its quantiles."""

from dataclasses import dataclass

import numpy as np

from orthoqr.stats.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Distribution:
    values: Floats  # the outcome's distinct values in this arm, ascending
    shares: Floats  # at or below each, ascending
    rows: Indices  # that have each value
    start: float  # below them all. The regressions move it from 0, and the last share from 1.

    @classmethod
    def of(cls, outcome: Floats, weights: Floats, start: float = 0.0) -> "Distribution":
        """Of start + Σ weights·1{y ≤ θ}. Negative weights make that fall in places, so it is rearranged."""
        values, places, rows = np.unique(outcome[weights != 0], return_inverse=True, return_counts=True)
        shares = np.cumsum(np.bincount(places, weights[weights != 0]), dtype=np.float64)
        return cls(values, start + np.sort(shares), rows, start)

    def place(self, share: float) -> int:
        """Of the least value that reaches this share."""
        return min(int(np.searchsorted(self.shares, share - 1e-12)), len(self.values) - 1)

    def quantile(self, share: float) -> float:
        return float(self.values[self.place(share)])

    @property
    def masses(self) -> Floats:
        return np.diff(self.shares, prepend=min(self.start, self.shares[0]))

    def ranked_below(self, outcome: Floats, share: float) -> Floats:
        """1{y ≤ θ}, where rows tied at θ count in part. Counted whole, a ceiling's would not vary."""
        place = self.place(share)
        beyond = np.clip((self.shares[place] - share) / (self.masses[place] or 1.0), 0, 1)
        return np.asarray((outcome <= self.values[place]) - beyond * (outcome == self.values[place]))

    def sparsity(self, share: float, reach: float) -> float:
        """1/f, as a difference quotient. Each value stands at the middle of its mass, which bridges ties.

        A mass flattens one side of the window, though the quantile may lie on the other. So the steeper side
        counts for more, as far as one value fills it.
        """
        middles = self.shares - self.masses / 2
        reach = min(reach, (middles[-1] - middles[0]) / 2)
        low = float(np.clip(share - reach, middles[0], middles[-1] - 2 * reach))  # the window stays inside
        slopes = np.diff(np.interp(low + reach * np.arange(3), middles, self.values)) / reach
        filled = min(self.masses[self.place(low) : self.place(low + 2 * reach) + 1].max() / reach, 1.0)
        return float((1 - filled) * slopes.mean() + filled * slopes.max())

    def widest_step(self, share: float, reach: float) -> float:
        """From a tied value to the next, from just below share − reach to just above share + reach."""
        near = slice(max(self.place(share - reach) - 1, 0), self.place(share + reach) + 2)
        is_tied = self.rows[near] > 1
        return float(np.diff(self.values[near])[is_tied[:-1] | is_tied[1:]].max(initial=0.0))
