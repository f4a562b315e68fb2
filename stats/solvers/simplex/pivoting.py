"""A long-step, steepest-edge simplex method on one block of rows and columns."""

import math
from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import in_place, kernel, subroutine
from orthoqr.stats.solvers.simplex.line_search import turning_point
from orthoqr.stats.solvers.simplex.lines import PANEL
from orthoqr.stats.solvers.simplex.problem import EPSILON, Problem
from orthoqr.stats.solvers.simplex.tableau import (
    Tableau,
    advance,
    build,
    catch_up,
    exchange,
    measure_edge,
    take_sides,
)
from orthoqr.stats.solvers.simplex.vertex import Point

# On the way to a first vertex, no pivot is below this share of its edge's mean rate.
SMALLEST_PIVOT = 1e-2
# Rates below this show a penalised column that the block's other columns span.
SPANNED = 1e-10


class Descent(NamedTuple):
    """Where the method stopped, by the rows and columns of the block."""

    sides: Floats  # ±1 for each residual and then each coefficient; 0 for those held
    ray: Floats  # coefficients along which nothing in the block stops the fall; empty if there are none
    pivots: int


@kernel
def run_simplex(
    problem: Problem,
    rows: Indices,
    columns: Indices,
    point: Point,
    folded: Floats,
    squares: float,
    flatness: float,
) -> Descent:
    """Minimise over a block, from `point`.

    The rows outside it add a constant gain: `folded` has X'duals and X'(duals·tilts) over them, and
    `squares` is the sum of their squared duals. A slope below `flatness` times |duals|·|edge| is flat.
    """
    tableau = build(problem, rows, columns, point, folded)
    _reach_vertex(tableau, np.empty(PANEL, np.int64))
    return _descend(tableau, flatness, squares)


@in_place
def _reach_vertex(tableau: Tableau, places: Indices) -> None:
    """Let each unpenalised or non-zero coefficient go, as far as the nearest zero of any variable.

    Unpenalised ones go first, while the rows that make them independent are still free. No edge is chosen
    yet, so the tableau is updated only once for a panel of them.
    """
    q, m = len(tableau.rates), len(tableau.distance)
    take_sides(tableau)
    for penalized in (False, True):
        for first in range(0, q, PANEL):
            after, exchanged = min(first + PANEL, q), False
            for j in range(first, after):
                i = places[j - first] = _let_go(tableau, j) if (tableau.up[m + j] > 0.0) == penalized else -1
                if i >= 0:
                    exchange(tableau, j, i, first, after)
                    exchanged = True
            if exchanged:
                catch_up(tableau, first, places[: after - first])


@in_place
def _let_go(tableau: Tableau, j: int) -> int:
    """The residual that stops coefficient j; -1 if it is no longer held, or stops at its own zero."""
    m = len(tableau.distance)
    value, nudge, penalized = tableau.value[m + j], tableau.nudge[m + j], tableau.up[m + j] > 0.0
    own_zero = abs(value) + EPSILON * abs(nudge) if penalized else math.inf
    if tableau.label[m + j] != m + j or own_zero == 0.0:
        return -1
    measure_edge(tableau, j)
    i = _nearest_row(tableau, j, own_zero, SPANNED * penalized)
    if i < 0:
        advance(tableau, j, -value, -nudge)
        take_sides(tableau)
    return i


@in_place
def _nearest_row(tableau: Tableau, j: int, limit: float, least_rate: float) -> int:
    """The residual that edge j, followed either way, brings to zero first; -1 if none within `limit`."""
    rates, distance, label = tableau.rates, tableau.distance, tableau.label
    m, total, nearest = len(distance), 0.0, -1
    for i in range(m):
        total += abs(rates[j, i]) * (label[i] < m)
    least_rate = max(least_rate, SMALLEST_PIVOT * total / m)
    for i in range(m):
        rate = abs(rates[j, i])
        if abs(distance[i]) < limit * rate and rate > least_rate and label[i] < m:
            nearest, limit = i, abs(distance[i]) / rate
    return nearest


@subroutine
def _descend(tableau: Tableau, flatness: float, folded_squares: float) -> Descent:
    """Pivot until no edge leads down.

    Each pivot lowers the perturbed objective, so no basis comes twice. The limit is for where rounding
    breaks that rule; the certificate then judges where it stopped.
    """
    rates = tableau.rates
    q, m = len(rates), len(tableau.distance)
    scratch = np.empty(m), np.empty(m), np.empty(m + 1, np.int64)
    squares = take_sides(tableau)
    for j in range(q):
        measure_edge(tableau, j)
    ray, pivots, last_travel = np.zeros(0), 0, math.inf
    while pivots < 1000 + 100 * q:
        j, direction, descent = _choose_edge(tableau, flatness * math.sqrt(squares + folded_squares))
        if j < 0:
            break
        speed = math.sqrt(tableau.length[j])
        i = turning_point(tableau, j, direction, descent, 3 * last_travel / speed, scratch)
        if i < 0:
            ray = _coefficient_rates(tableau, j, direction)
            break
        last_travel = abs(tableau.distance[i] / rates[j, i]) * speed
        squares = exchange(tableau, j, i, 0, q)
        pivots += 1
    sides = np.zeros(m + q)
    for i in range(m):
        sides[tableau.label[i]] = 1.0 if tableau.distance[i] > 0 else -1.0
    return Descent(sides, ray, pivots)


@in_place
def _choose_edge(tableau: Tableau, flat: float) -> tuple[int, float, float]:
    """The steepest edge down, or else a flat one that the tilts prefer; its direction; the slope to undo.

    An edge is flat if its slope for each unit of length is within `flat`. The edge is -1 at the optimum.
    """
    q, m = len(tableau.rates), len(tableau.distance)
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
                    tilt_gain += tableau.rates[j, i] * tableau.dual[i] * tableau.tilt[i]
                if direction * tilt_gain - cost * tableau.tilt[m + j] > noise:
                    return j, direction, noise
    return -1, 0.0, 0.0


@subroutine
def _coefficient_rates(tableau: Tableau, j: int, direction: float) -> Floats:
    q, m = len(tableau.rates), len(tableau.distance)
    label: Indices = tableau.label
    ray = np.zeros(q)
    for i in range(m):
        if label[i] >= m:
            ray[label[i] - m] = -direction * tableau.rates[j, i] / tableau.size[label[i] - m]
    if label[m + j] >= m:
        ray[label[m + j] - m] = direction / tableau.size[label[m + j] - m]
    return ray
