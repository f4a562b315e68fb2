"""What a feature's stored values tell before any test: their range, and any one that cannot be a call."""

from math import inf, nan
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from orthoqr.stats.arrays import Floats
from orthoqr.stats.compiled import kernel

#: What a `ScannedBlock` keeps of each feature.
SUMMARY = np.dtype(
    [
        *((name, float) for name in ("mean", "deviation", "lowest", "highest", "stray", "expected_fours")),
        ("missing", np.int64),
    ]
)


@kernel
def extent(values: Any, code: float) -> tuple[float, float, float, float]:
    """The `lowest`, `highest`, `stray` and `expected_fours` of a `ScannedBlock`."""
    lowest, highest = inf, -inf
    ones = twos = threes = inside = outside = at_lowest = at_highest = 0
    for i in range(len(values)):
        value = nan if values[i] == code else np.float64(values[i])
        lowest, highest = value if value < lowest else lowest, value if value > highest else highest
    for i in range(len(values)):  # without a branch, so that it vectorises
        value = nan if values[i] == code else np.float64(values[i])
        ones, twos, threes = ones + (value == 1), twos + (value == 2), threes + (value == 3)
        inside, outside = inside + ((value > 0) & (value <= 2)), outside + ((value < 0) | (value > 2))
        at_lowest, at_highest = at_lowest + (value == lowest), at_highest + (value == highest)
    at_ends = at_lowest * (lowest < 0) + at_highest * (highest > (3 if lowest < 0 else 2))
    stray = (
        nan if not (inside and outside) else inf if outside > at_ends else lowest if lowest < 0 else highest
    )
    from_twos = twos * (twos - 1) * (twos - 2) / (3 * (ones + 1) * (ones + 2))
    fours = max(from_twos, 0.75 * threes * (threes - 1) / (twos + 1))
    return (lowest, highest, stray, fours) if lowest <= highest else (nan, nan, nan, 0.0)


def normal_scores(values: NDArray[Any], code: float) -> Floats:
    """Blom's, from the mean rank of tied values. What is missing becomes NaN."""
    scores, is_there = np.full(len(values), nan), (values == values) & (values != code)
    _, places, counts = np.unique(values[is_there], return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    scores[is_there] = ndtri((ranks - 3 / 8) / (len(places) + 1 / 4))[places]
    return scores
