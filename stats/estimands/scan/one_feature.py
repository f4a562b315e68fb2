"""One feature at one quantile, in full: its own projection, a saddlepoint p-value, and an exact fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import erfc, sqrt
from typing import NamedTuple

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.dense import DenseMatrix
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.scan.controls import SPANNED_SHARE
from orthoqr.stats.estimands.scan.null_fit import less_offset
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


class Feature(NamedTuple):
    """A standardised one: `usual` in every row, plus `values` in those that are listed."""

    rows: Indices | slice
    values: Floats
    usual: float = 0.0

    def whole(self, n: int) -> Floats:
        whole = np.full(n, self.usual)
        whole[self.rows] += self.values
        return whole


@dataclass(frozen=True, eq=False)
class NullModel:
    """A `NullFit` with its vectors rebuilt."""

    fit: NullFit
    signs: Floats
    projection: Projection
    is_weighted: bool  # by the density
    correlations: Floats | None  # of each row's sign with those of its cluster

    @cached_property
    def controls_scores(self) -> Floats:
        """They are zero, but for controls that were chosen for the feature."""
        return self.projection.basis @ (self.projection.score_weights * self.signs)


def score_test(
    model: NullModel, feature: Feature, design_effect: float, saddlepoint: bool, clusters: Indices | None
) -> tuple[float, float, float, float, bool] | None:
    """A `FINDING`, with one Newton step as the estimate; or None where the controls span the feature.

    Only the listed rows are visited, and must come a cluster at a time. In the others the residual is minus
    the fit, so their sums follow from the controls' moments.
    """
    projection, fit, (rows, values, _) = model.projection, model.fit, feature
    basis, weights = projection.basis.T[rows], projection.score_weights[rows]
    slopes, moments = projection.slope_weights[rows], projection.square_moments
    pull = (slopes * values) @ basis
    coef = projection.inverse @ pull
    fitted = basis @ coef
    residual, weighted_fit = values - fitted, weights * fitted
    variation = float(slopes @ (residual**2 - fitted**2) + coef @ pull)
    if variation < SPANNED_SHARE * len(model.signs):
        return None
    unlisted = float(coef @ moments @ coef - weighted_fit @ weighted_fit)
    loadings, weighted = weights * residual, weights * values
    score = float(model.signs[rows] @ weighted - coef @ model.controls_scores)
    spread = sqrt(design_effect * fit.sign_variance * (loadings @ loadings + unlisted))
    statistic, slope = score / spread, fit.density_level * variation
    if not saddlepoint:
        return score / slope, spread / slope, statistic, erfc(abs(statistic) / sqrt(2)), False
    real = _share_of_fit(projection, coef, feature.usual, variation)
    rest = (
        real**2 * unlisted,
        -real * float(moments[0] @ coef - weights @ weighted_fit),
        float(moments[0, 0] - weights @ weights),
    )
    kin = (
        None if clusters is None or model.correlations is None else (clusters[rows], model.correlations[rows])
    )
    p_value = saddlepoint_p_value(statistic, weighted - real * weighted_fit, weights, fit.quantile, rest, kin)
    return score / slope, spread / slope, statistic, p_value, False


def _share_of_fit(projection: Projection, coef: Floats, usual: float, variation: float) -> float:
    """That which chance would not explain. The rest is given back to the residual, for the law's shape.

    A fit on many controls smears a rare feature over all the rows, and its score would look more normal than
    it is.
    """
    (coefficients, n), moments = projection.basis.shape, projection.slope_moments
    by_chance = variation * coefficients / (n - coefficients)
    explained = float(coef @ moments @ coef + usual * (2 * moments[0] @ coef + usual * moments[0, 0]))
    return 1 - by_chance / explained if explained > by_chance else 0.0


def exact_fit(sample: Sample, null: NullModel, feature: Floats, near: float) -> tuple[float, float] | None:
    """The feature's coefficient in the quantile regression, and a study's sandwich error, if there is one."""
    columns, fit = null.projection.basis.copy(), null.fit
    residual = null.projection.residual(feature)
    columns[0] = residual / (scale := sqrt(sample.weights @ residual**2 / sample.n))
    outcome = less_offset(sample, fit.offset, fit.offset_scale)
    alone = replace(sample, outcome=outcome, matrix=DenseMatrix(columns.T), scale=np.ones(len(columns)))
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
