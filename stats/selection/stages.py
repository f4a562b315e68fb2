"""Stages 1 to 3, with which the graphs of the conditional effect and of a scan both begin."""

from dataclasses import replace

from orthoqr.stats.graph import Node, Record, StageSpec
from orthoqr.stats.options import Options
from orthoqr.stats.records import Density, SparseFit
from orthoqr.stats.selection.density import density_quantiles, estimate_density
from orthoqr.stats.selection.outcome import penalized_fit, threshold_and_refit

PENALIZED_QR = StageSpec("penalized_qr", SparseFit, ("qr_penalty", "qr_multiplier", "penalty_risk"))
REFIT = StageSpec("refit", SparseFit, ("threshold",))
DENSITY = StageSpec("density", Density, ("bandwidth", "density_order", "density_fits", "density_shrinkage"))


def penalized_at(u: float, options: Options) -> Node[SparseFit]:
    return seeded(PENALIZED_QR, options).once(penalized_fit, u, options)


def refit_at(u: float, options: Options) -> Node[SparseFit]:
    return REFIT.once(threshold_and_refit, penalized_at(u, options), options)


def density_at(quantile: float, rows: int, options: Options) -> Node[Density]:
    around = density_quantiles(rows, quantile, options)
    fits = ([at(u, options) for u in around] for at in (penalized_at, refit_at))
    return DENSITY.once(estimate_density, quantile, *fits, options)


def seeded(stage: StageSpec[Record], options: Options) -> StageSpec[Record]:
    """Only the pivotal penalty is drawn, so only then does a new seed recompute a stage that uses it."""
    return replace(stage, reads=(*stage.reads, "seed")) if options.qr_penalty == "pivotal" else stage
