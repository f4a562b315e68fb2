"""The score as the paper prints it, for `score="printed"`.

The fitted quantile moves along the target alone, β̃ is refitted on T_τ and v on S, and the search is confined
to an interval that is fixed in the units of y.
"""

from dataclasses import replace
from math import log

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.estimands.conditional.score_steps import score_steps
from orthoqr.stats.estimands.conditional.solution import Nuisance, Solution, Solve, score_solution
from orthoqr.stats.options import Options
from orthoqr.stats.selected_model.model import TARGET, SelectedModel
from orthoqr.stats.selection.outcome import plain_fit


def as_printed(method: str, solve: Solve) -> Solve:
    """The paper's own form of a method. One that does not solve the score changes only in its score test."""

    def with_printed_test(model: SelectedModel, nuisance: Nuisance, options: Options) -> Solution:
        return _searched(solve(model, nuisance, options))

    return {"orthogonal_score": _orthogonal_score, "one_step": _one_step}.get(method, with_printed_test)


def _orthogonal_score(model: SelectedModel, nuisance: Nuisance, options: Options) -> Solution:
    """The middle of the step where L(α) = Eₙ[ψ]²/Eₙ[ψ²] is least."""
    start = (
        _outcome_refit(model, nuisance) if options.outcome_refit else nuisance.outcome_fit(model, refit=False)
    )
    partialled = nuisance.lasso_residual(model, refit=options.auxiliary_refit)
    target, instrument, reach = model.regressors[:, TARGET], model.instrument(partialled), _reach(model)
    move, at_edge = score_steps(
        model.quantile, model.residuals(start), target, instrument, -reach, reach
    ).best()
    solution = score_solution(model, options, _moved(start, move), partialled)
    return replace(_searched(solution, centre=-move), at_edge=at_edge)


def _one_step(model: SelectedModel, nuisance: Nuisance, options: Options) -> Solution:
    """From the penalised fit."""
    start = nuisance.outcome_fit(model, refit=False)
    partialled = nuisance.lasso_residual(model, refit=options.auxiliary_refit)
    score = (model.quantile - (model.residuals(start) <= 0)) @ model.instrument(partialled)
    coef = _moved(start, float(score / (partialled @ model.jacobian @ partialled)))
    return _searched(score_solution(model, options, coef, partialled))


def _outcome_refit(model: SelectedModel, nuisance: Nuisance) -> Floats:
    use = np.append(model.target, np.setdiff1d(nuisance.refit.support, model.target))
    solution = plain_fit(model.sample, model.quantile, use, nuisance.refit)
    return model.express(solution.intercept, use, solution.coef)


def _moved(fit: Floats, move: float) -> Floats:
    moved = fit.copy()
    moved[TARGET] += move
    return moved


def _searched(solution: Solution, centre: float = 0.0) -> Solution:
    reach = _reach(solution.influence.model)
    return replace(solution, projected=False, search=(centre - reach, centre + reach))


def _reach(model: SelectedModel) -> float:
    """The half-width of A_τ, for a target of unit variance."""
    return 10 / log(model.sample.n)
