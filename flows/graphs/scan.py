"""The stage graph of a scan: its fit at each quantile, and then scan_block(block)."""

from collections.abc import Sequence
from dataclasses import dataclass

from orthoqr.flows.graphs.study import Stages, by_stage
from orthoqr.inputs.features.blocks import Block
from orthoqr.stats.estimands.scan.graph import STAGES, null_fit_at
from orthoqr.stats.estimands.scan.records import ScannedBlock
from orthoqr.stats.options import Options
from orthoqr.tasks.from_graph import GraphUnits
from orthoqr.tasks.stages import scan_block
from orthoqr.tasks.units import Units


@dataclass(frozen=True)
class ScanGraph:
    stages: Stages
    blocks: list[Units[ScannedBlock]]  # in the features' order; blocks of equal content share one


def scan_graph(
    sample: scan_block.SampleWithFeatures,
    sample_digest: str,
    blocks: Sequence[Block],
    fingerprints: Sequence[str],
    quantiles: Sequence[float],
    options: Options,
    *,
    saddlepoint: bool,
    is_checked: bool,
) -> ScanGraph:
    """With `is_checked`, a block that no longer has its fingerprint is an error."""
    graph, nodes = (
        GraphUnits(sample_digest, options),
        [null_fit_at(tau, sample, options) for tau in quantiles],
    )
    fits, densities = [graph.of(fit) for fit, _ in nodes], [graph.if_any(each) for _, each in nodes]
    units_of = scan_block.units_for(sample, fits, densities, options, saddlepoint)
    distinct: dict[str, Units[ScannedBlock]] = {}
    every = (units_of(*each, is_checked) for each in zip(blocks, fingerprints, strict=True))
    scanned = [distinct.setdefault(units.key.digest, units) for units in every]
    return ScanGraph(by_stage(scanned, [stage.name for stage in STAGES] + [scan_block.STAGE.name]), scanned)
