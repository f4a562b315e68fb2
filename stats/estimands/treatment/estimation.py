"""One quantile treatment effect: choose the controls, solve both arms, and take the difference."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce
from math import nan, sqrt

import numpy as np

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.data.derived import with_instruments
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.treatment.doubly_robust import NORMAL_POINT, Arm, Reweighting, solve_arm
from orthoqr.stats.estimands.treatment.records import TreatmentEffect
from orthoqr.stats.inference.row_scores import RowScores
from orthoqr.stats.inference.scores import standard_error
from orthoqr.stats.options import Options
from orthoqr.stats.records import INSTRUMENT_SPANNED, SPANNED, NotEstimable
from orthoqr.stats.selected_model.identification import identified_model
from orthoqr.stats.selected_model.model import SelectedModel
from orthoqr.stats.selection.chances import regressors_of
from orthoqr.stats.selection.least_squares import (
    Predictors,
    Selected,
    both_selections,
    every_control,
    predictors_of,
)
from orthoqr.stats.summaries import effective_rows


def estimate_effects(
    sample: Sample,
    targets: Sequence[int],
    quantile: float,
    of_treated: bool,
    lassos: Sequence[Predictors] | None,
    options: Options,
) -> list[TreatmentEffect]:
    """Without the Lassos, every control is kept."""

    def estimate(blank: TreatmentEffect, lasso: Predictors | None) -> TreatmentEffect:
        treated, (design, _) = (
            sample.matrix.take([blank.target])[:, 0] > 0,
            with_instruments(sample, blank.target),
        )
        assigned = design.matrix.take([blank.target])[:, 0] > 0
        reweighted = partial(Reweighting.of, design, treated, assigned, of_treated=of_treated)
        if lasso is None:
            selected = every_control(design, blank.target)
        else:
            first = np.setdiff1d(np.union1d(lasso.support, sample.always), blank.target)
            selected = _select(reweighted(regressors_of(design, first)), lasso, quantile, options)
        model = identified_controls(design, quantile, blank.target, selected.controls)
        regressors = regressors_of(design, model.controls)
        return replace(
            _difference(blank, reweighted(regressors), regressors, model),
            controls=model.controls,
            chosen_by=selected.reasons[model.controls],
            omitted_p_value=selected.index.p_value,
        )

    blanks = [TreatmentEffect("full" if lassos is None else "double_selection", quantile, k) for k in targets]
    return [
        each.or_status(partial(estimate, each, lassos[k] if lassos else None))
        for k, each in enumerate(blanks)
    ]


def identified_controls(design: Sample, quantile: float, target: int, controls: Indices) -> SelectedModel:
    """Refuses a z that the controls span, and drops the controls that others do."""
    try:
        return identified_model(design, quantile, target, controls, np.ones(design.n), 0)
    except NotEstimable as cause:
        if str(cause) == SPANNED and "instrument" in design.roles:
            raise NotEstimable(INSTRUMENT_SPANNED, cause.spanning) from None
        raise


def _select(pilot: Reweighting, lasso: Predictors, quantile: float, options: Options) -> Selected:
    """For each z, what predicts taking the treatment, and being in an arm and below its quantile."""
    sample, below = pilot.sample, [pilot.pilot(arm, quantile) for arm in (~pilot.treated, pilot.treated)]
    # The treated need no model.
    sides = [~pilot.assigned] if pilot.of_treated else [~pilot.assigned, pilot.assigned]
    found = [
        predictors_of(sample, events.astype(np.float64), options, side)
        for side in sides
        for events in (*below, pilot.treated)
    ]
    either = np.logical_or(*below).astype(np.float64)
    return both_selections(sample, lasso.target, lasso.support, reduce(np.union1d, found), either, options)


def _difference(
    blank: TreatmentEffect, reweighting: Reweighting, regressors: Floats, model: SelectedModel
) -> TreatmentEffect:
    sample, treated, quantile = reweighting.sample, reweighting.treated, blank.quantile
    added, take_up = reweighting.adjustment(regressors, treated)
    off, on = (
        solve_arm(
            reweighting,
            regressors,
            arm,
            reweighting.pilot(arm, quantile),
            (sign * added, sign * take_up),
            quantile,
        )
        for arm, sign in ((~treated, -1), (treated, 1))
    )
    scores = RowScores(sample, on.terms - off.terms, np.abs(on.row_weights) + np.abs(off.row_weights))
    # On ties a quantile jumps from one value to the next, so the interval must reach that far.
    error, jumps = standard_error(scores).value, max(on.step, off.step) / NORMAL_POINT
    scores = replace(scores, terms=scores.terms * np.hypot(1, jumps / error))
    variances = np.array([arm.terms @ arm.terms for arm in (off, on)])
    # As in Welch's test.
    rows_near = 1 / np.sum((variances / variances.sum()) ** 2 / [off.rows_near, on.rows_near])
    share, population = reweighting.contrast @ treated + added, reweighting.population
    thinner = min(
        reweighting.assigned,
        ~reweighting.assigned,
        key=lambda side: effective_rows(reweighting.weights[side]),
    )
    return replace(
        blank.with_error(on.quantile - off.quantile, scores, float(rows_near)),
        terms=scores.terms,
        row_weights=scores.row_weights,
        untreated_quantile=off.quantile,
        treated_quantile=on.quantile,
        untreated_rows=off.rows,
        treated_rows=on.rows,
        untreated_mass=off.mass,
        treated_mass=on.mass,
        share_clipped=float(population @ reweighting.clipped),
        share_extreme=float(population @ (np.abs(reweighting.propensity - 0.5) > 0.45)),
        share_compliers=abs(float(share)),
        compliers_error=standard_error(RowScores(sample, take_up, reweighting.contrast)).value,
        untreated_ties=off.ties,
        treated_ties=on.ties,
        overlap_rows=effective_rows(reweighting.weights[thinner]),
        # Inside a mass the arms' own shrink to nothing.
        rank_error=max(off.rank_error, on.rank_error, np.sqrt(quantile * (1 - quantile) / sample.n)),
        side_rows=effective_rows(sample.weights[thinner]),
        confounding_scale=nan
        if "instrument" in sample.roles
        else _confounding_scale(reweighting, model, off, on),
    )


def below_own_quantile(sample: Sample, treated: Flags, of_untreated: float, of_treated: float) -> Floats:
    return np.asarray(sample.outcome <= np.where(treated, of_treated, of_untreated), np.float64)


def _confounding_scale(reweighting: Reweighting, model: SelectedModel, off: Arm, on: Arm) -> float:
    """A confounder sets each arm as far from the population as the other arm's share of that population."""
    sample, treated = model.sample, reweighting.treated
    left = model.residuals_of(below_own_quantile(sample, treated, off.quantile, on.quantile))
    spreads = [sqrt(arm.row_weights.sum() * (arm.row_weights @ left**2)) for arm in (off, on)]
    share = float(reweighting.population @ treated)
    unexplained = np.cov(treated, aweights=sample.weights, bias=True) * model.unexplained()
    return (share * spreads[0] + (1 - share) * spreads[1]) / sqrt(unexplained)
