"""The ridge index: one more control, which stands for many confounders that are each too weak to be chosen.

It is the ridge regression of the target's residual on all the columns that were left out. If their
coefficients are like random draws, and the penalty is the one that this implies, then what the index leaves
of the target is on average uncorrelated with their part in the outcome too.

It ignores the sampling weights. A row's own residual is part of its index, and a part that grew with the
row's weight would undo that weight.
"""

from dataclasses import dataclass
from math import inf, nan
from typing import Any

import numpy as np
from scipy.linalg import svdvals
from scipy.special import chdtrc

from orthoqr.stats.arrays import Floats
from orthoqr.stats.constants import INDEX_EVIDENCE, INDEX_LEFT
from orthoqr.stats.data.basis import basis_of
from orthoqr.stats.data.spectrum import Spectrum, spectrum_of
from orthoqr.stats.records import empty
from orthoqr.stats.selection.search import Unexplained

#: The variance of the columns' coefficients over the noise's, times max(n, p). The likeliest is taken.
_RATIOS = 2.0 ** np.arange(-5, 11)


@dataclass(frozen=True, eq=False)
class RidgeIndex:
    coef: Floats = empty(np.float64)  # on every column, a row for each target; empty if it is not used
    p_value: float = nan  # of "it does not predict the outcome", where the columns are too many to keep


def ridge_index(left: Unexplained[Any]) -> RidgeIndex:
    """Whether it is used depends on the targets alone: a test on the outcome would bias the estimate."""
    sample, count = left.sample, len(left.targets)
    if not left.scores.size or np.count_nonzero(left.is_new) < count:
        return RidgeIndex()
    spectrum = spectrum_of(sample)
    coef, evidence = _first_step(left) if spectrum is None else _likeliest_ridge(left, spectrum)
    effects, is_wide = left.design_effects.mean(axis=1), sample.p > sample.free_rows / 2
    if not (is_likely := evidence > INDEX_EVIDENCE * effects[:-1].mean()) and not is_wide:
        return RidgeIndex()
    coef[:, left.use] = 0.0
    indexes = np.sqrt(sample.weights) * sample.matrix.batch_times(coef)
    beyond_controls = indexes - indexes @ left.directions[:-count].T @ left.directions[:-count]
    beyond_targets = beyond_controls - indexes @ left.directions[-count:].T @ left.directions[-count:]
    own, new = basis_of(beyond_controls.T), basis_of(beyond_targets.T)
    if min(len(own.kept), len(new.kept)) < count:
        return RidgeIndex()

    for_outcome = np.sum((beyond_targets @ (left.scores[-1] / np.sqrt(sample.weights)) @ new.transform) ** 2)
    p_value = float(chdtrc(count, for_outcome / effects[-1])) if is_wide else nan
    if not is_likely or svdvals(beyond_targets.T @ own.transform).min() ** 2 <= INDEX_LEFT:
        return RidgeIndex(p_value=p_value)
    return RidgeIndex(coef * np.sqrt(sample.n) / np.linalg.norm(indexes, axis=1, keepdims=True), p_value)


def _likeliest_ridge(left: Unexplained[Any], spectrum: Spectrum) -> tuple[Floats, float]:
    """Its coefficients, and its likelihood ratio against no ridge, by restricted maximum likelihood.

    The targets' covariance is I + γ·WW' with their own columns taken out of W. That is a small change to a
    matrix which is diagonal in the design's principal components, so all targets share those.
    """
    sample, count = left.sample, len(left.targets)
    columns = spectrum.coordinates(left.use)
    basis = basis_of(columns)
    directions, size = columns[:, basis.kept] @ basis.transform, len(basis.kept) - count
    # The targets' residuals are directions[:, size:] @ own.
    own = np.linalg.inv(basis.transform[size:, size:])

    ratios = _RATIOS / max(sample.n, sample.p)
    shrinkage = 1 / (1 + np.outer(ratios, spectrum.variances))
    moments = (directions.T * shrinkage[:, None]) @ directions
    factors = np.linalg.cholesky(moments)
    logs = 2 * np.log(np.diagonal(factors, axis1=1, axis2=2))
    residual = own.T @ factors[:, size:, size:]
    explained = ratios[:, None, None] * residual @ residual.swapaxes(1, 2)
    _, taken_out = np.linalg.slogdet(np.eye(count) - explained)
    volume = logs[:, :size].sum(axis=1) - np.log(shrinkage).sum(axis=1) + taken_out
    evidence = -count * volume - (left.spare_rows + count) * (logs[:, size:].sum(axis=1) - taken_out)

    best = int(evidence.round(6).argmax())
    unexplained = shrinkage[best, :, None] * (directions @ np.linalg.inv(moments[best])[:, size:])
    return spectrum.products(unexplained.T), float(evidence[best])


def _first_step(left: Unexplained[Any]) -> tuple[Floats, float]:
    """The same as γ tends to zero, for a design too large for its principal components."""
    coef = left.products[:-1] * left.is_new
    lengths = left.lengths[0] * left.is_new
    # Its variance is that of columns which are uncorrelated but for chance.
    excess = np.sum(coef**2 / left.design_effects[:-1]) - len(coef) * lengths.sum()
    return coef, max(excess, 0.0) ** 2 / (2 * len(coef) * (lengths @ lengths or inf))
