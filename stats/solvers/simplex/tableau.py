"""The simplex tableau of a block of rows and columns, and the exchange that moves it to the next vertex.

Residuals and coefficients are alike here: each is a variable that costs `up` a unit above zero and `down`
a unit below. With m rows and q columns, q variables are held at zero and define the vertex; the other m
follow. Arrays over variables list the followers first. Edge j raises held variable j at unit speed, and
follower i then falls at the speed `rates[j, i]`.
"""

import math
from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import in_place, subroutine
from orthoqr.stats.solvers.simplex.centred import gather_into
from orthoqr.stats.solvers.simplex.lines import subtract_panel
from orthoqr.stats.solvers.simplex.problem import EPSILON, Problem
from orthoqr.stats.solvers.simplex.vertex import Point

# Lines are filled up with zeros to a multiple of this, so that no pass over one ends in a slow remainder.
STRIDE = 32


class Tableau(NamedTuple):
    rates: Floats
    label: Indices  # below m the block's row; from m on, m + the block's column
    up: Floats
    down: Floats
    tilt: Floats
    value: Floats
    nudge: Floats
    distance: Floats  # a follower's value, or ε times its nudge where that is zero
    dual: Floats  # a follower's cost a unit, on its present side
    gain: Floats  # how fast the followers' cost falls along each edge
    length: Floats  # each edge's squared length
    folded: Floats  # the gain from the rows outside the block, and in line 1 its tilt
    size: Floats  # what each of the block's columns was divided by
    rounding: float  # a value below this share of the scale counts as zero
    scale: Floats  # one number, which grows with the steps taken
    spare: Floats


