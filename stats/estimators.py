"""Stage 5: the estimators of the paper, and its two yardsticks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import log

import numpy as np

from orthoqr.stats import variance
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.density import density_values
from orthoqr.stats.errors import InputError, SolverError
from orthoqr.stats.model import TARGET, Model, NotEstimable, identified_model
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, Auxiliary, Density, Estimate, SparseFit, Step
from orthoqr.stats.sample import Sample
from orthoqr.stats.score import score_steps
from orthoqr.stats.selection import dense_coef, plain_fit, refit_on, select_without
from orthoqr.stats.variance import Spread

#: The projected score is searched this many standard errors to each side.
SEARCH_ERRORS = 6.0


@dataclass(frozen=True, eq=False)
class Nuisance:
    """What the earlier stages found for one quantile and target."""

    penalized: SparseFit
    refit: SparseFit
    auxiliary: Auxiliary


@dataclass(frozen=True, eq=False)
class Solution:
    """An estimator's answer, as coefficients on the model's regressors."""

    coef: Floats  # the fitted quantile, with the effect at TARGET
    partialled: Floats  # d − x'θ
    spread: Spread
    search: tuple[float, float]
    projected: bool


def double_selection(model: Model, nuisance: Nuisance, options: Options) -> Solution:
    """Algorithm 2: quantile regression on the target and both selections, weighted by the density."""
    coef = _fit(model, model.use, nuisance.refit, model.score_weights)
    kind = "sigma2" if options.std_error == "paper" else options.std_error
    partialled = model.partial_out()
    spread = _spread(kind, model, coef, coef, _lasso_residual(model, nuisance.auxiliary, options))
    return Solution(
        coef, partialled, spread, _search_interval(model, coef, spread, options), options.score == "projected"
    )


def orthogonal_score(model: Model, nuisance: Nuisance, options: Options) -> Solution:
    """Algorithm 1: the effect that brings the orthogonal score nearest to zero."""
    start = _outcome_fit(model, nuisance, options, refit=options.outcome_refit)
    partialled = _score_residual(model, nuisance.auxiliary, options)
    kind = "sigma3" if options.std_error == "paper" else options.std_error
    spread = _spread(kind, model, start, start, partialled)
    low, high = _search_interval(model, start, spread, options)
    path = score_path(partialled, projected=options.score == "projected")
    steps = score_steps(
        model.quantile,
        model.residuals(start),
        model.regressors @ path,
        model.instrument(partialled),
        low - start[TARGET],
        high - start[TARGET],
    )
    coef = start + steps.best() * path
    if kind != "sandwich":
        spread = _spread(kind, model, start, coef, partialled)
    return Solution(coef, partialled, spread, (low, high), options.score == "projected")


def one_step(model: Model, nuisance: Nuisance, options: Options) -> Solution:
    """One Newton step on the score: α̂ + Eₙ[(τ − 1{y ≤ Q̂})·v]/Eₙ[v²]. As printed, Q̂ is the penalised fit."""
    projected = options.score == "projected"
    start = _outcome_fit(model, nuisance, options, refit=options.outcome_refit and projected)
    partialled = _score_residual(model, nuisance.auxiliary, options)
    residuals = model.residuals(start)
    signs = model.quantile - (residuals <= 0)
    if projected:
        signs[residuals == 0] = 0.0
    step = signs @ model.instrument(partialled) / (partialled @ model.jacobian @ partialled)
    coef = start + step * score_path(partialled, projected=projected)
    spread = _spread(
        "sigma3" if options.std_error == "paper" else options.std_error, model, start, coef, partialled
    )
    return Solution(
        coef, partialled, spread, _search_interval(model, coef, spread, options), options.score == "projected"
    )


_ESTIMATORS = {
    "double_selection": double_selection,
    "orthogonal_score": orthogonal_score,
    "one_step": one_step,
}


def score_path(partialled: Floats, *, projected: bool) -> Floats:
    """How the fitted quantile moves with the effect: along d − x'θ or, as printed, along d alone."""
    return partialled if projected else np.eye(len(partialled))[TARGET]


