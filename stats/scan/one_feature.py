"""One feature at one quantile, in full: its own projection, a saddlepoint p-value, and an exact fit."""

from contextlib import suppress
from dataclasses import dataclass, replace
from math import erfc, sqrt
from typing import NamedTuple

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.dense import DenseMatrix
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.inference.influence import standard_error
from orthoqr.stats.inference.model import TARGET, NotEstimable, SelectedModel
from orthoqr.stats.inference.sandwich import sandwich
from orthoqr.stats.scan.controls import SPANNED_SHARE
from orthoqr.stats.scan.projection import Projection
from orthoqr.stats.scan.records import NullFit
from orthoqr.stats.scan.saddlepoint import saddlepoint_p_value

#: One step from no effect falls short of a real one, so a feature with a smaller p-value is fitted exactly.
REFIT_BELOW = 1e-4


@dataclass(frozen=True, eq=False)
class NullModel:
    """A `NullFit` with its vectors rebuilt."""

    fit: NullFit
    signs: Floats
    projection: Projection
    is_weighted: bool  # by the density


class Finding(NamedTuple):
    """For a feature of variance 1."""

    estimate: float
    std_error: float
    statistic: float
    p_value: float
    refitted: bool = False


def examine(sample: Sample, model: NullModel, feature: Floats, saddlepoint: bool) -> Finding | None:
    """None where the controls span the feature, which comes standardised."""
    projection, fit = model.projection, model.fit
    residual = projection.residual(feature)
    loadings = projection.score_weights * residual
    variation = float((loadings * projection.density) @ residual)
    if variation < SPANNED_SHARE * sample.n:
        return None
    score, spread = float(model.signs @ loadings), sqrt(fit.sign_variance * (loadings @ loadings))
    statistic, slope = score / spread, fit.density_level * variation
    if saddlepoint:
        p_value = saddlepoint_p_value(statistic, loadings, projection.score_weights, fit.quantile)
    else:
        p_value = erfc(abs(statistic) / sqrt(2))
    finding = Finding(score / slope, spread / slope, statistic, p_value)
    if p_value < REFIT_BELOW:
        with suppress(NotEstimable, SolverError, np.linalg.LinAlgError):  # the one step then stands
            return _refitted(sample, model, residual, finding)
    return finding


def _refitted(sample: Sample, null: NullModel, residual: Floats, finding: Finding) -> Finding:
    """The quantile regression on the feature and the controls, with the sandwich of a study."""
    basis, scale = null.projection.basis, sqrt(sample.weights @ residual**2 / sample.n)
    columns = basis.copy()
    columns[0] = residual / scale
    alone = replace(sample, matrix=DenseMatrix(columns.T), scale=np.ones(len(columns)))
    density = null.fit.density_level * null.projection.density
    model = SelectedModel(
        alone, null.fit.quantile, 0, np.arange(1, len(basis)), density, int(null.is_weighted)
    )
    start = np.zeros(len(basis) + 1)
    start[: len(null.fit.start) + 1] = np.insert(null.fit.start, TARGET, finding.estimate * scale)
    coef = model.fit(start, model.score_weights)
    error = standard_error(sandwich(model, coef, observed_signs=not null.is_weighted)).value
    if not 0 < error < np.inf:
        raise NotEstimable("no standard error: the score does not vary")
    return finding._replace(estimate=coef[TARGET] / scale, std_error=error / scale, refitted=True)
