"""A result as text: for the terminal, `summary()` and `repr`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from textwrap import wrap

import pandas as pd
from rich.cells import cell_len, chop_cells

from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.report import captions
from orthoqr.report.context import baseline_note, with_means, without_baselines
from orthoqr.report.data_notes import brief_notes
from orthoqr.report.findings import Findings
from orthoqr.report.grids import Grid, GridColumn, details_grid, main_grid, method_grid, tests_grid
from orthoqr.report.lines import Line
from orthoqr.report.shortlist import matching_tests, shortlist_lines
from orthoqr.report.words import warnings_in_words

MOST_LINES = 60  # of estimates, before a table is cut to a shortlist
_MOST_DETAIL_LINES = 20  # of each method's own table, below the methods side by side
REPR_WIDTH = 80
SUMMARY_WIDTH = 120
_PROSE_WIDTH = 88
_GAP = 2
_USUAL_NAME = 24


class _Shown(str):
    """Text that a prompt or a notebook shows as it is, without quotes and escapes."""

    def __repr__(self) -> str:
        return str(self)


def summary(result: Findings, rows: pd.DataFrame) -> str:
    return as_text(result_lines(result, rows, SUMMARY_WIDTH))


def as_text(lines: Iterable[Line]) -> str:
    return _Shown("\n".join(line.text for line in lines))


def short_summary(result: Findings) -> str:
    lines = result_lines(result, result.table, REPR_WIDTH, rest_is_in="result.table")
    return "\n".join(line.text for line in lines)


def result_lines(
    result: Findings, rows: pd.DataFrame, width: int, rest_is_in: str | None = None
) -> Iterator[Line]:
    """The warnings, estimates, tests and notes. Long tables are cut only if the rest has a place."""
    run = result.run
    rows, cut = shortlist_lines(rows, MOST_LINES) if rest_is_in else (rows, "")
    in_context = with_means(result, rows)
    yield from warning_lines(warnings_in_words(run.labels, result.warnings), width)
    yield from prose(captions.title(run, rows), width, "bold")
    yield from prose(captions.subtitle(run, rows), width)
    yield from prose(run.estimand.sentence, width)
    if cut:
        yield from prose(f"{cut} All are in {rest_is_in}.", width)
    yield from table_lines(main_grid(run, in_context), width)
    yield from prose(" ".join([*captions.table_notes(run, rows), baseline_note(in_context)]), width, "dim")
    if rows["method"].nunique() > 1 and rest_is_in and len(rows) > _MOST_DETAIL_LINES:
        yield from prose(f"Intervals, bands and p-values are in {rest_is_in}.", width, "dim")
    elif rows["method"].nunique() > 1:
        for method, part in without_baselines(in_context).groupby("method", sort=False):
            yield from table_lines(method_grid(run, part), width, f"By {run.marks.label(str(method))}")
    if details := details_grid(result, rows):
        yield from table_lines(details, width)
    if len(run.quantiles) > 1:
        tests = tests_grid(run, matching_tests(result.tests, rows))
        yield from table_lines(tests, width, "Tests over all the quantiles (p-values)")
    yield from note_lines(brief_notes(run.data, run.labels), width)


def warning_lines(warnings: Iterable[OrthoqrWarning], width: int) -> Iterator[Line]:
    for warning in warnings:
        yield Line(warning.name, "bold red" if warning.is_grave else "bold yellow")
        yield from prose(warning.message, width, "red" if warning.is_grave else "", indent="  ")
        yield Line()


def note_lines(notes: Sequence[str], width: int) -> Iterator[Line]:
    if notes:
        yield Line()
    for note in notes:
        yield from prose(note, width)


def prose(text: str, width: int, style: str = "", indent: str = "") -> list[Line]:
    room = min(width, _PROSE_WIDTH) - len(indent)
    return [Line(indent + line, style) for line in wrap(text, max(room, 1), break_on_hyphens=False)]


def table_lines(grid: Grid, width: int, heading: str = "") -> Iterator[Line]:
    """No number is ever cut: spare columns go first, and what is still too wide continues below."""
    names, *labels = grid.labels
    # Above a run of quantiles a name can have a line to itself at little cost.
    name_room = min(_width(names), _USUAL_NAME if all(names.cells) else 0)
    room = width - name_room - _span(labels)
    choices = (grid, grid.without_spare(2), grid.without_spare(1))
    groups = min((_groups_that_fit(choice.numbers, room) for choice in choices), key=len)
    for position, numbers in enumerate(groups):
        yield Line()
        if heading and position == 0:
            yield Line(heading, "bold")
        yield from _aligned(replace(grid, numbers=numbers), width)
    shown = {column.title for numbers in groups for column in numbers}
    if absent := [each.title for each in grid.numbers if each.spare == 1 and each.title not in shown]:
        yield from prose(f"Left out for want of room: {', '.join(absent)}.", width, "dim")
    for footnote in grid.footnotes:
        yield from prose(footnote, width)


def _groups_that_fit(columns: Sequence[GridColumn], room: int) -> list[list[GridColumn]]:
    groups = [[columns[0]]]
    for column in columns[1:]:
        if _span([*groups[-1], column]) <= room:
            groups[-1].append(column)
        else:
            groups.append([column])
    return groups


def _aligned(grid: Grid, width: int) -> Iterator[Line]:
    names, *others = grid.columns
    widths, room = [_width(column) + _GAP for column in others], width - _span(others)
    are_headings = _width(names) > room and not all(names.cells)
    name_width = 0 if are_headings else max(min(_width(names), room), 0)

    def line(name: str, cells: Sequence[str]) -> str:
        padding = " " * (name_width - cell_len(name))
        return (name + padding + "".join(map(str.rjust, cells, widths))).rstrip()

    rule = Line("-" * (name_width + sum(widths)), "dim")
    corner = names.title if len(names.title) <= name_width else ""
    yield Line(line(corner, [column.title for column in others]), "bold")
    yield rule
    for part in filter(None, grid.parts):
        for name, *cells in part:
            fits = cell_len(name) <= name_width
            if not fits:
                yield from map(Line, chop_cells(name, width))
            yield Line(line(name if fits else "", cells))
        yield rule


def _width(column: GridColumn) -> int:
    return max(map(cell_len, [column.title, *column.cells]))


def _span(columns: Sequence[GridColumn]) -> int:
    return sum(_width(column) + _GAP for column in columns)
