"""Stage 4: the regression of each target on the other columns, a unit for each (τ, k)."""

from collections.abc import Sequence

from orthoqr.stats.options import Options
from orthoqr.stats.records import Density, WeightedLasso
from orthoqr.stats.selection.weighted_lasso import weighted_lassos
from orthoqr.tasks.units import Stage, Units, batch
from orthoqr.tasks.version import VERSION

STAGE = Stage(
    "weighted_lasso",
    VERSION,
    WeightedLasso,
    reads=(
        "penalty_risk",
        "auxiliary",
        "auxiliary_weights",
        "lasso_penalty",
        "lasso_multiplier",
        "loadings",
        "weighting",
    ),
    stays_in_store=True,
)


def units(density: Units[Density], targets: Sequence[int], options: Options) -> Units[WeightedLasso]:
    key = STAGE.key(options, density.key)
    return Units(
        STAGE,
        key,
        lambda some: batch(weighted_lassos, density.record, some, options),
        targets,
        inputs=[density],
    )
