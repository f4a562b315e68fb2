"""Effects by group as text: the groups side by side, and the tests that their effects are equal."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from orthoqr.common.counts import Counts
from orthoqr.common.notes import DataNotes
from orthoqr.common.text import in_group
from orthoqr.common.warnings import MissingRowsWarning, OrthoqrWarning
from orthoqr.report import captions
from orthoqr.report.comparison import comparison
from orthoqr.report.context import with_means
from orthoqr.report.data_notes import dropped_columns, full_notes, notes_but_columns
from orthoqr.report.findings import Compared, Findings, Run
from orthoqr.report.grids import Grid, GridColumn, details_grid
from orthoqr.report.lines import Line
from orthoqr.report.numbers import p_value_text
from orthoqr.report.shortlist import shortlist_lines
from orthoqr.report.terminal import (
    MOST_LINES,
    note_lines,
    prose,
    table_lines,
    warning_lines,
)
from orthoqr.report.words import group_words, warnings_in_words, where_group, words_for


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
        """What the groups' runs share, with all their labels and the notes on the whole table."""
        runs = [result.run for result in self.results.values()]
        labels = {name: words for run in runs for name, words in run.labels.items()}
        digest = ", ".join(run.data_digest for run in runs)
        return replace(runs[0], data=self.data, data_digest=digest, labels=labels)

    @property
    def warnings_on_the_table(self) -> list[OrthoqrWarning]:
        """Those that no group has, since rows are dropped before they are split."""
        of_groups = tuple(in_group(self.by, level) for level in self.results)
        return [
            each
            for each in self.warnings
            if isinstance(each, MissingRowsWarning) and not each.message.startswith(of_groups)
        ]

    def columns(self, rows: pd.DataFrame) -> list[Compared]:
        """One for each group, under its label. `rows` are of one method."""
        return [
            Compared(
                group_words(result.run, self.by, level),
                result,
                rows["method"].iloc[0],
                rows[rows["group"] == level],
            )
            for level, result in self.results.items()
        ]

    def tests_of(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The tests of equality for these rows, without the adjusted p-values if there is only one test."""
        tests = rows[["method", "target", "quantile"]].drop_duplicates().merge(self.tests)
        is_family = (self.tests["method"] == rows["method"].iloc[0]).sum() > 1
        return tests if is_family else tests.drop(columns="p_adjusted")

    def notes(self, in_full: bool = False) -> list[str]:
        """On the whole table, then on the groups. What all the groups have is said once."""
        run, read = self.run, full_notes if in_full else notes_but_columns
        # A group's first remark only says which group it is.
        data = [replace(r.run.data, remarks=r.run.data.remarks[1:]) for r in self.results.values()]
        own, notes = [read(each, run.labels) for each in data], read(self.data, run.labels)
        for level, sentences in zip(self.results, own, strict=True):
            for sentence in sentences:
                is_shared = all(sentence in others for others in own)
                notes.append(
                    f"{'In each group' if is_shared else where_group(run, self.by, level)}: {sentence}"
                )
        return [*dict.fromkeys(notes), *([] if in_full else dropped_columns(data, run.labels))]


def groups_title(groups: GroupFindings, rows: pd.DataFrame) -> str:
    return f"{captions.title(groups.run, rows)}, by {words_for(groups.run, groups.by)}"


def groups_grid(groups: GroupFindings, rows: pd.DataFrame, in_context: bool = False) -> tuple[Grid, str]:
    """A column for each group, then the test's. `rows` are of one method."""
    columns, tests = groups.columns(rows), groups.tests_of(rows)
    grid, note = comparison(columns, in_context)
    lines = with_means(columns[0].result, columns[0].rows) if in_context else columns[0].rows
    beside = lines[["target", "quantile"]].merge(tests, how="left")
    titles, blanks = {"p_value": "equal: p", "p_adjusted": "adj. p"}, [""] * grid.closing_rows
    p_values = [
        GridColumn(title, [*map(p_value_text, beside[name]), *blanks])
        for name, title in titles.items()
        if name in tests
    ]
    by = words_for(groups.run, groups.by)
    note += f" The columns are the groups of {by}, and p tests that their effects are equal"
    note += "; it is adjusted (Holm) for all the targets and quantiles." if "p_adjusted" in tests else "."
    if tests["p_value"].isna().any():
        note += f" {captions.NO_TEST}"
    return replace(grid, numbers=[*grid.numbers, *p_values]), note


def groups_lines(
    groups: GroupFindings, rows: pd.DataFrame, width: int, rest_is_in: str = ""
) -> Iterator[Line]:
    """Long tables are cut short only if there is a place to point to for the rest."""
    rows, cut = shortlist_lines(rows, MOST_LINES) if rest_is_in else (rows, "")
    yield from warning_lines(warnings_in_words(groups.run.labels, groups.warnings), width)
    yield from prose(groups_title(groups, rows), width, "bold")
    yield from prose(groups.run.estimand.sentence, width)
    if cut:
        yield from prose(f"{cut} All are in {rest_is_in}.", width)
    for _, of_method in rows.groupby("method", sort=False):
        grid, note = groups_grid(groups, of_method, in_context=True)
        yield from table_lines(grid, width)
        yield from prose(note, width, "dim")
    for level, part in rows.groupby("group", sort=False):
        if details := details_grid(groups.results[str(level)], part):
            yield from table_lines(details, width, where_group(groups.run, groups.by, str(level)))
    yield from note_lines(groups.notes(), width)
