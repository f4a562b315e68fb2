"""What the choice of controls can leave in doubt."""

import numpy as np

from orthoqr.common import warnings
from orthoqr.common.text import listed_names, listed_quantiles
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.inference.simultaneous.multiplicity import discoveries
from orthoqr.stats.records import OK, Reason

LEAST_UNEXPLAINED = 0.02


def omitted_controls(cube: EstimateCube) -> OrthoqrWarning | None:
    confounded = discoveries(cube.from_estimates("omitted_p_value"))
    if not confounded.any():
        return None
    targets, quantiles = cube.where(confounded)
    return warnings.OmittedControlsWarning(
        "Together, the controls that were left out predict both the outcome and "
        f"{listed_names(targets)} at {listed_quantiles(quantiles)}, and {cube.sample.n:,} rows cannot adjust "
        f"fully for {cube.sample.p - 1:,}. The estimate may be biased, and its interval may miss. Name the "
        "confounders that you know of in always; or replace many similar controls by a few summaries, such "
        "as their means or principal components; or use more rows.",
        targets,
        quantiles,
    )


def nearly_spanned(cube: EstimateCube) -> OrthoqrWarning | None:
    unexplained = cube.from_estimates("unexplained")
    spanned = unexplained < LEAST_UNEXPLAINED
    if not spanned.any():
        return None
    targets = cube.targets_where(spanned)
    return warnings.NearlySpannedWarning(
        f"The controls, with any other targets, explain nearly all the variance of {listed_names(targets)}, "
        f"leaving as little as {100 * unexplained[spanned].min():.2g}%. The effect rests on that remainder, "
        "so a small fault in the model can move it far. Look for columns that restate the target, such as "
        "its powers or its interactions.",
        targets,
        cube.quantiles_where(spanned),
    )


def ridge_remarks(cube: EstimateCube) -> list[str]:
    used = np.reshape([record.index.size > 0 for record in cube.records], cube.ok.shape)
    if not used.any():
        return []
    effects = f"{listed_names(cube.targets_where(used))} at {listed_quantiles(cube.quantiles_where(used))}"
    return [f"The controls that were not chosen enter as one ridge index for {effects}."]


def dropped_controls(cube: EstimateCube) -> list[str]:
    """A remark on the controls that a fit was told to keep, and left out because its others span them."""
    sample, dropped = cube.sample, np.zeros(cube.sample.p, np.bool_)
    for record in cube.records:
        promised = np.arange(sample.p) if Reason.FULL in record.chosen_by else sample.always
        if record.status == OK and len(promised):
            dropped[np.setdiff1d(promised, np.append(record.controls, record.target))] = True
    if not dropped.any():
        return []
    names = listed_names((cube.design.names[j] for j in np.argsort(sample.column_order) if dropped[j]), 12)
    return [f"Left out of the fits, because other controls span them, which changes no estimate: {names}."]
