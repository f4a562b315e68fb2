"""The last stage: intervals, bands and tests, a unit for each method."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import chain
from typing import Any

from orthoqr.stats.data.sample import Sample
from orthoqr.stats.inference.covariance.between_targets import MOST_TOGETHER
from orthoqr.stats.inference.effect import Effect
from orthoqr.stats.inference.simultaneous.bands import assemble_bands
from orthoqr.stats.inference.simultaneous.summary import (
    DrawSummary,
    summarize_quantile,
    summarize_targets,
    target_batches,
)
from orthoqr.stats.options import Options
from orthoqr.stats.records import Bands
from orthoqr.tasks.units import Call, Stage, Units, Work, records_of
from orthoqr.tasks.version import VERSION

STAGE = Stage(
    "bands", VERSION, Bands, reads=("level", "seed", "draws", "adjustment", "score_region", "score_refit")
)


def units(at_quantiles: Sequence[tuple[Units[Effect], Units[Any] | None]], options: Options) -> Units[Bands]:
    """From one method's estimates and their context at each quantile, in ascending order."""
    estimates, targets = [each for each, _ in at_quantiles], at_quantiles[0][0].members

    def work(_: Sequence[int]) -> Work[Bands]:
        contexts, are_many = [each and each.record for _, each in at_quantiles], len(targets) > MOST_TOGETHER
        calls = [
            Call(summarize_draws, (contexts, options, are_many, *(units.held(some) for units in estimates)))
            for some in target_batches(targets)
        ]
        if len(targets) > 1 and not are_many:
            pairs = zip(estimates, contexts, strict=True)
            calls += [Call(summarize_quantile, (units.held(targets), context)) for units, context in pairs]
        return Work(calls, collect, merge=DrawSummary.merged)

    def collect(summaries: list[DrawSummary]) -> list[Bands]:
        return [assemble_bands(records_of(estimates), reduce(DrawSummary.merged, summaries), options)]

    # It runs the estimand's code, and so goes stale with that.
    stage = replace(STAGE, version=estimates[0].stage.version)
    key = stage.key(options, *(units.key for units in estimates), targets)
    return Units(stage, key, work, inputs=[each for pair in at_quantiles for each in pair if each])


def summarize_draws(
    sample: Sample,
    contexts: Sequence[object],
    options: Options,
    with_roots: bool,
    *at_quantiles: list[Effect],
) -> DrawSummary:
    by_quantile = {each[0].quantile: context for each, context in zip(at_quantiles, contexts, strict=True)}
    return summarize_targets(sample, [*chain(*at_quantiles)], by_quantile, options, with_roots)
