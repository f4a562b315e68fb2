"""Stage 5: the final estimate, a unit for each (τ, k, method)."""

from collections.abc import Sequence
from typing import Any

from orthoqr.common.source import digest_of_module
from orthoqr.stats.estimators import both_selections, yardsticks
from orthoqr.stats.estimators.estimation import Method
from orthoqr.stats.estimators.registry import ESTIMATORS
from orthoqr.stats.options import Options
from orthoqr.stats.records import Density, Estimate, SparseFit, WeightedLasso
from orthoqr.tasks.keys import Key
from orthoqr.tasks.units import Stage, Units, Work, batch
from orthoqr.tasks.version import VERSION

STAGE = Stage(
    "estimate",
    VERSION,
    Estimate,
    reads=(
        "weighting",
        "joint_check",
        "outcome_refit",
        "auxiliary_refit",
        "score",
        "std_error",
        "bias_correction",
    ),
)


def with_both_selections(
    name: str,
    penalized: Units[SparseFit],
    refit: Units[SparseFit],
    density: Units[Density],
    lassos: Units[WeightedLasso],
    options: Options,
) -> Units[Estimate]:
    def work(targets: Sequence[int]) -> Work[Estimate]:
        records = penalized.record, refit.record, density.record, lassos.held(targets)
        return batch(both_selections.with_both_selections, _method(name), *records, options)

    inputs: list[Units[Any]] = [penalized, refit, density, lassos]
    key = _key(name, options, *(units.key for units in inputs))
    return Units(STAGE, key, work, lassos.members, inputs=inputs)


def with_outcome_selection(
    name: str, refit: Units[SparseFit], targets: Sequence[int], options: Options
) -> Units[Estimate]:
    def work(some: Sequence[int]) -> Work[Estimate]:
        return batch(yardsticks.with_outcome_selection, _method(name), refit.record, some, options)

    return Units(STAGE, _key(name, options, refit.key), work, targets, inputs=[refit])


def with_all_controls(
    name: str, sample_digest: str, quantile: float, targets: Sequence[int], options: Options
) -> Units[Estimate]:
    def work(some: Sequence[int]) -> Work[Estimate]:
        return batch(yardsticks.with_all_controls, _method(name), quantile, some, options)

    # One fit serves every target, so splitting them would only repeat it.
    return Units(STAGE, _key(name, options, sample_digest, quantile), work, targets, divisible=False)


def _method(name: str) -> Method:
    return Method(name, ESTIMATORS[name].module)


def _key(name: str, options: Options, *inputs: object) -> Key:
    return STAGE.key(options, name, digest_of_module(ESTIMATORS[name].module), *inputs)
