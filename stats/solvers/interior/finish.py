"""From near the end of the path to an exact optimum, with its proof (Ye's finite termination).

Near the end, each row has either a tiny residual or a dual that is all but at a bound. The fit is projected
to pass through the first kind, and their duals to balance the bounds of the second. If the guess was right,
the two objectives are then equal, and that is checked on the data.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from orthoqr.common.errors import NOT_PROVED, SolverError
from orthoqr.stats.arrays import Flags, Floats
from orthoqr.stats.solvers.interior.path import Iterate, follow_path
from orthoqr.stats.solvers.interior.programme import NormalEquations, Programme
from orthoqr.stats.solvers.simplex.certificate import SUM_ROUNDING, TOLERANCE

#: As shares of a typical residual: the mean product from which a guess is worth trying, and the last.
_NEAR, _END = 1e-7, 1e-24
#: A gap below this share of the objective is rounding. Up to `TOLERANCE`, it is kept in case none is.
_EXACT = 1e-14
#: The weight of the other rows in a projection. It holds still what the rows on the fit leave open.
_HOLD = 1e-14
_MOST_ROUNDS = 30


class Optimum(NamedTuple):
    coef: Floats
    residuals: Floats
    dual: Floats
    objective: float
    gap: float  # as a share of the objective; infinite if the dual is not feasible
    steps: int = 0


def minimize(programme: Programme) -> Optimum:
    best, earlier, scale = None, np.empty(0, np.bool_), 1.0
    for steps, (point, product) in enumerate(follow_path(programme, _start(programme))):
        sizes = point.above + point.below
        if product > _NEAR * scale:
            scale = max(_typical(sizes[: programme.n]), 1e-10)
            continue
        on_fit = sizes < scale * np.minimum(point.to_top, point.to_bottom)
        is_late = product < _NEAR**2 * scale
        if is_late or np.array_equal(on_fit, earlier):
            found = _project(programme, point, on_fit, _MOST_ROUNDS if is_late else 1)._replace(steps=steps)
            if found.gap <= _EXACT:
                return found
            if found.gap <= (TOLERANCE if best is None else best.gap):
                best = found
        if product < _END * scale:
            break
        earlier = on_fit
    if best is None:
        raise SolverError(NOT_PROVED)
    return best


def _typical(sizes: Floats) -> float:
    """Neither the rows on the fit nor a few wild ones decide it."""
    return float(np.quantile(sizes[:: max(1, len(sizes) // 2000)], 0.8))


def _project(programme: Programme, point: Iterate, on_fit: Flags, rounds: int) -> Optimum:
    """In further rounds, the fit slides down edges too nearly flat for the path to have felt them."""
    widths, quantiles = programme.widths, programme.quantiles
    coef, on_fit = point.coef.copy(), on_fit.copy()
    dual = quantiles - np.where(on_fit, point.to_top, point.above < point.below)
    while True:
        equations = NormalEquations(programme, widths * np.maximum(on_fit, _HOLD))
        for _ in range(2):  # the second pass removes what rounding left of the first
            coef += equations.solve(widths * on_fit * (programme.outcome - programme.times(coef)))[0]
            downhill, moves = equations.solve(widths * dual)
            dual -= on_fit * moves
        coef[programme.penalized[on_fit[programme.n :]]] = 0.0
        found = certified(programme, coef.copy(), dual.clip(quantiles - 1, quantiles))
        ahead = np.flatnonzero(~on_fit & (moves * dual > 0))
        if found.gap < inf or not (rounds := rounds - 1) or not ahead.size:
            return found
        lengths = found.residuals[ahead] / moves[ahead]
        coef += lengths.min() * downhill
        on_fit[ahead[lengths.argmin()]] = True


def certified(programme: Programme, coef: Floats, dual: Floats) -> Optimum:
    """The check of `simplex/certificate.py`, where the dual must also sum to zero in every level."""
    n, widths = programme.n, programme.widths
    slopes = programme.slopes_times(coef[: programme.n_slopes])
    effects = coef[programme.n_slopes :][programme.units]
    residuals = programme.outcome - slopes
    residuals[:n] -= effects
    terms = np.abs(slopes[:n]) + np.abs(effects)
    typical = np.abs(coef[: programme.n_slopes]) @ programme.sizes / widths[:n].sum()
    typical += _typical(np.abs(programme.outcome[:n])) or 1.0
    residuals[:n][np.abs(residuals[:n]) <= SUM_ROUNDING * (terms + typical)] = 0.0

    costs = widths * (programme.quantiles - (residuals < 0))
    objective, forces = float(costs @ residuals), widths * dual
    allowed = SUM_ROUNDING * programme.sizes
    allowed[programme.penalized] += SUM_ROUNDING * programme.entries * widths[n:]
    is_feasible = np.all(np.abs(programme.slope_sums(forces)) <= allowed) and np.all(
        np.abs(programme.unit_sums(forces)) <= SUM_ROUNDING * programme.unit_sums(widths)
    )
    gap = float((costs - forces) @ residuals) / (objective or 1.0) if is_feasible else inf
    return Optimum(coef, residuals, dual, objective, gap)


def _start(programme: Programme) -> Iterate:
    """Least squares, moved to the quantile, with every dual at zero."""
    n, widths = programme.n, programme.widths
    coef, fitted = NormalEquations(programme, widths).solve(widths * programme.outcome)
    residuals = programme.outcome - fitted
    shift = np.quantile(residuals[:n], programme.quantiles[0])
    coef[programme.n_slopes :] += shift
    residuals[:n] -= shift
    room = (0.5 * np.mean(widths * np.abs(residuals)) + 1e-10) / widths
    above, below = np.maximum(residuals, 0.0) + room, np.maximum(-residuals, 0.0) + room
    return Iterate(coef, above, below, programme.quantiles.copy(), 1 - programme.quantiles)
