"""The last stage: intervals, simultaneous bands and tests, for one method's estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from math import ceil, nan

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from orthoqr.stats.arrays import Floats
from orthoqr.stats.density import density_values
from orthoqr.stats.distributions import t_p_values
from orthoqr.stats.model import model_of
from orthoqr.stats.multiplicity import benjamini_hochberg, exceedance, holm, romano_wolf
from orthoqr.stats.null_draws import Draws, multiplier_draws, pivotal_draws, sign_correlation, std_error_noise
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, Bands, Density, Estimate, ScoreRegion
from orthoqr.stats.sample import Sample
from orthoqr.stats.score_test import ScoreTest
from orthoqr.stats.variance import cluster_scores

_TARGETS_PER_GROUP = 64

Effect = tuple[int, float]  # (target, quantile)


@dataclass(frozen=True, eq=False)
class GroupSummary:
    """What the bands need from the data, for the effects of a few targets that have estimates."""

    draws: dict[Effect, Draws]
    correlations: dict[int, Floats]  # by target, over its estimated quantiles
    regions: dict[Effect, ScoreRegion]


def target_groups(estimates: Sequence[Estimate]) -> list[list[Estimate]]:
    """Even groups of whole targets. The estimates alone decide them, so no number depends on the workers."""
    targets = list(_by_target(estimates).values())
    parts = np.array_split(np.arange(len(targets)), ceil(len(targets) / _TARGETS_PER_GROUP))
    return [[estimate for k in part for estimate in targets[k]] for part in parts]


def summarize_group(
    sample: Sample, group: Sequence[Estimate], densities: Mapping[float, Density], options: Options
) -> GroupSummary:
    """Draw the group's errors under the null. Every group sees the same random numbers."""
    # Groups are even, so an effect that is alone in one is alone in the family, and needs no draws.
    count = options.draws if len(group) > 1 else 0
    group = [estimate for estimate in group if estimate.status == OK]
    f = {quantile: density_values(sample, each) for quantile, each in densities.items() if each.status == OK}
    scores = np.empty((len(group), sample.n_clusters), np.float32)
    regions = {}
    for row, estimate in enumerate(group):
        model = model_of(sample, estimate, f.get(estimate.quantile))
        score = model.instrument(estimate.instrument_coef)
        if sample.clusters is not None:
            score = cluster_scores(model, score, model.residuals(estimate.outcome_coef))
        scores[row] = score / np.linalg.norm(score)
        if options.score_region:
            regions[_effect(estimate)] = ScoreTest(model, estimate, options).region()

    quantiles = np.array([estimate.quantile for estimate in group])
    targets = np.array([estimate.target for estimate in group])
    correlations = {}
    for target in set(targets.tolist()):
        own = targets == target
        correlations[target] = _correlation(scores[own], quantiles[own] if sample.clusters is None else None)
    if sample.clusters is None:
        draws = pivotal_draws(scores, quantiles, count, options.seed)
    else:
        draws = multiplier_draws(scores, count, options.seed)
    for row, estimate in enumerate(group):
        draws[row] /= std_error_noise(estimate.kernel_rows, estimate.target, count, options.seed)
    return GroupSummary(dict(zip(map(_effect, group), draws, strict=True)), correlations, regions)


def combine(estimates: Sequence[Estimate], summaries: Sequence[GroupSummary], options: Options) -> Bands:
    """Hold every estimate against the draws. Rows without an estimate are left out of the family."""
    rows = sorted(estimates, key=_effect)
    found = np.array([estimate.status == OK for estimate in rows])
    draws = {effect: each for summary in summaries for effect, each in summary.draws.items()}
    family = [draws[_effect(estimate)] for estimate in rows if estimate.status == OK]
    value, error, freedom = np.array([(e.estimate, e.std_error, e.degrees_of_freedom) for e in rows]).T

    p_value = t_p_values(value / error, freedom)
    p_adjusted = np.full(len(rows), nan)
    p_adjusted[found] = _adjust(p_value[found], family, options)
    critical = _critical_value(family, options.level)
    pointwise = error * stdtrit(freedom, (1 + options.level) / 2)
    simultaneous = np.maximum(pointwise, error * -stdtrit(freedom, ndtr(-critical)))
    if len(family) == 1:
        simultaneous = pointwise

    correlations = {target: each for summary in summaries for target, each in summary.correlations.items()}
    targets = _by_target(rows)
    tests = [_process_tests(own, draws, correlations.get(target)) for target, own in targets.items()]
    bands = Bands(
        rows[0].method,
        critical,
        target=np.array([estimate.target for estimate in rows], np.int64),
        quantile=np.array([estimate.quantile for estimate in rows]),
        ci_low=value - pointwise,
        ci_high=value + pointwise,
        p_value=p_value,
        band_low=value - simultaneous,
        band_high=value + simultaneous,
        p_adjusted=p_adjusted,
        p_no_effect=np.array([no_effect for no_effect, _ in tests]),
        p_same_effect=np.array([same_effect for _, same_effect in tests]),
        correlation=np.concatenate([_padded(own, correlations.get(k)).ravel() for k, own in targets.items()]),
    )
    return _with_regions(bands, rows, summaries) if options.score_region else bands


