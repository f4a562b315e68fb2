"""One repetition: draw a sample, run the methods on it, and note how far each is from the truth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import nan
from zlib import crc32

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.auxiliary import fit_auxiliaries
from orthoqr.stats.bands import combine, summarize_group
from orthoqr.stats.density import density_quantiles, density_values, estimate_density
from orthoqr.stats.distributions import t_p_values
from orthoqr.stats.estimators import (
    check_full_is_possible,
    full_estimates,
    naive_estimates,
    orthogonal_estimates,
)
from orthoqr.stats.model import model_of
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, Density, Estimate
from orthoqr.stats.sample import Sample, prepare_sample
from orthoqr.stats.score_test import ScoreTest
from orthoqr.stats.selection import penalized_fit, plain_fit, threshold_and_refit
from orthoqr.stats.simulation.designs import Scenario, draw_dataset, true_effect

ORACLE_CONTROLS = 12


@dataclass(frozen=True, eq=False)
class Trial:
    """Arrays are flattened over (method, quantile, target), and hold NaN where there was no estimate."""

    repetition: int
    error: Floats
    std_error: Floats
    p_value: Floats  # of the true effect
    score_p_value: Floats  # the same by the score test, for the orthogonal score alone
    band_missed: Floats  # one entry per method: 1 or 0, and NaN where the band is one interval
    oracle_error: Floats  # over (quantile, target): the plain fit that is told the first twelve controls


def run_trials(
    _: None, scenario: Scenario, methods: Sequence[str], repetitions: Sequence[int], options: Options
) -> list[Trial]:
    """A batch. Its first argument is where a study's stages get the sample; each trial draws its own."""
    return [run_trial(scenario, methods, repetition, options) for repetition in repetitions]


def run_trial(scenario: Scenario, methods: Sequence[str], repetition: int, options: Options) -> Trial:
    """The seed, the scenario's name and the repetition decide the sample, so presets meet the same data."""
    generator = np.random.default_rng([options.seed, crc32(scenario.name.encode()), repetition])
    data = draw_dataset(scenario, generator)
    options = replace(options, seed=int(generator.integers(2**31)))
    sample = prepare_sample(data.outcome, data.columns, weights=data.weights, clusters=data.clusters)
    position = np.argsort(sample.column_order)
    targets = position[: scenario.targets]

    densities, estimates = {}, {method: list[Estimate]() for method in methods}
    for quantile in scenario.quantiles:
        densities[quantile], found = _estimate(sample, quantile, targets.tolist(), methods, options)
        for method in methods:
            estimates[method] += found[method]

    truth = {quantile: true_effect(scenario, quantile) for quantile in scenario.quantiles}
    every = [estimate for method in methods for estimate in estimates[method]]
    error, std_error, freedom = np.array(
        [(each.estimate - truth[each.quantile], each.std_error, each.degrees_of_freedom) for each in every]
    ).T
    return Trial(
        repetition,
        error,
        std_error,
        t_p_values(error / std_error, freedom),
        np.array([_score_test(sample, each, densities, truth[each.quantile], options) for each in every]),
        np.array([_band_missed(sample, estimates[method], densities, truth, options) for method in methods]),
        np.concatenate([_oracle(sample, tau, position, scenario.targets) - truth[tau] for tau in truth]),
    )


def _estimate(
    sample: Sample, quantile: float, targets: list[int], methods: Sequence[str], options: Options
) -> tuple[Density, dict[str, list[Estimate]]]:
    """The five stages at one quantile. A repetition is too small for their outputs to be worth caching."""
    penalized = [penalized_fit(sample, u, options) for u in density_quantiles(sample.n, quantile, options)]
    refits = [threshold_and_refit(sample, fit, options) for fit in penalized]
    density = estimate_density(sample, quantile, penalized, refits, options)
    auxiliaries = fit_auxiliaries(sample, density, targets, options)
    middle = len(penalized) // 2

    def estimates_by(method: str) -> list[Estimate]:
        if method == "full":
            check_full_is_possible(sample)
            return full_estimates(sample, quantile, targets, options)
        if method == "naive":
            return naive_estimates(sample, refits[middle], targets, options)
        return orthogonal_estimates(
            sample, method, penalized[middle], refits[middle], density, auxiliaries, options
        )

    return density, {method: estimates_by(method) for method in methods}


def _score_test(
    sample: Sample, estimate: Estimate, densities: dict[float, Density], truth: float, options: Options
) -> float:
    if estimate.method != "orthogonal_score" or estimate.status != OK:
        return nan
    model = model_of(sample, estimate, density_values(sample, densities[estimate.quantile]))
    return ScoreTest(model, estimate, options).p_value(truth)


def _band_missed(
    sample: Sample,
    estimates: list[Estimate],
    densities: dict[float, Density],
    truth: dict[float, float],
    options: Options,
) -> float:
    if sum(estimate.status == OK for estimate in estimates) < 2:
        return nan
    bands = combine(estimates, [summarize_group(sample, estimates, densities, options)], options)
    effects = np.array([truth[quantile] for quantile in bands.quantile])
    return float(np.any((effects < bands.band_low) | (effects > bands.band_high)))


def _oracle(sample: Sample, quantile: float, position: Indices, targets: int) -> Floats:
    coef = plain_fit(sample, quantile, position[: targets + ORACLE_CONTROLS], None).coef
    return coef[:targets] / sample.scale[position[:targets]]
