"""The orthogonal score as a step function of the effect, with everything else held fixed."""

from dataclasses import dataclass

import numpy as np

from orthoqr.stats.arrays import Floats


@dataclass(frozen=True, eq=False)
class ScoreSteps:
    """Step k lies between edges[k] and edges[k + 1]."""

    edges: Floats
    total: Floats  # Σψ
    squares: Floats  # Σψ²

    @property
    def statistic(self) -> Floats:
        """n·L(α)."""
        return self.total**2 / self.squares

    def best(self) -> tuple[float, bool]:
        """The middle of the step where L is least, and whether that step ends the search.

        Among equals it is the one nearest the start.
        """
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        size = np.sqrt(self.statistic)
        tied = np.flatnonzero(size <= size.min() + 1e-9)
        step = tied[np.argmin((np.abs(middles[tied]) / np.ptp(self.edges)).round(9))]
        return float(middles[step]), step in (0, len(middles) - 1)


def score_steps(
    quantile: float, residuals: Floats, direction: Floats, instrument: Floats, low: float, high: float
) -> ScoreSteps:
    """ψ(t) = (τ − 1{residual ≤ t·direction})·instrument, for every t between low and high."""
    moves = np.abs(direction) > 1e-12
    crossing = np.divide(residuals, direction, out=np.full(len(residuals), np.inf), where=moves)
    below = np.where(moves, (crossing <= low) == (direction > 0), residuals <= 0)
    before = (quantile - below) * instrument

    rows = np.flatnonzero((crossing > low) & (crossing < high) & (instrument != 0))
    rows = rows[np.argsort(crossing[rows])]
    after = (quantile - ~below[rows]) * instrument[rows]
    total = before.sum() + np.append(0.0, np.cumsum(after - before[rows]))
    squares = before @ before + np.append(0.0, np.cumsum(after**2 - before[rows] ** 2))

    edges = np.concatenate([[low], crossing[rows], [high]])
    real = np.diff(edges) > 1e-9 * (high - low)  # rows that cross together differ only by rounding
    return ScoreSteps(np.append(edges[:-1][real], high), total[real], squares[real])


def score_root(quantile: float, residuals: Floats, direction: Floats, instrument: Floats) -> float:
    """Where Σψ(t) passes zero, for an instrument with the direction's sign. The sum then only falls.

    On tied data many rows cross at once and the sum leaps over zero. The steps on both sides are then wide,
    and the answer is the leap itself, not the middle of either.
    """
    moves = np.abs(direction) > 1e-12
    crossing, fall = residuals[moves] / direction[moves], np.abs(instrument[moves])
    highest = (quantile - np.where(moves, direction < 0, residuals <= 0)) @ instrument
    order = np.argsort(crossing)
    fallen, rounding = np.cumsum(fall[order]), 1e-9 * np.linalg.norm(instrument)
    # The two ends differ only where the sum rests on zero.
    ends = np.searchsorted(fallen, [highest - rounding, highest + rounding]).clip(max=len(order) - 1)
    return float(crossing[order[ends]].mean())
