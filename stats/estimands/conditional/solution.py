"""What an estimator is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.estimands.conditional.paper_errors import paper_influence
from orthoqr.stats.options import Options
from orthoqr.stats.records import SparseFit, WeightedLasso
from orthoqr.stats.selected_model.influence import Influence
from orthoqr.stats.selected_model.model import TARGET, SelectedModel
from orthoqr.stats.selected_model.sandwich import sandwich


@dataclass(frozen=True, eq=False)
class Nuisance:
    """What the earlier stages found for one quantile and target. `naive` and `full` get only `refit`."""

    refit: SparseFit  # it only serves as a start
    penalized: SparseFit | None = None
    lasso: WeightedLasso | None = None

    def outcome_fit(self, model: SelectedModel, *, refit: bool) -> Floats:
        """(α̃, β̃): the unweighted fit that a score starts from."""
        if refit:
            return model.fit(self.refit)
        assert self.penalized is not None
        return model.express(self.penalized.intercept, self.penalized.support, self.penalized.coef)

    def lasso_residual(self, model: SelectedModel, *, refit: bool) -> Floats:
        """The coefficients of d − x'θ, for the post-Lasso θ̃ or the Lasso's own θ̂."""
        assert self.lasso is not None
        if refit:
            return model.partial_out(among=np.append(self.lasso.support, model.sample.always))
        coef = -model.express(0.0, self.lasso.support, self.lasso.coef)
        coef[TARGET] += 1.0
        coef[0] -= model.jacobian[0] @ coef / model.jacobian[0, 0]  # the intercept is never penalised
        return coef

    def projected_residual(self, model: SelectedModel, *, refit: bool) -> Floats:
        """The same, but a refit uses every selected control."""
        return model.partial_out() if refit else self.lasso_residual(model, refit=False)


@dataclass(frozen=True, eq=False)
class Solution:
    """An estimator's answer. Vectors are coefficients on the regressors of the influence's model."""

    coef: Floats  # the fitted quantile, with the effect at TARGET
    partialled: Floats  # d − x'θ
    influence: Influence
    # The rest tell the score test how to search. Only the printed recipe sets them.
    projected: bool = True
    search: tuple[float, float] | None = None
    at_edge: bool = False


Solve = Callable[[SelectedModel, Nuisance, Options], Solution]


def score_solution(model: SelectedModel, options: Options, coef: Floats, partialled: Floats) -> Solution:
    """The answer of an estimator that solves the score."""
    if options.std_error != "sandwich":
        kind = "sigma3" if options.std_error == "paper" else options.std_error
        return Solution(coef, partialled, paper_influence(kind, model, coef, partialled))
    # To first order it is the weighted fit, and the sandwich needs that fit's optimum.
    return Solution(coef, partialled, sandwich_at(model, model.fit(coef, model.score_weights), options))


def sandwich_at(model: SelectedModel, optimum: Floats, options: Options) -> Influence:
    """Without weighting, the model may be a mere approximation, and the signs' variance is then unknown."""
    return sandwich(
        model, optimum, observed_signs=options.weighting == "none", remove_bias=options.bias_correction
    )
