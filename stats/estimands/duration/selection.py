"""A duration's controls: those that predict it, its censoring or the target."""

from dataclasses import replace

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.derived import restricted
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.duration.process import follow, with_censored_above
from orthoqr.stats.estimands.duration.records import Pilot
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, NotEstimable, Reason, SparseFit
from orthoqr.stats.selection.least_squares import Predictors, Selected, predictors_of
from orthoqr.stats.selection.outcome import penalized_fit
from orthoqr.stats.selection.ridge import RidgeIndex, ridge_index
from orthoqr.stats.selection.search import search
from orthoqr.stats.selection.union import gather_controls


def pilot_pass(sample: Sample, refit: SparseFit, options: Options) -> Pilot:
    """`refit` is of the earlier of the duration and the censoring, and the events tell which that was."""
    support = np.union1d(refit.support, predictors_of(sample, sample.censored.astype(np.float64), options))
    try:
        weights = follow(sample, sample.matrix.take(support), refit.quantile).weights
        found = penalized_fit(redistributed(sample, weights), refit.quantile, options)
    except (NotEstimable, SolverError) as cause:
        return Pilot(refit.quantile, str(cause))
    return Pilot(refit.quantile, OK, np.union1d(support, found.support), weights)


def redistributed(sample: Sample, weights: Floats) -> Sample:
    """The sample whose plain quantile regression is the censored one."""
    return restricted(replace(sample, outcome=with_censored_above(sample), weights=weights), weights > 0)


def select(sample: Sample, plain: Sample, pilot: Pilot, lasso: Predictors, options: Options) -> Selected:
    """`plain` is the pilot's redistributed sample."""
    selections, index = {Reason.OUTCOME: pilot.support, Reason.TARGET: lasso.support}, RidgeIndex()
    if options.joint_check:
        start = SparseFit(
            pilot.quantile, 0.0, float(np.median(sample.outcome)), pilot.support[:0], np.empty(0)
        )
        left = search(plain, np.array([lasso.target]), np.union1d(*selections.values()), start)
        selections[Reason.JOINT], index = left.added, ridge_index(left)
    if index.coef.size:
        index = replace(index, coef=index.coef * sample.scale / plain.scale)
    return Selected(*gather_controls(sample, lasso.target, selections), index)
