"""A simulation from its scenarios to its table."""

import pandas as pd

from orthoqr.common.counts import Counts
from orthoqr.flows.engine import Engine
from orthoqr.flows.graphs import simulation
from orthoqr.flows.plan import Plan
from orthoqr.report.simulation_overview import overview_markdown
from orthoqr.study.simulation.experiment import Experiment
from orthoqr.study.simulation.rejections import rejection_table
from orthoqr.tasks.keys import digest_of, digest_of_sample


def plan_simulation(experiment: Experiment) -> Plan:
    table, repetitions = experiment.table, experiment.repetitions
    digest = "" if table is None else digest_of(digest_of_sample(table.sample), table.targets)
    units = [
        simulation.units(digest, cell.scenario, cell.methods, repetitions, cell.options)
        for cell in experiment.cells
    ]
    return Plan("simulation", {"simulation": units}, data=digest_of("simulation"), about={}, shared=table)


def run_simulation(experiment: Experiment, engine: Engine, cache: str | None) -> tuple[pd.DataFrame, Counts]:
    plan = plan_simulation(experiment)

    def conclude(counts: Counts) -> tuple[pd.DataFrame, Counts]:
        trials = [units.of(units.members) for units in plan.stages["simulation"]]
        return rejection_table(experiment, trials), counts

    return engine.run(plan, cache, conclude, lambda outcome: overview_markdown(outcome[0]))
