"""When each warning applies to a scan, and what it says."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from orthoqr.common import warnings
from orthoqr.common.text import counted, legible, listed_names, listed_quantiles, quoted
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.checks.outcome import crossed_quantiles, point_mass, rounding_text, sticky_errors
from orthoqr.stats.data.design import Design
from orthoqr.stats.data.diagnostics import tail_share
from orthoqr.stats.data.rounding import steps_at
from orthoqr.stats.estimands.scan.records import NullFit, ScannedBlock
from orthoqr.stats.records import OK, Density
from orthoqr.stats.summaries import effective_rows
from orthoqr.study.spec.scan import ScanStudy
from orthoqr.study.warnings import rules

#: What genotype files use for a missing call.
_USUAL_CODES = (-1, -9, -99, -127, -128, -999)

#: Stricter than a study's, since a scan reads its p-values far out in the tails.
FEWEST_TAIL_ROWS, FEWEST_TAIL_ROWS_PER_COEFFICIENT = 20, 2.5


def find_scan_warnings(
    study: ScanStudy,
    design: Design,
    densities: Sequence[Density],
    fits: Sequence[NullFit],
    found: ScannedBlock,
    table: pd.DataFrame,
) -> tuple[OrthoqrWarning, ...]:
    """Every warning that applies, the gravest first."""
    every = (
        rules.missing_rows(design.notes),
        *design.warnings,
        _undeclared_code(found, table["target"].array[:: len(fits)]),
        _no_estimate(table),
        _few_tail_rows(design, fits),
        point_mass(design, np.array(study.quantiles)),
        _rounded_outcome(design, study.quantiles, found),
        crossed_quantiles(design.sample, densities),
    )
    return rules.gathered(every)


def _undeclared_code(found: ScannedBlock, names: "pd.api.extensions.ExtensionArray") -> OrthoqrWarning | None:
    """Genotypes run from 0 to 2, or from −1 to 1."""
    is_code = (
        np.isin(found.lowest, _USUAL_CODES)
        & (found.highest <= 2)
        & ((found.lowest < -1) | (found.highest == 2))
    )
    # Counts reach 255 too, but they also stop at other values above 2.
    is_byte = (found.highest == 255) & (np.mean((found.highest > 2) & (found.highest != 255)) < 0.5)
    suspect = np.flatnonzero((is_code | (is_byte & (found.mean < 20))) & (found.missing == 0))
    if not suspect.size:
        return None
    code = found.lowest[suspect[0]] if is_code[suspect[0]] else 255
    return warnings.MissingCodeWarning(
        f"The value {code:g} in {listed_names([*names[suspect]], 4)} looks like a code for a missing call, "
        f"but was taken as a number. If it is a code, set missing_call={code:g}.",
        names[suspect],
    )


def _no_estimate(table: pd.DataFrame) -> OrthoqrWarning | None:
    reasons = table["status"].value_counts().drop(OK, errors="ignore")
    if not reasons.sum():
        return None
    reason = "The reason" if len(reasons) == 1 else "The commonest reason"
    is_rare = str(reasons.idxmax()).startswith("too rare")
    advice = " Outliers or a few heavy weights do that too; logs or ranks of skewed features help." * is_rare
    return warnings.NoEstimateWarning(
        f"There is no estimate in {reasons.sum():,} of the table's {counted(len(table), 'row')}. {reason}: "
        f"{legible(str(reasons.idxmax())).rstrip('.')}.{advice} Each row's status says why, and the tests "
        "and adjusted p-values leave those rows out.",
        quantiles=np.unique(table["quantile"][table["status"] != OK]),
    )


def _few_tail_rows(design: Design, fits: Sequence[NullFit]) -> OrthoqrWarning | None:
    quantiles = np.array([fit.quantile for fit in fits if fit.status == OK])
    coefficients = np.array([len(fit.start) + 1 for fit in fits if fit.status == OK])
    beyond = effective_rows(design.sample.weights) * tail_share(quantiles)
    needed = FEWEST_TAIL_ROWS_PER_COEFFICIENT * np.abs(2 * quantiles - 1) * coefficients
    thin = beyond < np.maximum(FEWEST_TAIL_ROWS, needed.round(9))
    if not thin.any():
        return None
    return warnings.FewTailRowsWarning(
        f"Few rows lie beyond {listed_quantiles(quantiles[thin].tolist())}: as few as "
        f"{beyond[thin].min():.3g}, for a fit of {coefficients[thin].max():,} coefficients. Estimates and "
        "errors there are rough. Prefer quantiles nearer 0.5, or use more rows.",
        quantiles=quantiles[thin],
    )


def _rounded_outcome(
    design: Design, quantiles: Sequence[float], found: ScannedBlock
) -> OrthoqrWarning | None:
    steps = steps_at(design.sample.outcome, design.sample.weights, quantiles)
    # Of a change of two standard deviations, as in a study.
    errors = 2 * found.deviation[:, None] * found.std_error.reshape(len(found.mean), -1)
    if not any(step.width for step in steps) or np.isnan(errors).all():
        return None
    coarse = np.flatnonzero(sticky_errors(steps) > np.nanmedian(errors)).tolist()
    if not coarse:
        return None
    widest = max((steps[k] for k in coarse), key=lambda step: step.width)
    return warnings.RoundedOutcomeWarning(
        f"The outcome {quoted(design.outcome)} {rounding_text(widest)}, which is more than the usual "
        "standard error. The p-values allow for that, but estimates can stick to the grid, and their errors "
        "mislead. Set jitter=True, which spreads each value evenly over its step.",
        quantiles=[quantiles[k] for k in coarse],
    )
