"""One feature at one quantile, in full: its own projection, a saddlepoint p-value, and an exact fit."""

from dataclasses import dataclass, replace
from math import erfc, sqrt

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.dense import DenseMatrix
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.scan.controls import SPANNED_SHARE
from orthoqr.stats.estimands.scan.projection import Projection
from orthoqr.stats.estimands.scan.records import NullFit
from orthoqr.stats.estimands.scan.saddlepoint import saddlepoint_p_value
from orthoqr.stats.inference.scores import standard_error
from orthoqr.stats.records import NotEstimable
from orthoqr.stats.selected_model.model import TARGET, SelectedModel
from orthoqr.stats.selected_model.sandwich import sandwich

#: What is found of a feature of variance 1 at one quantile.
FINDING = np.dtype(
    [*((name, float) for name in ("estimate", "std_error", "statistic", "p_value")), ("refitted", bool)]
)


@dataclass(frozen=True, eq=False)
class NullModel:
    """A `NullFit` with its vectors rebuilt."""

    fit: NullFit
    signs: Floats
    projection: Projection
    is_weighted: bool  # by the density


def score_test(
    model: NullModel, feature: Floats, saddlepoint: bool
) -> tuple[float, float, float, float, bool] | None:
    """A `FINDING`, with one Newton step as the estimate; or None where the controls span the feature."""
    projection, fit = model.projection, model.fit
    residual = projection.residual(feature)
    loadings = projection.score_weights * residual
    variation = float((loadings * projection.density) @ residual)
    if variation < SPANNED_SHARE * len(feature):
        return None
    score, spread = float(model.signs @ loadings), sqrt(fit.sign_variance * (loadings @ loadings))
    statistic, slope = score / spread, fit.density_level * variation
    if saddlepoint:
        shape = projection.score_weights * _without_overfit(projection, feature, residual, variation)
        p_value = saddlepoint_p_value(statistic, shape, projection.score_weights, fit.quantile)
    else:
        p_value = erfc(abs(statistic) / sqrt(2))
    return score / slope, spread / slope, statistic, p_value, False


def _without_overfit(projection: Projection, feature: Floats, residual: Floats, variation: float) -> Floats:
    """The residual, with as much of the fit given back as chance would explain.

    A fit on many controls smears a rare feature over all the rows, and its score would look more normal than
    it is.
    """
    fitted, coefficients = feature - residual, len(projection.basis)
    by_chance = variation * coefficients / (len(feature) - coefficients)
    explained = float((projection.slope_weights * fitted) @ fitted)
    return feature if explained <= by_chance else residual + by_chance / explained * fitted


def exact_fit(sample: Sample, null: NullModel, feature: Floats, near: float) -> tuple[float, float] | None:
    """The feature's coefficient in the quantile regression, and a study's sandwich error, if there is one."""
    columns, fit = null.projection.basis.copy(), null.fit
    residual = null.projection.residual(feature)
    columns[0] = residual / (scale := sqrt(sample.weights @ residual**2 / sample.n))
    alone = replace(sample, matrix=DenseMatrix(columns.T), scale=np.ones(len(columns)))
    density, controls = fit.density_level * null.projection.density, np.arange(1, len(columns))
    model = SelectedModel(alone, fit.quantile, 0, controls, density, power=int(null.is_weighted))
    start = np.zeros(len(columns) + 1)
    start[: len(fit.start) + 1] = np.insert(fit.start, TARGET, near * scale)
    try:
        coef = model.fit(start, model.score_weights)
        error = standard_error(sandwich(model, coef, observed_signs=not null.is_weighted)).value
    except (NotEstimable, SolverError, np.linalg.LinAlgError):
        return None
    return (coef[TARGET] / scale, error / scale) if 0 < error < np.inf else None
