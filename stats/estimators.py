"""Stage 5: gather each target's controls, run an estimator, and record the answer or why there is none."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from orthoqr.stats import algorithms
from orthoqr.stats.algorithms import Nuisance, Solution
from orthoqr.stats.arrays import Indices
from orthoqr.stats.density import density_values
from orthoqr.stats.errors import InputError, SolverError
from orthoqr.stats.model import TARGET, Model, NotEstimable, identified_model
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, Auxiliary, Density, Estimate, SparseFit, Step
from orthoqr.stats.sample import Sample
from orthoqr.stats.selection import plain_fit, select_without

_ALGORITHMS = {
    "double_selection": algorithms.double_selection,
    "orthogonal_score": algorithms.orthogonal_score,
    "one_step": algorithms.one_step,
}


def orthogonal_estimates(
    sample: Sample,
    method: str,
    penalized: SparseFit,
    refit: SparseFit,
    density: Density,
    auxiliaries: Sequence[Auxiliary],
    options: Options,
) -> list[Estimate]:
    """One of the paper's valid methods, for each target of one quantile."""
    f = density_values(sample, density) if density.status == OK else np.empty(0)

    def estimate(auxiliary: Auxiliary) -> Estimate:
        target = auxiliary.target
        if auxiliary.status != OK:
            raise NotEstimable(auxiliary.status, auxiliary.support)
        selections = {Step.OUTCOME: refit.support, Step.TARGET: auxiliary.support}
        if options.reselect and target in refit.support:
            selections[Step.RESELECTION] = select_without(sample, penalized, target, options)
        controls, reasons = _gather(sample, target, selections)
        power = 1 if auxiliary.weighted or method == "double_selection" else -1
        model = identified_model(sample, refit.quantile, target, controls, f, power)
        for_outcome = np.flatnonzero(reasons & (Step.OUTCOME | Step.RESELECTION | Step.ALWAYS).value)
        solution = _ALGORITHMS[method](model, Nuisance(penalized, refit, auxiliary, for_outcome), options)
        return _record(method, model, reasons, solution, options)

    return [_or_status(method, refit.quantile, each.target, partial(estimate, each)) for each in auxiliaries]


def naive_estimates(
    sample: Sample, refit: SparseFit, targets: Sequence[int], options: Options
) -> list[Estimate]:
    """Plain quantile regression on the target and stage 2's selection. Its intervals are not valid."""
    return [_plain_estimate("naive", sample, target, Step.OUTCOME, refit, options) for target in targets]


def full_estimates(
    sample: Sample, quantile: float, targets: Sequence[int], options: Options
) -> list[Estimate]:
    """Plain quantile regression on every column."""
    everything = np.arange(sample.p)
    solution = plain_fit(sample, quantile, everything, None)
    fit = SparseFit(quantile, 0.0, solution.intercept, everything, solution.coef)
    return [_plain_estimate("full", sample, target, Step.FULL, fit, options) for target in targets]


def check_full_is_possible(sample: Sample) -> None:
    if 2 * (sample.p + 1) > sample.n:
        raise InputError(
            f"The method 'full' fits all {sample.p + 1:,} coefficients and needs at least two rows for each, "
            f"but there are {sample.n:,} rows. Use 'double_selection', or fewer controls."
        )


def _plain_estimate(
    method: str, sample: Sample, target: int, step: Step, fit: SparseFit, options: Options
) -> Estimate:
    def estimate() -> Estimate:
        controls, reasons = _gather(sample, target, {step: fit.support})
        model = identified_model(sample, fit.quantile, target, controls, np.ones(sample.n), 0)
        return _record(method, model, reasons, algorithms.plain_regression(model, fit, options), options)

    return _or_status(method, fit.quantile, target, estimate)


def _gather(sample: Sample, target: int, selections: dict[Step, Indices]) -> tuple[Indices, Indices]:
    """The union of the selections, and every column's `Step` flags.

    Of collinear controls the later are dropped, so those always kept come first, and then the Lasso's.
    """
    reasons = np.zeros(sample.p, np.int64)
    for step, selected in selections.items():
        reasons[selected] |= step.value
    reasons[sample.always] = Step.ALWAYS.value
    reasons[target] = 0
    controls = np.flatnonzero(reasons)
    priority = reasons[controls] & (Step.ALWAYS | Step.TARGET).value
    return controls[np.argsort(-priority, kind="stable")], reasons


def _record(method: str, model: Model, reasons: Indices, solution: Solution, options: Options) -> Estimate:
    scale = model.sample.scale[model.target]
    if not 0 < solution.spread.std_error < np.inf:
        raise NotEstimable("no standard error: the score does not vary")
    return Estimate(
        method,
        model.quantile,
        model.target,
        estimate=float(solution.coef[TARGET] / scale),
        std_error=float(solution.spread.std_error / scale),
        degrees_of_freedom=float(solution.spread.degrees_of_freedom),
        kernel_rows=solution.spread.kernel_rows,
        controls=model.controls,
        chosen_by=reasons[model.controls],
        unexplained=model.unexplained(),
        outcome_coef=solution.coef,
        instrument_coef=solution.partialled,
        density_power=model.power,
        projected=options.score == "projected",
        search_low=float(solution.search[0]),
        search_high=float(solution.search[1]),
        at_edge=solution.at_edge,
    )


def _or_status(method: str, quantile: float, target: int, estimate: Callable[[], Estimate]) -> Estimate:
    """One effect's failure goes into its row, and the others finish."""
    try:
        return estimate()
    except NotEstimable as cause:
        spanning = cause.spanning
        return Estimate(
            method, quantile, target, str(cause), controls=spanning, chosen_by=np.zeros_like(spanning)
        )
    except (SolverError, np.linalg.LinAlgError) as error:
        return Estimate(method, quantile, target, f"not solved: {error}")
