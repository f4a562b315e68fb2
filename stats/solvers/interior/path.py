"""Mehrotra's predictor and corrector along the central path (Portnoy and Koenker's Frisch–Newton method)."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.compiled import kernel

_MOST_STEPS = 200
#: A step stops this share of the way to the nearest bound.
_DAMPING = 0.9995


class Rows(Protocol):
    """Minimise Σ width·ρ(outcome − A·coef), where each row has its own quantile."""

    @property
    def outcome(self) -> Floats: ...

    @property
    def widths(self) -> Floats: ...

    @property
    def quantiles(self) -> Floats: ...

    def times(self, coef: Floats) -> Floats:
        """A·coef."""

    def normal_equations(self, weights: Floats) -> Callable[[Floats], tuple[Floats, Floats]]:
        """Given forces, the step with A'·diag(weights)·A·step = A'forces, and A times it."""


class Iterate(NamedTuple):
    """A row's residual is above − below. Its dual has `to_top` to go to τ, and `to_bottom` to τ − 1."""

    coef: Floats
    above: Floats
    below: Floats
    to_top: Floats
    to_bottom: Floats


class Step(NamedTuple):
    above: Floats
    below: Floats
    dual: Floats


def follow_path(programme: Rows, point: Iterate) -> Iterator[tuple[Iterate, float]]:
    """Each iterate, which the next overwrites, and the mean product that is zero at the optimum."""
    widths = programme.widths
    total, lightness = 2 * widths.sum(), widths.mean() / widths
    weights, forces = np.empty(len(widths)), np.empty(len(widths))
    direction = Step(np.empty(len(widths)), np.empty(len(widths)), np.empty(len(widths)))
    for count in range(_MOST_STEPS):
        if count % 4 == 0:  # afresh, so that the rounding of long early steps does not stay
            residuals = programme.outcome - programme.times(point.coef)
        gap = _weigh(point, residuals, widths, programme.quantiles, weights, forces)
        yield point, gap / total
        if not np.isfinite(gap):
            return
        solve = programme.normal_equations(weights)
        direction.above[:] = direction.below[:] = 0.0
        lengths = _direction(point, residuals, solve(forces)[1], direction)
        centre = (_gap_after(point, direction, widths, *lengths) / gap) ** 3 * gap / total
        _aim(point, direction, centre * lightness, weights, forces)
        step, moves = solve(forces)
        primal, dual = _direction(point, residuals, moves, direction)
        _advance(point, direction, residuals, moves, primal, dual)
        point.coef[:] += primal * step


@kernel
def _weigh(
    point: Iterate, residuals: Floats, widths: Floats, quantiles: Floats, weights: Floats, forces: Floats
) -> float:
    """Write the predictor's weights and forces, and return the duality gap."""
    _, above, below, to_top, to_bottom = point
    gap = 0.0
    for i in range(len(widths)):
        weights[i] = widths[i] * to_top[i] * to_bottom[i] / (above[i] * to_bottom[i] + below[i] * to_top[i])
        forces[i] = weights[i] * residuals[i] + widths[i] * (quantiles[i] - to_top[i])
        gap += widths[i] * (above[i] * to_top[i] + below[i] * to_bottom[i])
    return gap


@kernel
def _direction(point: Iterate, residuals: Floats, moves: Floats, step: Step) -> tuple[float, float]:
    """Turn the aims in `step` into Newton's direction. Return how far the primal and the dual may go."""
    _, above, below, to_top, to_bottom = point
    of_above, of_below, of_dual = step
    primal = dual = _DAMPING
    for i in range(len(moves)):
        top, bottom = 1 / to_top[i], 1 / to_bottom[i]
        change = (residuals[i] - moves[i] - of_above[i] + of_below[i]) / (above[i] * top + below[i] * bottom)
        of_above[i] += above[i] * (change * top - 1)
        of_below[i] -= below[i] * (change * bottom + 1)
        of_dual[i] = change
        primal = max(primal, max(-of_above[i] / above[i], -of_below[i] / below[i]))
        dual = max(dual, max(change * top, -change * bottom))
    return _DAMPING / primal, _DAMPING / dual


@kernel
def _gap_after(point: Iterate, step: Step, widths: Floats, primal: float, dual: float) -> float:
    _, above, below, to_top, to_bottom = point
    of_above, of_below, of_dual = step
    gap = 0.0
    for i in range(len(widths)):
        upper = (above[i] + primal * of_above[i]) * (to_top[i] - dual * of_dual[i])
        gap += widths[i] * (upper + (below[i] + primal * of_below[i]) * (to_bottom[i] + dual * of_dual[i]))
    return gap


@kernel
def _aim(point: Iterate, step: Step, centres: Floats, weights: Floats, forces: Floats) -> None:
    """Replace the predictor's direction by the corrector's aims, and add those to the forces."""
    of_above, of_below, of_dual = step
    to_top, to_bottom = point.to_top, point.to_bottom
    for i in range(len(weights)):
        of_above[i] = (centres[i] + of_above[i] * of_dual[i]) / to_top[i]
        of_below[i] = (centres[i] - of_below[i] * of_dual[i]) / to_bottom[i]
        forces[i] += weights[i] * (of_below[i] - of_above[i])


@kernel
def _advance(
    point: Iterate, step: Step, residuals: Floats, moves: Floats, primal: float, dual: float
) -> None:
    _, above, below, to_top, to_bottom = point
    of_above, of_below, of_dual = step
    for i in range(len(moves)):
        residuals[i] -= primal * moves[i]
        above[i] += primal * of_above[i]
        below[i] += primal * of_below[i]
        to_top[i] -= dual * of_dual[i]
        to_bottom[i] += dual * of_dual[i]
