"""Stage 1: the penalised quantile regression, a unit for each u."""

from dataclasses import replace
from typing import Any

from orthoqr.stats.options import Options
from orthoqr.stats.records import SparseFit
from orthoqr.stats.selection.outcome import penalized_fit
from orthoqr.tasks.units import Stage, Units, single
from orthoqr.tasks.version import VERSION

STAGE = Stage("penalized_qr", VERSION, SparseFit, reads=("qr_penalty", "qr_multiplier", "penalty_risk"))


def units(sample_digest: str, u: float, options: Options) -> Units[SparseFit]:
    key = seeded(STAGE, options).key(options, sample_digest, u)
    return Units(STAGE, key, lambda _: single(penalized_fit, u, options))


def seeded(stage: Stage[Any], options: Options) -> Stage[Any]:
    """Only the pivotal penalty is drawn, so only then does a new seed recompute a stage that uses it."""
    return replace(stage, reads=(*stage.reads, "seed")) if options.qr_penalty == "pivotal" else stage
