"""Stage 5 for the methods that use no density: on the outcome's selection alone, or on every column."""

from collections.abc import Sequence

import numpy as np

from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.conditional.estimation import Method, estimate_effect
from orthoqr.stats.estimands.conditional.records import Estimate
from orthoqr.stats.estimands.conditional.solution import Nuisance
from orthoqr.stats.options import Options
from orthoqr.stats.records import Reason, SparseFit
from orthoqr.stats.selected_model.identification import identified_model
from orthoqr.stats.selection.outcome import plain_fit
from orthoqr.stats.selection.union import gather_controls


def with_outcome_selection(
    sample: Sample, targets: Sequence[int], method: Method, refit: SparseFit, options: Options
) -> list[Estimate]:
    """On stage 2's selection alone."""
    return [_unweighted(sample, method, target, Reason.OUTCOME, refit, options) for target in targets]


def with_all_controls(
    sample: Sample, targets: Sequence[int], method: Method, quantile: float, options: Options
) -> list[Estimate]:
    """On every column. One fit serves all the targets."""
    everything = np.arange(sample.p)
    solution = plain_fit(sample, quantile, everything, None)
    fit = SparseFit(quantile, 0.0, solution.intercept, everything, solution.coef)
    return [_unweighted(sample, method, target, Reason.FULL, fit, options) for target in targets]


def _unweighted(
    sample: Sample, method: Method, target: int, reason: Reason, fit: SparseFit, options: Options
) -> Estimate:
    def estimate() -> Estimate:
        controls, reasons = gather_controls(sample, target, {reason: fit.support})
        model = identified_model(sample, fit.quantile, target, controls, np.ones(sample.n), 0)
        return estimate_effect(method, model, Nuisance(fit), reasons, options)[0]

    return Estimate(method.name, fit.quantile, target).or_status(estimate)
