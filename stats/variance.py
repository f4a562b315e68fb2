"""Standard errors. Each is the spread of Σ (τ − 1{y ≤ Q})·influence, for its own idea of the influence."""

from dataclasses import dataclass
from math import exp, inf, pi, sqrt
from statistics import NormalDist

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.bandwidth import hall_sheather
from orthoqr.stats.model import TARGET, Model, NotEstimable
from orthoqr.stats.summaries import effective_rows, weighted_quantiles, weighted_variance

_NORMAL = NormalDist()


@dataclass(frozen=True)
class Spread:
    std_error: float
    degrees_of_freedom: float = inf
    kernel_rows: float = inf  # m, the effective rows behind a kernel


def sandwich(model: Model, residuals: Floats) -> Spread:
    """√(q·[J⁻¹G'G J⁻¹]_dd), with J from a kernel in the residuals. It holds when f is wrong."""
    slopes = model.score_weights * model.density * _kernel(model, residuals)
    inverse = np.linalg.inv(model.cross_products(slopes))
    direction = model.regressors @ inverse[TARGET]
    shares = slopes * (direction / inverse[TARGET, TARGET]) ** 2
    spread = score_spread(model, model.score_weights * direction, residuals)
    rows = effective_rows(shares)
    if model.sample.clusters is None:
        return Spread(spread.std_error * noise_allowance(rows), kernel_rows=rows)
    clusters = effective_rows(np.bincount(model.sample.clusters, shares).astype(np.float64))
    freedom = min(spread.degrees_of_freedom, max(clusters - 1, 1.0))
    return Spread(spread.std_error * noise_allowance(clusters), freedom, rows)


def noise_allowance(kernel_rows: float) -> float:
    """A standard error from m effective rows has a relative variance near 1/m.

    That noise alone would make a normal interval miss too often. This factor makes up for it, as t would.
    """
    return 1 + 1.5 / kernel_rows


def _kernel(model: Model, residuals: Floats) -> Floats:
    """K: Gaussian in f·residual, half as wide as Hall and Sheather's rule, which makes intervals too long."""
    quantile = model.quantile
    scaled, weights = model.density * residuals, model.sample.weights * (model.density > 0)
    low, high = weighted_quantiles(scaled, weights, [0.25, 0.75])
    deviation = sqrt(weighted_variance(scaled, weights))
    spread = min(deviation, (high - low) / 1.34) or deviation
    if spread == 0:
        raise NotEstimable("no standard error: the fit leaves no residual")
    reach = min(hall_sheather(effective_rows(weights), quantile), 0.9 * min(quantile, 1 - quantile))
    relative = 0.5 * (_NORMAL.inv_cdf(quantile + reach) - _NORMAL.inv_cdf(quantile - reach))
    # In a tail, smoothing borrows density from the centre. This is how much, for normal errors.
    borrowed = exp(_NORMAL.inv_cdf(quantile) ** 2 * relative**2 / (2 + 2 * relative**2))
    # The heights never reach zero, so that J has an inverse.
    heights = np.exp(-0.5 * np.minimum((scaled / (relative * spread)) ** 2, 40.0))
    return np.asarray(heights / (relative * spread * sqrt(2 * pi) * borrowed))


def sigma1(model: Model, residuals: Floats, partialled: Floats) -> Spread:
    """σ₁² = q/Eₙ[v²], for v built from the given coefficients of d − x'θ."""
    return score_spread(
        model, model.instrument(partialled) / (partialled @ model.jacobian @ partialled), residuals
    )


def sigma2(model: Model, residuals: Floats) -> Spread:
    """σ₂² = q·[Eₙ[f²XX']⁻¹]_dd, which is σ₁² with v projected off every control."""
    return sigma1(model, residuals, model.partial_out())


def sigma3(model: Model, residuals: Floats, partialled: Floats) -> Spread:
    """σ₃² = Eₙ[(τ − 1{y ≤ Q})²v²]/Eₙ[f·d·v]²."""
    influence = model.instrument(partialled) / (model.jacobian[TARGET] @ partialled)
    if model.sample.clusters is not None:
        return score_spread(model, influence, residuals)
    return Spread(float(np.linalg.norm((model.quantile - (residuals <= 0)) * influence)))


def score_spread(model: Model, influence: Floats, residuals: Floats) -> Spread:
    """The spread of Σ (τ − 1{y ≤ Q})·influence: known for independent rows, estimated for clusters."""
    sample = model.sample
    if sample.clusters is None:
        return Spread(sqrt(model.quantile * (1 - model.quantile) * (influence @ influence)))
    sums = cluster_scores(model, influence, residuals)
    # Satterthwaite's count: few clusters matter where a few hold most of the target's variation.
    count = effective_rows(np.bincount(sample.clusters, influence**2).astype(np.float64))
    return Spread(float(np.linalg.norm(sums)), max(count - 1, 1.0))


def cluster_scores(model: Model, influence: Floats, residuals: Floats) -> Floats:
    """Each cluster's Σ (τ − 1{y ≤ Q})·influence, as it would be had the fit not seen that cluster.

    A fit leans towards every cluster and so shrinks its score. One Newton step away from the cluster undoes
    that, as the jackknife does.
    """
    clusters = model.sample.clusters
    assert clusters is not None
    signs = model.signs(residuals)
    moments = [np.bincount(clusters, signs * model.score_weights * column) for column in model.regressors.T]
    steps = np.linalg.solve(model.jacobian, moments)
    leaning = model.density * np.einsum("ij,ji->i", model.regressors, steps[:, clusters])
    return np.bincount(clusters, (signs + leaning) * influence).astype(np.float64)
