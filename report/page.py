"""`report.html` and the notebook view. Neither has a script, or loads anything."""

import json
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from orthoqr.common import text
from orthoqr.report import captions
from orthoqr.report.context import baseline_note, with_means
from orthoqr.report.control_maps import control_maps
from orthoqr.report.data_notes import brief_notes, full_notes, notes_but_columns
from orthoqr.report.findings import Compared, Findings, has_regions
from orthoqr.report.grids import Grid, descriptives_grid, details_grid, main_grid, method_grid, tests_grid
from orthoqr.report.groups import GroupFindings, groups_title
from orthoqr.report.headline import groups_headline, headline
from orthoqr.report.journal.layout import groups_journal, journal
from orthoqr.report.journal.records import Journal
from orthoqr.report.journal.style import Style
from orthoqr.report.numbers import typeset
from orthoqr.report.shortlist import matching_tests, shortlist_lines
from orthoqr.report.words import warnings_in_words, where_group
from orthoqr.stats.estimands.conditional.estimators.registry import selects_nothing

_NOTEBOOK_LINES = 60
_PAGE_LINES = 120


def table_html(table: Journal) -> str:
    """In ASCII, since the page that it goes into may declare any encoding."""
    html = templates().get_template("table.html").render(table=table)
    return html.encode("ascii", "xmlcharrefreplace").decode()


def notebook_view(result: Findings) -> str:
    run = result.run
    rows, cut = shortlist_lines(result.table, _NOTEBOOK_LINES)
    in_context = with_means(result, rows)
    return (
        templates()
        .get_template("notebook.html")
        .render(
            run=run,
            warnings=warnings_in_words(run.labels, result.warnings),
            title=captions.title(run, rows),
            subtitle=captions.subtitle(run, rows),
            cut=cut,
            grid=main_grid(run, in_context),
            table_notes=[*captions.table_notes(run, rows), baseline_note(in_context)],
            details=details_grid(result, rows),
            tests=tests_grid(run, matching_tests(result.tests, rows)) if len(run.quantiles) > 1 else None,
            data_notes=brief_notes(run.data, run.labels),
        )
    )


def report_page(result: Findings, pretrend_p_value: float | None = None) -> str:
    from orthoqr.report.images import page_images  # the notebook view needs no matplotlib

    run = result.run
    rows, cut = shortlist_lines(result.table, _PAGE_LINES)
    by_method = rows.groupby("method", sort=False)
    columns = [Compared(run.marks.label(str(name)), result, str(name), part) for name, part in by_method]
    return (
        templates()
        .get_template("report.html")
        .render(
            _frame(result),
            title=captions.title(run, result.table),
            subtitle=captions.subtitle(run, rows),
            headline=headline(result, pretrend_p_value=pretrend_p_value),
            figures=page_images(result),
            cut=cut,
            tables=[journal(columns, Style())],
            in_full=_in_full(result),
            tests=tests_grid(run, result.tests) if len(run.quantiles) > 1 else None,
            descriptives=_descriptives({"": result}),
            control_maps=control_maps(result.controls, run.quantiles, run.marks, run.labels),
            reselected=result.controls["chosen_by"].str.contains("reselection").any(),
            unselective=[method for method in run.methods if selects_nothing(method)],
            data_notes=full_notes(run.data, run.labels),
            densities=result.densities.to_dict("records"),
        )
    )


def groups_page(groups: GroupFindings) -> str:
    from orthoqr.report.images import group_images

    run = groups.run
    rows, cut = shortlist_lines(groups.table, _PAGE_LINES)
    titled = {where_group(run, groups.by, level): result for level, result in groups.results.items()}
    return (
        templates()
        .get_template("groups.html")
        .render(
            _frame(groups),
            title=groups_title(groups, groups.table),
            subtitle=f"{text.counted(len(groups.results), 'group')}, each with a study of its own.",
            headline=groups_headline(groups),
            figures=group_images(groups),
            cut=cut,
            tables=[groups_journal(groups, part, Style()) for _, part in rows.groupby("method", sort=False)],
            in_full=[each for where, result in titled.items() for each in _in_full(result, f"{where}: ")],
            descriptives=_descriptives(titled),
            data_notes=groups.notes(in_full=True),
        )
    )


def _in_full(result: Findings, where: str = "") -> list[tuple[str, list[Grid], str]]:
    """For each method a heading, all its numbers, and how to read them."""
    run, parts = result.run, []
    for method, rows in result.table.groupby("method", sort=False):
        in_context = with_means(result, rows)
        grids = [method_grid(run, in_context), *filter(None, [details_grid(result, rows)])]
        note = " ".join([*captions.table_notes(run, rows), baseline_note(in_context)])
        parts.append((f"{where}All the numbers by {run.marks.label(str(method))}", grids, note))
    return parts


def _descriptives(results: dict[str, Findings]) -> list[tuple[str, Grid]]:
    described = ((where, each.run, each.descriptives) for where, each in results.items())
    return [(where, descriptives_grid(run, table)) for where, run, table in described if table is not None]


def _frame(found: Findings | GroupFindings) -> dict[str, Any]:
    """What both pages have. Of the options, they show those that the kind of effect reads."""
    run = found.run
    return {
        "run": run,
        "warnings": warnings_in_words(run.labels, found.warnings),
        "is_instrumented": has_regions(found.table),
        "main_notes": notes_but_columns(run.data, run.labels),
        "stages": found.stages,
        "study": {key: value for key, value in run.study.items() if key not in run.options},
        "options": {key: value for key, value in run.options.items() if run.estimand.supports(key)},
    }


def _setting(value: object) -> str:
    if isinstance(value, list):
        return text.listed([_setting(item) for item in value], most=100)
    return text.legible(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


@cache
def templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("orthoqr.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "counted": text.counted,
        "label": text.label,
        "level": text.level_label,
        "legible": text.legible,
        "quantile": text.quantile_label,
        "setting": _setting,
        "typeset": typeset,
        "thousands": "{:,}".format,
    }
    return environment
