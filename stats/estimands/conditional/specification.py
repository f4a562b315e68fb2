"""The test of whether weighting by the density changes what is estimated."""

from contextlib import suppress
from dataclasses import replace
from math import inf, nan, sqrt

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.constants import WARNING_LEVEL
from orthoqr.stats.distributions import t_p_values
from orthoqr.stats.estimands.conditional.records import Estimate
from orthoqr.stats.selected_model.influence import Influence
from orthoqr.stats.selected_model.model import TARGET


def beside_other_weighting(estimate: Estimate, influence: Influence) -> Estimate:
    """With the test's p-value and, if that is small, the estimate under the other weighting."""
    model, other = influence.model, nan
    if influence.sign_on_fit != "balanced" or model.power < 0 or np.ptp(model.density) == 0:
        return estimate
    if (p_value := _weighting_p_value(influence)) < WARNING_LEVEL:
        with suppress(SolverError):
            fit = model.fit(influence.fit, model.sample.weights * model.density ** (1 - model.power))
            other = float(fit[TARGET] / model.sample.scale[model.target])
    return replace(estimate, weighting_p_value=p_value, other_weighting=other)


def _weighting_p_value(influence: Influence) -> float:
    """Whether the score is zero under the other weighting too, as it is if the model is exactly linear."""
    model, sample = influence.model, influence.model.sample
    f = model.density / model.density.max()
    ratio = f if model.power == 0 else np.divide(1, f, out=np.zeros_like(f), where=f > 0)
    left = model.residuals_of(instrument := ratio * (model.regressors @ influence.direction))
    if np.abs(left).max() <= 1e-6 * np.abs(instrument).max():
        return nan  # the regressors span it
    row_weights = model.score_weights * left
    row_weights /= np.abs(row_weights).max()
    terms = influence.signs * row_weights
    if sample.clusters is not None:
        spread = sqrt(sample.clustered(lambda by: np.sum(np.bincount(by, terms) ** 2)))
    elif influence.is_pivotal:
        spread = influence.independent_spread(row_weights)
    else:
        spread = float(np.linalg.norm(terms)) * sqrt(sample.n / sample.free_rows)
    return float(t_p_values(terms.sum() / spread, inf)) if spread else nan
