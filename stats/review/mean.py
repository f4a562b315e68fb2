"""The effect on the mean, by Belloni, Chernozhukov and Hansen's double selection.

It is least squares on the controls that predict the outcome or the target. With instruments it is two-stage
least squares, and the controls that predict those are kept too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.constants import LEAST_FREE
from orthoqr.stats.data.basis import pull_of_own_cluster
from orthoqr.stats.data.derived import with_instruments
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.graph import Node, StageSpec
from orthoqr.stats.inference.effect import Estimated
from orthoqr.stats.inference.row_scores import RowScores
from orthoqr.stats.inference.scores import Scores
from orthoqr.stats.options import Options
from orthoqr.stats.records import INSTRUMENT_SPANNED, NotEstimable, Reason
from orthoqr.stats.selected_model.identification import identified_model
from orthoqr.stats.selected_model.model import SelectedModel
from orthoqr.stats.selection import least_squares
from orthoqr.stats.selection.least_squares import Predictors, Selected
from orthoqr.stats.selection.ridge import RidgeIndex
from orthoqr.stats.selection.search import search
from orthoqr.stats.selection.union import gather_controls
from orthoqr.stats.solvers.lasso import COLLINEAR
from orthoqr.stats.summaries import effective_rows


@dataclass(frozen=True, eq=False)
class MeanEffect(Estimated):
    """Its `quantile` means nothing."""


@dataclass(frozen=True, eq=False)
class MeanPredictors:
    support: Indices


MEAN_LASSO = StageSpec("mean_lasso", MeanPredictors, least_squares.LASSO_OPTIONS)
MEAN_EFFECT = StageSpec("mean_effect", MeanEffect, ("joint_check",))

#: From the sample, the target and its controls: the estimate, its scores and the controls that it kept.
Estimator = Callable[[Sample, int, Selected], tuple[float, Scores, Indices]]


def mean_effect_nodes(
    sample: Sample,
    targets: Sequence[int],
    method: str,
    options: Options,
    unjittered: Floats | None,
    estimator: Estimator,
) -> Node[MeanEffect]:
    lassos: list[Node[object]] = []
    if method != "full":
        lassos = [
            MEAN_LASSO.once(outcome_lasso, unjittered, options),
            least_squares.target_lassos(targets, options),
        ]
        lassos += [least_squares.instrument_lassos(targets, options)] * ("instrument" in sample.roles)
    return MEAN_EFFECT.per_target(targets, mean_effects, method, estimator, unjittered, options, *lassos)


def outcome_lasso(sample: Sample, unjittered: Floats | None, options: Options) -> MeanPredictors:
    outcome = sample.outcome if unjittered is None else unjittered
    return MeanPredictors(least_squares.predictors_of(sample, outcome, options))


def mean_effects(
    sample: Sample,
    targets: Sequence[int],
    method: str,
    estimator: Estimator,
    unjittered: Floats | None,
    options: Options,
    for_outcome: MeanPredictors | None = None,
    *lassos: Sequence[Predictors],
) -> list[MeanEffect]:
    """Without the Lassos, every control is kept."""
    given = sample if unjittered is None else replace(sample, outcome=unjittered)

    def estimate(blank: MeanEffect, place: int) -> MeanEffect:
        selected = least_squares.every_control(sample, blank.target)
        if for_outcome is not None:
            for_target = np.concatenate([each[place].support for each in lassos])
            selected = _select(sample, blank.target, for_target, for_outcome.support, given.outcome, options)
        effect, scores, controls = estimator(given, blank.target, selected)
        found = blank.with_error(effect, scores)
        # Satterthwaite's count, for a rare target: its few rows tell their own variance poorly.
        freedom = min(found.degrees_of_freedom, max(effective_rows(scores.row_weights**2) - 1, 1.0))
        return replace(
            found, degrees_of_freedom=freedom, controls=controls, chosen_by=selected.reasons[controls]
        )

    blanks = [MeanEffect(method, 0.5, target) for target in targets]
    return [blank.or_status(partial(estimate, blank, place)) for place, blank in enumerate(blanks)]


def _select(
    sample: Sample, target: int, for_target: Indices, for_outcome: Indices, outcome: Floats, options: Options
) -> Selected:
    if "instrument" not in sample.roles:
        return least_squares.both_selections(sample, target, for_target, for_outcome, outcome, options)
    known = np.union1d(np.union1d(for_target, for_outcome), sample.always)
    if options.joint_check:
        known = search(*with_instruments(sample, target), known, outcome).controls
    return Selected(*gather_controls(sample, target, {Reason.JOINT: known}), RidgeIndex())


def by_least_squares(sample: Sample, target: int, selected: Selected) -> tuple[float, Scores, Indices]:
    model = identified_model(
        sample, 0.5, target, selected.controls, np.ones(sample.n), 0, selected.index.coef.ravel()
    )
    own = model.regressors @ model.partial_out()

    def partialled(values: Floats) -> Floats:
        """What the controls leave of them."""
        return model.residuals_of(values) + own * (sample.weights @ (own * values)) / (
            sample.weights @ own**2
        )

    first_stage = _first_stage(sample, own, partialled) if "instrument" in sample.roles else own
    weights = sample.weights * first_stage / (sample.weights @ (first_stage * own))
    outcome = partialled(sample.centred(sample.outcome))
    effect, scale = float(weights @ outcome), float(sample.scale[target])
    if np.average(1 - model.leverage, weights=weights**2) < LEAST_FREE:
        raise NotEstimable("no standard error: the fit must pass through the rows that tell the effect")
    terms = weights * _restored(model, outcome - effect * own)
    return effect / scale, RowScores(sample, terms / scale, weights), model.controls


def _first_stage(sample: Sample, target: Floats, partialled: Callable[[Floats], Floats]) -> Floats:
    given = np.column_stack([*map(sample.centred, sample.roles["instrument"].reshape(sample.n, -1).T)])
    left = np.column_stack([*map(partialled, given.T)]) / np.sqrt(sample.weights @ given**2)
    if not (left := left[:, sample.weights @ left**2 > COLLINEAR]).size:
        raise NotEstimable(INSTRUMENT_SPANNED)
    root = np.sqrt(sample.weights)
    return np.asarray(left @ np.linalg.lstsq(left * root[:, None], target * root, rcond=None)[0])


def _restored(model: SelectedModel, residuals: Floats) -> Floats:
    """A fit shrinks its residuals. They are scaled as in HC2, or stepped back from their own cluster."""
    sample = model.sample
    if sample.clusters is None:
        return np.asarray(residuals / np.sqrt(np.maximum(1 - model.leverage, LEAST_FREE)))
    basis = model.regressors @ np.linalg.cholesky(model.inverse_jacobian)
    restored = residuals + pull_of_own_cluster(sample.clusters, sample.weights * residuals, basis)
    crossing = 0 if sample.effects is None else sample.effects.rank_across(sample.clusters)
    return np.asarray(restored / np.sqrt(max(1 - crossing / sample.n, LEAST_FREE)))
