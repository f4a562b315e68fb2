"""The stage graph of a scan.

penalized_qr(u) ─► refit(u) ─► density(τ) ─► null_fit(τ) ─► scan_block(block)
"""

from collections.abc import Sequence
from dataclasses import dataclass

from orthoqr.flows.graphs.outcome import OutcomeStages
from orthoqr.flows.graphs.study import Graph
from orthoqr.inputs.features.blocks import Block
from orthoqr.stats.options import Options
from orthoqr.stats.scan.records import ScannedBlock
from orthoqr.tasks.stages import density, null_fit, penalized_qr, refit, scan_block
from orthoqr.tasks.units import Units, with_inputs


@dataclass(frozen=True)
class ScanGraph:
    stages: Graph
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
    outcome = OutcomeStages(sample.n, sample_digest, options)
    densities = [outcome.new_density(tau) if sample.p else None for tau in quantiles]
    fits = [
        null_fit.units(sample_digest, tau, outcome.refit_at(tau) if f else None, f, options)
        for tau, f in zip(quantiles, densities, strict=True)
    ]
    units_of = scan_block.units_for(sample, fits, densities, options, saddlepoint)
    distinct: dict[str, Units[ScannedBlock]] = {}
    every = (units_of(*each, is_checked) for each in zip(blocks, fingerprints, strict=True))
    scanned = [distinct.setdefault(units.key.digest, units) for units in every]
    needed = with_inputs(scanned)
    stages = [module.STAGE for module in (penalized_qr, refit, density, null_fit, scan_block)]
    return ScanGraph(
        {stage.name: [each for each in needed if each.stage is stage] for stage in stages}, scanned
    )
