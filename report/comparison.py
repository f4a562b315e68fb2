"""Several results in one table: a column for each, closed by rows that say how they differ."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from orthoqr.common.text import label, listed, quantile_label
from orthoqr.report.captions import among, beside_estimates
from orthoqr.report.findings import Compared, Run
from orthoqr.report.grids import Grid, side_by_side
from orthoqr.report.numbers import last_places
from orthoqr.report.terminal import Line, prose, table_lines
from orthoqr.stats.records import OK


def _clusters(run: Run) -> str:
    return " x ".join(f"{count:,}" for count in (run.clusters, run.second_clusters) if count is not None)


def _density_weights(column: Compared) -> str:
    if not column.run.estimand.supports("density_shrinkage"):
        return ""
    return "no" if column.run.options.get("weighting") == "none" else "yes"


#: What a reader must know of a column. A row is shown if some column has something to say.
_FACTS: dict[str, Callable[[Compared], str]] = {
    "outcome": lambda c: c.run.outcome + (", jittered" if c.run.options.get("jitter") else ""),
    "effect": lambda c: c.run.effect,
    "instrument": lambda c: ", ".join(c.run.instruments),
    "censored": lambda c: c.run.censoring,
    "method": lambda c: c.run.marks.label(c.method),
    "density weights": _density_weights,
    "rows": lambda c: f"{c.run.data.rows_used:,}",
    "candidate controls": lambda c: f"{max(c.run.columns - 1, 0):,}",
    "fixed effects": lambda c: ", ".join(c.run.absorbed or ()),
    "clusters": lambda c: _clusters(c.run),
    "weights": lambda c: str(c.run.study.get("weights") or ""),
}
#: These go to the note where all the columns agree.
_IN_NOTE = ("outcome", "effect", "method", "density weights")


def comparison(columns: Sequence[Compared]) -> tuple[Grid, str]:
    """The table, and a note with which it can stand alone."""
    facts = {name: [label(fact(column), 40) for column in columns] for name, fact in _FACTS.items()}
    if set(facts["density weights"]) <= {"yes", ""}:  # the usual for each kind of effect
        facts["density weights"] = [""] * len(columns)
    shared = {name: facts.pop(name)[0] for name in _IN_NOTE if len(set(facts[name])) == 1}
    aligned = _aligned(columns)
    grid = side_by_side([(label(c.title, 40), rows) for c, rows in zip(columns, aligned, strict=True)])
    closing = {name: [cell or "none" for cell in cells] for name, cells in facts.items() if any(cells)}
    return grid.with_closing_rows(closing), " ".join(_sentences(columns, aligned[0], shared))


def comparison_lines(columns: Sequence[Compared], width: int) -> Iterator[Line]:
    grid, note = comparison(columns)
    yield from list(table_lines(grid, width))[1:]
    yield from prose(note, width, "dim")


def _aligned(columns: Sequence[Compared]) -> list[pd.DataFrame]:
    """Each column's rows for every target and quantile that any column has."""
    stacked = pd.concat([column.rows for column in columns], ignore_index=True)
    keys = stacked[["target", "quantile"]].drop_duplicates()
    keys = keys.assign(first=pd.factorize(keys["target"])[0]).sort_values(["first", "quantile"])
    # Effects on one outcome share their digits, and those on another may need other ones.
    outcomes = pd.Series([column.run.outcome for column in columns]).repeat([len(c.rows) for c in columns])
    places = np.zeros(len(stacked), np.int64)
    for members in stacked.groupby(outcomes.to_numpy()).indices.values():
        places[members] = last_places(stacked.iloc[members])
    stacked = stacked.assign(place=places, column=outcomes.index)
    parts = (keys.merge(stacked[stacked["column"] == k], how="left") for k in range(len(columns)))
    return [part.fillna({"status": OK, "place": 0}).astype({"place": int}) for part in parts]


def _sentences(columns: Sequence[Compared], rows: pd.DataFrame, shared: dict[str, str]) -> Iterator[str]:
    quantiles = rows["quantile"].unique()
    where = f"the {quantile_label(quantiles[0])} quantile" if len(quantiles) == 1 else "quantiles"
    outcome = label(columns[0].run.outcome) if "outcome" in shared else "each outcome"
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
