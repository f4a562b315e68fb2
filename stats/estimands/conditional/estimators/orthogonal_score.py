"""The paper's Algorithm 1: the effect at which the orthogonal score passes zero."""

from orthoqr.stats.estimands.conditional.estimators import double_selection
from orthoqr.stats.estimands.conditional.score_steps import score_root
from orthoqr.stats.estimands.conditional.solution import Nuisance, Solution, score_solution
from orthoqr.stats.options import Options
from orthoqr.stats.selected_model.model import SelectedModel


def solve(model: SelectedModel, nuisance: Nuisance, options: Options) -> Solution:
    if model.sample.effects is not None:  # they are refitted at each α, and the score's root is then that fit
        return double_selection.solve(model, nuisance, options)
    start = nuisance.outcome_fit(model, refit=options.outcome_refit)
    partialled = nuisance.projected_residual(model, refit=options.auxiliary_refit)
    direction, instrument = model.regressors @ partialled, model.instrument(partialled)
    coef = start + partialled * score_root(model.quantile, model.residuals(start), direction, instrument)
    return score_solution(model, options, coef, partialled)
