"""A rounded outcome spread over its steps, with a remark on how."""

import re

import numpy as np

from orthoqr.stats.data.rounding import first_step, grids_of
from orthoqr.stats.data.sample import Sample, at_middles, jittered
from orthoqr.study.spec.study import Study

#: A column that is in logs already may be log(1 + count), whose zeros were real.
_LOG_OF_A_COLUMN = re.compile(r"(np\.)?log\(\s*(`[^`]+`|[\w.]+)\s*\)")


def with_jitter(sample: Sample, study: Study) -> tuple[Sample, str]:
    if _LOG_OF_A_COLUMN.fullmatch(study.outcome) and (step := first_step(sample.outcome)):
        remark = f"The count starts at {step:g}, so it was taken as rounded up, and spread over its own step."
        return jittered(at_middles(sample, step), study.options.seed), remark
    widths = np.concatenate([grid.widths for grid in grids_of(sample.outcome)])
    if not widths.any():
        remark = "The outcome is not rounded to a grid, so jitter left it as it was."
    elif np.ptp(widths) == 0:
        remark = f"Each value of the outcome was spread evenly over a step of {widths[0]:.6g}."
    else:
        remark = "Each rounded value of the outcome was spread evenly over its own step"
        remark += f", of up to {widths.max():.3g}."
    return jittered(sample, study.options.seed), remark
