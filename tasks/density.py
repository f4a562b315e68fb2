"""Stage 3: the density, a unit for each τ."""

from collections.abc import Sequence

from orthoqr.stats.arrays import Floats
from orthoqr.stats.density import estimate_density, supplied_density
from orthoqr.stats.options import Options
from orthoqr.stats.records import Density, SparseFit
from orthoqr.tasks.keys import digest_of_arrays
from orthoqr.tasks.units import Stage, Units, Work, single

STAGE = Stage("density", version=1, record=Density)


def estimated(
    quantile: float,
    penalized: Sequence[Units[SparseFit]],
    refits: Sequence[Units[SparseFit]],
    options: Options,
) -> Units[Density]:
    """From the fits at each u around the quantile."""

    def work(_: Sequence[int]) -> Work[Density]:
        fits = [fit.record for fit in penalized], [fit.record for fit in refits]
        return single(estimate_density, quantile, *fits, options)

    return Units(STAGE, STAGE.key(options, quantile, *(fit.key for fit in (*penalized, *refits))), work)


def supplied(data: str, quantile: float, values: Floats, options: Options) -> Units[Density]:
    """From the user's own values."""
    key = STAGE.key(options, data, quantile, digest_of_arrays(values))
    return Units(STAGE, key, lambda _: single(supplied_density, quantile, values, options))
