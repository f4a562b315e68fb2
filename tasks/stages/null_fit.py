"""A scan's stage 4: the outcome's fit without any feature, a unit for each τ."""

from collections.abc import Sequence
from typing import Any

from orthoqr.stats.options import Options
from orthoqr.stats.records import Density, SparseFit
from orthoqr.stats.scan.null_fit import fit_without_features
from orthoqr.stats.scan.records import NullFit
from orthoqr.tasks.units import Stage, Units, Work, single
from orthoqr.tasks.version import VERSION

STAGE = Stage("null_fit", VERSION, NullFit, reads=("weighting", "joint_check", "seed"))


def units(
    sample_digest: str,
    quantile: float,
    refit: Units[SparseFit] | None,
    density: Units[Density] | None,
    options: Options,
) -> Units[NullFit]:
    """A sample without controls has neither `refit` nor `density`."""

    def work(_: Sequence[int]) -> Work[NullFit]:
        return single(
            fit_without_features, quantile, refit and refit.record, density and density.record, options
        )

    inputs: list[Units[Any]] = [each for each in (refit, density) if each is not None]
    key = STAGE.key(options, sample_digest, quantile, *(each.key for each in inputs))
    return Units(STAGE, key, work, inputs=inputs)
