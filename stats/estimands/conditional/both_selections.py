"""Stage 5 for the valid methods: the paper's algorithms, from the selections that earlier stages made."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.conditional.estimation import Method, estimate_effect
from orthoqr.stats.estimands.conditional.records import Estimate
from orthoqr.stats.estimands.conditional.solution import Nuisance
from orthoqr.stats.estimands.conditional.specification import beside_other_weighting
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, Density, NotEstimable, Reason, SparseFit, WeightedLasso
from orthoqr.stats.selected_model.identification import identified_model
from orthoqr.stats.selection.density import density_values
from orthoqr.stats.selection.ridge import RidgeIndex, ridge_index
from orthoqr.stats.selection.search import search
from orthoqr.stats.selection.union import gather_controls


def after_selection(sample: Sample, method: Method, found: Nuisance, f: Floats, options: Options) -> Estimate:
    """Algorithm 2, if the method is double selection. Algorithm 1 differs only in its step 3."""
    outcome, lasso = found.refit, found.lasso
    assert lasso is not None
    if lasso.status != OK:
        raise NotEstimable(lasso.status, lasso.support)

    # Step 1 chose the controls that predict the outcome, and step 2 those that predict f·d from f·x.
    selections, index = {Reason.OUTCOME: outcome.support, Reason.TARGET: lasso.support}, RidgeIndex()
    if options.joint_check:  # not in the paper: what both steps missed
        left = search(sample, np.array([lasso.target]), np.union1d(*selections.values()), outcome)
        selections[Reason.JOINT], index = left.added, ridge_index(left)
    controls, reasons = gather_controls(sample, lasso.target, selections)

    # Step 3 is the quantile regression of f·y on f·d and f times all those controls.
    power = 0 if options.weighting == "none" else 1 if lasso.weighted else -1
    model = identified_model(sample, outcome.quantile, lasso.target, controls, f, power, index.coef.ravel())
    estimate, influence = estimate_effect(method, model, found, reasons, options)
    return beside_other_weighting(replace(estimate, omitted_p_value=index.p_value), influence)


def with_both_selections(
    sample: Sample,
    targets: Sequence[int],
    method: Method,
    penalized: SparseFit,
    refit: SparseFit,
    density: Density,
    lassos: Sequence[WeightedLasso],
    options: Options,
) -> list[Estimate]:
    """For each target of one quantile."""
    f = density_values(sample, density) if density.status == OK else np.empty(0)

    def estimate(target: int, lasso: WeightedLasso) -> Estimate:
        make = partial(after_selection, sample, method, Nuisance(refit, penalized, lasso), f, options)
        return Estimate(method.name, refit.quantile, target).or_status(make)

    return [*map(estimate, targets, lassos)]
