"""The conditional effect's fit of all the targets together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.conditional.estimation import Method, estimate_effect
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS, Controls
from orthoqr.stats.estimands.conditional.records import Estimate
from orthoqr.stats.estimands.conditional.solution import Nuisance
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, CommonFit, Density, NotEstimable, SparseFit
from orthoqr.stats.selected_model.identification import identified_model
from orthoqr.stats.selected_model.together import fit_together, in_orthonormal_basis, with_directions
from orthoqr.stats.selection.density import density_quantiles, density_values, estimate_density
from orthoqr.stats.selection.outcome import penalized_fit, refit_on, threshold_and_refit
from orthoqr.stats.selection.ridge import ridge_index
from orthoqr.stats.selection.search import search, unexplained


def common_fit(
    sample: Sample, estimates: Sequence[Estimate], supplied: Density | None, options: Options
) -> CommonFit:
    return fit_together(estimates, lambda record: _fitted(sample, record, supplied, options))


def _fitted(sample: Sample, record: CommonFit, supplied: Density | None, options: Options) -> CommonFit:
    quantile, targets, selects = record.quantile, record.targets, ESTIMATORS[record.method].controls
    kept = np.arange(sample.p) if selects is Controls.ALL else np.union1d(sample.always, targets)
    keeping = replace(sample, always=kept)
    refit = threshold_and_refit(keeping, penalized_fit(keeping, quantile, options), options)

    is_valid = selects is Controls.OF_OUTCOME_AND_TARGET
    find = search if is_valid and options.joint_check else unexplained
    left = find(sample, targets, np.setdiff1d(refit.support, targets), refit)
    index = ridge_index(left).coef if find is search else np.empty(0)
    small, transform = in_orthonormal_basis(left, index)
    f = _density(sample, refit, supplied, options) if is_valid else np.ones(sample.n)

    method = Method.named("double_selection") if is_valid else Method.named(record.method)
    power, columns, found = int(is_valid and options.weighting == "density"), np.arange(small.p), []
    fitted = small.weights * sample.predict(0.0, left.fit.support, left.fit.coef) / small.n
    near = SparseFit(quantile, 0.0, left.fit.intercept, columns, small.matrix.transposed_times(fitted))
    start = Nuisance(refit_on(small, columns, near))
    for direction in range(len(targets)):
        model = identified_model(small, quantile, direction, np.delete(columns, direction), f, power)
        found.append(estimate_effect(method, model, start, 0 * columns, options))
    return with_directions(record, transform, found)


def _density(sample: Sample, refit: SparseFit, supplied: Density | None, options: Options) -> Floats:
    """As in stage 3, on this fit's columns."""
    quantiles = () if supplied else density_quantiles(sample.n, refit.quantile, options)
    fits = [refit_on(sample, refit.support, replace(refit, quantile=each)) for each in quantiles]
    if (density := supplied or estimate_density(sample, refit.quantile, fits, fits, options)).status != OK:
        raise NotEstimable(density.status)
    return density_values(sample, density)
