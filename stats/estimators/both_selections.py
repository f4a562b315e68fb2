"""Stage 5 for the valid methods: the paper's algorithms, from the selections that earlier stages made."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimators.estimation import Method, estimate_effect, gather_controls, or_status
from orthoqr.stats.estimators.solution import Nuisance
from orthoqr.stats.inference.identification import identified_model
from orthoqr.stats.inference.model import NotEstimable
from orthoqr.stats.inference.specification import beside_other_weighting
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, Density, Estimate, SparseFit, Step, WeightedLasso
from orthoqr.stats.selection.density import density_values
from orthoqr.stats.selection.ridge import RidgeIndex, ridge_index
from orthoqr.stats.selection.search import search


def after_selection(sample: Sample, method: Method, found: Nuisance, f: Floats, options: Options) -> Estimate:
    """Algorithm 2, if the method is double selection. Algorithm 1 differs only in its step 3."""
    outcome, lasso = found.refit, found.lasso
    assert lasso is not None
    if lasso.status != OK:
        raise NotEstimable(lasso.status, lasso.support)

    # Step 1 chose the controls that predict the outcome, and step 2 those that predict f·d from f·x.
    selections, index = {Step.OUTCOME: outcome.support, Step.TARGET: lasso.support}, RidgeIndex()
    if options.joint_check:  # not in the paper: what both steps missed
        left = search(sample, np.array([lasso.target]), np.union1d(*selections.values()), outcome)
        selections[Step.JOINT], index = left.added, ridge_index(left)
    controls, reasons = gather_controls(sample, lasso.target, selections)

    # Step 3 is the quantile regression of f·y on f·d and f times all those controls.
    power = 0 if options.weighting == "none" else 1 if lasso.weighted else -1
    model = identified_model(sample, outcome.quantile, lasso.target, controls, f, power, index.coef.ravel())
    estimate, influence = estimate_effect(method, model, found, reasons, options)
    return beside_other_weighting(replace(estimate, omitted_p_value=index.p_value), influence)


def with_both_selections(
    sample: Sample,
    method: Method,
    penalized: SparseFit,
    refit: SparseFit,
    density: Density,
    lassos: Sequence[WeightedLasso],
    options: Options,
) -> list[Estimate]:
    """For each target of one quantile."""
    f = density_values(sample, density) if density.status == OK else np.empty(0)

    def estimate(lasso: WeightedLasso) -> Estimate:
        make = partial(after_selection, sample, method, Nuisance(refit, penalized, lasso), f, options)
        return or_status(method, refit.quantile, lasso.target, make)

    return [*map(estimate, lassos)]
