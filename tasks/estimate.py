"""Stage 5: the final estimate, a unit for each (τ, k, method)."""

from collections.abc import Sequence

from orthoqr.stats.estimators import full_estimates, naive_estimates, orthogonal_estimates
from orthoqr.stats.options import Options
from orthoqr.stats.records import Auxiliary, Density, Estimate, SparseFit
from orthoqr.tasks.units import Stage, Units, Work, batch

STAGE = Stage("estimate", version=1, record=Estimate)


def orthogonal(
    method: str,
    penalized: Units[SparseFit],
    refit: Units[SparseFit],
    density: Units[Density],
    auxiliaries: Units[Auxiliary],
    options: Options,
) -> Units[Estimate]:
    def work(targets: Sequence[int]) -> Work[Estimate]:
        inputs = penalized.record, refit.record, density.record, auxiliaries.of(targets)
        return batch(orthogonal_estimates, method, *inputs, options)

    key = STAGE.key(options, method, penalized.key, refit.key, density.key, auxiliaries.key)
    return Units(STAGE, key, work, auxiliaries.members)


def naive(refit: Units[SparseFit], targets: Sequence[int], options: Options) -> Units[Estimate]:
    key = STAGE.key(options, "naive", refit.key)
    return Units(STAGE, key, lambda some: batch(naive_estimates, refit.record, some, options), targets)


def full(data: str, quantile: float, targets: Sequence[int], options: Options) -> Units[Estimate]:
    key = STAGE.key(options, "full", data, quantile)
    # One fit serves every target, so splitting them would only repeat it.
    return Units(
        STAGE, key, lambda some: batch(full_estimates, quantile, some, options), targets, divisible=False
    )
