"""Several results in one table: a column for each, closed by rows that say how they differ."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from orthoqr.common.text import label, listed, quantile_label
from orthoqr.report.captions import among, beside_estimates
from orthoqr.report.context import baseline_note, baselines, quantile_words, with_means
from orthoqr.report.doubts import doubts
from orthoqr.report.findings import Compared, Run
from orthoqr.report.grids import Grid, side_by_side
from orthoqr.report.lines import Line
from orthoqr.report.numbers import last_places, number_text
from orthoqr.report.terminal import prose, table_lines
from orthoqr.report.words import in_words, shared_labels, words_for
from orthoqr.stats.records import OK


def cluster_counts(run: Run) -> str:
    return " x ".join(f"{count:,}" for count in (run.clusters, run.second_clusters) if count is not None)


def _density_weights(column: Compared) -> str:
    if not column.run.estimand.supports("density_shrinkage"):
        return ""
    return "no" if column.run.options.get("weighting") == "none" else "yes"


#: What a reader must know of a column. A row is shown if some column has something to say.
_FACTS: dict[str, Callable[[Compared], str]] = {
    "outcome": lambda c: (
        c.run.label_of(c.run.outcome) + (", jittered" if c.run.options.get("jitter") else "")
    ),
    "effect": lambda c: c.run.effect,
    "instrument": lambda c: ", ".join(map(c.run.label_of, c.run.instruments)),
    "censored": lambda c: in_words(c.run.labels, c.run.censoring),
    "method": lambda c: c.run.marks.label(c.method),
    "density weights": _density_weights,
    "rows": lambda c: f"{c.run.data.rows_used:,}",
    "candidate controls": lambda c: f"{max(c.run.columns - 1, 0):,}",
    "fixed effects": lambda c: ", ".join(map(c.run.label_of, c.run.absorbed or ())),
    "clusters": lambda c: cluster_counts(c.run),
    "weights": lambda c: c.run.label_of(str(c.run.study.get("weights") or "")),
}
#: These go to the note where all the columns agree.
_IN_NOTE = ("outcome", "effect", "method", "density weights")


def comparison(columns: Sequence[Compared], in_context: bool = False) -> tuple[Grid, str]:
    """The table, and a note with which it can stand alone. The context is the baselines and mean effects."""
    facts = {name: [label(fact(column), 40) for column in columns] for name, fact in _FACTS.items()}
    if set(facts["density weights"]) <= {"yes", ""}:  # the usual for each kind of effect
        facts["density weights"] = [""] * len(columns)
    shared = {name: facts.pop(name)[0] for name in _IN_NOTE if len(set(facts[name])) == 1}
    shown = [replace(c, rows=with_means(c.result, c.rows)) for c in columns] if in_context else columns
    aligned = _aligned(shown)
    titled = [(label(c.title, 40), rows) for c, rows in zip(columns, aligned, strict=True)]
    grid = side_by_side(shared_labels(columns), titled)
    closing = {name: [cell or "none" for cell in cells] for name, cells in facts.items() if any(cells)}
    sentences = [*_sentences(columns, shared)]
    if in_context:
        closing = _baseline_rows(aligned) | closing
        sentences.append(baseline_note(pd.concat(aligned)))
    return grid.with_closing_rows(closing), " ".join(filter(None, sentences))


def _baseline_rows(aligned: Sequence[pd.DataFrame]) -> dict[str, list[str]]:
    own = [(baselines(rows), int(rows["place"].min())) for rows in aligned]
    quantiles = sorted({quantile for known, _ in own for quantile in known.index})
    return {
        "baseline" + f", {quantile_words(quantile)}" * (len(quantiles) > 1): [
            number_text(known.get(quantile, np.nan), place) for known, place in own
        ]
        for quantile in quantiles
    }


def comparison_lines(columns: Sequence[Compared], width: int) -> Iterator[Line]:
    grid, note = comparison(columns, in_context=True)
    if warned := doubts(columns):
        yield from [*prose(warned, width, "yellow"), Line()]
    yield from list(table_lines(grid, width))[1:]
    yield from prose(note, width, "dim")


def with_places(columns: Sequence[Compared]) -> list[pd.DataFrame]:
    """Each column's rows, with the `place` to round to. Effects on one outcome share their digits."""
    stacked = pd.concat([column.rows for column in columns], ignore_index=True)
    outcomes = pd.Series([column.run.outcome for column in columns]).repeat([len(c.rows) for c in columns])
    places = np.zeros(len(stacked), np.int64)
    for members in stacked.groupby(outcomes.to_numpy()).indices.values():
        places[members] = last_places(stacked.iloc[members])
    return [column.rows.assign(place=places[outcomes.index == k]) for k, column in enumerate(columns)]


def _aligned(columns: Sequence[Compared]) -> list[pd.DataFrame]:
    """Each column's rows for every target and quantile that any column has."""
    stacked = pd.concat([column.rows for column in columns], ignore_index=True)
    keys = stacked[["target", "quantile"]].drop_duplicates()
    keys = keys.assign(first=pd.factorize(keys["target"])[0]).sort_values(["first", "quantile"])
    parts = (keys.merge(rows, how="left") for rows in with_places(columns))
    return [part.fillna({"status": OK, "place": 0}).astype({"place": int}) for part in parts]


def _sentences(columns: Sequence[Compared], shared: dict[str, str]) -> Iterator[str]:
    quantiles = pd.concat([column.rows["quantile"] for column in columns]).unique()
    where = f"the {quantile_label(quantiles[0])} quantile" if len(quantiles) == 1 else "quantiles"
    outcome = words_for(columns[0].run, columns[0].run.outcome) if "outcome" in shared else "each outcome"
    method = f", by {shared['method']}" if "method" in shared else ""
    unweighted = ", without density weights" if shared.get("density weights") == "no" else ""
    jittered = ", jittered" if "outcome" in shared and columns[0].run.options.get("jitter") else ""
    title, whom = (
        (columns[0].run.estimand.title, among(columns[0].run)) if "effect" in shared else ("effect", "")
    )
    yield f"{title.capitalize()}s on {where} of {outcome}{whom}{jittered}{method}{unweighted}."
    yield beside_estimates([column.rows for column in columns])
    for flaw in dict.fromkeys(filter(None, (c.run.marks.flaw(c.method) for c in columns))):
        titles = [label(c.title, 40) for c in columns if c.run.marks.flaw(c.method) == flaw]
        yield f"The method of {listed(titles)} is invalid: it {flaw}."
