"""When to doubt an instrumented effect."""

import numpy as np

from orthoqr.common import warnings
from orthoqr.common.text import listed_quantiles
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.inference.simultaneous.multiplicity import discoveries


def weak_instruments(cube: EstimateCube) -> OrthoqrWarning | None:
    if not (weak := cube.from_estimates("is_weak") == 1).any():
        return None
    is_open = [not np.isfinite(cube.records[cell].region).all() for cell in np.flatnonzero(weak)]
    subject = "instrument is" if cube.sample.roles["instrument"].size == cube.sample.n else "instruments are"
    return warnings.WeakInstrumentWarning(
        f"The {subject} weak at {listed_quantiles(cube.quantiles_where(weak))}: among the rows near the "
        f"quantile, the first stage's F is as low as {cube.from_estimates('strength')[weak].min():.2g}"
        f"{', and the region is unbounded' * any(is_open)}. Report the region and its p-value, which still "
        "hold. The estimate, and the interval, band and tests that rest on its standard error, may mislead.",
        *cube.where(weak),
    )


def disagreement(cube: EstimateCube) -> OrthoqrWarning | None:
    p_values = cube.from_estimates("agreement_p_value")
    is_empty = cube.ok & np.reshape([record.region.size == 0 for record in cube.records], cube.ok.shape)
    if not (rejected := discoveries(p_values) | is_empty).any():
        return None
    advice = " Try the instruments one at a time." * (cube.sample.roles["instrument"].size > cube.sample.n)
    return warnings.InstrumentsDisagreeWarning(
        f"No one effect at {listed_quantiles(cube.quantiles_where(rejected))} makes the outcome's rank "
        "unrelated to every instrument, so the region is short or empty, and that is no sign of precision. "
        "An instrument may act on the outcome directly, or the effect may differ among those whom the "
        f"instruments move.{advice}",
        *cube.where(rejected),
    )
