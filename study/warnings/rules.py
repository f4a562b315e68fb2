"""The warnings that apply to every estimand. A study gets at most one warning of each class."""

from collections import Counter
from collections.abc import Iterable

from orthoqr.common import warnings
from orthoqr.common.notes import DataNotes, blamed_columns, rows_missing
from orthoqr.common.text import counted, legible, listed_names, listed_quantiles
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.checks.selection import omitted_controls
from orthoqr.stats.data import diagnostics
from orthoqr.stats.data.design import Design
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.seam import Estimand

MOST_MISSING = 0.5
# `benchmarks/warning_limits.py` measures the misses on each side of these limits.
FEWEST_CLUSTERS = 20
FEWEST_EFFECTIVE_CLUSTERS = 10


def find_warnings(estimand: Estimand, cube: EstimateCube) -> tuple[OrthoqrWarning, ...]:
    design = cube.design
    is_explained = any(isinstance(each, warnings.MissingRowsWarning) for each in design.warnings)
    lost = None if is_explained else missing_rows(design.notes)
    of_data = lost, *design.warnings, _wild_value(design), few_clusters(design.sample)
    of_estimates = omitted_controls(cube), _no_estimate(cube)
    found = filter(None, [*of_data, *of_estimates, *estimand.warnings(cube)])
    return gathered(sorted(found, key=lambda warning: warnings.GRAVEST_FIRST.index(type(warning))))


def gathered(found: Iterable[OrthoqrWarning | None]) -> tuple[OrthoqrWarning, ...]:
    """Those that apply. Summaries and reports show only the text, so each must name all its quantiles."""
    return tuple(_naming_its_quantiles(warning) for warning in found if warning is not None)


def _naming_its_quantiles(warning: OrthoqrWarning) -> OrthoqrWarning:
    if not warning.quantiles or (named := listed_quantiles(warning.quantiles)) in warning.message:
        return warning
    return type(warning)(f"{warning.message} This applies at {named}.", warning.targets, warning.quantiles)


def missing_rows(notes: DataNotes) -> OrthoqrWarning | None:
    lost = rows_missing(notes)
    if lost <= MOST_MISSING * notes.rows_read:
        return None
    return warnings.MissingRowsWarning(
        f"MOST ROWS WERE DROPPED: {lost:,} of {notes.rows_read:,} ({lost / notes.rows_read:.0%}) have "
        f"missing values, in {blamed_columns(notes)}. The {notes.rows_used:,} that remain may not "
        "be typical. Leave those columns out, or fill in their values. If they are controls, fit keeps "
        "the rows with missing_controls='indicator'."
    )


def _wild_value(design: Design) -> OrthoqrWarning | None:
    targets = [target.column for target in design.targets if target.column is not None]
    dominated = [design.names[j] for j in diagnostics.wild_columns(design.sample, targets)] if targets else []
    # A power or a product can be dominated though no value is amiss, and a logarithm tames one that is.
    wild = dict.fromkeys(name for each in dominated for name in design.wild_ingredients.get(each, [each]))
    if not wild:
        return None
    return warnings.WildValueWarning(
        f"One row holds nearly all the variance of {listed_names(wild)}, and so "
        "sets the column's coefficient. If its value is a slip, or a code such as 9999, the estimates can be "
        "far off: correct it, or list it in missing. If it is real, try the column's logarithm."
    )


def _no_estimate(cube: EstimateCube) -> OrthoqrWarning | None:
    failed = ~cube.ok
    if not failed.any():
        return None
    targets, reasons = cube.targets_where(failed), Counter(cube.status[failed])
    reason = "The reason" if len(reasons) == 1 else "The commonest reason"
    return warnings.NoEstimateWarning(
        f"There is no estimate in {failed.sum():,} of the table's {counted(failed.size, 'row')}, for "
        f"{listed_names(targets)}. {reason}: {legible(reasons.most_common(1)[0][0]).rstrip('.')}. "
        "Each row's status says why, and the bands and tests leave those rows out.",
        targets,
        cube.quantiles_where(failed),
    )


def few_clusters(sample: Sample) -> OrthoqrWarning | None:
    if sample.clusters is None:
        return None
    effective = diagnostics.effective_clusters(sample)
    if sample.n_clusters < FEWEST_CLUSTERS:
        finding = f"There are only {sample.n_clusters} clusters."
    elif effective < FEWEST_EFFECTIVE_CLUSTERS:
        finding = (
            f"A few of the {sample.n_clusters:,} clusters hold much of the sample: together they are worth "
            f"only about {effective:.0f} of equal size."
        )
    else:
        return None
    return warnings.FewClustersWarning(
        f"{finding} The standard errors are then noisy, and tests may reject too often. Do not lean on a "
        "borderline p-value, and use finer clusters only if those are independent too."
    )
