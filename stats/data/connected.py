"""Which combinations of absorbed levels have a sum of fixed effects that the data determine.

Effects can be shifted in ways that move no fitted row: up for the workers of one region, say, and down for
its firms. A new row's sum is determined if no such shift moves it either.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsmr

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.data.effects import FixedEffects

#: A row that can be moved passes one random shift with a chance of under 1 in 1,000.
_RANDOM_SHIFTS, _UNMOVED = 3, 1e-6
_MOST_ITERATIONS = 20_000


def determined_rows(fitted: FixedEffects, new_codes: Sequence[Indices]) -> Flags:
    """`fitted` has the rows with a positive weight. A new code of −1 is a level that the fit never saw."""
    return unmoved_rows(free_shifts(fitted), new_codes)


def free_shifts(fitted: FixedEffects) -> list[Floats]:
    """For each factor, a row for each level and a column for each shift. It is all that a fit must keep."""
    units, starts = fitted.levels[0], np.cumsum([0, *fitted.levels])
    nodes = np.column_stack(fitted.codes) + starts[:-1]
    if len(fitted.codes) == 2:
        links = sparse.coo_array((np.ones(len(nodes)), tuple(nodes.T)), (starts[-1],) * 2)
        groups = connected_components(links, directed=False)[1][:, np.newaxis].astype(np.float64)
        return [groups[:units], -groups[units:]]
    shifts = np.random.default_rng(0).normal(size=(starts[-1], _RANDOM_SHIFTS))
    seen, first, unit = np.unique(fitted.units, return_index=True, return_inverse=True)
    # A unit's own shift can undo that of its first row, so only the changes from that row must add to zero.
    own, firsts = nodes[:, 1:], nodes[first[unit], 1:]
    changes = np.unique(np.hstack([own, firsts]) * np.tile(own != firsts, 2), axis=0)
    if changes.any():
        shifts -= _part_seen(shifts, changes)
    shifts[seen] = -shifts[nodes[first, 1:]].sum(axis=1)
    return np.split(shifts, starts[1:-1])


def unmoved_rows(shifts: Sequence[Floats], new_codes: Sequence[Indices]) -> Flags:
    moves = np.sum([each[codes] for each, codes in zip(shifts, new_codes, strict=True)], axis=0)
    return np.asarray((np.abs(moves) < _UNMOVED).all(axis=1) & (np.min(new_codes, axis=0) >= 0))


def _part_seen(shifts: Floats, changes: Indices) -> Floats:
    """What would move rows. If the iterations miss some, determined rows are refused: the safe side."""
    count, width = changes.shape
    scale = np.maximum(np.bincount(changes.ravel(), minlength=len(shifts)), 1) ** -0.5
    signs = np.repeat([1.0, -1.0], width // 2)
    entries = (signs * scale[changes]).ravel(), changes.ravel(), np.arange(count + 1) * width
    scaled = sparse.csr_array(entries, (count, len(shifts)))
    solve = partial(lsmr, scaled, atol=1e-14, btol=1e-14, conlim=0, maxiter=_MOST_ITERATIONS)
    return np.column_stack([scale * solve(each[changes] @ signs)[0] for each in shifts.T])
