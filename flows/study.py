"""A study from its data to its result."""

import os
from collections.abc import Sequence
from math import ceil
from pathlib import PurePath
from typing import Any

from orthoqr.common.counts import Counts, summed_counts
from orthoqr.common.errors import InputError
from orthoqr.flows.engine import Engine, preview
from orthoqr.flows.execution.observer import Observer
from orthoqr.flows.finished import Finished
from orthoqr.flows.graphs.study import StudyGraph, study_graph
from orthoqr.flows.groups import correlation_between_groups
from orthoqr.flows.plan import Plan, entries_behind
from orthoqr.flows.receipt import Footprint
from orthoqr.inputs.design.build import build_design
from orthoqr.report.run_page import groups_markdown, result_markdown
from orthoqr.stats.data.design import Design, GroupDesigns
from orthoqr.stats.estimands.seam import Question
from orthoqr.stats.review.variables import two_valued_targets, variables_of
from orthoqr.study.groups import Groups
from orthoqr.study.result import Result
from orthoqr.study.results.assemble import assemble_result
from orthoqr.study.run_folder.files import write_groups, write_run
from orthoqr.study.spec.study import Study
from orthoqr.tasks.keys import digest_of_sample
from orthoqr.tasks.units import records_of

Folder = str | os.PathLike[str]

#: A unit's time follows the design's cells, and so many take about a second. Yet a wide cluster is worth
#: batches of this size, however quick they are.
CELLS_IN_A_BATCH, SMALL_BATCH = 2 * 10**8, 32


def plan_study(study: Study, design: Design, suffix: str = "") -> tuple[Plan, StudyGraph]:
    sample, digest = design.sample, digest_of_sample(design.sample)
    targets = [target.column for target in design.targets if target.column is not None]
    asked = targets, study.quantiles, study.method, study.options, design.densities, design.unjittered
    estimand = study.estimand.load()
    if study.mean_effect and type(estimand).mean_estimator is None:
        raise InputError(f"effect={study.effect!r} has no mean_effect: censoring hides the outcome's mean.")
    reviewed = study.mean_effect, variables_of(design)[1], two_valued_targets(design)
    graph = study_graph(estimand, Question(sample, *asked, *reviewed), digest)
    about = {"rows": sample.n, "outcome": design.outcome, "columns": design.names}
    smallest = min(SMALL_BATCH, ceil(CELLS_IN_A_BATCH / max(sample.n * sample.p, 1)))
    return Plan(_name(study) + suffix, graph.stages, digest, about, sample, smallest_batch=smallest), graph


def preview_study(study: Study, design: Design | GroupDesigns) -> Counts:
    """What a run would compute and what it would find cached."""
    return summed_counts(preview(plan_study(study, each)[0], study.cache) for each in _parts(design).values())


def run_on_table(
    study: Study, data: Any, engine: Engine, out: Folder | None = None, footprint: Footprint | None = None
) -> Result | Groups[Result]:
    """A large file is not read again if the cache holds this very study of it."""
    finished, footprint = Finished.of(study), footprint or Footprint()
    if finished is None or (recalled := finished.recalled()) is None:
        return run_study(study, build_design(data, study), engine, out, finished, footprint)
    known, footprint.entries = recalled

    def walk(observer: Observer) -> Result | Groups[Result]:
        for stage, counts in known.stages.items():
            if counts["cached"]:
                observer.stage(stage, counts.copy)
        return _saved(known, out, footprint)

    return engine.follow(_name(study), walk, _page)


def run_study(
    study: Study,
    design: Design | GroupDesigns,
    engine: Engine,
    out: Folder | None = None,
    finished: Finished | None = None,
    footprint: Footprint | None = None,
) -> Result | Groups[Result]:
    """With `out`, saving the result is part of the run."""
    parts, footprint = _parts(design), footprint or Footprint()
    plans, graphs = zip(*(plan_study(study, part, suffix) for suffix, part in parts.items()), strict=True)

    def conclude(counts: Sequence[Counts]) -> Result | Groups[Result]:
        results = [_assembled(study, *each) for each in zip(parts.values(), plans, counts, strict=True)]
        outcome: Result | Groups[Result] = results[0]
        if isinstance(design, GroupDesigns):
            between = correlation_between_groups(study, design, graphs)
            outcome = Groups(
                design.by, dict(zip(design.designs, results, strict=True)), design.notes, between
            )
        footprint.entries = entries_behind(plans)
        if finished is not None and footprint.entries is not None:
            finished.remember(outcome, footprint.entries)
        return _saved(outcome, out, footprint)

    return engine.run_together(_name(study), plans, study.cache, conclude, _page)


def _name(study: Study) -> str:
    return study.outcome if study.data is None else f"{study.outcome} in {PurePath(study.data).name}"


def _parts(design: Design | GroupDesigns) -> dict[str, Design]:
    """By what each adds to the study's name."""
    if isinstance(design, Design):
        return {"": design}
    return {f", {design.by} = {level}": part for level, part in design.designs.items()}


def _assembled(study: Study, design: Design, plan: Plan, counts: Counts) -> Result:
    needed = (units for stage in plan.stages.values() for units in stage if not units.stage.stays_in_store)
    return assemble_result(study, design, records_of(needed), counts, plan.data)


def _saved(
    outcome: Result | Groups[Result], out: Folder | None, footprint: Footprint
) -> Result | Groups[Result]:
    if out is None:
        return outcome
    if isinstance(outcome, Groups):
        footprint.saved = write_groups(outcome._findings, outcome._correlation, out)
    else:
        footprint.saved = write_run(outcome, out)
    return outcome


def _page(outcome: Result | Groups[Result]) -> str:
    return groups_markdown(outcome._findings) if isinstance(outcome, Groups) else result_markdown(outcome)
