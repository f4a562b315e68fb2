"""The conditional effect on the seam.

penalized_qr(u) ─► refit(u) ─► density(τ) ─► weighted_lasso(τ,k) ─► estimate(τ,k,method)
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.arrays import Floats
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.checks.panels import correction_column, unclustered
from orthoqr.stats.checks.selection import ridge_remarks
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.conditional import checks, outcome_checks, unweighted
from orthoqr.stats.estimands.conditional.both_selections import with_both_selections
from orthoqr.stats.estimands.conditional.common_fit import common_fit
from orthoqr.stats.estimands.conditional.estimation import Method
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS, Controls
from orthoqr.stats.estimands.conditional.records import Estimate, LimitsReached
from orthoqr.stats.estimands.seam import Estimand, Question
from orthoqr.stats.graph import Node, StageSpec
from orthoqr.stats.inference.covariance.contrasts import can_fit_together
from orthoqr.stats.records import OK, CommonFit, Density, SparseFit, WeightedLasso
from orthoqr.stats.review import benchmarks
from orthoqr.stats.review.benchmarks import BENCHMARKS
from orthoqr.stats.review.fitted import FITTED, FittedQuantile, fitted_quantile
from orthoqr.stats.review.mean import by_least_squares
from orthoqr.stats.selection import stages
from orthoqr.stats.selection.density import supplied_density
from orthoqr.stats.selection.stages import DENSITY, PENALIZED_QR, REFIT
from orthoqr.stats.selection.weighted_lasso import weighted_lassos

_PENALTY = ("penalty_risk", "lasso_penalty", "lasso_multiplier", "loadings")
_FINAL_FIT = ("weighting", "joint_check", "score", "std_error", "bias_correction")

LASSO = StageSpec(
    "weighted_lasso", WeightedLasso, (*_PENALTY, "auxiliary", "auxiliary_weights", "weighting"), True
)
ESTIMATE = StageSpec("estimate", Estimate, (*_FINAL_FIT, "outcome_refit", "auxiliary_refit"))
#: It repeats the earlier stages in small, for the targets together.
COMMON_FIT = StageSpec("common_fit", CommonFit, PENALIZED_QR.reads + REFIT.reads + DENSITY.reads + _FINAL_FIT)
LIMITS = StageSpec("limits", LimitsReached)


class Conditional(Estimand):
    record = Estimate
    stages = (PENALIZED_QR, REFIT, DENSITY, LASSO, ESTIMATE)
    mean_estimator = by_least_squares

    def estimates(self, question: Question, method: str, quantile: float) -> Node[Estimate]:
        targets, options, named = question.targets, question.options, Method.named(method)
        refit = stages.refit_at(quantile, options)
        match ESTIMATORS[method].controls:
            case Controls.ALL:  # one fit serves every target, so splitting them would only repeat it
                node = ESTIMATE.per_target(targets, unweighted.with_all_controls, named, quantile, options)
                return replace(node, divisible=False)
            case Controls.OF_OUTCOME:
                return ESTIMATE.per_target(targets, unweighted.with_outcome_selection, named, refit, options)
            case Controls.OF_OUTCOME_AND_TARGET:
                f = _supplied(question, quantile) or stages.density_at(quantile, question.sample.n, options)
                lassos = LASSO.per_target(targets, weighted_lassos, f, options)
                found = stages.penalized_at(quantile, options), refit, f, lassos
                node = ESTIMATE.per_target(targets, with_both_selections, named, *found, options)
                return replace(node, context=f)

    def extras(self, question: Question) -> Iterator[Node[object]]:
        sample, options = question.sample, question.options
        is_joint = can_fit_together(sample, len(question.targets))
        is_joint &= (options.std_error, options.score) == ("sandwich", "projected")
        outcome = sample.outcome if question.unjittered is None else question.unjittered
        limits = outcome_checks.limits_of(outcome, sample)
        for quantile in question.quantiles if is_joint or limits else ():
            estimates = [self.estimates(question, method, quantile) for method in question.methods]
            for each in estimates if is_joint else ():
                supplied = _supplied(question, quantile)
                yield stages.seeded(COMMON_FIT, options).once(common_fit, each, supplied, options)
            if limits:
                yield LIMITS.once(outcome_checks.limits_reached, limits, question.targets, *estimates)

    def reviews(self, question: Question, estimates: Node[Any], quantile: float) -> Iterator[Node[object]]:
        yield (fit := FITTED.once(fitted_near_estimate, estimates))
        if question.variables is not None:
            yield BENCHMARKS.once(benchmarks.of_quantile, estimates, fit, question.variables)

    def warnings(self, cube: EstimateCube) -> tuple[OrthoqrWarning | None, ...]:
        return (
            *checks.of_method(cube),
            *checks.of_rows(cube),
            *outcome_checks.of_outcome(cube),
            unclustered(cube),
        )

    def remarks(self, cube: EstimateCube) -> tuple[str, ...]:
        return *ridge_remarks(cube), *checks.retired_option(cube)

    def columns(self, cube: EstimateCube) -> Mapping[str, Floats]:
        return correction_column(cube)


def fitted_near_estimate(sample: Sample, estimates: Sequence[Estimate]) -> FittedQuantile:
    first = next((each for each in estimates if each.status == OK and not each.untangled), None)
    if first is None:
        return fitted_quantile(sample, estimates)
    use, coef = np.append(first.target, first.controls), first.outcome_coef
    return fitted_quantile(
        sample, estimates, SparseFit(first.quantile, 0.0, coef[0], use, coef[1 : len(use) + 1])
    )


def _supplied(question: Question, quantile: float) -> Node[Density] | None:
    values = question.densities.get(quantile)
    return None if values is None else DENSITY.once(supplied_density, quantile, values, question.options)
