"""The orthogonal score as a step function of the effect, with everything else held fixed."""

from dataclasses import dataclass

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.model import TARGET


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

    def best(self) -> float:
        """The middle of the step where L is least; among equals, the one nearest the search's centre."""
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        size = np.sqrt(self.statistic)
        tied = middles[size <= size.min() + 1e-9]
        distance = np.abs(tied - (self.edges[0] + self.edges[-1]) / 2) / np.ptp(self.edges)
        return float(tied[np.argmin(distance.round(9))])

    def root(self) -> float:
        """Where a falling Σψ passes zero.

        On tied data many rows cross at once and the sum leaps over zero. The steps on both sides are then
        wide and wrong, and the answer is the leap itself.
        """
        level = 1e-9 * np.sqrt(self.squares)
        return float(self.edges[np.sum(self.total > level)] + self.edges[np.sum(self.total >= -level)]) / 2


def score_steps(
    quantile: float, residuals: Floats, direction: Floats, instrument: Floats, low: float, high: float
) -> ScoreSteps:
    """ψ(t) = (τ − 1{residual ≤ t·direction})·instrument, for every t between low and high."""
    moves = np.abs(direction) > 1e-12
    crossing = np.divide(residuals, direction, out=np.full(len(residuals), np.inf), where=moves)
    below = np.where(moves, (crossing <= low) == (direction > 0), residuals <= 0)
    before = (quantile - below) * instrument

    rows = np.flatnonzero((crossing > low) & (crossing < high))
    rows = rows[np.argsort(crossing[rows])]
    after = (quantile - ~below[rows]) * instrument[rows]
    total = before.sum() + np.append(0.0, np.cumsum(after - before[rows]))
    squares = before @ before + np.append(0.0, np.cumsum(after**2 - before[rows] ** 2))

    edges = np.concatenate([[low], crossing[rows], [high]])
    real = np.diff(edges) > 1e-9 * (high - low)  # rows that cross together differ only by rounding
    return ScoreSteps(np.append(edges[:-1][real], high), total[real], squares[real])


def score_path(partialled: Floats, *, projected: bool) -> Floats:
    """How the fitted quantile moves with the effect: along d − x'θ or, as printed, along d alone."""
    return partialled if projected else np.eye(len(partialled))[TARGET]
