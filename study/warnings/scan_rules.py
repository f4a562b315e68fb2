"""When each warning applies to a scan, and what it says."""

from collections.abc import Sequence

import numpy as np

from orthoqr.common import warnings
from orthoqr.common.text import counted, legible, listed, listed_names, listed_quantiles, quoted
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.checks.outcome import crossed_quantiles, point_mass, rounding_text, sticky_errors
from orthoqr.stats.data.design import Design
from orthoqr.stats.data.diagnostics import tail_share
from orthoqr.stats.data.rounding import steps_at
from orthoqr.stats.estimands.scan.records import NullFit
from orthoqr.stats.records import OK, Density
from orthoqr.stats.summaries import effective_rows
from orthoqr.study.spec.scan import ScanStudy
from orthoqr.study.warnings import rules
from orthoqr.study.warnings.scan_tally import Tally

#: Stricter than a study's, since a scan reads its p-values far out in the tails.
FEWEST_TAIL_ROWS, FEWEST_TAIL_ROWS_PER_COEFFICIENT = 20, 2.5


def find_scan_warnings(
    study: ScanStudy,
    design: Design,
    densities: Sequence[Density],
    fits: Sequence[NullFit],
    tally: Tally,
) -> tuple[OrthoqrWarning, ...]:
    """Every warning that applies, the gravest first."""
    every = (
        rules.missing_rows(design.notes),
        *design.warnings,
        _undeclared_code(tally),
        _no_estimate(tally, study.quantiles),
        rules.few_clusters(design.sample),
        _few_tail_rows(design, fits),
        point_mass(design, np.array(study.quantiles)),
        _rounded_outcome(design, study.quantiles, tally),
        crossed_quantiles(design.sample, densities),
    )
    return rules.gathered(every)


def _undeclared_code(tally: Tally) -> OrthoqrWarning | None:
    if not tally.named:
        return None
    (code, names), *others = tally.named.items()
    where = listed_names(names[:4]) + " and others" * (len(names) > 4)
    more = f" The same goes for {listed([f'{other:g}' for other, _ in others], 4)}." if others else ""
    return warnings.MissingCodeWarning(
        f"The value {code:g} in {where} looks like a code for a missing call, but was taken as a number. "
        f"If it is a code, set missing_call={code:g}.{more}",
        [name for each in tally.named.values() for name in each],
    )


def _no_estimate(tally: Tally, quantiles: Sequence[float]) -> OrthoqrWarning | None:
    lacking = tally.statuses * (np.array(tally.texts) != OK)
    if not lacking.any():
        return None
    reasons, rows = lacking.sum(axis=0), counted(int(tally.statuses.sum()), "row")
    reason = "The reason" if np.count_nonzero(reasons) == 1 else "The commonest reason"
    return warnings.NoEstimateWarning(
        f"There is no estimate in {reasons.sum():,} of the table's {rows}. {reason}: "
        f"{legible(tally.texts[reasons.argmax()]).rstrip('.')}. Each row's status says why, and the tests "
        "and adjusted p-values leave those rows out.",
        quantiles=np.unique(np.array(quantiles)[lacking.any(axis=1)]),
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
        f"Few rows lie beyond {listed_quantiles(np.unique(quantiles[thin]).tolist())}: as few as "
        f"{beyond[thin].min():.3g}, for a fit of {coefficients[thin].max():,} coefficients. Estimates and "
        "errors there are rough. Prefer quantiles nearer 0.5, or use more rows.",
        quantiles=np.unique(quantiles[thin]),
    )


def _rounded_outcome(design: Design, quantiles: Sequence[float], tally: Tally) -> OrthoqrWarning | None:
    steps = steps_at(design.sample.outcome, design.sample.weights, quantiles)
    errors = np.concatenate(tally.errors)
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
