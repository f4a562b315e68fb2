"""The part of the bands that reads the data. It is done for a few targets at a time, on any worker."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby
from math import ceil
from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Roots
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.distributions import ErrorLaw, normal_scale
from orthoqr.stats.inference.covariance.between_targets import exact_roots, independent_count, roots_of_many
from orthoqr.stats.inference.dependence import Dependence, dependence
from orthoqr.stats.inference.effect import Effect
from orthoqr.stats.inference.scores import unit_scores
from orthoqr.stats.inference.simultaneous.null_draws import (
    Draws,
    multiplier_draws,
    pivotal_draws,
    sign_correlation,
)
from orthoqr.stats.inference.simultaneous.over_quantiles import tests_over_quantiles
from orthoqr.stats.inference.simultaneous.peaks import Peaks
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, NotEstimable, ScoreRegion

_TARGETS_PER_BATCH = 64

Cell = tuple[int, float]  # (target, quantile)


class OverQuantiles(NamedTuple):
    """Of one target, over the quantiles at which it has an estimate."""

    statistics: Floats  # each estimate's |z|
    correlation: Floats
    p_no_effect: float
    p_same_effect: float


@dataclass(frozen=True, eq=False)
class DrawSummary:
    """What the bands need from the data and the draws, for some targets. The draws themselves are gone."""

    peaks: Peaks = field(default_factory=lambda: Peaks.of(np.empty(0), np.empty((0, 0), np.float32)))
    targets: dict[int, OverQuantiles] = field(default_factory=dict)
    regions: dict[Cell, ScoreRegion] = field(default_factory=dict)
    roots: dict[Cell, Roots] = field(default_factory=dict)
    root_draws: int = 0
    dependence: dict[Cell, Dependence] = field(default_factory=dict)

    def merged(self, other: "DrawSummary") -> "DrawSummary":
        return DrawSummary(
            self.peaks.merged(other.peaks),
            self.targets | other.targets,
            self.regions | other.regions,
            self.roots | other.roots,
            max(self.root_draws, other.root_draws),
            self.dependence | other.dependence,
        )


def cell_of(estimate: Effect) -> Cell:
    return estimate.target, estimate.quantile


def by_target(estimates: Sequence[Effect]) -> dict[int, list[Effect]]:
    return {k: list(own) for k, own in groupby(sorted(estimates, key=cell_of), key=lambda each: each.target)}


def target_batches(targets: Sequence[int]) -> list[list[int]]:
    """Even batches. The targets alone decide them, so no number depends on the workers."""
    return [
        part.tolist() for part in np.array_split(np.sort(targets), ceil(len(targets) / _TARGETS_PER_BATCH))
    ]


def summarize_quantile(sample: Sample, estimates: Sequence[Effect], context: object) -> DrawSummary:
    """The roots of all the targets at one quantile."""
    found = [estimate for estimate in estimates if estimate.status == OK]
    return DrawSummary(roots=dict(zip(map(cell_of, found), exact_roots(sample, found, context), strict=True)))


def summarize_targets(
    sample: Sample,
    batch: Sequence[Effect],
    contexts: Mapping[float, object],
    options: Options,
    with_roots: bool = False,
) -> DrawSummary:
    """Draw the batch's errors under the null. Every batch sees the same random numbers."""
    # Batches are even, so an effect that is alone in one is alone in the family, and needs no draws.
    count = options.draws if len(batch) > 1 else 0
    batch = [estimate for estimate in sorted(batch, key=cell_of) if estimate.status == OK]
    scores = np.empty((len(batch), independent_count(sample)), np.float32)
    regions, within_levels, is_pivotal = {}, {}, True
    for row, estimate in enumerate(batch):
        own_scores = estimate.scores(sample, contexts[estimate.quantile])
        is_pivotal = own_scores.is_pivotal  # the same for all of a method's estimates
        scores[row] = unit_scores(own_scores)
        within_levels[cell_of(estimate)] = dependence(own_scores)
        if options.score_region:
            with suppress(NotEstimable):  # its region is then empty, and the table says so
                regions[cell_of(estimate)] = estimate.score_region(own_scores, options)

    quantiles = np.array([estimate.quantile for estimate in batch])
    if is_pivotal:
        draws = pivotal_draws(scores, quantiles, count, options.seed)
    else:
        draws = multiplier_draws(scores, count, options.seed)
    statistics, targets, rows = np.empty(len(batch)), {}, slice(0, 0)
    for target, own in by_target(batch).items():
        rows = slice(rows.stop, rows.stop + len(own))
        t_values = np.array([estimate.estimate / estimate.std_error for estimate in own])
        statistics[rows] = normal_scale(law_of(own).p_values(t_values))
        correlation = _correlation(scores[rows], quantiles[rows] if is_pivotal else None)
        tests = tests_over_quantiles(own, draws[rows], correlation)
        targets[target] = OverQuantiles(statistics[rows], correlation, *tests)
    summary = DrawSummary(Peaks.of(statistics, draws), targets, regions, dependence=within_levels)
    if not with_roots:
        return summary
    roots, root_draws = roots_of_many(scores, draws)
    return replace(summary, roots=dict(zip(map(cell_of, batch), roots, strict=True)), root_draws=root_draws)


def _correlation(scores: Draws, quantiles: Floats | None) -> Floats:
    """Between one target's estimates. Observed scores hold the residuals' signs; row weights lack them."""
    products = scores.astype(np.float64) @ scores.T.astype(np.float64)
    products /= np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    return products if quantiles is None else products * sign_correlation(quantiles)


def law_of(estimates: Sequence[Effect]) -> ErrorLaw:
    return ErrorLaw(*np.array([(each.degrees_of_freedom, each.kernel_rows) for each in estimates]).T)
