"""The simulation's one stage: a unit for each repetition, which runs a study's whole graph on its sample."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from orthoqr.common.source import digest_of_module
from orthoqr.flows.graphs.study import StudyGraph, compute_here, study_graph
from orthoqr.stats.arrays import Floats
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS
from orthoqr.stats.estimands.registry import ESTIMANDS
from orthoqr.stats.estimands.seam import Question
from orthoqr.stats.options import Options
from orthoqr.stats.simulation.designs import Scenario
from orthoqr.stats.simulation.planted import OwnTable
from orthoqr.stats.simulation.trial import Repetition, Trial, draw_repetition, judge, plain_oracle_error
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
    graph = _computed(scenario, question, with_bands=len(repetition.truth) > 1)  # a lone band is its interval
    found = {
        each: context and context.record
        for units, context in graph.estimates
        for each in units.records.values()
    }
    oracle = (
        plain_oracle_error(repetition)
        if scenario.estimand == "conditional"
        else _oracle_error(scenario, repetition)
    )
    return judge(repetition, methods, found, records_of(graph.stages["bands"]), oracle)


def _computed(scenario: Scenario, question: Question, with_bands: bool) -> StudyGraph:
    graph = study_graph(ESTIMANDS[scenario.estimand].load(), question, "", with_extras=False)
    if not with_bands:
        graph.stages["bands"] = []
    compute_here(question.sample, graph.stages.values())
    return graph


def _oracle_error(scenario: Scenario, repetition: Repetition) -> Floats:
    """Of the same estimand with just the controls that matter. Those columns begin with the targets."""
    sample, known = repetition.sample, repetition.oracle_columns
    told = replace(sample.with_columns(sample.plain_matrix.take(known)), scale=sample.scale[known])
    question = Question(
        told, range(len(repetition.targets)), scenario.quantiles, ["full"], repetition.options
    )
    effects = records_of(_computed(scenario, question, with_bands=False).stages["estimate"])
    return np.array(
        [each.estimate - truth for each, truth in zip(effects, repetition.truth.values(), strict=True)]
    )
