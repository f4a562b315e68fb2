"""The `Scores` of a coefficient in the selected model."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, sqrt

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.constants import LEAST_FREE
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.selected_model.model import SelectedModel


@dataclass(frozen=True)
class PanelBias:
    """What fixed effects of few rows add to a fit's coefficient."""

    periods: float  # the rows of the smallest levels, where the target varies
    removed: float  # the influence is that of the coefficient less this
    left: float  # about how large the rest is; infinite where the rows are too few to tell

    def times(self, scale: float) -> "PanelBias":
        return PanelBias(self.periods, scale * self.removed, abs(scale) * self.left)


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

    @property
    def sample(self) -> Sample:
        return self.model.sample

    @cached_property
    def row_weights(self) -> Floats:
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
        return self.model.sample.clusters is None and not self.observed_signs

    def independent_spread(self, weights: Floats | None = None) -> float:
        """The standard deviation of Σ sign·weight, were the rows independent. By default, with its own."""
        model, weights = self.model, self.row_weights if weights is None else weights
        if (effects := model.sample.effects) is None:
            return sqrt(model.quantile * (1 - model.quantile)) * float(np.linalg.norm(weights))
        # A unit's signs are set by its ranks, so their sum of squares is all but known.
        variances = np.bincount(effects.units, self.signs**2) / np.bincount(effects.units, self._slack)
        return sqrt(variances[effects.units] @ weights**2)

    @cached_property
    def _slack(self) -> Floats:
        """The share of its variance that projection leaves a row's weight."""
        return np.maximum(1 - self.model.leverage, LEAST_FREE)

    def by_row(self) -> Floats:
        return self.signs * self.row_weights / (1.0 if self.sample.effects is None else np.sqrt(self._slack))

    def visible_share(self, clusters: Indices) -> float:
        """After Bell and McCaffrey.

        The fit forces a sum to zero where the regressors span the cluster's part of the direction, as they do
        when one cluster alone is treated.
        """
        model = self.model
        direction = model.regressors @ (self.direction / np.abs(self.direction).max())
        moments = _cluster_moments(model, model.slope_weights * direction, clusters)
        used = np.sum(moments * (model.inverse_jacobian @ moments))
        return float(1 - used / (model.slope_weights @ direction**2))

    def by_cluster(self, clusters: Indices) -> Floats:
        """The sum over each cluster, as if the fit had not seen it.

        A fit moves towards every cluster and so shrinks its score. One Newton step away from the cluster
        undoes that, as the jackknife does. Fixed effects that cross the clusters count as degrees of freedom.
        """
        model, effects = self.model, self.model.sample.effects
        steps = model.inverse_jacobian @ _cluster_moments(model, self.signs * model.score_weights, clusters)
        correction = np.sum(
            steps * _cluster_moments(model, model.density * self.row_weights, clusters), axis=0
        )
        spare = (
            1.0 if effects is None else max(1 - effects.rank_across(clusters) / model.sample.n, LEAST_FREE)
        )
        return np.asarray((np.bincount(clusters, self.signs * self.row_weights) + correction) / sqrt(spare))


def _cluster_moments(model: SelectedModel, values: Floats, clusters: Indices) -> Floats:
    """Σ value·X over each cluster, a column each."""
    return np.array([np.bincount(clusters, values * column) for column in model.regressors.T])
