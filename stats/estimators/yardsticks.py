"""Stage 5 for the methods that use no density: on the outcome's selection alone, or on every column."""

from collections.abc import Sequence

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimators.estimation import Method, estimate_effect, gather_controls, or_status
from orthoqr.stats.estimators.solution import Nuisance
from orthoqr.stats.inference.identification import identified_model
from orthoqr.stats.options import Options
from orthoqr.stats.records import Estimate, SparseFit, Step
from orthoqr.stats.selection.outcome import plain_fit


def with_outcome_selection(
    sample: Sample, method: Method, refit: SparseFit, targets: Sequence[int], options: Options
) -> list[Estimate]:
    """On stage 2's selection alone."""
    return [_unweighted(sample, method, target, Step.OUTCOME, refit, options) for target in targets]


def with_all_controls(
    sample: Sample, method: Method, quantile: float, targets: Sequence[int], options: Options
) -> list[Estimate]:
    """On every column. One fit serves all the targets."""
    everything = np.arange(sample.p)
    solution = plain_fit(sample, quantile, everything, None)
    fit = SparseFit(quantile, 0.0, solution.intercept, everything, solution.coef)
    return [_unweighted(sample, method, target, Step.FULL, fit, options) for target in targets]


def check_all_controls_fit(sample: Sample, method: str) -> None:
    if 2 * (sample.p + 1) > sample.free_rows:
        beyond = "" if sample.effects is None else " beyond those that the fixed effects take"
        raise InputError(
            f"The method {method!r} fits all {sample.p + 1:,} coefficients and needs at least two rows for "
            f"each, but there are {sample.free_rows:,} rows{beyond}. Use 'double_selection', or fewer "
            "controls."
        )


def _unweighted(
    sample: Sample, method: Method, target: int, step: Step, fit: SparseFit, options: Options
) -> Estimate:
    def estimate() -> Estimate:
        controls, reasons = gather_controls(sample, target, {step: fit.support})
        model = identified_model(sample, fit.quantile, target, controls, np.ones(sample.n), 0)
        return estimate_effect(method, model, Nuisance(fit), reasons, options)[0]

    return or_status(method, fit.quantile, target, estimate)
