"""The long step: how far along an edge the objective keeps falling."""

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.solvers.compiled import kernel
from orthoqr.stats.solvers.tableau import Tableau


@kernel
def turning_point(
    tableau: Tableau, j: int, direction: float, descent: float, urgency: Floats, jump: Floats, index: Indices
) -> int:
    """The follower at whose zero the slope has risen by `descent`; -1 if it never does.

    A follower that passes zero adds its jump to the slope, so this is a weighted quantile of the times at
    which they pass. Urgency is one over that time. The last three arguments are scratch space.
    """
    rates, distance, up, down = tableau.rates, tableau.distance, tableau.up, tableau.down
    m = len(distance)
    for i in range(m):
        rate = direction * rates[j, i]
        urgency[i] = rate / (distance[i] if distance[i] != 0.0 else -1e-250)
        jump[i] = abs(rate) * (up[i] + down[i])
    count = 0
    for i in range(m):
        index[count] = i
        count += urgency[i] > 0.0
    return _select(urgency, jump, index, count, descent)


@kernel
def _select(urgency: Floats, jump: Floats, index: Indices, count: int, needed: float) -> int:
    """Quickselect: the entry at which the jumps, taken by falling urgency, first add up to `needed`."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        candidate: int = index[middle]
        index[middle] = index[high - 1]
        split, sooner = low, 0.0
        for place in range(low, high - 1):
            entry = index[place]
            index[place], index[split] = index[split], entry
            before = urgency[entry] > urgency[candidate]
            sooner += jump[entry] * before
            split += before
        if sooner >= needed:
            high = split
        elif sooner + jump[candidate] >= needed:
            return candidate
        else:
            needed -= sooner + jump[candidate]
            low, high = split, high - 1
    return -1
