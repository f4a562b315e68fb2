"""Which columns of the model a term stands for. Their names tell, also in results of earlier releases."""

import re
from collections.abc import Iterable
from itertools import permutations
from typing import NamedTuple

from orthoqr.common.spelling import known_spelling
from orthoqr.study.spec.arguments import split_outside_brackets

_WITH_LEVEL = re.compile(r"(`[^`]*`|[^\[(]+\(.*?\)|.+?)\[(?:T\.)?(.*)\]", re.DOTALL)
_CODED = re.compile(r"(?:C|factor)\(([^,]*)(?:,.*)?\)", re.DOTALL)


class Piece(NamedTuple):
    """One side of a product."""

    variable: str  # in one spelling
    level: str | None  # or the number of a basis's column

    def covers(self, other: "Piece") -> bool:
        if self.variable != other.variable or self.level is None:
            return self.variable == other.variable
        return other.level is not None and known_spelling(self.level, [other.level]) is not None


def pieces_of(name: str) -> list[Piece]:
    found = ((text, _WITH_LEVEL.fullmatch(text)) for text in split_outside_brackets(name, ":"))
    return [Piece(plain(match[1]), match[2]) if match else Piece(plain(text), None) for text, match in found]


def plain(variable: str) -> str:
    """Without spacing, quoting or a factor's coding: `C( year, Treatment(3) )` is `year`."""
    text = re.sub(r"\s*([^\w\s])\s*", r"\1", variable.replace("`", "").strip())
    text = re.sub(r"\bnp\.", "", text).replace('"', "'").replace("^", "**")
    return coded[1] if (coded := _CODED.fullmatch(text)) else text


def columns_of(term: list[Piece], names: Iterable[str]) -> list[str]:
    """Those that are the product of just these pieces, in any order."""

    def is_covered(pieces: list[Piece]) -> bool:
        if sorted(each.variable for each in pieces) != sorted(each.variable for each in term):
            return False
        return any(all(map(Piece.covers, term, order)) for order in permutations(pieces))

    return [name for name in names if is_covered(pieces_of(name))]
