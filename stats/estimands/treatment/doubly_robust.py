"""Each arm's quantile, from its doubly robust distribution function.

z is the instrument or, without one, the target itself. In the arm d = t, let R = 1{d = t}·(1{y ≤ θ} − τ). Its
quantile is the θ at which z does not move the mean of R, given the controls.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np
from scipy.special import ndtri

from orthoqr.stats.arrays import Flags, Floats
from orthoqr.stats.bandwidth import hall_sheather
from orthoqr.stats.constants import REACH_SHARE, WIDEST_WINDOW
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.treatment.arms import Distribution
from orthoqr.stats.inference.row_scores import RowScores
from orthoqr.stats.inference.scores import standard_error
from orthoqr.stats.records import BEYOND_THE_DATA, NotEstimable
from orthoqr.stats.selection.chances import Chances, chances_of
from orthoqr.stats.summaries import effective_rows

NORMAL_POINT = float(ndtri(0.975))


@dataclass(frozen=True, eq=False)
class Reweighting:
    """Weights that make the rows of each z stand for the population that the effect is for."""

    sample: Sample
    treated: Flags
    assigned: Flags  # z
    population: Floats  # these two sum to 1: over all the rows, and over the rows of each z
    weights: Floats
    propensity: Floats  # before it is clipped
    clipped: Floats  # the part of each row that clipping leaves without a counterpart
    of_treated: bool

    @classmethod
    def of(
        cls, sample: Sample, treated: Flags, assigned: Flags, regressors: Floats, of_treated: bool
    ) -> "Reweighting":
        fitted = chances_of(sample, regressors, assigned, sample.weights).values
        low, high = propensity_bounds(sample, fitted, assigned)
        if of_treated:  # a small propensity then gives a small weight, and does no harm
            chances, population = fitted.clip(max=high), sample.weights * assigned
            weights = sample.weights * np.where(assigned, 1.0, chances / (1 - chances))
        else:
            chances, population = fitted.clip(low, high), sample.weights
            weights = sample.weights / np.where(assigned, chances, 1 - chances)
        clipped = np.abs(chances - fitted) / np.where(chances > fitted, chances, 1 - chances)
        weights /= np.bincount(assigned, weights)[assigned.astype(np.int64)]
        return cls(
            sample, treated, assigned, population / population.sum(), weights, fitted, clipped, of_treated
        )

    @property
    def contrast(self) -> Floats:
        return np.where(self.assigned, self.weights, -self.weights)

    def of_arm(self, arm: Flags) -> Floats:
        """Weights that sum to 1, and stand for this arm's potential outcome."""
        if abs(total := self.contrast @ arm) < 1e-9:
            raise NotEstimable("no compliers: the instrument does not move the target")
        return np.asarray(self.contrast * arm / total)

    def pilot(self, arm: Flags, quantile: float) -> Flags:
        """The arm's rows at or below its quantile by weighting alone, which is Firpo's estimator."""
        outcome = self.sample.outcome
        return arm & (outcome <= Distribution.of(outcome, self.of_arm(arm)).quantile(quantile))

    def adjustment(
        self, regressors: Floats, events: Flags | Floats, fit: Callable[..., Chances] = chances_of
    ) -> tuple[float, Floats]:
        """What fits add to the weighted contrast of an event across z, and the contrast's scores."""
        # Fitted under these weights, a wrong model errs least where the population is. They are scaled to sum
        # to their effective rows.
        weights = self.weights / np.bincount(self.assigned, self.weights**2)[self.assigned.astype(np.int64)]
        off = fit(self.sample, regressors, events, weights * ~self.assigned)
        own = regressors[:, :1] if self.of_treated else regressors  # the treated stand for themselves
        on = fit(self.sample, own, events, weights * self.assigned)
        imputed = on.values - off.values
        added = self.population @ imputed - self.contrast @ np.where(self.assigned, on.values, off.values)
        scores = self.population * (imputed - self.population @ imputed) + self.contrast * (
            on.held_out + off.held_out
        )
        return float(added), scores


@dataclass(frozen=True, eq=False)
class Arm:
    quantile: float  # θ
    terms: Floats  # their sum is θ's error
    row_weights: Floats
    rows: float  # effective
    rows_near: float  # those behind the density
    rank_error: float  # the standard error of the share below θ
    step: float  # the widest between tied values that θ could have taken
    mass: float  # at θ
    ties: int


def solve_arm(
    reweighting: Reweighting,
    regressors: Floats,
    arm: Flags,
    below: Flags,
    in_arm: tuple[float, Floats],
    quantile: float,
) -> Arm:
    """`below` is the pilot's event, and `in_arm` the `adjustment` of being in this arm."""
    sample, weights = reweighting.sample, reweighting.of_arm(arm)
    if np.ptp(sample.outcome[arm]) == 0:
        raise NotEstimable("no density: the outcome has one value in an arm")
    total, (added, scores) = float(reweighting.contrast @ arm), reweighting.adjustment(regressors, below)
    distribution = Distribution.of(sample.outcome, weights, (added - quantile * in_arm[0]) / total)
    rows, tail = 1 / float(weights @ weights), min(quantile, 1 - quantile)
    if np.count_nonzero(arm) * tail < 1 - 1e-9:
        raise NotEstimable(BEYOND_THE_DATA)
    value, place = distribution.quantile(quantile), distribution.place(quantile)

    # The scores of the share below θ, with the event moved from the pilot's θ to this one.
    moved = weights * (distribution.ranked_below(sample.outcome, quantile) - below)
    scores = (scores - quantile * in_arm[1]) / total + moved
    scores -= np.abs(weights) * scores.sum() / np.abs(weights).sum()
    spread = standard_error(RowScores(sample, scores, weights)).value
    # The window spans the arm's own interval, as Woodruff's does. A wider one meets more of a tail's curve.
    reach = min(max(NORMAL_POINT * spread, REACH_SHARE * hall_sheather(rows, quantile)), WIDEST_WINDOW * tail)
    sparsity = distribution.sparsity(quantile, reach)
    step = distribution.widest_step(quantile, NORMAL_POINT * spread)
    return Arm(
        value,
        -sparsity * scores,
        sparsity * weights,
        rows,
        2 * reach * rows,
        spread,
        step,
        float(distribution.masses[place]),
        int(distribution.rows[place]),
    )


def propensity_bounds(sample: Sample, chances: Floats, assigned: Flags) -> tuple[float, float]:
    """No row may weigh more than √m times the mean, where its side has m independent assignments.

    That is Ionides' truncated importance sampling. The bound grows with the sample, so its bias vanishes.
    """
    terms, design_effect = sample.weights * (assigned - chances), 1.0
    if sample.clusters is not None:
        design_effect = max(float(np.sum(np.bincount(sample.clusters, terms) ** 2) / (terms @ terms)), 1.0)
    sides = sample.weights[assigned], sample.weights[~assigned]
    low, other = (
        side.sum() / sample.n / sqrt(max(effective_rows(side) / design_effect, 1.0)) for side in sides
    )
    return low, 1 - other
