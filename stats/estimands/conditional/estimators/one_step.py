"""One Newton step on the orthogonal score: α̃ + Eₙ[(τ − 1{y < Q̃})·v]/Eₙ[v²]."""

from orthoqr.stats.estimands.conditional.estimators import double_selection
from orthoqr.stats.estimands.conditional.solution import Nuisance, Solution, score_solution
from orthoqr.stats.options import Options
from orthoqr.stats.selected_model.model import SelectedModel


def solve(model: SelectedModel, nuisance: Nuisance, options: Options) -> Solution:
    if model.sample.effects is not None:  # they are refitted at each α, and the score's root is then that fit
        return double_selection.solve(model, nuisance, options)
    start = nuisance.outcome_fit(model, refit=options.outcome_refit)
    partialled = nuisance.projected_residual(model, refit=options.auxiliary_refit)
    score = model.signs(model.residuals(start)) @ model.instrument(partialled)
    coef = start + partialled * (score / (partialled @ model.jacobian @ partialled))
    return score_solution(model, options, coef, partialled)
