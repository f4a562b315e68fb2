"""The paper's Algorithm 2: quantile regression on the target and both selections, weighted by the density."""

from dataclasses import replace

from orthoqr.stats.estimands.conditional.paper_errors import paper_influence
from orthoqr.stats.estimands.conditional.solution import Nuisance, Solution, sandwich_at
from orthoqr.stats.options import Options
from orthoqr.stats.selected_model.model import SelectedModel


def solve(model: SelectedModel, nuisance: Nuisance, options: Options) -> Solution:
    if model.power < 0:  # the Lasso was unweighted, but this fit never is
        model = replace(model, power=1)
    coef = model.fit(nuisance.refit, model.score_weights)
    if options.std_error == "sandwich":
        return Solution(coef, model.partial_out(), sandwich_at(model, coef, options))
    kind = "sigma2" if options.std_error == "paper" else options.std_error
    residual = nuisance.lasso_residual(model, refit=options.auxiliary_refit)
    return Solution(coef, model.partial_out(), paper_influence(kind, model, coef, residual))
