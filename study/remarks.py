"""What a result says of its own fits, below the table."""

import numpy as np

from orthoqr.common.text import listed_names, listed_quantiles
from orthoqr.report.marks import selects_nothing
from orthoqr.stats.options import PRESETS
from orthoqr.stats.records import OK
from orthoqr.study.design import Design
from orthoqr.study.estimate_cube import EstimateCube
from orthoqr.study.spec import Study


def remarks(study: Study, design: Design, cube: EstimateCube) -> list[str]:
    return [*_dropped_controls(cube, design), *_ridge_index(cube), *_retired_option(study)]


def _dropped_controls(cube: EstimateCube, design: Design) -> list[str]:
    """A remark on the controls that a fit was told to keep, and left out because its others span them."""
    sample, dropped = design.sample, np.zeros(design.sample.p, np.bool_)
    for record in cube.records:
        promised = np.arange(sample.p) if selects_nothing(record.method) else sample.always
        if record.status == OK and len(promised):
            dropped[np.setdiff1d(promised, np.append(record.controls, record.target))] = True
    if not dropped.any():
        return []
    names = listed_names((design.names[j] for j in np.argsort(sample.column_order) if dropped[j]), most=12)
    return [f"Left out of the fits, because other controls span them, which changes no estimate: {names}."]


def _ridge_index(cube: EstimateCube) -> list[str]:
    used = np.reshape([record.index.size > 0 for record in cube.records], cube.ok.shape)
    if not used.any():
        return []
    effects = f"{listed_names(cube.targets_where(used))} at {listed_quantiles(cube.quantiles_where(used))}"
    return [f"The controls that were not chosen enter as one ridge index for {effects}."]


def _retired_option(study: Study) -> list[str]:
    if study.options.reselect == PRESETS[study.preset].get("reselect", True):
        return []
    return ["The option reselect no longer does anything. The search of joint_check finds what it found."]
