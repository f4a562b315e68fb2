"""The paper's estimators of one effect, in the model that selection has left."""

from dataclasses import dataclass
from math import log

import numpy as np

from orthoqr.stats import variance
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.model import TARGET, Model
from orthoqr.stats.options import Options
from orthoqr.stats.records import Auxiliary, SparseFit
from orthoqr.stats.score import score_path, score_steps
from orthoqr.stats.selection import plain_fit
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


def double_selection(model: Model, nuisance: Nuisance, options: Options) -> Solution:
    """Algorithm 2: quantile regression on the target and both selections, weighted by the density."""
    coef = _fit(model, model.use, nuisance.refit, model.score_weights)
    kind = "sigma2" if options.std_error == "paper" else options.std_error
    if kind in ("sigma1", "sigma3"):
        spread = _paper_spread(kind, model, coef, _lasso_residual(model, nuisance.auxiliary, options))
    else:
        spread = (variance.sandwich if kind == "sandwich" else variance.sigma2)(model, model.residuals(coef))
    return Solution(coef, model.partial_out(), spread, _search_interval(model, coef, spread, options))


def orthogonal_score(model: Model, nuisance: Nuisance, options: Options) -> Solution:
    """Algorithm 1: the effect that brings the orthogonal score nearest to zero."""
    start = _outcome_fit(model, nuisance, options, refit=options.outcome_refit)
    partialled = _score_residual(model, nuisance.auxiliary, options)
    residuals = model.residuals(start)
    sandwich = variance.sandwich(model, residuals)
    low, high = _search_interval(model, start, sandwich, options)
    projected = options.score == "projected"
    path = score_path(partialled, projected=projected)
    steps = score_steps(
        model.quantile,
        residuals,
        model.regressors @ path,
        model.instrument(partialled),
        low - start[TARGET],
        high - start[TARGET],
    )
    coef = start + (steps.root() if projected else steps.best()) * path
    spread = (
        sandwich
        if options.std_error == "sandwich"
        else _paper_spread(options.std_error, model, coef, partialled)
    )
    return Solution(coef, partialled, spread, (low, high))


def one_step(model: Model, nuisance: Nuisance, options: Options) -> Solution:
    """One Newton step on the score: α̂ + Eₙ[(τ − 1{y ≤ Q̂})·v]/Eₙ[v²]. As printed, Q̂ is the penalised fit."""
    projected = options.score == "projected"
    start = _outcome_fit(model, nuisance, options, refit=options.outcome_refit and projected)
    partialled = _score_residual(model, nuisance.auxiliary, options)
    residuals = model.residuals(start)
    signs = model.signs(residuals) if projected else model.quantile - (residuals <= 0)
    step = signs @ model.instrument(partialled) / (partialled @ model.jacobian @ partialled)
    coef = start + step * score_path(partialled, projected=projected)
    if options.std_error == "sandwich":
        spread = variance.sandwich(model, residuals)
    else:
        spread = _paper_spread(options.std_error, model, coef, partialled)
    return Solution(coef, partialled, spread, _search_interval(model, coef, spread, options))


def plain_regression(model: Model, near: SparseFit, options: Options) -> Solution:
    """The yardsticks: quantile regression on the model as it stands, with the sandwich."""
    if np.array_equal(np.sort(model.use), near.support):
        coef = model.express(near.intercept, near.support, near.coef)
    else:
        coef = _fit(model, model.use, near)
    spread = variance.sandwich(model, model.residuals(coef))
    return Solution(coef, model.partial_out(), spread, _search_interval(model, coef, spread, options))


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
    selected = nuisance.refit.support
    return _fit(model, np.append(model.target, selected[selected != model.target]), nuisance.refit)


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


def _paper_spread(kind: str, model: Model, coef: Floats, partialled: Floats) -> Spread:
    """σ₁, σ₂, or else σ₃, which the paper recommends for the score."""
    if kind == "sigma2":
        return variance.sigma2(model, model.residuals(coef))
    return (variance.sigma1 if kind == "sigma1" else variance.sigma3)(
        model, model.residuals(coef), partialled
    )


def _search_interval(model: Model, coef: Floats, spread: Spread, options: Options) -> tuple[float, float]:
    """A_τ. As printed its half-width is 10/log n, for the target has unit variance."""
    reach = SEARCH_ERRORS * spread.std_error if options.score == "projected" else 10 / log(model.sample.n)
    return coef[TARGET] - reach, coef[TARGET] + reach
