"""The simulation's one stage: a unit for each repetition of a scenario."""

from collections.abc import Sequence
from dataclasses import asdict

from orthoqr.stats.options import Options
from orthoqr.stats.simulation.designs import Scenario
from orthoqr.stats.simulation.trial import Trial, run_trials
from orthoqr.tasks import bands, density, estimate, penalized_qr, refit, weighted_lasso
from orthoqr.tasks.units import Stage, Units, batch

STAGE = Stage("simulation", version=1, record=Trial)

_VERSIONS = [task.STAGE.version for task in (penalized_qr, refit, density, weighted_lasso, estimate, bands)]


def units(scenario: Scenario, methods: Sequence[str], repetitions: int, options: Options) -> Units[Trial]:
    """The number of repetitions is no part of the key, so a longer run reuses a shorter one."""
    key = STAGE.key(options, _VERSIONS, asdict(options), asdict(scenario), methods)
    return Units(
        STAGE, key, lambda some: batch(run_trials, scenario, methods, some, options), range(repetitions)
    )
