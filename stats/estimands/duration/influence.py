"""How each row moves a duration's effect: by its own sign, and by the ranks that it helps to give others."""

from dataclasses import replace
from math import sqrt

import numpy as np

from orthoqr.stats.arrays import Flags, Floats
from orthoqr.stats.constants import LEAST_FREE, LEAST_REACH
from orthoqr.stats.data.basis import basis_of, pull_of_own_cluster
from orthoqr.stats.estimands.duration.process import BEYOND_FOLLOW_UP, ROUNDING, Process
from orthoqr.stats.inference.row_scores import RowScores
from orthoqr.stats.inference.scores import standard_error
from orthoqr.stats.records import NotEstimable
from orthoqr.stats.selected_model import sandwich
from orthoqr.stats.selected_model.influence import Influence
from orthoqr.stats.selected_model.model import SelectedModel
from orthoqr.stats.summaries import effective_rows

UNBOUNDED = "not identified: too few events bound this quantile, as at the end of the follow-up"


def scores_of(process: Process, model: SelectedModel, fit: Floats) -> tuple[RowScores, float]:
    """The sandwich's, with the ranks' part, in the user's units; and the rows that their slope is worth."""
    sample, quantile, weights, kept = process.sample, model.quantile, process.weights, process.kept
    nearness = np.zeros(sample.n)
    nearness[kept], density = sandwich.nearness_to_fit(model.residuals(fit)[kept], weights[kept], quantile)
    score = Influence(model, fit, sandwich.partial_out_near_fit(model, nearness), "balanced")
    loadings = kept * (model.regressors @ score.direction)
    variation = model.slope_weights * loadings**2
    if (free := float(np.average(1 - model.leverage, weights=variation))) < LEAST_FREE:
        raise NotEstimable(BEYOND_FOLLOW_UP)

    own = basis_of(np.sqrt(model.slope_weights)[:, None] * model.regressors)
    basis = model.regressors[:, own.kept] @ own.transform
    terms = score.signs * weights * loadings + _through_the_ranks(process, basis, loadings)
    if sample.clusters is None:
        terms /= sqrt(free)
    else:
        terms += (
            model.slope_weights
            * loadings
            * pull_of_own_cluster(sample.clusters, score.signs * weights, basis)
        )
    spread = standard_error(scores := RowScores(sample, terms, weights * loadings)).value
    if sample.censored.any():
        _require_bounds(score, spread, np.ptp(sample.outcome) / np.ptp(loadings))

    reach = sandwich.reach_of_slope(effective_rows(variation), quantile) * spread
    guess = density * weights.sum() * variation.sum() / model.slope_weights.sum() / free
    slope, rows = sandwich.measured_slope(score, reach, guess)
    return replace(scores, terms=terms / (slope * sample.scale[model.target])), rows


def _require_bounds(score: Influence, spread: float, move: float) -> None:
    """The score must reject effects far to either side. At the end of the follow-up it stops falling."""
    for side in (-1, 1):
        signs = score.model.signs_with_effect_held(score.fit + side * move * score.direction)
        if abs(signs @ score.row_weights) < LEAST_REACH * spread:
            raise NotEstimable(UNBOUNDED)


def _through_the_ranks(process: Process, regressors: Floats, loadings: Floats) -> Floats:
    """What the earlier fits add to the terms of the score Σ sign·weight·loading.

    Going down the levels, the loadings of the rows lost at each are handed to the rows still at risk, by
    least squares on the regressors. With only an intercept, this gives Greenwood's variance.
    """
    sample, levels = process.sample, process.levels
    # The level just below each row's rank, counted from 1. A row is at risk until then, if it takes part.
    passed = np.minimum(np.searchsorted(levels, process.ranks + ROUNDING), process.counts)
    is_lost, loadings, terms = (
        sample.censored & (passed < process.counts),
        loadings.copy(),
        np.zeros(sample.n),
    )

    def moments(rows: Flags) -> Floats:
        return np.asarray(regressors[rows].T * sample.weights[rows] @ regressors[rows])

    at_risk, later = moments(passed == len(levels)), process.martingales(levels[-1])
    for number in range(len(levels) - 1, -1, -1):
        at_risk += moments(leaving := passed == number)
        lost = leaving & is_lost
        coef = np.linalg.lstsq(at_risk, (sample.weights * loadings)[lost] @ regressors[lost], rcond=1e-10)[0]
        handed = (process.counts > number) * (regressors @ coef)
        earlier = process.martingales(levels[number - 1] if number else 0.0)
        terms -= handed * (earlier + later) / 2
        loadings, later = loadings - handed, earlier
    return np.asarray((1 - levels[-1]) * sample.weights * terms)
