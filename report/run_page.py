"""What a run's page in Prefect shows: the warnings, the table and the figure, as Markdown."""

from collections.abc import Sequence

from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.report.captions import paper_note
from orthoqr.report.context import without_baselines
from orthoqr.report.findings import Findings
from orthoqr.report.grids import main_grid
from orthoqr.report.groups import GroupFindings, groups_grid
from orthoqr.report.markdown import escape, markdown_grid
from orthoqr.report.scan.findings import ScanFindings
from orthoqr.report.scan.text import scan_markdown
from orthoqr.report.shortlist import shortlist_lines
from orthoqr.report.words import warnings_in_words

#: Prefect's pages are slow to show a longer table.
MOST_ROWS = 1000


def result_markdown(result: Findings) -> str:
    from orthoqr.report.images import page_images

    rows, cut = shortlist_lines(result.table, MOST_ROWS)
    run = result.run
    table = markdown_grid(main_grid(run, without_baselines(rows)), paper_note(run, rows))
    return _page(warnings_in_words(run.labels, result.warnings), [table, escape(cut)], page_images(result))


def groups_markdown(groups: GroupFindings) -> str:
    from orthoqr.report.images import group_images

    rows, cut = shortlist_lines(groups.table, MOST_ROWS)
    tables = [markdown_grid(*groups_grid(groups, part)) for _, part in rows.groupby("method", sort=False)]
    return _page(
        warnings_in_words(groups.run.labels, groups.warnings), [*tables, escape(cut)], group_images(groups)
    )


def scan_page_markdown(scan: ScanFindings) -> str:
    from orthoqr.report.scan.page import scan_images

    return _page(scan.warnings, [scan_markdown(scan)], scan_images(scan))


def _page(warnings: Sequence[OrthoqrWarning], tables: list[str], images: list[dict[str, str]]) -> str:
    warned = [f"**{each.name}:** {escape(each.message)}" for each in warnings]
    figures = [f"![{escape(' '.join(each['alt'].split()))}]({each['src']})" for each in images]
    return "\n\n".join(filter(None, [*warned, *tables, *figures]))
