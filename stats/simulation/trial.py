"""One repetition: its sample, and how far each method's answer on it is from the truth."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from math import nan
from typing import Any
from zlib import crc32

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.preparation import prepare_sample
from orthoqr.stats.data.sample import Sample, jittered
from orthoqr.stats.inference.effect import Effect
from orthoqr.stats.inference.simultaneous.multiplicity import discoveries
from orthoqr.stats.inference.simultaneous.summary import cell_of, law_of
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, Bands, NotEstimable
from orthoqr.stats.selection.outcome import plain_fit
from orthoqr.stats.simulation.designs import Scenario, draw_dataset, true_effect
from orthoqr.stats.simulation.planted import OwnTable, plant


@dataclass(frozen=True, eq=False)
class Trial:
    """Arrays are flattened over (method, quantile, target), and hold NaN where there was no estimate."""

    repetition: int
    error: Floats
    std_error: Floats
    p_value: Floats  # of the true effect
    score_p_value: Floats  # the same by the score test, for the orthogonal score and for instruments
    planted_p_value: Floats  # of no effect; NaN where there truly is none
    warned: Floats  # 1 where a study would warn of a bias, and otherwise 0
    band_missed: Floats  # one entry per method: 1 or 0, and NaN where the band is one interval
    oracle_error: Floats  # over (quantile, target): the plain fit that is told the controls that matter


@dataclass(frozen=True, eq=False)
class Repetition:
    number: int
    sample: Sample
    options: Options  # with a seed of its own
    targets: list[int]  # columns of the sample, in the scenario's order
    oracle_columns: Indices  # what the oracle is told to use, besides a target
    truth: dict[tuple[int, float], float]  # by target and quantile


def draw_repetition(table: OwnTable | None, scenario: Scenario, number: int, options: Options) -> Repetition:
    """The seed, the scenario's name and the number decide the sample, so presets meet the same data.

    On the user's own table, the scenario gives only the quantiles and the size of the planted effects.
    """
    generator = np.random.default_rng([options.seed, crc32(scenario.name.encode()), number])
    if table is None:
        data = draw_dataset(scenario, generator)
        sample = prepare_sample(
            data.outcome,
            data.columns,
            weights=data.weights,
            clusters=data.clusters,
            absorb=data.absorb,
            roles=data.roles,
        )
        position = np.argsort(sample.column_order)
        targets, oracle = (
            position[: scenario.targets].tolist(),
            position[: scenario.targets + data.oracle_controls],
        )
        truth = {(k, tau): true_effect(scenario, tau) for tau in scenario.quantiles for k in targets}
    else:
        planted = plant(table, scenario.effect, generator)
        sample, targets = planted.sample, planted.targets
        oracle = np.union1d(np.flatnonzero(planted.coef), sample.always)
        truth = {(k, tau): float(planted.coef[k]) for tau in scenario.quantiles for k in targets}
    options = replace(options, seed=int(generator.integers(2**31)))
    sample = jittered(sample, options.seed) if options.jitter else sample
    return Repetition(number, sample, options, targets, oracle, truth)


def judge(
    repetition: Repetition,
    methods: Sequence[str],
    estimates: Mapping[Effect, Any],
    bands: Sequence[Bands],
    oracle_error: Floats,
) -> Trial:
    """Hold the stages' records against the truth. Each estimate comes with its context."""
    truth, found = repetition.truth, {(each.method, cell_of(each)): each for each in estimates}
    every = [found[method, effect] for method in methods for effect in truth]
    error, std_error = np.array([(e.estimate - truth[cell_of(e)], e.std_error) for e in every]).T
    values, omitted = np.array([(each.estimate, each.omitted_p_value) for each in every]).T
    law = law_of(every)
    confounded = discoveries(omitted.reshape(len(methods), -1)).ravel()
    missed = {band.method: _band_missed(band, truth) for band in bands}
    return Trial(
        repetition.number,
        error,
        std_error,
        law.p_values(error / std_error),
        np.array([_score_test(repetition, each, estimates[each]) for each in every]),
        np.where([truth[cell_of(each)] != 0 for each in every], law.p_values(values / std_error), nan),
        (confounded | [each.is_doubtful for each in every]).astype(np.float64),
        np.array([missed.get(method, nan) for method in methods]),
        oracle_error,
    )


def _score_test(repetition: Repetition, estimate: Effect, context: Any) -> float:
    if estimate.status == OK:
        with suppress(NotEstimable):
            truth = repetition.truth[cell_of(estimate)]
            return estimate.score_p_value(truth, repetition.sample, context, repetition.options)
    return nan


def _band_missed(band: Bands, truth: dict[tuple[int, float], float]) -> float:
    if np.isfinite(band.band_low).sum() < 2:
        return nan
    effects = np.array(
        [truth[effect] for effect in zip(band.target.tolist(), band.quantile.tolist(), strict=True)]
    )
    return float(np.any((effects < band.band_low) | (effects > band.band_high)))


def plain_oracle_error(repetition: Repetition) -> Floats:
    """Of the conditional effect."""
    sample, known = repetition.sample, repetition.oracle_columns.tolist()

    @cache
    def fit(quantile: float, columns: tuple[int, ...]) -> Floats:
        return plain_fit(sample, quantile, np.array(columns), None).coef

    def estimate(target: int, quantile: float) -> float:
        columns = tuple(known if target in known else [target, *known])
        return float(fit(quantile, columns)[columns.index(target)] / sample.scale[target])

    return np.array([estimate(*effect) - truth for effect, truth in repetition.truth.items()])
