"""The sentences around the tables and plots. They are legible, but not escaped for any format."""

from collections.abc import Sequence

import pandas as pd

from orthoqr.common.text import counted, listed, listed_names, quantile_label, quoted
from orthoqr.report.findings import Run, has_regions
from orthoqr.report.marks import method_name
from orthoqr.report.words import in_words, words_for

ADJUSTMENTS = {"romano_wolf": "Romano-Wolf", "holm": "Holm", "benjamini_hochberg": "Benjamini-Hochberg"}
NO_TEST = "A test needs two groups with an estimate, and enough clusters behind them all."


def title(run: Run, rows: pd.DataFrame) -> str:
    targets, quantiles = rows["target"].unique(), rows["quantile"].unique()
    of_what = f" of {words_for(run, targets[0])}" if len(targets) == 1 else "s"
    where = f"{quantile_label(quantiles[0])} quantile" if len(quantiles) == 1 else "quantiles"
    effects = run.estimand.title.capitalize() + of_what
    return f"{effects} on the {where} of {words_for(run, run.outcome)}{among(run)}"


def among(run: Run) -> str:
    return run.estimand.among and f" among {run.estimand.among}"


def subtitle(run: Run, rows: pd.DataFrame) -> str:
    methods = listed([run.marks.label(method) for method in rows["method"].unique()])
    unweighted = ", without density weights" if run.options.get("weighting") == "none" else ""
    jittered = ", on the jittered outcome" if run.options.get("jitter") else ""
    plural = "s" * (len(run.instruments) > 1)
    instrument = f", with the instrument{plural} {listed_names(run.instruments)}" if run.instruments else ""
    censored = run.censoring and f", on an outcome censored {run.censoring}"
    return in_words(
        run.labels, f"By {methods}{unweighted}{jittered}{instrument}{censored}; {_sample_size(run)}."
    )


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
        if _passes_only_by_stepping_down(run, rows):
            notes.append("The adjustment steps down, so it can find an effect whose band holds zero.")
    if has_regions(rows) and len(methods) == 1:
        notes.append("The region and its score p hold with weak instruments too. The rest need strong ones.")
    return [*notes, *filter(None, [jackknife_note(rows)]), *flaws(run, methods)]


def _passes_only_by_stepping_down(run: Run, rows: pd.DataFrame) -> bool:
    holds_zero = (rows["band_low"] < 0) & (rows["band_high"] > 0)
    return bool((holds_zero & (rows["p_adjusted"] < 1 - run.options["level"])).any())


def jackknife_note(rows: pd.DataFrame) -> str:
    if "bias_correction" not in rows or not rows["bias_correction"].any():
        return ""
    corrected = listed([*map(method_name, rows["method"][rows["bias_correction"].abs() > 0].unique())])
    return f"The jackknife corrects {corrected} for the bias of short panels."


def beside_estimates(columns: Sequence[pd.DataFrame]) -> str:
    """How to read `side_by_side`."""
    kinds = {has_regions(rows) for rows in columns}
    sentences = {
        False: "Standard errors are in parentheses.",
        True: "Confidence regions, which hold with weak instruments too, are in brackets.",
    }
    return " ".join(sentences[kind] for kind in sorted(kinds))


def flaws(run: Run, methods: list[str]) -> list[str]:
    flawed = (method for method in methods if run.marks.flaw(method))
    return [f"The {method_name(method)} method is invalid: it {run.marks.flaw(method)}." for method in flawed]


def paper_note(run: Run, rows: pd.DataFrame) -> str:
    """All that a table needs in order to stand alone."""
    return " ".join([f"{title(run, rows)}.", subtitle(run, rows), *table_notes(run, rows)])
