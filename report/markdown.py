"""The main table in Markdown."""

import html
import re
from collections.abc import Sequence

from orthoqr.report.grids import Grid

# An underscore inside a word is not markup, and is too common in names to clutter.
_MARKUP = re.compile(r"[\\`*\[\]|$~^{}]|(?<![^\W_])_|_(?![^\W_])")


def markdown_grid(grid: Grid, note: str) -> str:
    numbers, closing = grid.parts
    lines = [
        [escape(column.title) for column in grid.columns],
        *([escape(name), *rest] for name, *rest in numbers),
        *([*map(escape, row)] for row in closing),
    ]
    return "\n\n".join([pipe_table(lines), *map(escape, [note, *grid.footnotes])]) + "\n"


def pipe_table(lines: Sequence[Sequence[str]]) -> str:
    """The first line is the heading."""
    widths = [max(4, *map(len, cells)) for cells in zip(*lines, strict=True)]
    rule = [":".ljust(widths[0], "-"), *(":".rjust(width, "-") for width in widths[1:])]
    return "\n".join(_line(cells, widths) for cells in [lines[0], rule, *lines[1:]])


def _line(cells: Sequence[str], widths: Sequence[int]) -> str:
    padded = [cells[0].ljust(widths[0]), *map(str.rjust, cells[1:], widths[1:])]
    return f"| {' | '.join(padded)} |"


def escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", html.escape(text, quote=False))
