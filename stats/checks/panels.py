"""What a result says of the bias of short panels, and of panels without clusters."""

import numpy as np

from orthoqr.common import warnings
from orthoqr.common.text import listed_names, listed_quantiles, quoted
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.arrays import Floats
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.constants import MOST_BIAS, MOST_ERROR_RATIO
from orthoqr.stats.inference.simultaneous.multiplicity import discoveries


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
        f"{'one of ' * (len(targets) > 1)}{listed_names(targets)} changes the outcome's spread, its effect "
        f"at {listed_quantiles(quantiles)} has a bias {size}, which more units do not shrink. Its interval "
        "may then miss. More periods or coarser fixed effects help, and the median suffers least.",
        targets,
        quantiles,
    )


def unclustered(cube: EstimateCube) -> OrthoqrWarning | None:
    """For scores whose sums by cluster and by row allow for the effects alike."""
    ratios, p_values = cube.from_bands("clustered_ratio"), cube.from_bands("clustered_p_value")
    differ = discoveries(p_values) & ((ratios > MOST_ERROR_RATIO) | (ratios < 1 / MOST_ERROR_RATIO))
    if not differ.any():
        return None
    factors = cube.from_bands("clustered_factor")
    factor = factors[differ][p_values[differ].argmin()]
    name = quoted(cube.design.absorbed[cube.sample.factor_order[int(factor)]].name)
    ends = dict.fromkeys(f"{end(ratios[factors == factor]):.2f}" for end in (np.min, np.max))
    return warnings.UnclusteredWarning(
        f"The rows of one {name} are not independent, and absorbing its effects does not allow for that. "
        f"Clustered by it, the standard errors would be about {' to '.join(ends)} times as large. Intervals, "
        f"bands and tests are wrong as they stand: name {name} in cluster."
    )
