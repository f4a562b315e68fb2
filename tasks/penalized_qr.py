"""Stage 1: the penalised quantile regression, a unit for each u."""

from orthoqr.stats.options import Options
from orthoqr.stats.records import SparseFit
from orthoqr.stats.selection import penalized_fit
from orthoqr.tasks.units import Stage, Units, single

STAGE = Stage("penalized_qr", version=1, record=SparseFit)


def units(data: str, u: float, options: Options) -> Units[SparseFit]:
    return Units(STAGE, STAGE.key(options, data, u), lambda _: single(penalized_fit, u, options))
