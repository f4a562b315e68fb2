"""A quantile regression in the solver's units, with the perturbations that break its ties.

Row i has the outcome y_i + ε·nudge_i and the weight w_i·(1 + δ·tilt_i), and column j the penalty
λ_j·(1 + δ·tilt_j), for infinitesimals 1 ≫ δ ≫ ε > 0. With the nudges no vertex is degenerate, and with
the tilts no edge is flat, so exactly one basis is optimal. It is optimal without them too.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import kernel
from orthoqr.stats.solvers.simplex.centred import Centred, centre_columns, typical

# Stands for ε where a value and its nudge must be one number: it orders exact zeros and nothing else.
EPSILON = 1e-150
# A residual below this share of the terms that it is the sum of is rounding, and counts as zero.
ROUNDING = 1e-13


class Problem(NamedTuple):
    """Arrays over columns count the intercept as column 0."""

    design: Centred
    outcome: Floats
    weights: Floats
    rows: Indices  # those of positive weight
    quantile: float
    penalty: Floats
    nudge: Floats
    row_tilt: Floats
    column_tilt: Floats
    rounding: float = ROUNDING


class Scaling(NamedTuple):
    """What leads back to the user's units. The factors are powers of two, so nothing is rounded."""

    origin: float
    outcome: float
    weight: float
    centre: Floats


def pose(
    columns: Floats,
    outcome: Floats,
    quantile: float,
    penalty: float | Floats,
    weights: Floats | None,
    use: Indices,
    origins: Indices,
) -> tuple[Problem, Scaling]:
    """Centre the data, and bring the outcome and the weights to a size near one."""
    n = len(columns)
    outcome = np.array(outcome, np.float64)
    weights = np.ones(n) if weights is None else np.array(weights, np.float64)
    rows = (weights > 0).nonzero()[0]
    design = centre_columns(columns, use, rows)
    scaling = Scaling(*_normalize(outcome, weights, rows), design.centre)
    penalties = np.zeros(len(use) + 1)
    penalties[1:] = penalty / scaling.weight
    problem = Problem(
        design=design,
        outcome=outcome,
        weights=weights,
        rows=rows,
        quantile=float(quantile),
        penalty=penalties,
        nudge=scatter(n, 0),
        row_tilt=scatter(n, 1),
        column_tilt=scatter(int(origins.max(initial=0)) + 1, 2)[np.append(0, origins)],
    )
    return problem, scaling


@kernel
def _normalize(outcome: Floats, weights: Floats, rows: Indices) -> tuple[float, float, float]:
    origin = typical(outcome, rows)
    spread = heaviest = 0.0
    for i in rows:
        spread = max(spread, abs(outcome[i] - origin))
        heaviest = max(heaviest, weights[i])
    outcome_unit = math.ldexp(0.5, math.frexp(spread)[1])
    weight_unit = math.ldexp(0.5, math.frexp(heaviest)[1])
    for i in range(len(outcome)):
        outcome[i] = (outcome[i] - origin) / outcome_unit
        weights[i] /= weight_unit
    return origin, outcome_unit, weight_unit


@lru_cache(maxsize=32)
def scatter(count: int, stream: int) -> Floats:
    """Numbers in (-1, 1) that look random and depend on the index alone (the SplitMix64 hash)."""
    bits = (np.arange(count, dtype=np.uint64) * 3 + (stream + 1)) * 0x9E3779B97F4A7C15
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
    return np.asarray((bits ^ (bits >> 31)) / 2.0**63 - 1.0, np.float64)
