"""The sentences around the tables and plots. They are legible, but not escaped for any format."""

from collections.abc import Sequence

import pandas as pd

from orthoqr.common.notes import DataNotes, blamed_columns, rows_missing
from orthoqr.common.text import counted, label, legible, listed, listed_names, quantile_label, quoted
from orthoqr.report.findings import Run, has_regions
from orthoqr.report.marks import method_name

ADJUSTMENTS = {"romano_wolf": "Romano-Wolf", "holm": "Holm", "benjamini_hochberg": "Benjamini-Hochberg"}


def title(run: Run, rows: pd.DataFrame) -> str:
    targets, quantiles = rows["target"].unique(), rows["quantile"].unique()
    effects = run.estimand.title.capitalize() + (f" of {label(targets[0])}" if len(targets) == 1 else "s")
    where = f"{quantile_label(quantiles[0])} quantile" if len(quantiles) == 1 else "quantiles"
    return f"{effects} on the {where} of {label(run.outcome)}{among(run)}"


def among(run: Run) -> str:
    return run.estimand.among and f" among {run.estimand.among}"


def subtitle(run: Run, rows: pd.DataFrame) -> str:
    methods = listed([run.marks.label(method) for method in rows["method"].unique()])
    unweighted = ", without density weights" if run.options.get("weighting") == "none" else ""
    jittered = ", on the jittered outcome" if run.options.get("jitter") else ""
    plural = "s" * (len(run.instruments) > 1)
    instrument = f", with the instrument{plural} {listed_names(run.instruments)}" if run.instruments else ""
    censored = run.censoring and f", on an outcome censored {run.censoring}"
    return f"By {methods}{unweighted}{jittered}{instrument}{censored}; {_sample_size(run)}."


def _sample_size(run: Run) -> str:
    clusters = "" if run.clusters is None else f" in {counted(run.clusters, 'cluster')}"
    if run.second_clusters is not None:
        clusters = f" in {run.clusters:,} x {run.second_clusters:,} two-way clusters"
    factors = [
        f"{quoted(name)} ({counted(levels, 'level')})" for name, levels in (run.absorbed or {}).items()
    ]
    effects = f"; fixed effects for {listed(factors)}" if factors else ""
    weights = run.study.get("weights")
    weighted = f", weighted by {quoted(weights)}" if isinstance(weights, str) else ""
    if isinstance(frequencies := run.study.get("frequency_weights"), str):
        weighted = f" once repeated by {quoted(frequencies)}{weighted}"
    controls = counted(max(run.columns - 1, 0), "candidate control")
    return f"{counted(run.data.rows_used, 'row')}{clusters}{weighted}; {controls}{effects}"


def table_notes(run: Run, rows: pd.DataFrame) -> list[str]:
    """How to read `main_grid` of these rows."""
    methods, size = rows["method"].unique().tolist(), len(run.targets) * len(run.quantiles)
    notes = []
    if len(methods) > 1:
        notes.append(beside_estimates([rows]))
    elif size > 1:
        family = f"{counted(len(run.targets), 'target')} at {counted(len(run.quantiles), 'quantile')}"
        adjustment = ADJUSTMENTS[run.options["adjustment"]]
        notes.append(
            f"Intervals are pointwise; bands and adjusted p-values ({adjustment}) allow for {family}."
        )
    if has_regions(rows) and len(methods) == 1:
        notes.append("The region and its score p hold with weak instruments too. The rest need strong ones.")
    if "bias_correction" in rows and rows["bias_correction"].any():
        corrected = listed([*map(method_name, rows["method"][rows["bias_correction"].abs() > 0].unique())])
        notes.append(f"The jackknife corrects {corrected} for the bias of short panels.")
    return notes + _flaws(run, methods)


def beside_estimates(columns: Sequence[pd.DataFrame]) -> str:
    """How to read `side_by_side`."""
    kinds = {has_regions(rows) for rows in columns}
    sentences = {
        False: "Standard errors are in parentheses.",
        True: "Confidence regions, which hold with weak instruments too, are in brackets.",
    }
    return " ".join(sentences[kind] for kind in sorted(kinds))


def _flaws(run: Run, methods: list[str]) -> list[str]:
    flawed = (method for method in methods if run.marks.flaw(method))
    return [f"The {method_name(method)} method is invalid: it {run.marks.flaw(method)}." for method in flawed]


def paper_note(run: Run, rows: pd.DataFrame) -> str:
    """All that a table needs in order to stand alone."""
    return " ".join([f"{title(run, rows)}.", subtitle(run, rows), *table_notes(run, rows)])


def data_notes(notes: DataNotes, most: int = 6) -> list[str]:
    """What was dropped or changed on the way in, naming at most so many columns in each sentence."""
    lost = rows_missing(notes)
    copies = [f"{quoted(dropped)} (of {quoted(kept)})" for dropped, kept in notes.duplicates.items()]
    sentences = []
    if lost:
        blamed = blamed_columns(notes, most)
        sentences.append(f"Dropped {lost:,} of {notes.rows_read:,} rows for missing values in {blamed}.")
    if notes.zero_weight_rows:
        sentences.append(f"Dropped {counted(notes.zero_weight_rows, 'row')} of zero weight.")
    if notes.singleton_rows:
        singletons = counted(notes.singleton_rows, "singleton row")
        sentences.append(f"Dropped {singletons}, which fixed effects or the controls in always fit exactly.")
    if notes.constant:
        constant = counted(len(notes.constant), "constant column")
        sentences.append(f"Dropped {constant}: {listed_names(notes.constant, most)}.")
    if copies:
        sentences.append(f"Dropped {counted(len(copies), 'duplicate column')}: {listed(copies, most)}.")
    return sentences + [legible(remark) for remark in notes.remarks]
