"""How each row moves an estimate. Errors, clusters, bands and tests need nothing else from an estimator."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, sqrt

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.constants import FEW_CLUSTERS, LEAST_FREE, LEAST_VISIBLE
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.inference.identification import model_of
from orthoqr.stats.inference.model import NotEstimable, SelectedModel
from orthoqr.stats.records import Estimate
from orthoqr.stats.summaries import effective_groups


@dataclass(frozen=True)
class PanelBias:
    """What fixed effects of few rows add to a fit's coefficient."""

    periods: float  # the rows of the smallest levels, where the target varies
    removed: float  # the influence is that of the coefficient less this
    left: float  # about how large the rest is; infinite where the rows are too few to tell


@dataclass(frozen=True, eq=False)
class Influence:
    """To first order, an estimate's error is Σ (τ − 1{y_i < Q_i})·w_i·f_i^power·X_i'direction.

    X holds the model's regressors, and Q = X'fit. So two short vectors give back every row's term.
    """

    model: SelectedModel
    fit: Floats
    direction: Floats
    sign_on_fit: str = "zero"  # of a row that Q passes through; or "below", or "balanced" at the optimum
    observed_signs: bool = False  # take each row's sign as it fell, not at its variance τ(1 − τ)
    slope_freedom: float = inf  # the degrees of freedom of the direction's scale
    given_signs: Floats | None = None  # with fixed effects, whose signs are not those of the residuals
    panel_bias: PanelBias | None = None

    @cached_property
    def loadings(self) -> Floats:
        """What multiplies each row's sign."""
        return self.model.instrument(self.direction)

    @cached_property
    def signs(self) -> Floats:
        if self.given_signs is not None:
            return self.given_signs
        if self.sign_on_fit == "balanced":
            return self.model.balanced_signs(self.fit)
        residuals = self.model.residuals(self.fit)
        if self.sign_on_fit == "below":
            return np.asarray(self.model.quantile - (residuals <= 0))
        return self.model.signs(residuals)

    @property
    def is_pivotal(self) -> bool:
        """Whether the signs' law is known: independent, and negative with chance τ."""
        return self.model.sample.clusters is None and not self.observed_signs

    def independent_spread(self, loadings: Floats) -> float:
        """The standard deviation of Σ sign·loading, were the rows independent."""
        model = self.model
        if (effects := model.sample.effects) is None:
            return sqrt(model.quantile * (1 - model.quantile)) * float(np.linalg.norm(loadings))
        # A unit's signs are set by its ranks, so their sum of squares is all but known.
        variances = np.bincount(effects.units, self.signs**2) / np.bincount(effects.units, self._slack)
        return sqrt(variances[effects.units] @ loadings**2)

    @cached_property
    def _slack(self) -> Floats:
        """The share of its variance that projection leaves a row's loading."""
        return np.maximum(1 - self.model.leverage, LEAST_FREE)

    def scores(self) -> Floats:
        """The sums over the independent units: rows, clusters, or both kinds of two-way clusters."""
        sample = self.model.sample
        if sample.clusters is not None:
            return np.concatenate([*map(self.cluster_scores, sample.clusterings)])
        return self.signs * self.loadings / (1.0 if sample.effects is None else np.sqrt(self._slack))

    def cluster_scores(self, clusters: Indices) -> Floats:
        """The sum over each cluster, as if the fit had not seen it.

        A fit moves towards every cluster and so shrinks its score. One Newton step away from the cluster
        undoes that, as the jackknife does. Fixed effects that cross the clusters count as degrees of freedom.
        """
        model, effects = self.model, self.model.sample.effects
        steps = model.inverse_jacobian @ _cluster_moments(model, self.signs * model.score_weights, clusters)
        correction = np.sum(steps * _cluster_moments(model, model.density * self.loadings, clusters), axis=0)
        spare = (
            1.0 if effects is None else max(1 - effects.rank_across(clusters) / model.sample.n, LEAST_FREE)
        )
        return np.asarray((np.bincount(clusters, self.signs * self.loadings) + correction) / sqrt(spare))


def _cluster_moments(model: SelectedModel, values: Floats, clusters: Indices) -> Floats:
    """Σ value·X over each cluster, a column each."""
    return np.array([np.bincount(clusters, values * column) for column in model.regressors.T])


@dataclass(frozen=True)
class StandardError:
    value: float
    degrees_of_freedom: float = inf


def standard_error(influence: Influence) -> StandardError:
    """The spread of the influence's sum: known where it is pivotal, and otherwise estimated."""
    sample, independent = influence.model.sample, influence.independent_spread(influence.loadings)
    if influence.is_pivotal:
        return StandardError(independent)
    if sample.clusters is None:
        return StandardError(float(np.linalg.norm(influence.scores())))
    spread = sqrt(sample.clustered(lambda by: np.sum(influence.cluster_scores(by) ** 2)))
    visible = min(_visible_share(influence, clusters) for clusters in sample.clusterings)
    if visible < LEAST_VISIBLE:
        raise NotEstimable("no standard error: too few independent clusters tell the target's values apart")
    # Satterthwaite's count: few clusters matter where a few hold most of the target's variation.
    count = effective_groups(influence.loadings**2, sample.clusterings)
    freedom = max(min(count - 1, 2 * visible * count), 1.0)
    return StandardError(max(spread, independent / 2 * (count < FEW_CLUSTERS)), freedom)


def _visible_share(influence: Influence, clusters: Indices) -> float:
    """The share of the variance that clusters' sums can show (Bell and McCaffrey).

    The fit forces a sum to zero where the regressors span the cluster's part of the direction, as they do
    when one cluster alone is treated.
    """
    model = influence.model
    direction = model.regressors @ (influence.direction / np.abs(influence.direction).max())
    moments = _cluster_moments(model, model.slope_weights * direction, clusters)
    return float(
        1 - np.sum(moments * (model.inverse_jacobian @ moments)) / (model.slope_weights @ direction**2)
    )


def influence_of(sample: Sample, estimate: Estimate, density: Floats | None) -> Influence:
    """The influence behind a stored estimate."""
    return Influence(
        model_of(sample, estimate, density),
        estimate.influence_fit,
        estimate.influence_direction,
        estimate.sign_on_fit,
        estimate.observed_signs,
        given_signs=estimate.signs if estimate.signs.size else None,
    )
