"""The last stage: intervals, bands and tests, a unit for each method."""

from collections.abc import Mapping, Sequence

from orthoqr.stats.bands import combine, summarize_group, target_groups
from orthoqr.stats.options import Options
from orthoqr.stats.records import Bands, Density, Estimate
from orthoqr.tasks.units import Call, Stage, Units, Work

STAGE = Stage("bands", version=1, record=Bands)


def units(
    estimates: Sequence[Units[Estimate]], densities: Mapping[float, Units[Density]], options: Options
) -> Units[Bands]:
    """From one method's estimates at each quantile, in ascending order of quantile and of target."""

    def work(_: Sequence[int]) -> Work[Bands]:
        records = [record for units in estimates for record in units.of(units.members)]
        weights = {quantile: density.record for quantile, density in densities.items()}
        calls = [Call(summarize_group, (group, weights, options)) for group in target_groups(records)]
        return Work(calls, lambda summaries: [combine(records, summaries, options)])

    key = STAGE.key(options, *(units.key for units in estimates), [units.members for units in estimates])
    return Units(STAGE, key, work)
