"""The stage graph of a scan.

penalized_qr(u) ─► refit(u) ─► density(τ) ─► null_fit(τ) ─► scan_block(block)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from orthoqr.flows.graphs.study import Graph
from orthoqr.inputs.features.blocks import Block
from orthoqr.stats.options import Options
from orthoqr.stats.records import Density, SparseFit
from orthoqr.stats.scan.records import ScannedBlock
from orthoqr.stats.selection.density import density_quantiles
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

    @cache
    def penalized_at(u: float) -> Units[SparseFit]:
        return penalized_qr.units(sample_digest, u, options)

    @cache
    def refit_at(u: float) -> Units[SparseFit]:
        return refit.units(penalized_at(u), options)

    def density_at(tau: float) -> Units[Density]:
        around = density_quantiles(sample.n, tau, options)
        return density.estimated(tau, [*map(penalized_at, around)], [*map(refit_at, around)], options)

    densities = [density_at(tau) if sample.p else None for tau in quantiles]
    fits = [
        null_fit.units(sample_digest, tau, refit_at(tau) if f else None, f, options)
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
