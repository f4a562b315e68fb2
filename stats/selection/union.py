"""An effect's controls: the union of its selections."""

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.stats.arrays import Indices
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.records import Reason


def gather_controls(
    sample: Sample, target: int, selections: dict[Reason, Indices]
) -> tuple[Indices, Indices]:
    """The union of the selections, and every column's `Reason` flags.

    Of collinear controls the later are dropped, so those always kept come first, and then the Lasso's.
    """
    reasons = np.zeros(sample.p, np.int64)
    for reason, selected in selections.items():
        reasons[selected] |= reason.value
    reasons[sample.always] = Reason.ALWAYS.value
    reasons[target] = 0
    controls = np.flatnonzero(reasons)
    priority = reasons[controls] & (Reason.ALWAYS | Reason.TARGET).value
    return controls[np.argsort(-priority, kind="stable")], reasons


def check_all_controls_fit(sample: Sample, method: str) -> None:
    if 2 * (sample.p + 1) > sample.free_rows:
        beyond = "" if sample.effects is None else " beyond those that the fixed effects take"
        raise InputError(
            f"The method {method!r} fits all {sample.p + 1:,} coefficients and needs at least two rows for "
            f"each, but there are {sample.free_rows:,} rows{beyond}. Use 'double_selection', or fewer "
            "controls."
        )
