"""One effect on a duration: follow the levels up to the quantile on the chosen controls."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from orthoqr.stats.bandwidth import hall_sheather
from orthoqr.stats.data.diagnostics import seen_beyond
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.duration.influence import scores_of
from orthoqr.stats.estimands.duration.process import BEYOND_FOLLOW_UP, Process, follow, with_censored_above
from orthoqr.stats.estimands.duration.records import DurationEffect, Pilot
from orthoqr.stats.estimands.duration.selection import redistributed, select
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, SPANNED, NotEstimable
from orthoqr.stats.review.fitted import FittedQuantile, fitted_quantile
from orthoqr.stats.selected_model.identification import identified_model
from orthoqr.stats.selected_model.model import TARGET, SelectedModel
from orthoqr.stats.selection.least_squares import Predictors, Selected, every_control
from orthoqr.stats.summaries import effective_rows

#: A row that is no longer at risk keeps this weight in projections, so that none of them is singular.
_TRACE = 1e-3


def after_selection(
    sample: Sample, targets: Sequence[int], pilot: Pilot, lassos: Sequence[Predictors], options: Options
) -> list[DurationEffect]:
    blanks = [DurationEffect("double_selection", pilot.quantile, target, pilot.status) for target in targets]
    if pilot.status != OK:
        return blanks
    plain = redistributed(sample, pilot.weights)

    def estimate(blank: DurationEffect, lasso: Predictors) -> DurationEffect:
        return blank.or_status(lambda: _estimate(sample, blank, select(sample, plain, pilot, lasso, options)))

    return [*map(estimate, blanks, lassos)]


def with_all_controls(sample: Sample, targets: Sequence[int], quantile: float) -> list[DurationEffect]:
    blanks = [DurationEffect("full", quantile, target) for target in targets]
    return [
        each.or_status(partial(_estimate, sample, each, every_control(sample, each.target)))
        for each in blanks
    ]


def uncensored_quantile(sample: Sample, estimates: Sequence[DurationEffect]) -> FittedQuantile:
    """With the censored rows redistributed as the estimates did, on the rows that all of them kept."""
    if not (each := [effect.weights for effect in estimates if effect.status == OK]):
        return fitted_quantile(sample, estimates)
    weights = np.mean(each, axis=0) * np.all(each, axis=0)
    return fitted_quantile(replace(sample, outcome=with_censored_above(sample), weights=weights), estimates)


def _estimate(sample: Sample, blank: DurationEffect, selected: Selected) -> DurationEffect:
    quantile, target, index = blank.quantile, blank.target, selected.index.coef.ravel()
    plain = identified_model(sample, quantile, target, selected.controls, np.ones(sample.n), 0, index)
    process = follow(sample, plain.regressors[:, 1:], quantile)
    model = _last_model(process, plain)
    fit = model.fit(model.projection(plain.regressors @ process.coef))  # the same, in its own regressors
    scores, rows = scores_of(process, model, fit)

    at_risk = process.kept & process.above
    seen = seen_beyond(sample, target, quantile, np.where(process.kept, model.residuals(fit), np.nan))
    return replace(
        blank.with_error(fit[TARGET] / sample.scale[target], scores, rows),
        controls=plain.controls,
        chosen_by=selected.reasons[plain.controls],
        omitted_p_value=selected.index.p_value,
        share_censored=float(np.average(sample.censored, weights=sample.weights)),
        share_followed=min(float(np.average(at_risk, weights=sample.weights)) / (1 - quantile), 1.0),
        at_risk_rows=float(np.count_nonzero(at_risk)),
        **seen._asdict(),
        terms=scores.terms,
        row_weights=scores.row_weights,
        weights=process.weights,
    )


def _last_model(process: Process, plain: SelectedModel) -> SelectedModel:
    """The last fit's. Its slope comes from the rows near it, which were at risk just below the quantile."""
    sample, quantile = process.sample, plain.quantile
    window = min(2 * hall_sheather(effective_rows(sample.weights), quantile), quantile)
    presence = sample.weights * np.maximum(process.ranks >= quantile - window, _TRACE)
    density = np.divide(presence, process.weights, out=np.zeros(sample.n), where=process.kept)
    weighted = replace(sample, outcome=with_censored_above(sample), weights=process.weights)
    try:
        return identified_model(weighted, quantile, plain.target, plain.controls, density, 0, plain.index)
    except NotEstimable as cause:
        raise NotEstimable(BEYOND_FOLLOW_UP if str(cause) == SPANNED else str(cause)) from None
