"""One feature at one quantile, in full: its own projection, a saddlepoint p-value, and an exact fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import erfc, sqrt
from typing import NamedTuple

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import in_place, kernel
from orthoqr.stats.data.dense import DenseMatrix
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.scan.controls import SPANNED_SHARE
from orthoqr.stats.estimands.scan.null_fit import less_offset
from orthoqr.stats.estimands.scan.projection import Projection
from orthoqr.stats.estimands.scan.records import NullFit
from orthoqr.stats.estimands.scan.saddlepoint import Moments, saddlepoint_p_value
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

    rows: Indices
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
    vectors = projection.score_weights, projection.density, model.signs, model.controls_scores
    matrices = projection.basis.T, projection.inverse, projection.slope_moments, projection.square_moments
    weights, weighted_fit, sums, unlisted = _regress(rows, values, feature.usual, *vectors, *matrices)
    score, squares, variation, explained = sums
    if variation < SPANNED_SHARE * len(model.signs):
        return None
    spread = sqrt(design_effect * fit.sign_variance * squares)
    statistic, slope = score / spread, fit.density_level * variation
    if not saddlepoint:
        return score / slope, spread / slope, statistic, erfc(abs(statistic) / sqrt(2)), False
    # A fit on many controls smears a rare feature over all the rows, and its score would look more normal
    # than it is. So for the law's shape, the residual gets back as much of the fit as chance would explain.
    coefficients, n = projection.basis.shape
    by_chance = variation * coefficients / (n - coefficients)
    real = 1 - by_chance / explained if explained > by_chance else 0.0
    shape, rest = (
        weights * values - real * weighted_fit,
        (real**2 * unlisted[0], -real * unlisted[1], unlisted[2]),
    )
    kin = (
        None if clusters is None or model.correlations is None else (clusters[rows], model.correlations[rows])
    )
    p_value = saddlepoint_p_value(statistic, shape, weights, fit.quantile, rest, kin)
    return score / slope, spread / slope, statistic, p_value, False


@kernel
def _regress(
    rows: Indices,
    values: Floats,
    usual: float,
    all_weights: Floats,
    density: Floats,
    signs: Floats,
    controls_scores: Floats,
    basis: Floats,
    inverse: Floats,
    slope_moments: Floats,
    square_moments: Floats,
) -> tuple[Floats, Floats, tuple[float, float, float, float], Moments]:
    """With s the weights and g the fit of the listed values, it returns four things:

    s and s·g in the listed rows; Σsav, Σs²v², Σsf·v² and Σsf·(usual + g)² over all the rows; and the
    `Moments` of s·g and s in those that are not listed.
    """
    width = len(inverse)
    pull, coef, weights, weighted_fit = (
        np.zeros(width),
        np.zeros(width),
        np.empty(len(rows)),
        np.empty(len(rows)),
    )
    score = variation = 0.0
    for i in range(len(rows)):
        weights[i] = all_weights[rows[i]]
        term, controls = weights[i] * density[rows[i]] * values[i], basis[rows[i]]
        score, variation = score + weights[i] * signs[rows[i]] * values[i], variation + term * values[i]
        for k in range(width):
            pull[k] += term * controls[k]
    for k in range(width):
        coef[k] = _dot(inverse[k], pull)
    taken, fit_squares = _dot(coef, pull), 0.0
    for k in range(width):
        fit_squares += coef[k] * _dot(square_moments[k], coef)
    squares, along, length = 0.0, _dot(square_moments[0], coef), square_moments[0, 0]
    for i in range(len(rows)):
        weighted_fit[i] = fitted = weights[i] * _dot(basis[rows[i]], coef)
        squares += (weights[i] * values[i] - fitted) ** 2
        fit_squares, along, length = (
            fit_squares - fitted**2,
            along - weights[i] * fitted,
            length - weights[i] ** 2,
        )
    explained = taken + usual * (2 * pull[0] + usual * slope_moments[0, 0])
    sums = score - _dot(coef, controls_scores), squares + fit_squares, variation - taken, explained
    return weights, weighted_fit, sums, (fit_squares, along, length)


@in_place
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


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
