"""A journal's table, in text that is legible but not yet escaped for any format."""

from dataclasses import dataclass, replace
from itertools import groupby
from textwrap import wrap

from rich.cells import cell_len

from orthoqr.report.grids import Grid

NAME_WIDTH = 26  # characters, beyond which a row's name takes another line
WORDS_WIDTH = 14  # the same for a heading, or a cell of words
PAGE_WIDTH = 100
_GAP = 2


@dataclass(frozen=True)
class Cell:
    """An estimate with its error below it, a lone number, or words."""

    lines: tuple[str, ...] = ()
    stars: str = ""
    is_words: bool = False

    @property
    def starred(self) -> list[str]:
        return [self.line(0) + self.stars, *self.lines[1:]]

    def line(self, number: int) -> str:
        return self.lines[number] if number < len(self.lines) else ""


@dataclass(frozen=True)
class Row:
    name: str
    cells: list[Cell]

    @property
    def height(self) -> int:
        return max(1, *(len(cell.lines) for cell in self.cells))


@dataclass(frozen=True)
class Section:
    """Rows below a rule, such as a panel's."""

    title: str
    rows: list[Row]


@dataclass(frozen=True)
class Head:
    span: str  # stands over the neighbours that have the same
    title: str


@dataclass(frozen=True)
class Block:
    """As many of a table's columns as stand side by side."""

    heads: list[Head]
    sections: list[Section]

    @property
    def rows(self) -> list[Row]:
        return [row for section in self.sections for row in section.rows]

    @property
    def spans(self) -> list[tuple[str, int]]:
        """Each upper heading with its number of columns; none if all are empty."""
        spans = [(text, len([*heads])) for text, heads in groupby(head.span for head in self.heads)]
        return spans if any(text for text, _ in spans) else []

    @property
    def widths(self) -> list[int]:
        """In characters: the names' column, then the others."""
        widths = [_width([row.name for row in self.rows], NAME_WIDTH)]
        for head, *cells in zip(self.heads, *(row.cells for row in self.rows), strict=True):
            words = [head.title, *(line for cell in cells if cell.is_words for line in cell.lines)]
            numbers = [len(line) for cell in cells if not cell.is_words for line in cell.starred]
            widths.append(max([_width(words, WORDS_WIDTH), *numbers]) + _GAP)
        return widths

    def within(self, width: int) -> list["Block"]:
        """The fewest blocks of about equal size that are each this narrow, to stand one below another."""
        count = len(self.heads)
        for pieces in range(1, count + 1):
            size = -(-count // pieces)
            blocks = [self._columns(slice(start, start + size)) for start in range(0, count, size)]
            if all(sum(block.widths) <= width for block in blocks):
                break
        return blocks

    def _columns(self, part: slice) -> "Block":
        cut = [replace(s, rows=[Row(row.name, row.cells[part]) for row in s.rows]) for s in self.sections]
        return Block(self.heads[part], cut)


@dataclass(frozen=True)
class Journal:
    table: Block
    notes: list[str]  # paragraphs

    @classmethod
    def of_grid(cls, grid: Grid, note: str) -> "Journal":
        """The long layout, for the formats that have no writer of their own for it."""
        sections = [
            Section(
                "", [Row(name, [Cell((text,), is_words=is_closing) for text in rest]) for name, *rest in part]
            )
            for is_closing, part in zip((False, True), grid.parts, strict=True)
            if part
        ]
        return cls(Block([Head("", c.title) for c in grid.columns[1:]], sections), [note, *grid.footnotes])


def words(text: str) -> Cell:
    return Cell((text,), is_words=True)


def _width(texts: list[str], most: int) -> int:
    return max((cell_len(line) for text in texts for line in wrap(text, most)), default=0)
