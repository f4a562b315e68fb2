"""What each stage returns.

Records are small and flat (numbers, strings and one-dimensional arrays), so that the store can hold any of
them as named columns. Vectors with an entry per row are rebuilt from them. Column numbers refer to
`Sample.matrix`, and coefficients to those standardised columns unless a comment says otherwise.
"""

from dataclasses import dataclass, field
from enum import IntFlag
from math import inf, nan
from typing import Any

import numpy as np

from orthoqr.stats.arrays import Flags, Floats, Indices, Roots

OK = "ok"
SPANNED = "not identified: the controls span the target"
INSTRUMENT_SPANNED = "not identified: the controls span the instrument"
ABSORBED = "not identified: the fixed effects absorb the target"
BEYOND_THE_DATA = "too few rows: less than one is expected beyond this quantile"


class NotEstimable(Exception):
    """One effect has no estimate. The message becomes its row's status."""

    def __init__(self, status: str, spanning: Indices | None = None) -> None:
        super().__init__(status)
        self.spanning = np.empty(0, np.int64) if spanning is None else spanning


def empty(dtype: type) -> Any:
    """A field whose default is an array without entries."""
    return field(default_factory=lambda: np.empty(0, dtype))


class Reason(IntFlag):
    """Why a control is in the final fit. Several reasons can hold at once."""

    OUTCOME = 1  # stages 1 and 2: it predicts the outcome
    TARGET = 2  # stage 4: it predicts the target
    RESELECTION = 4  # only in what earlier releases stored
    ALWAYS = 8
    FULL = 16  # the method selects nothing
    JOINT = 32  # the search: it predicts what the others leave of the outcome and the target


@dataclass(frozen=True, eq=False)
class SparseFit:
    """Stages 1 and 2: a fitted quantile, intercept + columns[:, support] @ coef."""

    quantile: float
    penalty: float  # λ_u
    intercept: float
    support: Indices
    coef: Floats
    loadings: Floats = empty(np.float64)  # each column's multiple of λ_u; empty in a refit
    median_residual: float = nan  # of the penalised fit, in absolute value


@dataclass(frozen=True, eq=False)
class Density:
    """Stage 3: 1/f = intercept + columns[:, support] @ coef, held between floor and ceiling."""

    quantile: float
    bandwidth: float  # h
    status: str = OK
    intercept: float = nan
    support: Indices = empty(np.int64)
    coef: Floats = empty(np.float64)
    floor: float = 0.0
    ceiling: float = inf
    vanishes_below: float = 0.0  # rows whose 1/f is no more than this get f = 0
    crossed: int = 0  # rows where the fitted quantiles, once shrunk, are in the wrong order
    clipped: int = 0
    supplied: Floats = empty(np.float64)  # the user's own f, which replaces the formula


@dataclass(frozen=True, eq=False)
class WeightedLasso:
    """Stage 4: the penalised regression of one target on the other columns."""

    quantile: float
    target: int
    status: str = OK
    support: Indices = empty(np.int64)  # S
    coef: Floats = empty(np.float64)  # θ̂
    weighted: bool = True  # by the density
    solves: int = 0
    joint: Indices = empty(np.int64)  # empty; kept for programs that read this stage's columns


@dataclass(frozen=True, eq=False)
class CommonFit:
    """One method's fit of all the targets at one quantile, as effects along the directions of their span."""

    method: str
    quantile: float
    status: str = "no target has an estimate"
    targets: Indices = empty(np.int64)
    transform: Floats = empty(np.float64)  # flattened (target, direction): their effects, in the user's units
    estimates: Floats = empty(np.float64)  # these four have an entry for each direction
    std_errors: Floats = empty(np.float64)
    degrees_of_freedom: Floats = empty(np.float64)
    kernel_rows: Floats = empty(np.float64)
    correlation: Floats = empty(np.float64)  # flattened (direction, direction)


@dataclass(frozen=True, eq=False)
class ScoreRegion:
    """The values of one effect that the score test accepts, in the user's units."""

    low: float = nan
    high: float = nan
    pieces: int = 0  # above one, the region has holes between low and high
    at_edge: bool = False  # it reaches the end of the search interval, and may go on
    p_value: float = nan  # of no effect


@dataclass(frozen=True, eq=False)
class Bands:
    """Everything that depends on the level, for one method.

    Rows are all the (target, quantile) pairs, sorted; one that has no estimate holds NaN.
    """

    method: str
    critical_value: float
    target: Indices
    quantile: Floats
    ci_low: Floats
    ci_high: Floats
    p_value: Floats
    band_low: Floats
    band_high: Floats
    p_adjusted: Floats
    # One entry per target, sorted; NaN where it has too few estimates.
    p_no_effect: Floats
    p_same_effect: Floats
    # Flattened (target, quantile, quantile): the correlation between one target's estimates.
    correlation: Floats
    # Flattened (row, entry): what gives the correlation between targets; and its draws, if it is simulated.
    roots: Roots = empty(np.float32)
    root_draws: int = 0
    # One entry per row with `score_region`, and empty without.
    score_low: Floats = empty(np.float64)
    score_high: Floats = empty(np.float64)
    score_p_value: Floats = empty(np.float64)
    score_pieces: Indices = empty(np.int64)
    score_at_edge: Flags = empty(np.bool_)
    # Each row's `Dependence`.
    clustered_ratio: Floats = empty(np.float64)
    clustered_p_value: Floats = empty(np.float64)
    clustered_factor: Floats = empty(np.float64)
