"""A study from its design to its result."""

import os
from pathlib import PurePath

from orthoqr.common.counts import Counts, summed_counts
from orthoqr.flows.engine import Engine, preview
from orthoqr.flows.graphs.study import StudyGraph, study_graph
from orthoqr.flows.groups import correlation_between_groups
from orthoqr.flows.plan import Plan
from orthoqr.stats.data.design import Design, GroupDesigns
from orthoqr.stats.estimands.seam import Question
from orthoqr.study.groups import Groups
from orthoqr.study.result import Result
from orthoqr.study.results.assemble import assemble_result
from orthoqr.study.spec.study import Study
from orthoqr.tasks.keys import digest_of_sample
from orthoqr.tasks.units import records_of

#: Prefect's pages are slow to show a longer table.
ARTIFACT_ROWS = 1000


def plan_study(study: Study, design: Design, suffix: str = "") -> tuple[Plan, StudyGraph]:
    sample, digest = design.sample, digest_of_sample(design.sample)
    targets = [target.column for target in design.targets if target.column is not None]
    asked = targets, study.quantiles, study.method, study.options, design.densities, design.unjittered
    graph = study_graph(study.estimand.load(), Question(sample, *asked), digest)
    name = design.outcome if study.data is None else f"{design.outcome} in {PurePath(study.data).name}"
    about = {"rows": sample.n, "outcome": design.outcome, "columns": design.names}
    return Plan(name + suffix, graph.stages, digest, about, sample), graph


def preview_study(study: Study, design: Design | GroupDesigns) -> Counts:
    """What a run would compute and what it would find cached."""
    designs = [design] if isinstance(design, Design) else design.designs.values()
    return summed_counts(preview(plan_study(study, each)[0], study.cache) for each in designs)


def run_study(
    study: Study, design: Design | GroupDesigns, engine: Engine, out: str | os.PathLike[str] | None = None
) -> Result | Groups[Result]:
    """With `out`, saving the result is part of the run. Each group is a run of its own."""
    if isinstance(design, Design):
        return _run_plan(study, design, plan_study(study, design)[0], engine, out)
    graphs, results = {}, {}
    for level, own in design.designs.items():
        plan, graphs[level] = plan_study(study, own, f", {design.by} = {level}")
        results[level] = _run_plan(study, own, plan, engine, None)
    groups = Groups(design.by, results, design.notes, correlation_between_groups(study, design, graphs))
    if out is not None:
        groups.save(out)
    return groups


def _run_plan(
    study: Study, design: Design, plan: Plan, engine: Engine, out: str | os.PathLike[str] | None
) -> Result:
    def conclude(counts: Counts) -> Result:
        needed = (
            units for stage in plan.stages.values() for units in stage if not units.stage.stays_in_store
        )
        result = assemble_result(study, design, records_of(needed), counts, plan.data)
        if out is not None:
            result.save(out)
        return result

    return engine.run(plan, study.cache, conclude, _artifact)


def _artifact(result: Result) -> str:
    targets = result.run.targets
    shown = max(1, ARTIFACT_ROWS * len(targets) // len(result.table))
    table = result.to_markdown(targets=targets[:shown])
    rest = f"\n\nThe first {shown} of {len(targets)} targets; estimates.csv has them all."
    return table if shown >= len(targets) else table + rest
