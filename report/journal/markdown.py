"""A journal's table in Markdown, which has no cells that span: a panel's title takes a row of its own."""

from orthoqr.report.journal.records import PAGE_WIDTH, Block, Cell, Journal
from orthoqr.report.markdown import escape, pipe_table


def journal_markdown(journal: Journal) -> str:
    return "\n\n".join([*map(_table, journal.table.within(PAGE_WIDTH)), *map(escape, journal.notes)]) + "\n"


def _table(block: Block) -> str:
    corner = block.heads[0].span
    titles = [
        head.title if head.span in (corner, "") else f"{head.span}: {head.title}" for head in block.heads
    ]
    lines = [[*map(escape, [corner, *titles])]]
    for section in block.sections:
        if section.title:
            lines.append([f"**{escape(section.title).strip()}**", *[""] * len(titles)])
        for row in section.rows:
            for place in range(row.height):
                lines.append([escape(row.name) * (place == 0), *(_cell(cell, place) for cell in row.cells)])
    return pipe_table(lines)


def _cell(cell: Cell, place: int) -> str:
    text = cell.line(place)
    return escape(text) if cell.is_words else text + escape(cell.stars) * (place == 0)
