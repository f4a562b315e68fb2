"""A long-step, steepest-edge simplex method on one tableau."""

import math
from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.solvers.compiled import kernel
from orthoqr.stats.solvers.line_search import turning_point
from orthoqr.stats.solvers.problem import EPSILON, ROUNDING
from orthoqr.stats.solvers.tableau import Tableau, advance, exchange, take_sides

# On the way to a first vertex, no pivot is below this share of its edge's mean rate.
SMALLEST_PIVOT = 1e-2


class Descent(NamedTuple):
    """Where the method stopped, by the rows and columns of the block."""

    sides: Floats  # ±1 for each residual and then each coefficient; 0 for those held
    ray: Floats  # coefficients along which nothing in the block stops the fall; empty if there are none
    pivots: int


@kernel
def reach_vertex(tableau: Tableau, rounding: float) -> None:
    """Let each unpenalised or non-zero coefficient go, as far as the nearest zero of any variable."""
    rates, distance, value, nudge = tableau.rates, tableau.distance, tableau.value, tableau.nudge
    q, m = rates.shape
    spare = np.empty(m)
    take_sides(tableau)
    # Unpenalised columns go first, while the rows that make them independent are still free.
    for turn in range(2 * q):
        j, penalized = turn % q, turn >= q
        own = abs(value[m + j]) + EPSILON * abs(nudge[m + j])
        if tableau.label[m + j] != m + j or (own == 0.0 if penalized else tableau.up[m + j] > 0.0):
            continue
        total = 0.0
        for i in range(m):
            total += abs(rates[j, i]) * (tableau.label[i] < m)
        floor = max(SMALLEST_PIVOT * total / m, 1e-7 * penalized)
        nearest, least = -1, own if penalized else np.inf
        for i in range(m):
            rate = abs(rates[j, i])
            if abs(distance[i]) < least * rate and rate > floor and tableau.label[i] < m:
                nearest, least = i, abs(distance[i]) / rate
        if nearest >= 0:
            exchange(tableau, j, nearest, rounding, spare)
        else:
            advance(tableau, j, -value[m + j], -nudge[m + j], rounding)
            take_sides(tableau)


@kernel
def descend(tableau: Tableau, rounding: float, flatness: float, outside_squares: float) -> Descent:
    """Pivot until no edge leads down, or `limit` times.

    Each pivot lowers the perturbed objective, so no basis comes twice. `outside_squares` is the sum of the
    squared prices of the folded rows.
    """
    rates = tableau.rates
    q, m = rates.shape
    urgency, jump, index = np.empty(m), np.empty(m), np.empty(m + 1, np.int64)
    squares = take_sides(tableau)
    for j in range(q):
        gain = tableau.folded[0, j]
        for i in range(m):
            gain += rates[j, i] * tableau.price[i]
        tableau.gain[j] = gain
    ray, pivots = np.zeros(0), 0
    while pivots < 1000 + 100 * q:
        flat = flatness * math.sqrt(squares + outside_squares)
        j, direction, descent = _choose_edge(tableau, flat)
        if j < 0:
            break
        i = turning_point(tableau, j, direction, descent, urgency, jump, index)
        if i < 0:
            ray = _coefficient_rates(tableau, j, direction)
            break
        travel = abs(tableau.value[i] / rates[j, i]) * math.sqrt(tableau.length[j] / m)
        rounding = max(rounding, ROUNDING * travel)
        squares = exchange(tableau, j, i, rounding, jump)
        pivots += 1
    sides = np.zeros(m + q)
    for i in range(m):
        sides[tableau.label[i]] = 1.0 if tableau.distance[i] > 0 else -1.0
    return Descent(sides, ray, pivots)


@kernel
def _choose_edge(tableau: Tableau, flat: float) -> tuple[int, float, float]:
    """The steepest edge down, or else a flat one that the tilts prefer; its direction; the slope to undo."""
    q, m = tableau.rates.shape
    up, down, gain, length = tableau.up, tableau.down, tableau.gain, tableau.length
    best, steepest = -1, flat * flat
    for j in range(q):
        descent = max(gain[j] - up[m + j], -gain[j] - down[m + j])
        if descent > 0.0 and descent * descent > steepest * length[j]:
            best, steepest = j, descent * descent / length[j]
    if best >= 0:
        descent = max(gain[best] - up[m + best], -gain[best] - down[m + best])
        noise = flat * math.sqrt(length[best])
        return best, math.copysign(1.0, gain[best]), max(descent - noise, noise)
    for j in range(q):
        noise = flat * math.sqrt(length[j])
        for direction, cost in ((1.0, up[m + j]), (-1.0, down[m + j])):
            if cost - direction * gain[j] <= noise:
                tilt_gain = tableau.folded[1, j]
                for i in range(m):
                    tilt_gain += tableau.rates[j, i] * tableau.price[i] * tableau.tilt[i]
                if direction * tilt_gain - cost * tableau.tilt[m + j] > noise:
                    return j, direction, noise
    return -1, 0.0, 0.0


@kernel
def _coefficient_rates(tableau: Tableau, j: int, direction: float) -> Floats:
    q, m = tableau.rates.shape
    label: Indices = tableau.label
    ray = np.zeros(q)
    for i in range(m):
        if label[i] >= m:
            ray[label[i] - m] = -direction * tableau.rates[j, i] / tableau.size[label[i] - m]
    if label[m + j] >= m:
        ray[label[m + j] - m] = direction / tableau.size[label[m + j] - m]
    return ray
