"""The stage graph of a scan: its fit at each quantile, and then scan_block(block)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import IO

from orthoqr.flows.graphs.study import Stages, by_stage
from orthoqr.inputs.features.blocks import Block
from orthoqr.stats.estimands.scan.graph import STAGES, null_fit_at
from orthoqr.stats.estimands.scan.records import NullFit, ScannedBlock
from orthoqr.stats.estimands.scan.scanner import Testing
from orthoqr.stats.options import Options
from orthoqr.tasks.from_graph import GraphUnits
from orthoqr.tasks.spill import Spilled
from orthoqr.tasks.stages import scan_block
from orthoqr.tasks.units import Units


@dataclass(frozen=True)
class ScanGraph:
    stages: Stages
    blocks: list[Units[ScannedBlock]]  # in the features' order; blocks of equal content share one
    fits: list[list[Units[NullFit]]]  # for each block, at each quantile


def scan_graph(
    sample: scan_block.SampleWithFeatures,
    sample_digest: str,
    blocks: Sequence[Block],
    fingerprints: Sequence[str],
    quantiles: Sequence[float],
    options: Options,
    *,
    testing: Testing,
    is_checked: bool,
    spill: IO[bytes] | None,
) -> ScanGraph:
    """With `is_checked`, a block that no longer has its fingerprint is an error.

    With `spill`, the blocks' records are kept in that file.
    """
    graph, offsets = GraphUnits(sample_digest, options), [block.offset or "" for block in blocks]
    nodes = {
        name: [null_fit_at(tau, sample, name, options) for tau in quantiles]
        for name in dict.fromkeys(offsets)
    }
    fits = {name: [graph.of(fit) for fit, _ in own] for name, own in nodes.items()}
    densities = [graph.if_any(density) for _, density in nodes[offsets[0]]]
    units_of = scan_block.units_for(sample, fits, densities, options, testing)
    distinct: dict[str, Units[ScannedBlock]] = {}
    every = (units_of(*each, is_checked) for each in zip(blocks, fingerprints, strict=True))
    if spill is not None:
        every = (replace(units, records=Spilled(spill)) for units in every)
    scanned = [distinct.setdefault(units.key.digest, units) for units in every]
    stages = by_stage(scanned, [stage.name for stage in STAGES] + [scan_block.STAGE.name])
    return ScanGraph(stages, scanned, [fits[name] for name in offsets])
