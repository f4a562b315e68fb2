"""Stage 5 for the valid methods: on the controls of both selections, with two tests of the fitted model."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from math import nan

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimators.estimation import (
    NO_COLUMNS,
    Estimation,
    Method,
    estimate_effect,
    gather_controls,
    or_status,
)
from orthoqr.stats.estimators.solution import Nuisance
from orthoqr.stats.inference.identification import identified_model
from orthoqr.stats.inference.model import TARGET, NotEstimable
from orthoqr.stats.inference.specification import (
    WEIGHTINGS_DIFFER,
    omitted_controls_p_values,
    weighting_p_value,
)
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, Density, Estimate, SparseFit, Step, WeightedLasso
from orthoqr.stats.selection.block_tests import can_keep_all
from orthoqr.stats.selection.density import density_values
from orthoqr.stats.selection.joint_check import check_outcome
from orthoqr.stats.selection.outcome import select_without

#: Where all the columns can be kept, they have passed their own tests by now. Bringing them in on a
#: borderline p-value would pick the very samples in which the long fit is furthest off.
_CLEARLY_CONFOUNDED = 0.005
#: Models are held a few at a time: at most this many rows in all.
_MOST_ROWS_HELD = 100_000


def with_both_selections(
    sample: Sample,
    method: Method,
    penalized: SparseFit,
    refit: SparseFit,
    density: Density,
    lassos: Sequence[WeightedLasso],
    options: Options,
) -> list[Estimate]:
    """For each target of one quantile, on the controls that predict the outcome or that target."""
    f = density_values(sample, density) if density.status == OK else np.empty(0)
    for_outcome = cache(lambda: check_outcome(sample, refit) if options.joint_check else NO_COLUMNS)

    def estimate(lasso: WeightedLasso, keep_all: bool) -> Estimation:
        target = lasso.target
        if lasso.status != OK:
            raise NotEstimable(lasso.status, lasso.support)
        selections = {Step.OUTCOME: refit.support, Step.TARGET: lasso.support}
        if options.reselect and target in refit.support:
            selections[Step.RESELECTION] = select_without(sample, penalized, target, options)
        joint = np.arange(sample.p) if keep_all else np.union1d(for_outcome(), lasso.joint)
        controls, reasons = gather_controls(sample, target, selections, joint)
        power = 0 if options.weighting == "none" else 1 if lasso.weighted else -1
        model = identified_model(sample, refit.quantile, target, controls, f, power)
        outcome_controls = np.flatnonzero(reasons & ~Step.TARGET.value)
        nuisance = Nuisance(refit, penalized, lasso, outcome_controls)
        found = estimate_effect(method, model, nuisance, reasons, options)
        return replace(found, left_some_out=options.joint_check and len(controls) < sample.p - 1)

    def estimate_or_status(lasso: WeightedLasso, keep_all: bool = False) -> Estimation:
        return or_status(method, refit.quantile, lasso.target, partial(estimate, lasso, keep_all))

    estimates, size = [], int(np.clip(_MOST_ROWS_HELD // sample.n, 1, 32))
    for first in range(0, len(lassos), size):
        some = lassos[first : first + size]
        for lasso, found in zip(some, _tested([*map(estimate_or_status, some)]), strict=True):
            if found.estimate.omitted_p_value < _CLEARLY_CONFOUNDED and can_keep_all(sample):
                found = estimate_or_status(lasso, keep_all=True)
            estimates.append(_beside_other_weighting(found))
    return [replace(each, omitted_p_value=nan) for each in estimates] if can_keep_all(sample) else estimates


def _tested(estimations: list[Estimation]) -> list[Estimation]:
    """With the test for omitted controls, whose products with the design are cheaper several at a time."""
    influences = {each: each.influence for each in estimations if each.left_some_out and each.influence}
    p_values = dict(zip(influences, omitted_controls_p_values([*influences.values()]), strict=True))
    return [
        replace(each, estimate=replace(each.estimate, omitted_p_value=p_values[each]))
        if each in p_values
        else each
        for each in estimations
    ]


def _beside_other_weighting(found: Estimation) -> Estimate:
    """With the test of whether weighting matters and, if it may, the estimate under the other weighting."""
    influence, estimate = found.influence, found.estimate
    if influence is None or influence.sign_on_fit != "balanced" or influence.model.power < 0:
        return estimate
    model, p_value = influence.model, weighting_p_value(influence)
    if p_value < WEIGHTINGS_DIFFER:
        with suppress(SolverError):
            other = model.fit(influence.fit, model.sample.weights * model.density ** (1 - model.power))
            estimate = replace(
                estimate, other_weighting=float(other[TARGET] / model.sample.scale[model.target])
            )
    return replace(estimate, weighting_p_value=p_value)
