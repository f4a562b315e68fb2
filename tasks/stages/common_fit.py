"""One fit of all the targets, for contrasts and joint tests: a unit for each (τ, method)."""

from orthoqr.stats.estimators.common_fit import common_fit
from orthoqr.stats.options import Options
from orthoqr.stats.records import CommonFit, Density, Estimate
from orthoqr.tasks.stages import density, penalized_qr, refit
from orthoqr.tasks.units import Stage, Units, single
from orthoqr.tasks.version import VERSION

#: It repeats these stages in small, for the targets together.
_READS = [name for module in (penalized_qr, refit, density) for name in module.STAGE.reads]
_READS += ["weighting", "joint_check", "score", "std_error", "bias_correction"]

STAGE = Stage("common_fit", VERSION, CommonFit, reads=tuple(dict.fromkeys(_READS)))


def units(estimates: Units[Estimate], supplied: Units[Density] | None, options: Options) -> Units[CommonFit]:
    stage = penalized_qr.seeded(STAGE, options)
    return Units(
        STAGE,
        stage.key(options, estimates.key, estimates.members, supplied and supplied.key),
        lambda _: single(
            common_fit, estimates.held(estimates.members), supplied and supplied.record, options
        ),
        inputs=[estimates, *filter(None, [supplied])],
    )
