"""The unconditional effect on the seam.

marginal(τ) ─► outcome_lasso(τ) ─► estimate(τ,k,method) ◄─ target_lasso(k)
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from orthoqr.common.text import listed_quantiles, quoted
from orthoqr.common.warnings import OrthoqrWarning, PointMassWarning
from orthoqr.stats.arrays import Indices
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.checks.outcome import few_tail_rows
from orthoqr.stats.checks.rare_targets import rare_target
from orthoqr.stats.checks.selection import nearly_spanned, ridge_remarks
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.seam import Estimand, Question
from orthoqr.stats.estimands.unconditional.common_fit import common_fit
from orthoqr.stats.estimands.unconditional.marginal import Marginal, marginal_at
from orthoqr.stats.estimands.unconditional.regression import UnconditionalEffect, estimate_effect
from orthoqr.stats.graph import Node, StageSpec
from orthoqr.stats.inference.covariance.contrasts import can_fit_together
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, CommonFit
from orthoqr.stats.review import benchmarks
from orthoqr.stats.review.benchmarks import BENCHMARKS
from orthoqr.stats.review.mean import by_least_squares
from orthoqr.stats.selection import least_squares
from orthoqr.stats.selection.least_squares import LASSO_OPTIONS, SELECTION_OPTIONS, Predictors, Selected


@dataclass(frozen=True, eq=False)
class OutcomePredictors:
    """The columns that a Lasso keeps for 1{y ≤ θ}. It does not know which are targets."""

    quantile: float
    support: Indices


MARGINAL = StageSpec("marginal", Marginal)
OUTCOME_LASSO = StageSpec("outcome_lasso", OutcomePredictors, LASSO_OPTIONS)
ESTIMATE = StageSpec("estimate", UnconditionalEffect, ("joint_check",))
COMMON_FIT = StageSpec("common_fit", CommonFit, SELECTION_OPTIONS)


class Unconditional(Estimand):
    record = UnconditionalEffect
    stages = (MARGINAL, OUTCOME_LASSO, least_squares.TARGET_LASSO, ESTIMATE)
    mean_estimator = by_least_squares

    def estimates(self, question: Question, method: str, quantile: float) -> Node[UnconditionalEffect]:
        marginal, targets, options = MARGINAL.once(marginal_at, quantile), question.targets, question.options
        if method == "full":
            return replace(ESTIMATE.per_target(targets, with_all_controls, marginal), context=marginal)
        lassos = (
            OUTCOME_LASSO.once(outcome_lasso, marginal, options),
            least_squares.target_lassos(targets, options),
        )
        node = ESTIMATE.per_target(targets, with_both_selections, marginal, *lassos, options)
        return replace(node, context=marginal)

    def extras(self, question: Question) -> Iterator[Node[CommonFit]]:
        for method in question.methods if can_fit_together(question.sample, len(question.targets)) else ():
            for quantile in question.quantiles:
                estimates = self.estimates(question, method, quantile)
                yield COMMON_FIT.once(common_fit, estimates, estimates.context, question.options)

    def reviews(self, question: Question, estimates: Node[Any], quantile: float) -> Iterator[Node[object]]:
        if question.variables is not None:
            yield BENCHMARKS.once(_benchmarks, estimates, estimates.context, question.variables)

    def warnings(self, cube: EstimateCube) -> list[OrthoqrWarning | None]:
        return [few_tail_rows(cube), rare_target(cube), nearly_spanned(cube), _point_mass(cube)]

    def remarks(self, cube: EstimateCube) -> list[str]:
        return ridge_remarks(cube)


def outcome_lasso(sample: Sample, marginal: Marginal, options: Options) -> OutcomePredictors:
    return OutcomePredictors(
        marginal.quantile, least_squares.predictors_of(sample, marginal.below(sample), options)
    )


def with_both_selections(
    sample: Sample,
    targets: Sequence[int],
    marginal: Marginal,
    outcome: OutcomePredictors,
    lassos: Sequence[Predictors],
    options: Options,
) -> list[UnconditionalEffect]:
    supports, below = {each.target: each.support for each in lassos}, marginal.below(sample)

    def select(target: int) -> Selected:
        return least_squares.both_selections(
            sample, target, supports[target], outcome.support, below, options
        )

    return [_estimate(sample, "double_selection", target, marginal, select) for target in targets]


def with_all_controls(
    sample: Sample, targets: Sequence[int], marginal: Marginal
) -> list[UnconditionalEffect]:
    select = partial(least_squares.every_control, sample)
    return [_estimate(sample, "full", target, marginal, select) for target in targets]


def _estimate(
    sample: Sample, method: str, target: int, marginal: Marginal, select: Callable[[int], Selected]
) -> UnconditionalEffect:
    blank = UnconditionalEffect(method, marginal.quantile, target, marginal.status)
    if marginal.status != OK:
        return blank
    return blank.or_status(lambda: estimate_effect(sample, blank, marginal, select(target)))


def _benchmarks(
    sample: Sample, estimates: Sequence[UnconditionalEffect], marginal: Marginal, variables: Indices
) -> benchmarks.Benchmarks:
    return benchmarks.of_indicator(sample, estimates, marginal.below(sample), variables)


def _point_mass(cube: EstimateCube) -> OrthoqrWarning | None:
    if not (tied := cube.doubtful).any():
        return None
    worst = cube.records[int(np.argmax(np.where(tied, cube.from_estimates("mass"), 0)))]
    return PointMassWarning(
        f"The outcome {quoted(cube.design.outcome)} is exactly {worst.heaviest:.6g} in {worst.mass:.0%} of "
        f"the sample, at or near {listed_quantiles([worst.quantile])}. The effect divides by a density, "
        "which a mass does not have, so its interval may miss. If the outcome is rounded, set jitter=True. "
        "Otherwise prefer quantiles away from such values.",
        quantiles=cube.quantiles_where(tied),
    )
