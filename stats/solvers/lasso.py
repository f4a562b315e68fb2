"""The weighted Lasso and its square-root form, solved exactly by an active-set method."""

import math

import numpy as np
from scipy.linalg import lapack

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import in_place, kernel
from orthoqr.stats.solvers.gram import Gram

#: A column that leaves less than this share of its variance unexplained is a combination of the others.
COLLINEAR = 1e-12
_ROUNDING = 1e-13
_CERTIFIED = 1e-9


def lasso(gram: Gram, target: int, penalty: Floats, working: Indices) -> tuple[Floats, Floats]:
    """Minimise ½·Eₙ[weights·(d − x'θ)²] + Σ penalty·|θ| over the working set; a `RestrictedSolver`."""
    if not gram.all_vary:
        penalty = np.where(gram.varies, penalty, np.inf)
    coef = active_set(*gram.block(target, working), penalty[working])
    slopes = gram.slopes(target, working, coef)
    excess, certified = _optimality(slopes, gram.spread, target, penalty, working, coef)
    if not certified:
        raise SolverError("The Lasso's solution failed its optimality conditions.")
    return coef, excess


def least_squares(gram: Gram, target: int, support: Indices) -> Floats:
    """The post-Lasso refit. Columns that add nothing, or less than cross products can tell, get zero."""
    usable = gram.varies[support].nonzero()[0]
    square, cross = gram.block(target, support[usable])
    kept = independent_columns(square)
    coef = np.zeros(len(support))
    if len(kept):
        coef[usable[kept]] = lapack.dgesv(square[kept[:, np.newaxis], kept], cross[kept])[2]
    return coef


def sqrt_lasso(gram: Gram, target: int, penalty: Floats, working: Indices) -> tuple[Floats, Floats]:
    """Minimise √Eₙ[weights·(d − x'θ)²] + Σ penalty·|θ| over the working set; a `RestrictedSolver`.

    This is the Lasso at σ·penalty, for the σ that equals that Lasso's own residual spread.
    """
    from scipy.optimize import brentq  # slow to import, and only this variant needs it

    def surplus(spread: float) -> float:
        residual = gram.residual(target, working, lasso(gram, target, spread * penalty, working)[0])
        return float(np.sqrt(np.mean(gram.weights * residual**2)) / spread - 1)

    high = 2 * np.sqrt(gram.diagonal[target])
    spread = high * np.sqrt(COLLINEAR) / 4
    if surplus(spread) > 0:
        spread = brentq(surplus, spread, high, xtol=1e-300, rtol=1e-13, maxiter=500)
    return lasso(gram, target, spread * penalty, working)


@kernel
def active_set(gram: Floats, cross: Floats, penalty: Floats) -> Floats:
    """Bring in the column that breaks optimality most, keeping the active ones optimal as it grows.

    An active column that reaches zero leaves. Each entry lowers the objective and ends at the optimum
    of its signed active set, so no set recurs. A collinear column can enter only by pushing another out.
    """
    size = len(cross)
    coef, active, count = np.zeros(size), np.empty(size, np.int64), 0
    factor, along = np.zeros((size, size)), np.empty(size)
    signs = np.zeros(size)  # kept apart, since an active column can land on zero without leaving
    for _ in range(100 + 50 * size):  # reached only if rounding stalls it; the certificate then decides
        entering, slope, excess = _worst_column(gram, cross, penalty, coef)
        if entering < 0:
            break
        sign = 1.0 if slope > 0 else -1.0
        signs[entering] = sign if penalty[entering] > 0 else 0.0
        while True:
            curvature = _extend_factor(gram, active, count, entering, factor)
            for a in range(count - 1, -1, -1):
                along[a] = factor[count, a]
                for b in range(a + 1, count):
                    along[a] -= factor[b, a] * along[b]
                along[a] /= factor[a, a]
            independent = curvature > _ROUNDING * gram[entering, entering]
            step, leaving = (excess / curvature if independent else np.inf), -1
            for a in range(count):
                shrinks_by = signs[active[a]] * sign * along[a]
                reach = abs(coef[active[a]]) / shrinks_by if shrinks_by > 0 else np.inf
                if reach < step:
                    step, leaving = reach, a
            if step == np.inf:
                return coef
            coef[entering] += sign * step
            for a in range(count):
                coef[active[a]] -= sign * step * along[a]
                if signs[active[a]] * coef[active[a]] < 0:  # by rounding alone
                    coef[active[a]] = 0.0
            if leaving < 0:
                active[count] = entering
                count += 1
                break
            coef[active[leaving]] = 0.0
            excess -= step * curvature
            count -= 1
            for a in range(leaving, count):
                active[a] = active[a + 1]
                _extend_factor(gram, active, a, active[a], factor)
    return coef


@in_place
def _worst_column(gram: Floats, cross: Floats, penalty: Floats, coef: Floats) -> tuple[int, float, float]:
    """The idle column whose slope most exceeds its penalty, with that slope and excess; -1 if none does."""
    worst, worst_slope, worst_excess = -1, 0.0, 0.0
    for j in range(len(cross)):
        if coef[j] == 0:
            slope, size = cross[j], abs(cross[j])
            for k in range(len(cross)):
                slope -= gram[j, k] * coef[k]
                size += abs(gram[j, k] * coef[k])
            excess = abs(slope) - penalty[j]
            # The margin keeps rounding from choosing between columns that tie.
            if excess > max(10 * _ROUNDING * size, worst_excess * (1 + 1e-9)):
                worst, worst_slope, worst_excess = j, slope, excess
    return worst, worst_slope, worst_excess


@in_place
def _extend_factor(gram: Floats, active: Indices, count: int, column: int, factor: Floats) -> float:
    """Write row `count` of the active columns' Cholesky factor; return the variance that they leave."""
    left = gram[column, column]
    for a in range(count):
        entry = gram[column, active[a]]
        for b in range(a):
            entry -= factor[count, b] * factor[a, b]
        factor[count, a] = entry / factor[a, a]
        left -= factor[count, a] ** 2
    factor[count, count] = np.sqrt(max(left, 0.0))
    return float(max(left, 0.0))


@kernel
def independent_columns(gram: Floats) -> Indices:
    """The columns that are not combinations of earlier ones, given their cross products."""
    kept, count, factor = np.empty(len(gram), np.int64), 0, np.zeros(gram.shape)
    for column in range(len(gram)):
        if _extend_factor(gram, kept, count, column, factor) > COLLINEAR * gram[column, column]:
            kept[count] = column
            count += 1
    return kept[:count]


@kernel
def _optimality(
    slope: Floats, spread: Floats, target: int, penalty: Floats, working: Indices, coef: Floats
) -> tuple[Floats, bool]:
    """Each column's excess of slope over penalty, and whether the working set is optimal."""
    excess, size = np.empty(len(spread)), spread[target]
    for a, j in enumerate(working):
        size += abs(coef[a]) * spread[j]
    for j in range(len(slope)):
        excess[j] = abs(slope[j]) - penalty[j] - _CERTIFIED * size * spread[j]
    certified = True
    for a, j in enumerate(working):
        error = abs(slope[j] - math.copysign(penalty[j], coef[a])) - _CERTIFIED * size * spread[j]
        certified &= (excess[j] if coef[a] == 0 else error) <= 0
    return excess, certified
