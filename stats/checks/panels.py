"""What a result says of the bias of short panels."""

import numpy as np

from orthoqr.common import warnings
from orthoqr.common.text import listed_names, listed_quantiles
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.arrays import Floats
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.constants import MOST_BIAS


def correction_column(cube: EstimateCube) -> dict[str, Floats]:
    return {"bias_correction": 0.0 - cube.from_estimates("bias_removed")} if cube.design.absorbed else {}


def short_panel(cube: EstimateCube) -> OrthoqrWarning | None:
    left, errors = cube.from_estimates("bias_left"), cube.from_estimates("std_error")
    biased = left > MOST_BIAS * errors
    if not biased.any():
        return None
    worst, (targets, quantiles) = (left / errors)[biased].max(), cube.where(biased)
    size = "that so few cannot show" if np.isinf(worst) else f"of up to about {worst:.2g} standard errors"
    return warnings.ShortPanelWarning(
        f"The fixed effects rest on about {cube.from_estimates('periods')[biased].min():.2g} rows each. If "
        f"{listed_names(targets)} changes the outcome's spread, its effect at {listed_quantiles(quantiles)} "
        f"has a bias {size}, which more units do not shrink. Its interval may then miss. More periods "
        "or coarser fixed effects help, and the median suffers least.",
        targets,
        quantiles,
    )
