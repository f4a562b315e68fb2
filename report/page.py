"""`report.html` and the notebook view. Neither has a script, or loads anything."""

import json
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from orthoqr.common import text
from orthoqr.report import captions
from orthoqr.report.control_maps import control_maps
from orthoqr.report.findings import Findings, Run
from orthoqr.report.grids import details_grid, main_grid, method_grid, tests_grid
from orthoqr.report.groups import GroupFindings, groups_grid, groups_title
from orthoqr.report.shortlist import matching_tests, shortlist_lines
from orthoqr.stats.estimands.conditional.estimators.registry import selects_nothing

_NOTEBOOK_LINES = 60
_PAGE_LINES = 120


def notebook_view(result: Findings) -> str:
    return templates().get_template("notebook.html").render(_overview(result, _NOTEBOOK_LINES))


def report_page(result: Findings) -> str:
    from orthoqr.report.images import page_images  # the notebook view needs no matplotlib

    run, overview = result.run, _overview(result, _PAGE_LINES)
    is_partial = overview["cut"] or len(run.methods) > 1
    by_method = list(result.table.groupby("method", sort=False)) if is_partial else []
    return (
        templates()
        .get_template("report.html")
        .render(
            overview,
            figures=page_images(result),
            method_grids={method: method_grid(run, rows) for method, rows in by_method},
            tests=tests_grid(run, result.tests) if len(run.quantiles) > 1 else None,
            control_maps=control_maps(result.controls, run.quantiles, run.marks),
            reselected=result.controls["chosen_by"].str.contains("reselection").any(),
            unselective=[method for method in run.methods if selects_nothing(method)],
            data_notes=captions.data_notes(run.data, most=500),
            densities=result.densities.to_dict("records"),
            **_settings(run),
            stages=result.stages,
        )
    )


def groups_page(groups: GroupFindings) -> str:
    from orthoqr.report.images import group_images

    run = groups.run
    rows, cut = shortlist_lines(groups.table, _PAGE_LINES)
    each = groups.table.groupby(["group", "method"], sort=False)
    return (
        templates()
        .get_template("groups.html")
        .render(
            run=run,
            title=groups_title(groups, rows),
            subtitle=f"{text.counted(len(groups.results), 'group')}, each with a study of its own.",
            cut=cut,
            warnings=groups.warnings,
            figures=group_images(groups),
            comparisons=[groups_grid(groups, part) for _, part in rows.groupby("method", sort=False)],
            group_grids={key: method_grid(run, part) for key, part in each},
            details={key: details_grid(groups.results[str(key[0])], part) for key, part in each},
            data_notes=captions.data_notes(run.data, most=500),
            **_settings(run),
            stages=groups.stages,
        )
    )


def _overview(result: Findings, most_lines: int) -> dict[str, Any]:
    """What the page and the notebook both show."""
    run = result.run
    rows, cut = shortlist_lines(result.table, most_lines)
    return {
        "run": run,
        "title": captions.title(run, rows),
        "subtitle": captions.subtitle(run, rows),
        "cut": cut,
        "grid": main_grid(run, rows),
        "details": details_grid(result, rows),
        "table_notes": captions.table_notes(run, rows),
        "tests": tests_grid(run, matching_tests(result.tests, rows)) if len(run.quantiles) > 1 else None,
        "data_notes": captions.data_notes(run.data),
        "warnings": result.warnings,
    }


def _settings(run: Run) -> dict[str, Any]:
    """The study's keys, and the options that its kind of effect reads."""
    return {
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
        "legible": text.legible,
        "quantile": text.quantile_label,
        "setting": _setting,
        "thousands": "{:,}".format,
    }
    return environment
