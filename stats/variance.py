"""Standard errors. Each is the spread of Σ (τ − 1{y ≤ Q})·influence, for its own idea of the influence."""

from dataclasses import dataclass
from math import inf, sqrt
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


def sandwich(model: Model, residuals: Floats) -> Spread:
    """√(q·[J⁻¹G'G J⁻¹]_dd), with J from a kernel in the residuals. It holds when f is wrong."""
    jacobian = model.cross_products(model.score_weights * model.density * _kernel(model, residuals))
    influence = model.instrument(np.linalg.solve(jacobian, np.eye(len(jacobian))[TARGET]))
    return score_spread(model, influence, residuals)


def _kernel(model: Model, residuals: Floats) -> Floats:
    sample, quantile = model.sample, model.quantile
    scaled, weights = model.density * residuals, sample.weights * (model.density > 0)
    low, high = weighted_quantiles(scaled, weights, [0.25, 0.75])
    deviation = sqrt(weighted_variance(scaled, weights))
    spread = min(deviation, (high - low) / 1.34) or deviation
    if spread == 0:
        raise NotEstimable("no standard error: the fit leaves no residual")
    reach = min(hall_sheather(effective_rows(weights), quantile), 0.9 * min(quantile, 1 - quantile))
    width = 0.5 * (_NORMAL.inv_cdf(quantile + reach) - _NORMAL.inv_cdf(quantile - reach)) * spread
    kernel = np.exp(-0.5 * (scaled / width) ** 2) / (width * sqrt(2 * np.pi)) + 1e-9 / width
    interpolated = np.flatnonzero(residuals == 0)[: model.regressors.shape[1]]
    kernel[interpolated] = 1e-9 / width
    return kernel * sample.n / (sample.n - len(interpolated))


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
    """The standard deviation of Σ (τ − 1{y ≤ Q})·influence: known for independent rows, estimated for clusters."""
    sample = model.sample
    if sample.clusters is None:
        return Spread(sqrt(model.quantile * (1 - model.quantile) * (influence @ influence)))
    sums = cluster_scores(model, influence, residuals)
    count = sample.n_clusters
    return Spread(sqrt(sums @ sums * count / (count - 1)), count - 1)


def cluster_scores(model: Model, influence: Floats, residuals: Floats) -> Floats:
    """Each cluster's Σ (τ − 1{y ≤ Q})·influence. Rows on the fit score nothing."""
    assert model.sample.clusters is not None
    signs = np.where(residuals == 0, 0.0, model.quantile - (residuals < 0))
    return np.bincount(model.sample.clusters, signs * influence).astype(np.float64)
