"""The score test of one effect, and the confidence region that inverting it gives."""

from collections.abc import Callable
from math import sqrt

import numpy as np
from scipy.special import stdtr, stdtrit

from orthoqr.stats.model import TARGET, Model
from orthoqr.stats.options import Options
from orthoqr.stats.records import Estimate, ScoreRegion
from orthoqr.stats.score import ScoreSteps, score_path, score_steps
from orthoqr.stats.solvers.quantile import solve_quantile
from orthoqr.stats.variance import Spread, score_spread

_HALVINGS = 24


def score_p_value(model: Model, estimate: Estimate, effect: float, options: Options) -> float:
    """The p-value of the hypothesis that the effect, in the user's units, has the given value."""
    value = effect * model.sample.scale[model.target]
    spread = _score_spread(model, estimate)
    if options.score_refit:
        statistic = _refitted_score(model, estimate, value) / spread.std_error
    else:
        hair = 1e-9 * (estimate.search_high - estimate.search_low) + 1e-12 * abs(value)
        statistic = sqrt(_fixed_steps(model, estimate, value, value + hair).statistic[-1])
    return float(2 * stdtr(spread.degrees_of_freedom, -abs(statistic)))


def score_region(model: Model, estimate: Estimate, options: Options) -> ScoreRegion:
    """The effects in the search interval that the test accepts."""
    spread = _score_spread(model, estimate)
    critical = float(stdtrit(spread.degrees_of_freedom, (1 + options.level) / 2))
    p_value = score_p_value(model, estimate, 0.0, options)
    lowest, highest = estimate.search_low, estimate.search_high
    if options.score_refit:
        bound, pieces = critical * spread.std_error, 1
        low = _first_true(lambda value: _refitted_score(model, estimate, value) <= bound, lowest, highest)
        high = _first_true(lambda value: _refitted_score(model, estimate, value) >= -bound, highest, lowest)
        if np.isnan(low + high):
            return ScoreRegion(p_value=p_value)
        low, high = sorted((low, high))  # a region of one point can come out reversed by a hair
    else:
        steps = _fixed_steps(model, estimate, lowest, highest)
        accepted = np.flatnonzero(steps.statistic <= critical**2)
        if not accepted.size:
            return ScoreRegion(p_value=p_value)
        low, high = steps.edges[accepted[0]], steps.edges[accepted[-1] + 1]
        pieces = 1 + int(np.sum(np.diff(accepted) > 1))
    at_edge = bool(min(low - lowest, highest - high) <= 1e-9 * (highest - lowest))
    scale = model.sample.scale[model.target]
    return ScoreRegion(float(low / scale), float(high / scale), pieces, at_edge, p_value)


def _score_spread(model: Model, estimate: Estimate) -> Spread:
    """The spread of Σψ. Projecting v off k columns shrinks Σv² by k/n; clusters have their own correction."""
    instrument = model.instrument(estimate.instrument_coef)
    if model.sample.clusters is None:
        instrument *= sqrt(model.sample.n / (model.sample.n - len(model.controls) - 1))
    return score_spread(model, instrument, model.residuals(estimate.outcome_coef))


def _refitted_score(model: Model, estimate: Estimate, value: float) -> float:
    """Σψ with the controls refitted at this effect.

    The solver's dual scores the interpolated rows. That makes the sum the slope of a convex profile, so it
    falls as the effect grows and the region is one interval.
    """
    sample = model.sample
    near = estimate.outcome_coef + (value - estimate.outcome_coef[TARGET]) * estimate.instrument_coef
    solution = solve_quantile(
        sample.columns,
        sample.outcome - value * model.regressors[:, TARGET],
        model.quantile,
        weights=model.score_weights,
        use=model.controls,
        start=(near[0], near[2:]),
    )
    return float(solution.dual @ model.instrument(estimate.instrument_coef))


def _fixed_steps(model: Model, estimate: Estimate, low: float, high: float) -> ScoreSteps:
    """The score with β held fixed. With clusters its variance is theirs, taken at the estimate."""
    effect = estimate.outcome_coef[TARGET]
    steps = score_steps(
        model.quantile,
        model.residuals(estimate.outcome_coef),
        model.regressors @ score_path(estimate.instrument_coef, projected=estimate.projected),
        model.instrument(estimate.instrument_coef),
        low - effect,
        high - effect,
    )
    squares = steps.squares
    if model.sample.clusters is not None:
        squares = np.full_like(squares, _score_spread(model, estimate).std_error ** 2)
    return ScoreSteps(steps.edges + effect, steps.total, squares)


def _first_true(holds: Callable[[float], bool], start: float, end: float) -> float:
    """Where, from start towards end, a lasting condition first holds; NaN if it never does."""
    if holds(start):
        return start
    if not holds(end):
        return np.nan
    for _ in range(_HALVINGS):
        middle = (start + end) / 2
        start, end = (start, middle) if holds(middle) else (middle, end)
    return end
