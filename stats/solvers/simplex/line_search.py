"""The long step: how far along an edge the objective keeps falling."""

import math

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import in_place
from orthoqr.stats.solvers.simplex.tableau import Tableau

# Room for each follower's time and jump, and for a list of followers.
Scratch = tuple[Floats, Floats, Indices]


@in_place
def turning_point(
    tableau: Tableau, j: int, direction: float, descent: float, horizon: float, scratch: Scratch
) -> int:
    """The follower at whose zero the slope along edge j has risen by `descent`; -1 if it never does.

    A follower that passes zero adds its jump to the slope, so this is a weighted quantile of the times at
    which they pass. Few pass as a rule, so those that do by the time `horizon` are tried first.
    """
    rates, distance, up, down = tableau.rates, tableau.distance, tableau.up, tableau.down
    time, jump, index = scratch
    for reach in (horizon, 8 * horizon, 64 * horizon, math.inf):
        count, speed = 0, direction / reach
        for i in range(len(distance)):
            index[count] = i
            count += (rates[j, i] - speed * distance[i]) * (direction * distance[i]) > 0.0
        total = 0.0
        for i in index[:count]:
            time[i], jump[i] = abs(distance[i] / rates[j, i]), abs(rates[j, i]) * (up[i] + down[i])
            total += jump[i]
        if total >= descent:
            return _select(time, jump, index, count, descent)
    return -1


@in_place
def _select(time: Floats, jump: Floats, index: Indices, count: int, needed: float) -> int:
    """Quickselect: the entry at which the jumps, taken in order of time, first add up to `needed`."""
    low, high, candidate = 0, count, -1
    while low < high:
        middle = (low + high) // 2
        candidate = index[middle]
        index[middle] = index[high - 1]
        split, sooner = low, 0.0
        for place in range(low, high - 1):
            entry = index[place]
            index[place], index[split] = index[split], entry
            # Equal times are put in order too, or a tied outcome would take quadratic time.
            before = (time[entry] < time[candidate]) | (
                (time[entry] == time[candidate]) & (entry < candidate)
            )
            sooner += jump[entry] * before
            split += before
        if sooner >= needed:
            high = split
        elif sooner + jump[candidate] >= needed:
            break
        else:
            needed -= sooner + jump[candidate]
            low, high = split, high - 1
    return candidate
