"""A scan's stages before it meets a feature: penalized_qr(u) ─► refit(u) ─► density(τ) ─► null_fit(τ)."""

from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.scan.null_fit import fit_without_features
from orthoqr.stats.estimands.scan.records import NullFit
from orthoqr.stats.graph import Node, StageSpec
from orthoqr.stats.options import Options
from orthoqr.stats.records import Density
from orthoqr.stats.selection.stages import DENSITY, PENALIZED_QR, REFIT, density_at, refit_at

NULL_FIT = StageSpec("null_fit", NullFit, ("weighting", "joint_check", "seed"))
STAGES = (PENALIZED_QR, REFIT, DENSITY, NULL_FIT)


def null_fit_at(
    quantile: float, sample: Sample, offset: str, options: Options
) -> tuple[Node[NullFit], Node[Density] | None]:
    """And its density, which a sample without controls lacks. All the offsets share that."""
    density = density_at(quantile, sample.n, options) if sample.p else None
    refit = density and refit_at(quantile, options)
    return NULL_FIT.once(fit_without_features, quantile, refit, density, offset, options), density
