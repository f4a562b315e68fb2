"""Effects by group as text: the groups side by side, and the tests that their effects are equal."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import pandas as pd
from rich.console import Console

from orthoqr.common.counts import Counts
from orthoqr.common.notes import DataNotes
from orthoqr.common.text import in_group, label
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.report import captions
from orthoqr.report.comparison import comparison
from orthoqr.report.findings import Compared, Findings, Run
from orthoqr.report.grids import Grid, GridColumn, details_grid
from orthoqr.report.numbers import p_value_text
from orthoqr.report.shortlist import shortlist_lines
from orthoqr.report.terminal import MOST_LINES, Line, notes_and_warnings, print_lines, prose, table_lines


@dataclass(frozen=True, eq=False)
class GroupFindings:
    """`Groups` without its methods."""

    by: str
    results: Mapping[str, Findings]
    data: DataNotes
    table: pd.DataFrame
    tests: pd.DataFrame
    warnings: tuple[OrthoqrWarning, ...]
    stages: Counts

    @property
    def run(self) -> Run:
        """What the groups' runs share, with the notes on the whole table and on each group."""
        remarks = [
            f"{in_group(self.by, level)}: {note}"
            for level, result in self.results.items()
            for note in captions.data_notes(replace(result.run.data, remarks=result.run.data.remarks[1:]))
        ]
        notes = replace(self.data, remarks=[*self.data.remarks, *remarks])
        runs = [result.run for result in self.results.values()]
        return replace(runs[0], data=notes, data_digest=", ".join(run.data_digest for run in runs))


def groups_title(groups: GroupFindings, rows: pd.DataFrame) -> str:
    return f"{captions.title(groups.run, rows)}, by {label(groups.by)}"


def groups_grid(groups: GroupFindings, rows: pd.DataFrame) -> tuple[Grid, str]:
    """A column for each group, then the test's. `rows` are of one method."""
    method = rows["method"].iloc[0]
    columns = [
        Compared(level, result, method, rows[rows["group"] == level])
        for level, result in groups.results.items()
    ]
    grid, note = comparison(columns)
    tests = columns[0].rows[["method", "target", "quantile"]].merge(groups.tests)
    is_family = (groups.tests["method"] == method).sum() > 1
    titles = {"p_value": "equal: p"} | ({"p_adjusted": "adj. p"} if is_family else {})
    blanks = [""] * grid.closing_rows
    p_values = [
        GridColumn(title, [*map(p_value_text, tests[name]), *blanks]) for name, title in titles.items()
    ]
    note += f" The columns are the groups of {label(groups.by)}, and p tests that their effects are equal"
    note += "; it is adjusted (Holm) for all the targets and quantiles." if is_family else "."
    if tests["p_value"].isna().any():
        note += " A test needs two groups with an estimate, and enough clusters behind them all."
    return replace(grid, numbers=[*grid.numbers, *p_values]), note


def groups_lines(
    groups: GroupFindings, rows: pd.DataFrame, width: int, rest_is_in: str = ""
) -> Iterator[Line]:
    """Long tables are cut short only if there is a place to point to for the rest."""
    rows, cut = shortlist_lines(rows, MOST_LINES) if rest_is_in else (rows, "")
    yield from prose(groups_title(groups, rows), width, "bold")
    yield from prose(groups.run.estimand.sentence, width)
    if cut:
        yield from prose(f"{cut} All are in {rest_is_in}.", width)
    for _, of_method in rows.groupby("method", sort=False):
        grid, note = groups_grid(groups, of_method)
        yield from table_lines(grid, width)
        yield from prose(note, width, "dim")
    for level, part in rows.groupby("group", sort=False):
        if details := details_grid(groups.results[str(level)], part):
            yield from table_lines(details, width, in_group(groups.by, str(level)))
    yield from notes_and_warnings(groups.run.data, groups.warnings, width)


def print_groups(groups: GroupFindings, console: Console) -> None:
    print_lines(groups_lines(groups, groups.table, console.width, "estimates.csv"), console)
