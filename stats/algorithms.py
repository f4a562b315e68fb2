"""The paper's estimators of one effect, in the model that selection has left."""

from dataclasses import dataclass
from math import log

import numpy as np

from orthoqr.stats import variance
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.model import TARGET, Model
from orthoqr.stats.options import Options
from orthoqr.stats.records import Auxiliary, SparseFit
from orthoqr.stats.score import score_path, score_root, score_steps
from orthoqr.stats.selection import plain_fit
from orthoqr.stats.variance import Spread

#: The projected score's region is searched this many standard errors to each side.
SEARCH_ERRORS = 6.0


@dataclass(frozen=True, eq=False)
class Nuisance:
    """What the earlier stages found for one quantile and target."""

    penalized: SparseFit
    refit: SparseFit
    auxiliary: Auxiliary
    outcome_controls: Indices  # T_τ, with any reselection


@dataclass(frozen=True, eq=False)
class Solution:
    """An estimator's answer, as coefficients on the model's regressors."""

    coef: Floats  # the fitted quantile, with the effect at TARGET
    partialled: Floats  # d − x'θ
    spread: Spread
    search: tuple[float, float]  # the search interval, less the effect
    at_edge: bool = False


def double_selection(model: Model, nuisance: Nuisance, options: Options) -> Solution:
    """Algorithm 2: quantile regression on the target and both selections, weighted by the density."""
    coef = _fit(model, model.use, nuisance.refit, model.score_weights)
    if options.std_error == "sandwich":
        spread = variance.sandwich(model, model.residuals(coef))
    else:
        partialled = _lasso_residual(model, nuisance.auxiliary, options)
        spread = _paper_spread(model, coef, partialled, options, recommended="sigma2")
    return Solution(coef, model.partial_out(), spread, _search_interval(model, spread, options))


def orthogonal_score(model: Model, nuisance: Nuisance, options: Options) -> Solution:
    """Algorithm 1: the effect that brings the orthogonal score nearest to zero."""
    projected = options.score == "projected"
    start = _outcome_fit(model, nuisance, options, refit=options.outcome_refit)
    partialled = _score_residual(model, nuisance.auxiliary, options)
    path = score_path(partialled, projected=projected)
    score = model.quantile, model.residuals(start), model.regressors @ path, model.instrument(partialled)
    if projected:
        move, at_edge = score_root(*score), False
    else:
        steps = score_steps(*score, -_printed_reach(model), _printed_reach(model))
        move, at_edge = steps.best()
    coef = start + move * path
    spread = _score_spread(
        model, nuisance, start if options.outcome_refit else None, coef, partialled, options
    )
    low, high = _search_interval(model, spread, options)
    return Solution(
        coef, partialled, spread, (low, high) if projected else (low - move, high - move), at_edge
    )


def one_step(model: Model, nuisance: Nuisance, options: Options) -> Solution:
    """One Newton step on the score: α̂ + Eₙ[(τ − 1{y ≤ Q̂})·v]/Eₙ[v²]. As printed, Q̂ is the penalised fit."""
    projected = options.score == "projected"
    refit = options.outcome_refit and projected
    start = _outcome_fit(model, nuisance, options, refit=refit)
    partialled = _score_residual(model, nuisance.auxiliary, options)
    residuals = model.residuals(start)
    signs = model.signs(residuals) if projected else model.quantile - (residuals <= 0)
    step = signs @ model.instrument(partialled) / (partialled @ model.jacobian @ partialled)
    coef = start + step * score_path(partialled, projected=projected)
    spread = _score_spread(model, nuisance, start if refit else None, coef, partialled, options)
    return Solution(coef, partialled, spread, _search_interval(model, spread, options))


def plain_regression(model: Model, near: SparseFit, options: Options) -> Solution:
    """The yardsticks: quantile regression on the model as it stands, with the sandwich."""
    if np.array_equal(np.sort(model.use), near.support):
        coef = model.express(near.intercept, near.support, near.coef)
    else:
        coef = _fit(model, model.use, near)
    spread = variance.sandwich(model, model.residuals(coef))
    return Solution(coef, model.partial_out(), spread, _search_interval(model, spread, options))


def _fit(model: Model, use: Indices, near: SparseFit, weights: Floats | None = None) -> Floats:
    solution = plain_fit(model.sample, model.quantile, use, near, weights)
    return model.express(solution.intercept, use, solution.coef)


def _outcome_fit(model: Model, nuisance: Nuisance, options: Options, *, refit: bool) -> Floats:
    """(α̃, β̃): the unweighted fit that the score starts from."""
    if not refit:
        fit = nuisance.penalized
        return model.express(fit.intercept, fit.support, fit.coef)
    if options.score == "projected":
        return _fit(model, model.use, nuisance.refit)
    return _fit(model, np.append(model.target, nuisance.outcome_controls), nuisance.refit)


def _score_residual(model: Model, auxiliary: Auxiliary, options: Options) -> Floats:
    if options.score == "projected" and options.auxiliary_refit:
        return model.partial_out()
    return _lasso_residual(model, auxiliary, options)


def _lasso_residual(model: Model, auxiliary: Auxiliary, options: Options) -> Floats:
    """The coefficients of d − x'θ, for the post-Lasso θ̃ or the Lasso's own θ̂."""
    if options.auxiliary_refit:
        return model.partial_out(among=np.append(auxiliary.support, model.sample.always))
    coef = -model.express(0.0, auxiliary.support, auxiliary.coef)
    coef[TARGET] += 1.0
    coef[0] -= model.jacobian[0] @ coef / model.jacobian[0, 0]  # the intercept is never penalised
    return coef


def _score_spread(
    model: Model, nuisance: Nuisance, refit: Floats | None, coef: Floats, partialled: Floats, options: Options
) -> Spread:
    if options.std_error != "sandwich":
        return _paper_spread(model, coef, partialled, options, recommended="sigma3")
    # A penalised fit is off centre, and a kernel around it would miss the density.
    return variance.sandwich(
        model, model.residuals(_fit(model, model.use, nuisance.refit) if refit is None else refit)
    )


def _paper_spread(
    model: Model, coef: Floats, partialled: Floats, options: Options, *, recommended: str
) -> Spread:
    kind = recommended if options.std_error == "paper" else options.std_error
    if kind == "sigma2":
        return variance.sigma2(model, model.residuals(coef))
    return {"sigma1": variance.sigma1, "sigma3": variance.sigma3}[kind](
        model, model.residuals(coef), partialled
    )


def _search_interval(model: Model, spread: Spread, options: Options) -> tuple[float, float]:
    reach = SEARCH_ERRORS * spread.std_error if options.score == "projected" else _printed_reach(model)
    return -reach, reach


def _printed_reach(model: Model) -> float:
    """The half-width of A_τ, for a target of unit variance."""
    return 10 / log(model.sample.n)
