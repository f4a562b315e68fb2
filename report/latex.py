"""The long table in LaTeX, and text and numbers for any table there."""

import re
import unicodedata
from collections.abc import Sequence
from textwrap import wrap

from orthoqr.report.grids import Grid

_PAGE_ROWS = 40
_NAME_WIDTH = 30
_LINE_CHARACTERS = 85
_SPECIALS = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    # At the start of a row, these two would be read as part of the line break before it.
    "[": "{[}",
    "*": "{*}",
}
_GREEK = frozenset("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ")
# What pdfLaTeX sets with no package loaded.
_PLAIN = frozenset(
    "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿĆćČčěğıŁłńőŒœřŚśŞşŠšůűźŻżŽž£€°±²³µ×–—‘’“”"
)


def latex_grid(grid: Grid, note: str) -> str:
    """A `tabular` to put in a `table`, or past a page a `longtable`; then the notes."""
    grid = grid.without_spare(2)
    body = _body(grid)
    is_long = len(body) > _PAGE_ROWS
    environment, packages = ("longtable", "booktabs,longtable") if is_long else ("tabular", "booktabs")
    titles = [_title(column.title) for column in grid.labels]
    # Above closing rows, the titles are the user's own names.
    titles += [(escape if grid.closing_rows else _title)(column.title) for column in grid.numbers]
    characters = sum(min(max(map(len, column.cells)), _NAME_WIDTH) for column in grid.columns)
    size = r"\small" if characters <= _LINE_CHARACTERS else r"\footnotesize"
    lines = [
        rf"% Needs \usepackage{{{packages}}}",
        rf"\begingroup{size}\setlength{{\tabcolsep}}{{4pt}}\centering",
        rf"\begin{{{environment}}}{{l{'r' * (len(titles) - 1)}}}",
        r"\toprule",
        row_of(titles),
        r"\midrule" + (r"\endhead" if is_long else ""),
        *body,
        r"\bottomrule",
        rf"\end{{{environment}}}",
        r"\par\smallskip\footnotesize\raggedright",
        *(escape(text) + r"\par" for text in [note, *grid.footnotes]),
        r"\endgroup",
    ]
    return "\n".join(lines) + "\n"


def _body(grid: Grid) -> list[str]:
    lines: list[str] = []
    numbers, closing = grid.parts
    for name, *cells in numbers:
        *above, last = wrap(name, _NAME_WIDTH) or [""]
        gap = "\\addlinespace\n" if name and lines and len(grid.labels) > 1 else ""
        for text in [
            *(row_of([escape(part)]) for part in above),
            row_of([escape(last), *map(number, cells)]),
        ]:
            lines.append(gap + text)
            gap = ""
    return [*lines, *([r"\midrule"] if closing else []), *(row_of([*map(escape, row)]) for row in closing)]


def row_of(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _title(title: str) -> str:
    text = escape(title[0].upper() + title[1:] if len(title) > 1 else title)
    return re.sub(r"\bp$", "$p$", text).replace(". ", r".\ ")


def number(cell: str) -> str:
    """True minus signs, powers of ten, and padding as wide as digits."""
    if cell == "-":
        return "--"
    cell = re.sub(r"e([+-]\d+)", lambda power: rf"$\cdot10^{{{int(power[1])}}}$", cell)
    cell = re.sub(r"(?<!\^\{)[-<]", r"$\g<0>$", cell).replace("inf", r"$\infty$").replace("U ", r"$\cup$ ")
    return re.sub(r"(?<= ) +", lambda spaces: rf"\phantom{{{'0' * len(spaces[0])}}}", cell)


def escape(text: str) -> str:
    escaped = "".join(map(_character, unicodedata.normalize("NFC", text)))
    return re.sub(r"-(?=-)", "-{}", escaped)


def _character(character: str) -> str:
    if character.isascii() or character in _PLAIN:
        return _SPECIALS.get(character, character)
    if character.isspace():
        return "~"
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return rf"$\{name.title() if character.isupper() else name}$"
    # XeLaTeX and LuaLaTeX take any character, but pdfLaTeX would stop at it.
    spelt = rf"\textless U+{ord(character):04X}\textgreater\allowbreak"
    return rf"\ifdefined\Umathchar {character}\else{spelt}\fi{{}}"
