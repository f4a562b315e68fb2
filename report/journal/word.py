"""A journal's table as a Word file. Only this module needs python-docx."""

import os

from docx import Document
from docx.document import Document as WordFile
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT, WD_TABLE_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt
from docx.table import Table, _Cell

from orthoqr.report.journal.records import Block, Cell, Journal, words
from orthoqr.report.numbers import typeset

_POINTS = 9
_CHARACTER = Pt(0.51 * _POINTS)
_LINE = 98  # characters between margins of an inch, on A4 or US letter
_THICK, _THIN = 10, 4  # eighths of a point


def write_docx(journal: Journal, path: str | os.PathLike[str]) -> None:
    file = Document()
    file.core_properties.author = file.core_properties.comments = ""
    file.sections[0].left_margin = file.sections[0].right_margin = Inches(1)
    style = file.styles["Normal"]
    style.font.name, style.font.size = "Times New Roman", Pt(_POINTS)
    style.paragraph_format.space_after, style.paragraph_format.line_spacing = Pt(0), 1
    for block in journal.table.within(_LINE):
        _add_table(file, block)
        file.add_paragraph()  # or Word joins it to the next
    for note in journal.notes:
        file.add_paragraph(note)
    file.save(os.fspath(path))


def _add_table(file: WordFile, block: Block) -> None:
    table = file.add_table(0, len(block.heads) + 1)
    table.alignment, table.autofit = WD_TABLE_ALIGNMENT.CENTER, False
    names, *others = block.widths
    for column, width in zip(table.columns, [names + 2, *others], strict=True):
        column.width = width * _CHARACTER
    lines = []
    if block.spans:
        lines.append(cells := _add_row(table, is_heading=True))
        first = 1
        for text, size in block.spans:
            _write(merged := cells[first].merge(cells[first + size - 1]), words(text))
            _rule([merged] * bool(text), "bottom", _THIN)
            first += size
    lines.append(cells := _add_row(table, is_heading=True))
    for cell, head in zip(cells[1:], block.heads, strict=True):
        _write(cell, words(head.title))
        cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
    for section in block.sections:
        _rule(lines[-1], "bottom", _THIN)
        if section.title:
            cells = _add_row(table)
            title = cells[0].merge(cells[-1]).paragraphs[0]
            title.add_run(section.title).italic = title.paragraph_format.keep_with_next = True
        for row in section.rows:
            lines.append(cells := _add_row(table))
            cells[0].paragraphs[0].add_run(row.name)
            for cell, content in zip(cells[1:], row.cells, strict=True):
                _write(cell, content)
    _rule(lines[0], "top", _THICK)
    _rule(lines[-1], "bottom", _THICK)


def _add_row(table: Table, is_heading: bool = False) -> list[_Cell]:
    """No page ends within it, and a heading comes again on each page."""
    row = table.add_row()
    row._tr.get_or_add_trPr().extend(map(OxmlElement, ["w:cantSplit", *["w:tblHeader"] * is_heading]))
    for cell in (cells := [*row.cells]):
        spacing = cell.paragraphs[0].paragraph_format
        spacing.space_before = spacing.space_after = Pt(1.5)
    return cells


def _write(cell: _Cell, content: Cell) -> None:
    paragraph = cell.paragraphs[0]
    paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    # A number may use the cell's margins, and then never breaks.
    paragraph.paragraph_format.left_indent = paragraph.paragraph_format.right_indent = Pt(-4)
    paragraph.add_run("\n".join(content.lines if content.is_words else map(typeset, content.starred)))


def _rule(cells: list[_Cell], side: str, size: int) -> None:
    """python-docx has no borders. Word wants them in this order, and before a cell's alignment."""
    for properties in {cell._tc.get_or_add_tcPr(): None for cell in cells}:
        if (borders := properties.find(qn("w:tcBorders"))) is None:
            properties.insert_element_before(borders := OxmlElement("w:tcBorders"), "w:vAlign")
        rule = OxmlElement(f"w:{side}", {qn("w:val"): "single", qn("w:sz"): str(size)})
        borders.insert(0 if side == "top" else len(borders), rule)
