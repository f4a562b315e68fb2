"""A scan from its design to its result."""

import os
from dataclasses import fields, replace
from functools import partial
from io import BytesIO
from pathlib import PurePath
from typing import IO
from uuid import uuid4

from orthoqr.common.counts import Counts
from orthoqr.flows.engine import Engine
from orthoqr.flows.graphs.scan import ScanGraph, scan_graph
from orthoqr.flows.plan import Plan
from orthoqr.inputs.design.for_scan import ScanDesign
from orthoqr.inputs.features.in_memory import ArraySource
from orthoqr.inputs.features.labels import labels_of
from orthoqr.report.run_page import scan_page_markdown
from orthoqr.stats.estimands.scan.scanner import Testing
from orthoqr.study.run_folder.files import scratch_in
from orthoqr.study.scan.assemble import Assembly, ScanRecords
from orthoqr.study.scan.folder import FILES
from orthoqr.study.scan.result import Scan, scan_of
from orthoqr.tasks.keys import digest_of_sample
from orthoqr.tasks.stages import fingerprint
from orthoqr.tasks.stages.scan_block import SampleWithFeatures
from orthoqr.tasks.units import records_of


def plan_scan(scan: ScanDesign, engine: Engine, spill: IO[bytes] | None = None) -> tuple[Plan, ScanGraph]:
    """With a cache, this has the engine read every block, since the keys are made from their content."""
    study, design, run = scan.study, scan.design, uuid4().hex
    where = "" if study.data is None else f" in {PurePath(study.data).name}"
    name, digest = f"scan of {design.outcome}{where}", digest_of_sample(design.sample)
    sample = SampleWithFeatures(
        **{role.name: getattr(design.sample, role.name) for role in fields(design.sample)},
        sources=tuple(part.source for part in scan.parts),
        feature_rows=tuple(scan.feature_rows),
        people=tuple(part.rows for part in scan.parts),
    )
    if study.cache is None:
        fingerprints = [f"{run} {number}" for number in range(len(scan.blocks))]
    else:
        fingerprints = _fingerprints(scan, f"fingerprints for the {name}", run, engine)
    graph = scan_graph(
        sample,
        digest,
        scan.blocks,
        fingerprints,
        study.quantiles,
        study.options,
        testing=Testing(study.saddlepoint, study.ranks),
        is_checked=study.cache is not None,
        spill=spill,
    )
    about = {"rows": sample.n, "outcome": design.outcome, "columns": design.names}
    return Plan(name, graph.stages, digest, about, sample, _files(scan)), graph


def _files(scan: ScanDesign) -> list[str]:
    return [part.source.location for part in scan.parts if part.source.location is not None]


def _fingerprints(scan: ScanDesign, name: str, run: str, engine: Engine) -> list[str]:
    sources, units = tuple(part.source for part in scan.parts), fingerprint.units(scan.blocks, run)
    is_held = all(isinstance(source, ArraySource) for source in sources)  # and quicker to digest than to send
    # Only the scan itself is recorded as a flow run.
    return (Engine() if is_held else replace(engine, name="direct")).run(
        Plan(name, {fingerprint.STAGE.name: [units]}, run, {}, sources, _files(scan)),
        None,
        lambda _: [record.digest for record in records_of([units])],
        str,
    )


def run_scan(scan: ScanDesign, engine: Engine, out: str | os.PathLike[str] | None = None) -> Scan:
    """With `out`, the results go to that folder as part of the run, and are never all in memory."""
    with BytesIO() if out is None else scratch_in(out, FILES) as scratch:
        plan, graph = plan_scan(scan, engine, None if out is None else scratch)

        def conclude(counts: Counts) -> Scan:
            records = ScanRecords(
                sum(part.count for part in scan.parts),
                partial(labels_of, scan.parts),
                lambda: (units.record for units in graph.blocks),
                [*map(records_of, graph.fits)],
                records_of(plan.stages["density"]),
            )
            assembly = Assembly(scan.study, scan.design, records, scratch)
            return scan_of(assembly.pieces(), partial(assembly.the_rest, counts, plan.data), out)

        return engine.run(plan, scan.study.cache, conclude, scan_page_markdown)
