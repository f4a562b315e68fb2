"""A scan in words and grids: for the terminal, Markdown and the page."""

from collections.abc import Iterator

import numpy as np

from orthoqr.common.text import counted, label, level_label, listed_names, quantile_label, quoted
from orthoqr.report.captions import ADJUSTMENTS
from orthoqr.report.data_notes import brief_notes
from orthoqr.report.grids import Grid, GridColumn
from orthoqr.report.lines import Line
from orthoqr.report.markdown import markdown_grid
from orthoqr.report.numbers import ABSENT, last_places, number_text
from orthoqr.report.scan.findings import ScanFindings, risk, rows_of, strongest
from orthoqr.report.terminal import note_lines, prose, table_lines, warning_lines

_LINES, _MARKDOWN_LINES = 10, 50


def title(scan: ScanFindings) -> str:
    quantiles = scan.run.quantiles
    where = (
        f"the {quantile_label(quantiles[0])} quantile"
        if len(quantiles) == 1
        else f"{len(quantiles)} quantiles"
    )
    return f"Scan of {counted(len(scan._tests), 'feature')} at {where} of {label(scan.run.outcome)}"


def subtitle(scan: ScanFindings) -> str:
    run, weights = scan.run, scan.run.study.get("weights")
    if not run.data.rows_used:
        return "Its settings were not saved."
    controls = counted(run.columns, "control")
    parts = [
        counted(run.data.rows_used, "row") + (f", weighted by {quoted(weights)}" if weights else ""),
        f"adjusted for {controls}" if run.keeps_all else f"adjusted for a selection among {controls}",
        f"clustered by {listed_names(np.ravel(cluster))}" if (cluster := run.study.get("cluster")) else "",
        "less the prediction from the other chromosomes" if run.study.get("loco") else "",
        "of the features' normal scores" if run.study.get("ranks") else "",
        "without density weights" if run.options.get("weighting") == "none" else "",
        "on the jittered outcome" if run.options.get("jitter") else "",
        "" if run.study["saddlepoint"] else "with normal p-values",
    ]
    return "; ".join(filter(None, parts)) + "."


def verdict(scan: ScanFindings) -> str:
    tested, found = scan._overview.tested, scan._overview.found
    if not tested:
        return "No feature could be tested."
    factors = list(scan.inflation.values())
    low, high = (f"{extreme(factors):.2f}" for extreme in (np.nanmin, np.nanmax))
    rule = ADJUSTMENTS[scan.run.options["adjustment"]]
    return (
        f"Of {counted(tested, 'feature')} tested, {found:,} {'has' if found == 1 else 'have'} an effect at "
        f"the {level_label(risk(scan))} level, adjusted by the {rule} rule. "
        f"The inflation factor is {low if low == high else f'between {low} and {high}'}."
    )


def strongest_grid(scan: ScanFindings, most: int) -> Grid:
    """The top features, each at the quantile where its evidence is strongest."""
    tests, count = strongest(scan, most), len(scan.run.quantiles)
    rows = rows_of(scan, tests.index.to_numpy())
    p_values, sizes = (rows[name].abs().to_numpy().reshape(-1, count) for name in ("p_value", "statistic"))
    rows = rows.iloc[np.arange(len(tests)) * count + np.lexsort((-sizes, p_values))[:, 0]]
    places = last_places(rows).tolist()
    labels = [GridColumn("feature", [*map(label, tests["target"])])]
    if "position" in tests:
        labels.append(GridColumn("place", [*map(_place, tests["chromosome"], tests["position"])]))
    numbers = [
        GridColumn("p", [*map(_p_value_text, tests["p_no_effect"])]),
        GridColumn("adj. p", [*map(_p_value_text, tests["p_adjusted"])]),
        *([GridColumn("best quantile", [*map(quantile_label, rows["quantile"])])] if count > 1 else []),
        GridColumn("estimate", [*map(number_text, rows["estimate"], places)]),
        GridColumn("SE", [*map(number_text, rows["std_error"], places)]),
    ]
    return Grid(labels, numbers)


def _place(chromosome: object, position: float) -> str:
    return ABSENT if position != position else f"{label(str(chromosome))}:{position:.0f}"


def _p_value_text(value: float) -> str:
    return f"{value:.1e}" if value < 0.001 else f"{value:.3f}"


def scan_lines(scan: ScanFindings, width: int) -> Iterator[Line]:
    yield from warning_lines(scan.warnings, width)
    yield from prose(title(scan), width, "bold")
    yield from prose(f"{subtitle(scan)} {verdict(scan)}", width)
    if (grid := strongest_grid(scan, _LINES)).rows:
        yield from table_lines(grid, width, "The features with the least p-values")
    yield from note_lines(brief_notes(scan.run.data, {}), width)


def scan_markdown(scan: ScanFindings) -> str:
    return markdown_grid(
        strongest_grid(scan, _MARKDOWN_LINES), f"{title(scan)}. {subtitle(scan)} {verdict(scan)}"
    )