def _fit(model: Model, use: Indices, near: SparseFit, weights: Floats | None = None) -> Floats:
    solution = plain_fit(model.sample, model.quantile, use, near, weights)
    return _on_regressors(model, solution.intercept, use, solution.coef)


def _on_regressors(model: Model, intercept: float, support: Indices, coef: Floats) -> Floats:
    """A linear function of the sample's columns, written in the model's regressors."""
    dense = dense_coef(model.sample, support, coef)
    written = np.append(intercept, dense[model.use])
    dense[model.use] = 0.0
    if (absent := np.flatnonzero(dense)).size:  # dropped as collinear, or too small to be selected
        weights = model.score_weights * model.density
        rest = weights * model.sample.predict(0.0, absent, dense[absent])
        written += np.linalg.solve(model.jacobian, rest @ model.regressors)
    return written


def _outcome_fit(model: Model, nuisance: Nuisance, options: Options, *, refit: bool) -> Floats:
    """(α̃, β̃): the unweighted fit that the score starts from."""
    if not refit:
        fit = nuisance.penalized
        return _on_regressors(model, fit.intercept, fit.support, fit.coef)
    selected = nuisance.refit.support
    use = (
        model.use
        if options.score == "projected"
        else np.append(model.target, selected[selected != model.target])
    )
    return _fit(model, use, nuisance.refit)


def _score_residual(model: Model, auxiliary: Auxiliary, options: Options) -> Floats:
    if options.score == "projected" and options.auxiliary_refit:
        return model.partial_out()
    return _lasso_residual(model, auxiliary, options)


def _lasso_residual(model: Model, auxiliary: Auxiliary, options: Options) -> Floats:
    """The coefficients of d − x'θ, for the post-Lasso θ̃ or the Lasso's own θ̂."""
    if options.auxiliary_refit:
        return model.partial_out(among=np.append(auxiliary.support, model.sample.always))
    coef = -_on_regressors(model, 0.0, auxiliary.support, auxiliary.coef)
    coef[TARGET] += 1.0
    coef[0] -= model.jacobian[0] @ coef / model.jacobian[0, 0]
    return coef


def _spread(kind: str, model: Model, fitted: Floats, final: Floats, partialled: Floats) -> Spread:
    """The sandwich reads the residuals of a quantile regression; the paper's errors, those at the estimate."""
    if kind == "sandwich":
        return variance.sandwich(model, model.residuals(fitted))
    if kind == "sigma2":
        return variance.sigma2(model, model.residuals(final))
    return (variance.sigma1 if kind == "sigma1" else variance.sigma3)(
        model, model.residuals(final), partialled
    )


def _search_interval(model: Model, coef: Floats, spread: Spread, options: Options) -> tuple[float, float]:
    """A_τ. As printed its half-width is 10/log n, for the target has unit variance."""
    reach = SEARCH_ERRORS * spread.std_error if options.score == "projected" else 10 / log(model.sample.n)
    return coef[TARGET] - reach, coef[TARGET] + reach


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
        return _record(
            method, model, reasons, _ESTIMATORS[method](model, Nuisance(penalized, refit, auxiliary), options)
        )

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
        own = fit if target in fit.support else refit_on(sample, model.use, fit)
        coef = _on_regressors(model, own.intercept, own.support, own.coef)
        spread = variance.sandwich(model, model.residuals(coef))
        solution = Solution(
            coef,
            model.partial_out(),
            spread,
            _search_interval(model, coef, spread, options),
            options.score == "projected",
        )
        return _record(method, model, reasons, solution)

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


def _record(method: str, model: Model, reasons: Indices, solution: Solution) -> Estimate:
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
        projected=solution.projected,
        search_low=float(solution.search[0]),
        search_high=float(solution.search[1]),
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
