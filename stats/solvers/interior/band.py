"""A tall programme, solved on a band of its rows (Portnoy and Koenker's preprocessing, with fixed effects).

Near the optimum most rows are sure of their side. Those of one unit and side merge into their weighted mean.
A unit with no row in doubt is linear in the slopes, and all such units merge into one. Merging can only lower
the objective, so if every row turns out to be on its side, the answer is that of the whole programme.
"""

from math import isqrt

import numpy as np
from scipy import sparse

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Flags, Indices
from orthoqr.stats.solvers.interior.finish import Optimum, certified, minimize
from orthoqr.stats.solvers.interior.profile import Point, Profile
from orthoqr.stats.solvers.interior.programme import Programme
from orthoqr.stats.solvers.simplex.certificate import TOLERANCE

#: With fewer rows, or a band of more than this share of them, the whole programme is solved as quickly.
MANY_ROWS, _WIDEST = 10_000, 0.15
_ROWS_PER_SLOPE, _MOST_SLOPES, _MOST_ROUNDS = 30, 1000, 8


def optimum_of(programme: Programme) -> Optimum:
    n, slopes = programme.n, programme.n_slopes
    size = max(_ROWS_PER_SLOPE * slopes, isqrt(n * slopes))
    is_tall = n >= MANY_ROWS and 2 * size <= _WIDEST * n and slopes <= _MOST_SLOPES
    return (is_tall and _from_a_band(programme, size)) or minimize(programme)


def _from_a_band(programme: Programme, size: int) -> Optimum | None:
    """None where ties or a poor start leave too many rows in doubt."""
    n, profile = programme.n, Profile(programme)
    if not programme.n_slopes:
        start = profile.at(np.empty(0))
        found = certified(programme, start.effects, start.dual)
        return found if found.gap <= TOLERANCE else None
    start = profile.approach(settled=size // 4)
    band = _nearest(start, size)
    for _ in range(_MOST_ROUNDS):
        if not 0 < np.count_nonzero(band) <= _WIDEST * n:
            break
        in_doubt = _in_units_of(band, programme)
        band |= in_doubt & np.isnan(start.slack)
        merged, places = _merged(programme, start, band, in_doubt)
        try:
            part = minimize(merged)
        except SolverError:
            break
        point = profile.at(part.coef[: programme.n_slopes])
        dual = np.append(np.where(in_doubt, part.dual[places], start.dual), part.dual[merged.n :])
        found = certified(programme, np.append(point.slopes, point.effects), dual)._replace(steps=part.steps)
        residuals = found.residuals[:n]
        wrong = (programme.quantiles[:n] - (residuals < 0) - dual[:n]) * residuals > 0
        crossed = ~band & (wrong | (residuals == 0) & _in_units_of(wrong, programme))
        if not crossed.any():
            return found if found.gap <= TOLERANCE else None
        if np.count_nonzero(crossed) <= size:
            band |= crossed
        else:  # the band let the fit run off
            band |= _nearest(start, size := 3 * size)
    return None


def _nearest(point: Point, size: int) -> Flags:
    place = min(size, len(point.slack) - 1)
    return np.asarray(point.slack <= np.partition(point.slack, place)[place])


def _in_units_of(rows: Flags, programme: Programme) -> Flags:
    has_one = np.zeros(programme.n_units, np.bool_)
    has_one[programme.units[rows]] = True
    return has_one[programme.units]


def _merged(programme: Programme, start: Point, band: Flags, in_doubt: Flags) -> tuple[Programme, Indices]:
    """The smaller programme, and the row of it that each row went into."""
    n, quantile, rows = programme.n, programme.quantiles[0], np.flatnonzero(band)
    kept = np.unique(programme.units[rows])
    renumbered = np.full(programme.n_units, len(kept))
    renumbered[kept] = np.arange(len(kept))
    units, above = renumbered[programme.units], start.dual >= 0
    # A row that sets a merged unit's effect counts on one side, by the share of that side's dual that it has.
    shares = programme.widths[:n] * np.where(
        in_doubt, 1.0, start.dual / np.where(above, quantile, quantile - 1)
    )
    places = len(rows) + 2 * units + above
    places[rows] = np.arange(len(rows))
    widths = np.bincount(places, shares)
    owners = np.append(units[rows], np.arange(len(widths) - len(rows)) // 2)[widths > 0]
    places, widths = (np.cumsum(widths > 0) - 1)[places], widths[widths > 0]
    means = sparse.csc_array((shares / widths[places], places, np.arange(n + 1)), (len(widths), n))
    columns = np.empty((len(widths), len(programme.use)), order="F")
    for place, j in enumerate(programme.use):
        columns[:, place] = means @ programme.columns[:, j]
    merged = Programme(
        owners,
        len(kept) + 1,
        sparse.csr_array(means @ programme.others),
        columns,
        np.arange(len(programme.use)),
        programme.penalized,
        programme.entries,
        outcome=np.append(means @ programme.outcome[:n], programme.outcome[n:]),
        widths=np.append(widths, programme.widths[n:]),
        quantiles=np.append(np.full(len(widths), quantile), programme.quantiles[n:]),
    )
    return merged, places
