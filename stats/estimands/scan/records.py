"""What a scan's own stages return. As in `stats/records.py`, records are flat."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.records import OK, SPANNED, empty


class Status(IntEnum):
    """Why a feature has no numbers at a quantile."""

    OK = 0
    NO_FIT = 1  # the quantile's own status says why
    TOO_RARE = 2
    SPANNED = 3
    CONSTANT = 4
    MOSTLY_MISSING = 5
    NOT_FINITE = 6


STATUS_TEXTS = {
    Status.OK: OK,
    Status.TOO_RARE: "too rare: too few rows hold the feature's variation for this quantile"
    " (for a skewed one, set ranks=True)",
    Status.SPANNED: SPANNED,
    Status.CONSTANT: "constant: the feature has one value in the rows used",
    Status.MOSTLY_MISSING: "missing: more than half of the feature's values are",
    Status.NOT_FINITE: "not finite: the feature has values that are infinite, or too large to square",
}


@dataclass(frozen=True, eq=False)
class NullFit:
    """The outcome's fit on the controls alone, at one quantile."""

    quantile: float
    status: str = OK
    controls: Indices = empty(np.int64)
    start: Floats = empty(np.float64)  # the fit, on the controls' orthonormal basis
    below: NDArray[np.uint8] = empty(np.uint8)  # a bit for each row that lies below it
    on_fit: Indices = empty(np.int64)  # the rows that it passes through
    on_fit_signs: Floats = empty(np.float64)
    sign_variance: float = nan  # near τ(1 − τ)
    density_level: float = nan  # the mean of f, as refitting measures it
    offset: str = ""  # the role, if any, that is taken from the outcome
    offset_scale: float = 0.0  # times this


@dataclass(frozen=True, eq=False)
class ScannedBlock:
    """Consecutive features' numbers, in the user's units."""

    # One entry for each feature.
    mean: Floats
    deviation: Floats
    lowest: Floats
    highest: Floats
    missing: Indices
    # Flattened (feature, quantile). Where the status is not OK, the numbers are NaN.
    status: NDArray[np.integer[Any]]
    estimate: Floats
    std_error: Floats
    statistic: Floats
    p_value: Floats
    refitted: Flags
    # One for each feature again, to tell a code for a missing call from a count.
    stray: Floats  # its one value outside 0 to 2, if it has others inside; infinite if it has several
    expected_fours: Floats  # if it were a Poisson count, by its numbers of ones, twos and threes


def joined(blocks: Sequence[ScannedBlock]) -> ScannedBlock:
    names = [column.name for column in fields(ScannedBlock)]
    return ScannedBlock(*(np.concatenate([getattr(block, name) for block in blocks]) for name in names))


def part_of(block: ScannedBlock, start: int, stop: int) -> ScannedBlock:
    """These of its features."""
    columns = (getattr(block, column.name) for column in fields(ScannedBlock))
    return ScannedBlock(*(each.reshape(len(block.mean), -1)[start:stop].ravel() for each in columns))
