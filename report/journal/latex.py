"""A journal's table in LaTeX."""

import re
from collections.abc import Iterator
from textwrap import wrap

from orthoqr.report.journal.records import NAME_WIDTH, PAGE_WIDTH, WORDS_WIDTH, Block, Cell, Journal, Row
from orthoqr.report.latex import escape, number, row_of

# A table that runs over pages cannot be shrunk to the line, so it must fit a narrow one as it is.
_UNSHRUNK_WIDTH = 80
_PAGE_LINES = 45
_TO_THE_LINE = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"


def journal_latex(journal: Journal) -> str:
    """A `tabular` to put in a `table`, or past a page a `longtable`; then the notes."""
    blocks = journal.table.within(PAGE_WIDTH)
    height = sum(len([*_head(block), *_body(block)]) for block in blocks)
    is_long = height + sum(len(wrap(note, _UNSHRUNK_WIDTH)) for note in journal.notes) > _PAGE_LINES
    size = r"\footnotesize" if is_long else r"\small"
    lines = [
        rf"% Needs \usepackage{{booktabs,{'longtable' if is_long else 'graphicx'}}}",
        rf"\begingroup{size}\setlength{{\tabcolsep}}{{0pt}}\centering\smallskip",
    ]
    for block in journal.table.within(_UNSHRUNK_WIDTH) if is_long else blocks:
        # Stars and closing brackets hang into the gap, so that the decimal points line up.
        columns = rf"l@{{\hspace{{1em}}}}*{{{len(block.heads)}}}{{r@{{\hspace{{1.9em}}}}}}"
        head, body = [*_head(block)], [*_body(block), r"\bottomrule"]
        if is_long:
            lines += [rf"\begin{{longtable}}{{{columns}}}", *head, r"\endhead", *body, r"\end{longtable}"]
        else:
            lines += [
                _TO_THE_LINE,
                rf"\begin{{tabular}}{{{columns}}}",
                *head,
                *body,
                r"\end{tabular}}\par\medskip",
            ]
    notes = (_text(note).replace(r" p \textless{} ", "~$p<$~") + r"\par" for note in journal.notes)
    return "\n".join([*lines, r"\footnotesize\raggedright", *notes, r"\endgroup"]) + "\n"


def _head(block: Block) -> Iterator[str]:
    yield r"\toprule"
    if spans := block.spans:
        yield row_of(
            [
                "",
                *(
                    rf"\multicolumn{{{size}}}{{c@{{\hspace{{1.9em}}}}}}{{{_text(text)}}}"
                    for text, size in spans
                ),
            ]
        )
        first = 2
        for text, size in spans:
            if text:
                yield rf"\cmidrule(r{{1em}}){{{first}-{first + size - 1}}}"
            first += size
    yield row_of(["", *(_stacked(head.title, "b") for head in block.heads)])
    yield r"\midrule"


def _body(block: Block) -> Iterator[str]:
    for place, section in enumerate(block.sections):
        yield from [r"\midrule"] * bool(place)
        for line in wrap(section.title, max(sum(block.widths) - 10, NAME_WIDTH)):
            yield rf"\multicolumn{{{len(block.heads) + 1}}}{{l}}{{\itshape {_text(line)}}} \\*"
        for above, row in zip([None, *section.rows], section.rows, strict=False):
            is_apart = above is not None and max(above.height, row.height) > 1
            first, *rest = _lines(row)
            yield from [r"\addlinespace[3pt] " * is_apart + first, *rest]


def _lines(row: Row) -> list[str]:
    """No page ends between them."""
    names = wrap(row.name, NAME_WIDTH)
    names += [""] * (row.height - len(names))
    lines = [
        row_of([r"\quad " * bool(place and name) + _text(name), *(_cell(cell, place) for cell in row.cells)])
        for place, name in enumerate(names)
    ]
    return [*(line + "*" for line in lines[:-1]), lines[-1]]


def _cell(cell: Cell, place: int) -> str:
    if cell.is_words:
        return _stacked(cell.line(place), "t")
    stars = rf"\rlap{{$^{{{cell.stars}}}$}}" if cell.stars and not place else ""
    return re.sub(r"[)\]]$", r"\\rlap{\g<0>}", number(cell.line(place))) + stars


def _stacked(text: str, anchor: str) -> str:
    lines = [*map(_text, wrap(text, WORDS_WIDTH))]
    if len(lines) < 2:
        return "".join(lines)
    return rf"\begin{{tabular}}[{anchor}]{{r}}" + r"\\".join(lines) + r"\end{tabular}"


def _text(text: str) -> str:
    return escape(re.sub(r"(?<![^\s(])'", "‘", text))
