"""The outcome's own quantile and its density, and how each row moves them."""

from dataclasses import dataclass
from math import nan

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.bandwidth import hall_sheather
from orthoqr.stats.constants import WIDEST_WINDOW
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.records import BEYOND_THE_DATA, OK
from orthoqr.stats.summaries import effective_rows, observed_quantiles


@dataclass(frozen=True, eq=False)
class Marginal:
    """θ, and f as the share of rows between the quantiles at τ ∓ b, over their distance."""

    quantile: float
    status: str = OK
    value: float = nan  # θ
    low: float = nan
    high: float = nan
    bandwidth: float = nan  # b
    density: float = nan  # f
    narrow_density: float = nan  # at half of b
    wide_density: float = nan  # and at twice b
    tied: float = nan  # the share of rows at θ
    heaviest: float = nan  # the value in the window that most rows share
    mass: float = nan  # and their share

    def below(self, sample: Sample) -> Floats:
        return (sample.outcome <= self.value).astype(np.float64)

    def kernel(self, sample: Sample) -> Floats:
        """Its mean is the density."""
        return ((self.low < sample.outcome) & (sample.outcome <= self.high)) / (self.high - self.low)

    @property
    def bend(self) -> float:
        """How fast log(1/f) grows with τ."""
        return 2 * (self.high + self.low - 2 * self.value) / (self.bandwidth * (self.high - self.low))


def marginal_at(sample: Sample, quantile: float) -> Marginal:
    if not sample.reaches(quantile):
        return Marginal(quantile, BEYOND_THE_DATA)
    outcome, weights, widest = sample.outcome, sample.weights, WIDEST_WINDOW * min(quantile, 1 - quantile)
    bandwidth = min(hall_sheather(effective_rows(weights), quantile), widest)
    reaches = np.array([bandwidth, bandwidth / 2, min(2 * bandwidth, widest)])
    value, *ends = observed_quantiles(outcome, weights, [quantile, *quantile - reaches, *quantile + reaches])
    lows, highs, tied = ends[:3], ends[3:], float(weights @ (outcome == value) / sample.n)
    is_top = value == outcome.max()  # every row is then at or below θ, and there is nothing to regress
    if is_top and np.count_nonzero(outcome == value) == 1:
        return Marginal(quantile, BEYOND_THE_DATA)
    if is_top or lows[0] == highs[0]:
        status = f"no density: the outcome has a point mass at this quantile ({tied:.0%} of the rows)"
        return Marginal(quantile, status, value, tied=tied)
    density, narrow, wide = (
        weights @ ((low < outcome) & (outcome <= high)) / sample.n / (high - low or nan)
        for low, high in zip(lows, highs, strict=True)
    )
    inside = (lows[0] <= outcome) & (outcome <= highs[0])
    values, places = np.unique(outcome[inside], return_inverse=True)
    masses = np.bincount(places, weights[inside]) / sample.n * (np.bincount(places) > 1)
    window = lows[0], highs[0], bandwidth, density, narrow, wide
    return Marginal(quantile, OK, value, *window, tied, values[masses.argmax()], masses.max())
