"""When each warning applies, and what it says. A study gets at most one warning of each class."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from orthoqr.common.notes import DataNotes, blamed_columns, rows_missing
from orthoqr.common.text import counted, legible, listed_names, listed_quantiles, quoted
from orthoqr.report.marks import selects_nothing
from orthoqr.stats.data import diagnostics
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.inference.panel_bias import left_with_bias
from orthoqr.stats.inference.specification import discoveries
from orthoqr.stats.records import OK, Density
from orthoqr.stats.summaries import effective_rows
from orthoqr.study import warnings
from orthoqr.study.design import Design
from orthoqr.study.estimate_cube import EstimateCube
from orthoqr.study.outcome_warnings import censored_outcome, point_mass, rounded_outcome
from orthoqr.study.rare_targets import rare_target
from orthoqr.study.spec import Study
from orthoqr.study.warnings import OrthoqrWarning

MOST_MISSING = 0.5
# `benchmarks/warning_limits.py` measures the misses on each side of these limits.
FEWEST_CLUSTERS = 20
FEWEST_EFFECTIVE_CLUSTERS = 10
FEWEST_TAIL_ROWS = 10
FEWEST_TAIL_ROWS_PER_COEFFICIENT = 1.5  # far out; many coefficients bias a fit less towards the median
LEAST_UNEXPLAINED = 0.02
MOST_CROSSED = 0.1


def find_warnings(
    study: Study, design: Design, cube: EstimateCube, densities: Mapping[float, Density]
) -> tuple[OrthoqrWarning, ...]:
    """Every warning that applies, the gravest first."""
    found = (
        missing_rows(design.notes),
        *design.warnings,
        _naive_method(cube),
        paper_preset(study),
        _omitted_controls(design.sample, cube),
        _short_panel(cube),
        _wild_value(design),
        _no_estimate(cube),
        _few_clusters(design.sample),
        _few_tail_rows(design.sample, cube),
        rare_target(design, cube),
        _nearly_spanned(cube),
        _search_edge(cube),
        censored_outcome(design, cube),
        point_mass(design, cube.quantiles),
        rounded_outcome(design, cube),
        crossed_quantiles(design.sample, densities),
        _weighting(study, cube),
    )
    return gathered(found)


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
        "be typical. Leave those columns out, or fill in their values."
    )


def _naive_method(cube: EstimateCube) -> OrthoqrWarning | None:
    if "naive" not in cube.methods:
        return None
    return warnings.NaiveMethodWarning(
        "The naive method is invalid: it ignores that the controls were selected from the same data, so "
        "its estimates can be biased and its intervals can miss far more often than stated. Use it only "
        "as a yardstick, and report double_selection."
    )


def paper_preset(study: Study) -> OrthoqrWarning | None:
    if study.preset != "paper" or all(map(selects_nothing, study.method)):
        return None
    return warnings.PaperPresetWarning(
        "The paper preset is invalid at ordinary sample sizes: its penalties drop real confounders and its "
        "standard errors are too small, so its intervals can miss far more often than stated. Use it to "
        "replicate the paper, and report the robust preset."
    )


def _omitted_controls(sample: Sample, cube: EstimateCube) -> OrthoqrWarning | None:
    confounded = discoveries(cube.from_estimates("omitted_p_value"))
    if not confounded.any():
        return None
    targets, quantiles = cube.targets_where(confounded), cube.quantiles_where(confounded)
    return warnings.OmittedControlsWarning(
        "Together, the controls that were left out predict both the outcome and "
        f"{listed_names(targets)} at {listed_quantiles(quantiles)}, and {sample.n:,} rows cannot adjust "
        f"fully for {sample.p - 1:,}. The estimate may be biased, and its interval may miss. Name the "
        "confounders that you know of in always; or replace many similar controls by a few summaries, such "
        "as their means or principal components; or use more rows.",
        targets,
        quantiles,
    )


def _short_panel(cube: EstimateCube) -> OrthoqrWarning | None:
    left, errors = cube.from_estimates("bias_left"), cube.from_estimates("std_error")
    biased = left_with_bias(left, errors)
    if not biased.any():
        return None
    worst, targets, quantiles = (
        (left / errors)[biased].max(),
        cube.targets_where(biased),
        cube.quantiles_where(biased),
    )
    size = "that so few cannot show" if np.isinf(worst) else f"of up to about {worst:.2g} standard errors"
    return warnings.ShortPanelWarning(
        f"The fixed effects rest on about {cube.from_estimates('periods')[biased].min():.2g} rows each. If "
        f"{listed_names(targets)} changes the outcome's spread, its effect at {listed_quantiles(quantiles)} "
        f"has a bias {size}, which more units do not shrink. Its interval may then miss. More periods "
        "or coarser fixed effects help, and the median suffers least.",
        targets,
        quantiles,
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


def _weighting(study: Study, cube: EstimateCube) -> OrthoqrWarning | None:
    own, other = cube.from_estimates("estimate"), cube.from_estimates("other_weighting")
    gap = np.abs(own - other) / cube.from_estimates("std_error")
    differ = discoveries(cube.from_estimates("weighting_p_value")) & (gap > 1)
    if not differ.any():
        return None
    _, target, quantile = widest = np.unravel_index(np.argmax(np.where(differ, gap, 0)), gap.shape)
    weighted, plain = (own, other) if study.options.weighting == "density" else (other, own)
    effect = f"{quoted(cube.targets[target].name)} at {listed_quantiles([cube.quantiles[quantile]])}"
    return warnings.WeightingWarning(
        f"The effect of {effect} is "
        f"{weighted[widest]:.4g} with density weights and {plain[widest]:.4g} without, a gap beyond noise. "
        "So the effect varies between rows, or the model is not linear, and the two are different averages: "
        "weighting='density' favours the rows whose outcome is least spread out, and weighting='none' gives "
        f"what a plain quantile regression does. The table has weighting={study.options.weighting!r}.",
        cube.targets_where(differ),
        cube.quantiles_where(differ),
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


def _few_clusters(sample: Sample) -> OrthoqrWarning | None:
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


def _few_tail_rows(sample: Sample, cube: EstimateCube) -> OrthoqrWarning | None:
    beyond = effective_rows(sample.weights) * diagnostics.tail_share(cube.quantiles)
    coefficients = cube.n_controls + 2
    per_coefficient = FEWEST_TAIL_ROWS_PER_COEFFICIENT * np.abs(2 * cube.quantiles - 1)
    needed = np.maximum(FEWEST_TAIL_ROWS, (per_coefficient * coefficients).round(9))
    thin = cube.ok & (beyond < needed)
    if not thin.any():
        return None
    worst = np.unravel_index(np.argmax(thin * needed / beyond), thin.shape)
    rows = "rows" if np.ptp(sample.weights) == 0 else "effective rows (allowing for the weights)"
    quantiles = cube.quantiles_where(thin)
    return warnings.FewTailRowsWarning(
        f"Few {rows} lie beyond {listed_quantiles(quantiles)}: as few as {beyond[worst[-1]]:.3g}, for a "
        f"fit of {coefficients[worst]:,} coefficients. Intervals there may miss more often than stated. "
        "Prefer quantiles nearer 0.5, or use more rows.",
        cube.targets_where(thin),
        quantiles,
    )


def _nearly_spanned(cube: EstimateCube) -> OrthoqrWarning | None:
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


def _search_edge(cube: EstimateCube) -> OrthoqrWarning | None:
    at_edge = cube.from_estimates("at_edge") == 1
    if not at_edge.any():
        return None
    targets = cube.targets_where(at_edge)
    return warnings.SearchEdgeWarning(
        f"The score for {listed_names(targets)} is least at an end of the paper's search interval, so the "
        "estimate has stopped short and its interval is not valid. That interval is fixed in the units "
        "of the outcome. Rescale the outcome, or use the robust preset.",
        targets,
        cube.quantiles_where(at_edge),
    )


def crossed_quantiles(sample: Sample, densities: Mapping[float, Density]) -> OrthoqrWarning | None:
    shares = {
        quantile: density.crossed / sample.n
        for quantile, density in densities.items()
        if density.status == OK
    }
    quantiles = sorted(quantile for quantile, share in shares.items() if share > MOST_CROSSED)
    if not quantiles:
        return None
    return warnings.CrossedQuantilesWarning(
        f"The fitted quantiles on either side of {listed_quantiles(quantiles)} cross in up to "
        f"{max(shares.values()):.0%} of the rows, so the density is poorly estimated there and the model "
        "may not fit. Try a wider bandwidth, or add transforms of the controls.",
        quantiles=quantiles,
    )
