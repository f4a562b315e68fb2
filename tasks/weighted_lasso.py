"""Stage 4: the regression of each target on the other columns, a unit for each (τ, k)."""

from collections.abc import Sequence

from orthoqr.stats.auxiliary import fit_auxiliaries
from orthoqr.stats.options import Options
from orthoqr.stats.records import Auxiliary, Density
from orthoqr.tasks.units import Stage, Units, batch

STAGE = Stage("weighted_lasso", version=1, record=Auxiliary)


def units(density: Units[Density], targets: Sequence[int], options: Options) -> Units[Auxiliary]:
    key = STAGE.key(options, density.key)
    return Units(STAGE, key, lambda some: batch(fit_auxiliaries, density.record, some, options), targets)
