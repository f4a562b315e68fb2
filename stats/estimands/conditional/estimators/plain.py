"""`naive` and `full`: quantile regression on the model as it stands, with the sandwich."""

import numpy as np

from orthoqr.stats.estimands.conditional.solution import Nuisance, Solution
from orthoqr.stats.options import Options
from orthoqr.stats.selected_model.model import SelectedModel
from orthoqr.stats.selected_model.sandwich import sandwich


def solve(model: SelectedModel, nuisance: Nuisance, options: Options) -> Solution:
    known = nuisance.refit
    is_as_fitted = not model.untangled and model.sample.effects is None
    if is_as_fitted and np.array_equal(np.sort(model.use), known.support):
        coef = model.express(known.intercept, known.support, known.coef)
    else:
        coef = model.fit(known)
    # It is the plain fit, so the bias of short panels is measured and left in.
    influence = sandwich(model, coef, observed_signs=options.weighting == "none")
    return Solution(coef, model.partial_out(), influence)
