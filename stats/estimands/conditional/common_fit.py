"""One fit of all the targets at a quantile, for contrasts and joint tests.

It sees the targets only through their span, so a factor's reference level, or raw powers in place of `poly`,
change nothing. The span is given an orthonormal basis, and each of its directions is estimated as a target.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.conditional.estimation import Method, estimate_effect
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS, Controls
from orthoqr.stats.estimands.conditional.records import Estimate
from orthoqr.stats.estimands.conditional.solution import Nuisance
from orthoqr.stats.inference.scores import unit_scores
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, SPANNED, CommonFit, Density, NotEstimable, SparseFit
from orthoqr.stats.selected_model.identification import identified_model
from orthoqr.stats.selection.density import density_quantiles, density_values, estimate_density
from orthoqr.stats.selection.outcome import penalized_fit, refit_on, threshold_and_refit
from orthoqr.stats.selection.ridge import ridge_index
from orthoqr.stats.selection.search import Unexplained, search, unexplained


def common_fit(
    sample: Sample, estimates: Sequence[Estimate], supplied: Density | None, options: Options
) -> CommonFit:
    """Of the targets that have an estimate, by the method and at the quantile of those."""
    record = CommonFit(estimates[0].method, estimates[0].quantile)
    targets = np.array([each.target for each in estimates if each.status == OK], np.int64)
    try:
        return (
            _fitted(sample, replace(record, targets=targets), supplied, options) if len(targets) else record
        )
    except (NotEstimable, SolverError, np.linalg.LinAlgError) as cause:
        return replace(record, status=str(cause))


def _fitted(sample: Sample, record: CommonFit, supplied: Density | None, options: Options) -> CommonFit:
    quantile, targets, selects = record.quantile, record.targets, ESTIMATORS[record.method].controls
    kept = np.arange(sample.p) if selects is Controls.ALL else np.union1d(sample.always, targets)
    keeping = replace(sample, always=kept)
    refit = threshold_and_refit(keeping, penalized_fit(keeping, quantile, options), options)

    is_valid = selects is Controls.OF_OUTCOME_AND_TARGET
    find = search if is_valid and options.joint_check else unexplained
    if not (left := find(sample, targets, np.setdiff1d(refit.support, targets), refit)).scores.size:
        raise NotEstimable(SPANNED)
    index = ridge_index(left).coef if find is search else np.empty(0)
    f = _density(sample, refit, supplied, options) if is_valid else np.ones(sample.n)
    small, transform = _in_orthonormal_basis(left, index.reshape(-1, sample.p))

    method = Method.named("double_selection") if is_valid else Method.named(record.method)
    power, columns, found = int(is_valid and options.weighting == "density"), np.arange(small.p), []
    fitted = small.weights * sample.predict(0.0, left.fit.support, left.fit.coef) / small.n
    near = SparseFit(quantile, 0.0, left.fit.intercept, columns, small.matrix.transposed_times(fitted))
    start = Nuisance(refit_on(small, columns, near))
    for direction in range(len(targets)):
        model = identified_model(small, quantile, direction, np.delete(columns, direction), f, power)
        estimate, influence = estimate_effect(method, model, start, 0 * columns, options)
        found.append((estimate, unit_scores(influence)))
    scores = np.array([scores for _, scores in found])
    return replace(
        record,
        status=OK,
        transform=(transform / sample.scale[targets, None]).ravel(),
        estimates=np.array([each.estimate for each, _ in found]),
        std_errors=np.array([each.std_error for each, _ in found]),
        degrees_of_freedom=np.array([each.degrees_of_freedom for each, _ in found]),
        kernel_rows=np.array([each.kernel_rows for each, _ in found]),
        correlation=(scores @ scores.T).ravel(),
    )


def _density(sample: Sample, refit: SparseFit, supplied: Density | None, options: Options) -> Floats:
    """As in stage 3, on this fit's columns."""
    quantiles = () if supplied else density_quantiles(sample.n, refit.quantile, options)
    fits = [refit_on(sample, refit.support, replace(refit, quantile=each)) for each in quantiles]
    if (density := supplied or estimate_density(sample, refit.quantile, fits, fits, options)).status != OK:
        raise NotEstimable(density.status)
    return density_values(sample, density)


def _in_orthonormal_basis(left: Unexplained, index: Floats) -> tuple[Sample, Floats]:
    """A sample of the targets' directions and the controls; and the targets' effects for each direction's.

    The directions are those of Cardoso's fourth moments. For a factor they are nearly its levels, so a small
    level's noisy slope stays its own. The outcome's ranks settle ties and signs.
    """
    sample, count, root = left.sample, len(left.targets), np.sqrt(left.sample.weights)
    rows = np.sqrt(sample.n) * left.directions / root
    ranks, own = np.searchsorted(np.sort(sample.outcome), sample.outcome) / sample.n, rows[-count:]
    own = np.linalg.eigh(own * sample.weights * (np.sum(own**2, axis=0) + ranks) @ own.T)[1].T @ own
    own *= np.where(own @ (sample.weights * ranks) < 0, -1, 1)[:, None]
    columns = np.vstack([own, rows[:-count], *(sample.matrix.batch_times(each[None]) for each in index)])
    inverse = (own * sample.weights) @ sample.matrix.take(left.targets) / sample.n
    return sample.with_columns(columns.T), np.linalg.inv(inverse)
