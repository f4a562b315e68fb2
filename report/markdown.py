"""The main table in Markdown."""

import html
import re
from collections.abc import Sequence

import pandas as pd

from orthoqr.report.captions import paper_note
from orthoqr.report.findings import Run
from orthoqr.report.grids import Grid, main_grid

# An underscore inside a word is not markup, and is too common in names to clutter.
_MARKUP = re.compile(r"[\\`*\[\]|$~^{}]|(?<![^\W_])_|_(?![^\W_])")


def markdown_table(run: Run, rows: pd.DataFrame) -> str:
    return markdown_grid(main_grid(run, rows), paper_note(run, rows))


def markdown_grid(grid: Grid, note: str) -> str:
    numbers, closing = grid.parts
    lines = [
        [escape(column.title) for column in grid.columns],
        *([escape(name), *rest] for name, *rest in numbers),
        *([*map(escape, row)] for row in closing),
    ]
    widths = [max(4, *map(len, cells)) for cells in zip(*lines, strict=True)]
    lines.insert(1, [":".ljust(widths[0], "-"), *(":".rjust(width, "-") for width in widths[1:])])
    table = "\n".join(_line(cells, widths) for cells in lines)
    return "\n\n".join([table, *map(escape, [note, *grid.footnotes])]) + "\n"


def _line(cells: Sequence[str], widths: Sequence[int]) -> str:
    padded = [cells[0].ljust(widths[0]), *map(str.rjust, cells[1:], widths[1:])]
    return f"| {' | '.join(padded)} |"


def escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", html.escape(text, quote=False))
