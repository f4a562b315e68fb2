"""α = −β/f, where β is the target's coefficient in a least-squares fit of 1{y ≤ θ}."""

from dataclasses import dataclass, replace
from math import nan, sqrt

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.constants import LEAST_FREE
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.unconditional.marginal import Marginal
from orthoqr.stats.inference.effect import Effect, detail
from orthoqr.stats.records import NotEstimable, empty
from orthoqr.stats.selected_model.identification import identified_model, model_of
from orthoqr.stats.selected_model.influence import Influence
from orthoqr.stats.selected_model.model import SelectedModel
from orthoqr.stats.selection.least_squares import Selected
from orthoqr.stats.summaries import effective_rows


@dataclass(frozen=True, eq=False)
class UnconditionalScores(Influence):
    """The regression's own, whose signs are its residuals; and those of the estimated θ and f."""

    of_marginal: Floats = empty(np.float64)

    def by_row(self) -> Floats:
        return np.asarray(self.signs * self.row_weights / self._slack + self.of_marginal)

    def by_cluster(self, clusters: Indices) -> Floats:
        return np.asarray(super().by_cluster(clusters) + np.bincount(clusters, self.of_marginal))

    def independent_spread(self, weights: Floats | None = None) -> float:
        return float(np.linalg.norm(self.by_row()))


@dataclass(frozen=True, eq=False)
class UnconditionalEffect(Effect):
    index: Floats = empty(np.float64)  # the ridge index's coefficient on every column, if it is a control
    untangled: bool = False  # nearly collinear controls were rewritten to the same span
    outcome_quantile: float = detail()  # θ
    density: float = detail()  # f
    share_tied: float = detail()  # at θ
    bandwidth: float = detail()
    at_half_bandwidth: float = detail()  # the estimate
    at_twice_bandwidth: float = detail()
    heaviest: float = nan  # the value near θ that most rows share
    mass: float = nan  # and their share
    unexplained: float = detail()  # the share of the target's variance that the controls leave
    confounding_scale: float = detail()

    def scores(self, sample: Sample, context: Marginal) -> UnconditionalScores:
        own = self.quantile, self.target, self.controls
        model = model_of(sample, *own, np.ones(sample.n), 0, self.index, self.untangled)
        return regression(model, context)[1]

    @property
    def is_doubtful(self) -> bool:
        return self.mass > self.bandwidth  # one value then fills half of the density's window


def regression(model: SelectedModel, marginal: Marginal) -> tuple[float, UnconditionalScores]:
    """The effect of one unit of the user's target, and its scores."""
    sample, f, partialled = model.sample, marginal.density, model.partial_out()
    # A row's weight in any coefficient of the target is w·v/Σw·v².
    direction = partialled / (partialled @ model.jacobian @ partialled * sample.scale[model.target])
    weights, below, kernel = model.instrument(direction), marginal.below(sample), marginal.kernel(sample)
    effect = -float(weights @ below) / f

    # Where θ falls at a higher rank, β moves by the kernel's coefficient over f, and f moves too.
    per_rank = effect * marginal.bend - float(weights @ kernel) / f**2
    ranks = np.average(below, weights=sample.weights) - below
    of_marginal = sample.weights * (per_rank * ranks - effect * (kernel / f - 1)) / sample.n
    residuals = -model.residuals_of(below) / f
    return effect, UnconditionalScores(
        model, 0 * direction, direction, observed_signs=True, given_signs=residuals, of_marginal=of_marginal
    )


def estimate_effect(
    sample: Sample, blank: UnconditionalEffect, marginal: Marginal, selected: Selected
) -> UnconditionalEffect:
    own = blank.quantile, blank.target, selected.controls
    model = identified_model(sample, *own, np.ones(sample.n), 0, selected.index.coef.ravel())
    effect, scores = regression(model, marginal)
    if np.average(1 - model.leverage, weights=scores.row_weights**2) < LEAST_FREE:
        raise NotEstimable("no standard error: the fit must pass through the rows that tell the effect")
    return replace(
        blank.with_error(effect, scores, effective_rows(sample.weights * marginal.kernel(sample))),
        controls=model.controls,
        chosen_by=selected.reasons[model.controls],
        omitted_p_value=selected.index.p_value,
        index=model.index,
        untangled=model.untangled,
        outcome_quantile=marginal.value,
        density=marginal.density,
        share_tied=marginal.tied,
        bandwidth=marginal.bandwidth,
        heaviest=marginal.heaviest,
        mass=marginal.mass,
        at_half_bandwidth=effect * marginal.density / marginal.narrow_density,
        at_twice_bandwidth=effect * marginal.density / marginal.wide_density,
        unexplained=model.unexplained(),
        confounding_scale=sqrt(
            (sample.weights @ scores.signs**2) * np.sum(scores.row_weights**2 / sample.weights)
        ),
    )