@subroutine
def build(problem: Problem, rows: Indices, columns: Indices, point: Point, folded: Floats) -> Tableau:
    """The tableau in which the coefficients are held, for now at their values in `point`."""
    m, q = len(rows), len(columns)
    lines = _aligned_zeros(q + 2, -(-m // STRIDE) * STRIDE)
    rates = lines[:q]
    gather_into(rates, problem.design, rows, columns)
    label, size, scale = np.empty(m + q, np.int64), np.empty(q), np.empty(1)
    up, down, tilt = np.empty(m + q), np.empty(m + q), np.empty(m + q)
    value, nudge = np.empty(m + q), np.empty(m + q)
    for i, row in enumerate(rows):
        weight = problem.weights[row]
        label[i], up[i], down[i] = i, weight * problem.quantile, weight * (1.0 - problem.quantile)
        tilt[i], value[i], nudge[i] = problem.row_tilt[row], point.residuals[row], problem.nudge[row]
    for j, column in enumerate(columns):
        total, coef_nudge = 0.0, point.coef_nudge[column]
        for i in range(m):
            total += abs(rates[j, i])
            nudge[i] -= rates[j, i] * coef_nudge
        size[j] = total / m if total > 0 else 1.0
        shrink = 1.0 / size[j]
        for i in range(m):
            rates[j, i] *= shrink
        folded[0, j] *= shrink
        folded[1, j] *= shrink
        label[m + j], tilt[m + j] = m + j, problem.column_tilt[column]
        up[m + j] = down[m + j] = problem.penalty[column] * shrink
        value[m + j], nudge[m + j] = point.coef[column] * size[j], coef_nudge * size[j]
    scale[0] = point.scale
    return Tableau(
        rates=rates,
        label=label,
        up=up,
        down=down,
        tilt=tilt,
        value=value,
        nudge=nudge,
        distance=np.empty(m),
        dual=lines[q],
        gain=np.empty(q),
        length=np.empty(q),
        folded=folded,
        size=size,
        rounding=problem.rounding,
        scale=scale,
        spare=lines[q + 1],
    )


@subroutine
def _aligned_zeros(count: int, width: int) -> Floats:
    """Lines that start where the processor's cache lines do."""
    room = np.zeros(count * width + 8)
    start = 8 - np.int64(room.ctypes.data) // 8 % 8
    return room[start : start + count * width].reshape((count, width))


@in_place
def measure_edge(tableau: Tableau, j: int) -> None:
    gain = length = 0.0
    for i in range(len(tableau.dual)):
        gain += tableau.rates[j, i] * tableau.dual[i]
        length += tableau.rates[j, i] ** 2
    tableau.gain[j], tableau.length[j] = gain + tableau.folded[0, j], length + 1.0


@in_place
def advance(tableau: Tableau, j: int, step: float, nudge_step: float) -> None:
    """Move along edge j."""
    rates, value, nudge = tableau.rates, tableau.value, tableau.nudge
    m = len(tableau.distance)
    tableau.scale[0] = max(tableau.scale[0], abs(step) * math.sqrt(tableau.length[j] / m))
    rounding = tableau.rounding * tableau.scale[0]
    for i in range(m):
        moved = value[i] - step * rates[j, i]
        value[i] = moved if abs(moved) > rounding else 0.0
        nudge[i] -= nudge_step * rates[j, i]
    value[m + j] += step
    nudge[m + j] += nudge_step


@in_place
def take_sides(tableau: Tableau) -> float:
    """Renew the distances and duals. Returns the sum of the squared duals."""
    value, nudge, up, down = tableau.value, tableau.nudge, tableau.up, tableau.down
    distance, dual = tableau.distance, tableau.dual
    for i in range(len(distance)):
        nudged = EPSILON * (nudge[i] if nudge[i] != 0.0 else -1e-30)  # even a row of the start has a side
        distance[i] = value[i] if value[i] != 0.0 else nudged
    squares = 0.0
    for i in range(len(distance)):
        above, below = up[i], -down[i]
        dual[i] = above if distance[i] > 0 else below
        squares += dual[i] * dual[i]
    return squares


@in_place
def exchange(tableau: Tableau, j: int, i: int, first: int, after: int) -> float:
    """Follow edge j until follower i is zero, and hold that in place of variable j.

    One pass updates and measures the edges from `first` to `after`. Returns the sum of the squared duals.
    """
    rates, dual, folded, spare = tableau.rates, tableau.dual, tableau.folded, tableau.spare
    m, pivot = len(tableau.distance), rates[j, i]
    advance(tableau, j, tableau.value[i] / pivot, tableau.nudge[i] / pivot)
    tableau.value[i] = tableau.nudge[i] = 0.0
    tableau.label[i], tableau.label[m + j] = tableau.label[m + j], tableau.label[i]
    for field in (tableau.up, tableau.down, tableau.tilt, tableau.value, tableau.nudge):
        field[i], field[m + j] = field[m + j], field[i]
    squares = take_sides(tableau)

    # With these entries, line j and place i need no rule of their own below.
    for r in range(len(spare)):
        spare[r], rates[j, r] = rates[j, r], 0.0
    spare[i], rates[j, i] = -1.0, 1.0
    outside, outside_tilt = folded[0, j], folded[1, j]
    folded[0, j] = folded[1, j] = 0.0
    for c in range(first, after):
        line = rates[c]
        factor, line[i] = line[i] / pivot, 0.0
        gain = length = 0.0
        for r in range(len(line)):
            rate = line[r] - factor * spare[r]
            line[r] = rate
            gain += rate * dual[r]
            length += rate * rate
        folded[0, c] -= factor * outside
        folded[1, c] -= factor * outside_tilt
        tableau.gain[c], tableau.length[c] = gain + folded[0, c], length + 1.0
    return squares


@in_place
def catch_up(tableau: Tableau, first: int, places: Indices) -> None:
    """Bring a panel's exchanges to the other lines. Edge first + b met follower places[b], or none if -1."""
    rates, folded, factors = tableau.rates, tableau.folded, tableau.spare[: len(places)]
    for c in range(len(rates)):
        if first <= c < first + len(places):
            continue
        for b, i in enumerate(places):
            factors[b] = 0.0
            if i >= 0:
                factors[b], rates[c, i] = -rates[c, i], 0.0
                folded[0, c] -= factors[b] * folded[0, first + b]
                folded[1, c] -= factors[b] * folded[1, first + b]
        subtract_panel(rates[c], 0, rates, first, factors)
