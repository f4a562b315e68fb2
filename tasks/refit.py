"""Stage 2: threshold and refit, a unit for each u."""

from orthoqr.stats.options import Options
from orthoqr.stats.records import SparseFit
from orthoqr.stats.selection import threshold_and_refit
from orthoqr.tasks.units import Stage, Units, single

STAGE = Stage("refit", version=1, record=SparseFit)


def units(penalized: Units[SparseFit], options: Options) -> Units[SparseFit]:
    key = STAGE.key(options, penalized.key)
    return Units(STAGE, key, lambda _: single(threshold_and_refit, penalized.record, options))
