"""The standard error: the score's spread over its slope. It holds when the estimated density is wrong.

A fit passes through as many rows as it has coefficients, which misleads any kernel estimate of the slope. So
the slope is measured: the effect is held to either side of its estimate, and the controls are refitted.
"""

from dataclasses import replace
from math import sqrt

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.bandwidth import hall_sheather
from orthoqr.stats.constants import LEAST_FREE, LEAST_REACH, NEAR_NOISE, REACH_SHARE, SLOPE_TOLERANCE
from orthoqr.stats.data.absorption import Absorption
from orthoqr.stats.distributions import ErrorLaw
from orthoqr.stats.inference.scores import standard_error
from orthoqr.stats.records import NotEstimable
from orthoqr.stats.selected_model.absorbed import AbsorbedModel
from orthoqr.stats.selected_model.influence import Influence
from orthoqr.stats.selected_model.model import TARGET, SelectedModel
from orthoqr.stats.selected_model.panel_bias import with_panel_bias
from orthoqr.stats.summaries import effective_rows, weighted_quantiles

_MOST_TRIES = 4
#: A level with no row near the fit still needs a mean.
_LEAST_NEAR = 1e-6


def sandwich(
    model: SelectedModel, fit: Floats, *, observed_signs: bool = False, remove_bias: bool = False
) -> Influence:
    """`fit` is the optimum under the model's score weights."""
    sample, slack = model.sample, 1 - model.leverage
    nearness, density = nearness_to_fit(model.density * model.residuals(fit), sample.weights, model.quantile)
    if isinstance(model, AbsorbedModel):  # a unit's effect moves with its row on the fit
        direction = partial_out_within(model, nearness + (model.residuals(fit) == 0))
    else:
        direction = partial_out_near_fit(model, nearness)
    score = Influence(model, fit, direction, "balanced", observed_signs)
    variation = model.slope_weights * (model.regressors @ score.direction) ** 2
    if (free := float(np.average(slack, weights=variation))) < LEAST_FREE:
        raise NotEstimable("no standard error: the fit must pass through the rows that tell the effect")

    error, independent = standard_error(score), score.independent_spread()
    inflation = 1.0  # clusters and fixed effects have their own
    if sample.effects is None and sample.clusters is None:
        # Projection shrinks the instrument, and rows on the fit have smaller signs than the others.
        signs = np.average(score.signs**2, weights=slack) / (model.quantile * (1 - model.quantile))
        inflation = sqrt((1.0 if observed_signs else signs) / free)
    reach = (
        reach_of_slope(effective_rows(variation), model.quantile) * inflation * max(error.value, independent)
    )
    slope, rows = measured_slope(score, reach, guess=density * variation.sum() / free)

    if isinstance(model, AbsorbedModel):
        score = with_panel_bias(model, score, 1 / slope, remove_bias)
    if observed_signs and sample.clusters is None:
        # Their spread is too small whenever the few rows beyond the quantile say little of the target.
        inflation *= max(independent / error.value, 1.0)
    # A slope from m rows is as noisy as a deviation from m/2, which sets the far tails. At 95%, dividing by
    # it already makes up for half of that, and t with m degrees of freedom for the rest.
    inflation *= float(ErrorLaw(error.degrees_of_freedom, rows).noise_allowance)
    return replace(score, direction=inflation / slope * score.direction, slope_freedom=rows / 2)


def nearness_to_fit(residuals: Floats, weights: Floats, quantile: float) -> tuple[Floats, float]:
    """A kernel in the residuals over the rows off the fit, and their rough density at zero."""
    distances = np.abs(residuals)
    if not (off := distances > 0).any():
        raise NotEstimable("no standard error: the fit leaves no residual")
    share = 2 * min(hall_sheather(effective_rows(weights), quantile), quantile, 1 - quantile)
    (width,) = weighted_quantiles(distances[off], weights[off], [share])
    return off * np.exp(-(np.minimum(distances / width, 10) ** 2)), share / (2 * width)


def partial_out_near_fit(model: SelectedModel, nearness: Floats) -> Floats:
    """The coefficients of d − x'θ among the rows near the fit, as far as they differ from all the rows'.

    The difference is shrunk by the share of it that noise explains, as Ledoit and Wolf shrink a covariance.
    """
    relative = nearness / np.average(nearness, weights=model.slope_weights)
    terms = (relative - 1) * (model.regressors @ model.partial_out())
    pull = (model.slope_weights * terms) @ model.regressors
    pull[TARGET], inverse = 0.0, model.inverse_jacobian
    seen = pull @ inverse @ pull - (pull @ inverse[TARGET]) ** 2 / inverse[TARGET, TARGET]
    if seen <= (noise := (model.slope_weights * model.leverage) @ terms**2):
        return model.partial_out()
    moments = (seen - noise) * model.cross_products(model.slope_weights * relative) + noise * model.jacobian
    direction = np.linalg.solve(moments, np.eye(len(moments))[TARGET])
    return np.asarray(direction / direction[TARGET])


def partial_out_within(model: AbsorbedModel, nearness: Floats) -> Floats:
    """The same with fixed effects, which are taken out among the rows near the fit too.

    A row changes sides with the rows of its unit that lie close to it. Under serial correlation those are its
    neighbours in time, so one period's effect leans on the next. Such a departure is small beside its noise,
    but lies where the scores vary most. So it is shrunk by its noise alone, not by its share of what is seen.
    """
    plain, columns, effects = model.partial_out(), model.regressors[:, TARGET:], model.effects
    if columns.shape[1] == 1:
        return plain
    start, slope = plain[TARGET:], model.jacobian[TARGET:, TARGET:]
    weights = model.slope_weights * np.maximum(nearness, _LEAST_NEAR)
    absorption = Absorption(effects.units, effects.levels[0], effects.dummies, weights)
    near = absorption.remove_from(columns.copy(order="F"))
    near_slope = (near.T * weights) @ near
    size = np.trace(np.linalg.solve(slope, near_slope)) / len(slope)

    near_terms, terms = weights * (near @ start) / size, model.slope_weights * (columns @ start)
    by_control = zip(near.T[1:], columns.T[1:], strict=True)
    pulls = np.array([np.bincount(effects.units, a * near_terms - b * terms) for a, b in by_control])
    noise = np.trace(np.linalg.solve(slope[1:, 1:], pulls @ pulls.T)) / (start @ slope @ start)
    direction = np.linalg.solve(NEAR_NOISE * near_slope / size + noise * slope, np.eye(len(slope))[0])
    return np.append(0.0, direction / direction[0])


def reach_of_slope(rows: float, quantile: float) -> float:
    """In standard errors. A longer one lets more rows tell the slope, and a shorter one meets less curve."""
    bandwidth = hall_sheather(rows, quantile) * sqrt(rows / (quantile * (1 - quantile)))
    return max(LEAST_REACH, REACH_SHARE * bandwidth)


def measured_slope(score: Influence, reach: float, guess: float) -> tuple[float, float]:
    """How fast the score falls between ±reach, and the effective number of rows whose signs tell that."""
    for _ in range(_MOST_TRIES):
        move = reach / guess
        below, above = (
            score.model.signs_with_effect_held(score.fit + side * score.direction) for side in (-move, move)
        )
        falls = (below - above) * score.row_weights
        slope = float(falls.sum() / (2 * move))
        if 1 / SLOPE_TOLERANCE < slope / guess < SLOPE_TOLERANCE:
            break
        guess = max(slope, guess / 10)
    if slope <= 0:
        raise NotEstimable("no standard error: the score does not vary")
    return slope, effective_rows(np.abs(falls))