def _effect(estimate: Estimate) -> Effect:
    return estimate.target, estimate.quantile


def _by_target(estimates: Sequence[Estimate]) -> dict[int, list[Estimate]]:
    return {k: list(own) for k, own in groupby(sorted(estimates, key=_effect), key=lambda each: each.target)}


def _correlation(scores: Draws, quantiles: Floats | None) -> Floats:
    """Between one target's estimates. Cluster scores hold the residuals' signs; instruments lack them."""
    products = scores.astype(np.float64) @ scores.T.astype(np.float64)
    products /= np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    return products if quantiles is None else products * sign_correlation(quantiles)


def _normal_scale(p_values: Floats) -> Floats:
    """The |z| with the same p-value: it lets t statistics meet draws that have a known variance."""
    return -ndtri(p_values / 2)


def _critical_value(family: list[Draws], level: float) -> float:
    """c*: a quantile of the largest error. One effect needs no draws, and more never need less than one."""
    pointwise = float(ndtri((1 + level) / 2))
    if len(family) < 2:
        return pointwise if family else nan
    largest = np.zeros_like(family[0])
    for draws in family:
        np.maximum(largest, np.abs(draws), out=largest)
    # The order statistic at which the band leaves out zero just when the step-down's first test rejects.
    rank = ceil(level * (len(largest) + 1) - 1e-9)
    return max(pointwise, float(np.sort(largest)[rank - 1]))


def _adjust(p_values: Floats, family: list[Draws], options: Options) -> Floats:
    if len(family) < 2:
        return p_values
    if options.adjustment == "romano_wolf":
        return np.maximum(p_values, romano_wolf(_normal_scale(p_values), family))
    return holm(p_values) if options.adjustment == "holm" else benjamini_hochberg(p_values)


def _process_tests(
    own: list[Estimate], draws: dict[Effect, Draws], correlation: Floats | None
) -> tuple[float, float]:
    """P-values of "no effect at any quantile" and "the same effect at all", from the largest |t|."""
    if correlation is None:
        return nan, nan
    own = [estimate for estimate in own if estimate.status == OK]
    value, error = np.array([(estimate.estimate, estimate.std_error) for estimate in own]).T
    value, error = value / error.max(), error / error.max()
    freedom = min(estimate.degrees_of_freedom for estimate in own)
    covariance = correlation * np.outer(error, error)
    errors = error[:, None] * np.array([draws[_effect(estimate)] for estimate in own])

    def largest_t(contrasts: Floats) -> float:
        spread = np.sqrt(np.maximum(np.sum(contrasts @ covariance * contrasts, axis=1), 1e-300))
        p_values = t_p_values(contrasts @ value / spread, freedom)
        if len(contrasts) == 1:
            return float(p_values[0])
        largest = np.abs(contrasts / spread[:, None] @ errors).max(axis=0)
        return max(float(p_values.min()), exceedance(largest, _normal_scale(p_values).max()))

    each = np.eye(len(own))
    first, second = np.triu_indices(len(own), 1)
    return largest_t(each), largest_t(each[first] - each[second]) if len(own) > 1 else nan


def _padded(own: list[Estimate], correlation: Floats | None) -> Floats:
    padded = np.full((len(own), len(own)), nan)
    found = [estimate.status == OK for estimate in own]
    padded[np.ix_(found, found)] = correlation
    return padded


def _with_regions(bands: Bands, rows: list[Estimate], summaries: Sequence[GroupSummary]) -> Bands:
    known = {effect: region for summary in summaries for effect, region in summary.regions.items()}
    regions = [known.get(_effect(estimate), ScoreRegion()) for estimate in rows]
    return replace(
        bands,
        score_low=np.array([region.low for region in regions]),
        score_high=np.array([region.high for region in regions]),
        score_p_value=np.array([region.p_value for region in regions]),
        score_pieces=np.array([region.pieces for region in regions], np.int64),
        score_at_edge=np.array([region.at_edge for region in regions]),
    )
