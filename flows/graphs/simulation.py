"""The simulation's one stage: a unit for each repetition, which runs a study's whole graph on its sample."""

from collections.abc import Sequence
from dataclasses import asdict

from orthoqr.common.source import digest_of_module
from orthoqr.flows.graphs.study import compute_here, study_graph
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS
from orthoqr.stats.estimands.registry import ESTIMANDS
from orthoqr.stats.estimands.seam import Question
from orthoqr.stats.options import Options
from orthoqr.stats.simulation.designs import Scenario
from orthoqr.stats.simulation.planted import OwnTable
from orthoqr.stats.simulation.trial import Trial, draw_repetition, judge
from orthoqr.tasks.units import Stage, Units, batch, records_of
from orthoqr.tasks.version import SOURCE, VERSION

STAGE = Stage("simulation", VERSION, Trial)


def units(
    table_digest: str, scenario: Scenario, methods: Sequence[str], repetitions: int, options: Options
) -> Units[Trial]:
    """The number of repetitions is no part of the key, so a longer run reuses a shorter one."""
    code = [SOURCE, *(digest_of_module(ESTIMATORS[method].module) for method in methods)]
    key = STAGE.key(options, table_digest, asdict(options), asdict(scenario), methods, code)
    return Units(
        STAGE, key, lambda some: batch(run_trials, scenario, methods, some, options), range(repetitions)
    )


def run_trials(
    table: OwnTable | None,
    scenario: Scenario,
    methods: Sequence[str],
    repetitions: Sequence[int],
    options: Options,
) -> list[Trial]:
    """A batch. Without a table, each trial draws its own columns."""
    return [run_trial(scenario, methods, repetition, options, table) for repetition in repetitions]


def run_trial(
    scenario: Scenario, methods: Sequence[str], number: int, options: Options, table: OwnTable | None = None
) -> Trial:
    """A repetition is too small for its stages to be worth caching or spreading."""
    repetition = draw_repetition(table, scenario, number, options)
    question = Question(
        repetition.sample, repetition.targets, scenario.quantiles, methods, repetition.options
    )
    graph = study_graph(ESTIMANDS[scenario.estimand].load(), question, "", with_extras=False)
    if len(repetition.targets) * len(scenario.quantiles) == 1:
        graph.stages["bands"] = []  # a lone effect's band is its interval
    compute_here(repetition.sample, graph.stages.values())
    found = [
        (each, context and context.record)
        for units, context in graph.estimates
        for each in units.records.values()
    ]
    return judge(repetition, methods, dict(found), records_of(graph.stages["bands"]))
