"""A study from its design to its result."""

import os
from dataclasses import replace
from pathlib import PurePath

from orthoqr.common.counts import Counts, summed_counts
from orthoqr.flows.engine import Engine, preview
from orthoqr.flows.graphs.study import study_graph
from orthoqr.flows.groups import correlation_between_groups
from orthoqr.flows.plan import Plan
from orthoqr.study.assemble import assemble_result
from orthoqr.study.design import Design, GroupDesigns
from orthoqr.study.groups import Groups
from orthoqr.study.result import Result
from orthoqr.study.spec import Study
from orthoqr.tasks.keys import digest_of_sample
from orthoqr.tasks.units import records_of

#: Prefect's pages are slow to show a longer table.
ARTIFACT_ROWS = 1000


def plan_study(study: Study, design: Design) -> Plan:
    sample, digest = design.sample, digest_of_sample(design.sample)
    targets = [target.column for target in design.targets if target.column is not None]
    return Plan(
        name=design.outcome if study.data is None else f"{design.outcome} in {PurePath(study.data).name}",
        stages=study_graph(
            sample, digest, targets, study.quantiles, study.method, study.options, design.densities
        ),
        data=digest,
        about={"rows": sample.n, "outcome": design.outcome, "columns": design.names},
        shared=sample,
    )


def preview_study(study: Study, design: Design | GroupDesigns) -> Counts:
    """What a run would compute and what it would find cached."""
    designs = [design] if isinstance(design, Design) else design.designs.values()
    return summed_counts(preview(plan_study(study, each), study.cache) for each in designs)


def run_study(
    study: Study, design: Design | GroupDesigns, engine: Engine, out: str | os.PathLike[str] | None = None
) -> Result | Groups[Result]:
    """With `out`, saving the result is part of the run. Each group is a run of its own."""
    if isinstance(design, Design):
        return _run_plan(study, design, plan_study(study, design), engine, out)
    plans, results = {}, {}
    for level, own in design.designs.items():
        plan = plan_study(study, own)
        plans[level] = replace(plan, name=f"{plan.name}, {design.by} = {level}")
        results[level] = _run_plan(study, own, plans[level], engine, None)
    groups = Groups(design.by, results, design.notes, correlation_between_groups(study, design, plans))
    if out is not None:
        groups.save(out)
    return groups


def _run_plan(
    study: Study, design: Design, plan: Plan, engine: Engine, out: str | os.PathLike[str] | None
) -> Result:
    def conclude(counts: Counts) -> Result:
        result = assemble_result(
            study,
            design,
            densities={density.quantile: density for density in records_of(plan.stages["density"])},
            estimates=records_of(plan.stages["estimate"]),
            bands=records_of(plan.stages["bands"]),
            common_fits=records_of(plan.stages.get("common_fit", [])),
            stages=counts,
            data_digest=plan.data,
        )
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
