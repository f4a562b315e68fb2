"""A formula's terms. formulaic does the algebra, on stand-in names: it never sees a column's own name."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode, Factor

from orthoqr.stats.errors import InputError
from orthoqr.study.model.memory import check_size
from orthoqr.study.model.terms import Atom, Term, plain_term
from orthoqr.study.model.transforms import Expression
from orthoqr.study.readers.table import Table
from orthoqr.study.spec import Study

_TOKEN = re.compile(
    r"""(?P<quoted> `[^`]*` | \bQ\((?:"[^"]*"|'[^']*')\) )
      | (?P<text> "(?:[^"\\]|\\.)*" | '(?:[^'\\]|\\.)*' | (?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.]) )
      | (?P<call> [\w.]+\s*\( | \{ )
      | (?P<setting> \w+\s*=(?!=) )
      | (?P<word> [\w.]+ (?:\*(?=\s*(?:[+):]|-\s|$)))? )
      | (?P<sign> [()}^~`] )""",
    re.VERBOSE,
)
_STAND_IN = re.compile(r"\b_column(\d+)_\b")
#: formulaic forms every product before it drops the repeats, at a few microseconds each.
_MOST_PRODUCTS = 5_000_000


class FormulaReader:
    """`expand` gives the columns that `.` or a pattern stands for."""

    def __init__(self, table: Table, study: Study, role: str, expand: Callable[[str], list[str]]) -> None:
        self._table, self._study, self._role, self._expand = table, study, role, expand
        self._stand_ins: dict[str, int] = {}
        self._names: list[str] = []
        self._brackets: list[bool] = []  # for each open one, whether it is a call's

    def terms(self, formula: str) -> list[Term]:
        left_side = rf"\s*(`?{re.escape(self._study.outcome)}`?\s*)?~"
        source = _TOKEN.sub(self._translate, re.sub(f"^{left_side}", "", formula))
        parser = DefaultFormulaParser(
            include_intercept=False, feature_flags=DefaultFormulaParser.FeatureFlags.NONE
        )
        try:
            self._check_size(parser.get_ast(source), formula)
            products = [term.factors for term in parser.get_terms(source).root]
            atoms = {factor: self._atom(factor) for factor in dict.fromkeys(f for p in products for f in p)}
        except InputError:
            raise
        except Exception as error:  # formulaic and ast have many ways to fail on a malformed formula
            cause = self._restore(str(error).strip().partition("\n")[0])
            raise InputError(f"The formula {formula[:200]!r} cannot be read: {cause}") from None
        terms = [tuple(atom for factor in product if (atom := atoms[factor])) for product in products]
        return [term for term in terms if term]

    def _translate(self, token: re.Match[str]) -> str:
        text = token[0]
        if token.lastgroup == "quoted":
            name = text[1:-1] if text[0] == "`" else text[3:-2]
            return self._columns(name) or self._stand_in(self._table.require(name, self._role))
        if token.lastgroup == "word":
            return self._columns(text) or text
        if token.lastgroup == "call" or text == "(":
            self._brackets.append(text != "(")
            return re.sub(r"\s", "", text)
        if text in ")}" and self._brackets:
            self._brackets.pop()
        if text == "`":
            raise InputError(f"In {self._role}, a backtick is not closed.")
        if text == "~" and not any(self._brackets):
            raise InputError(
                f"In {self._role}, only the outcome {self._study.outcome!r} can stand left of '~'."
            )
        return "**" if text == "^" else text  # a power, as in R

    def _columns(self, word: str) -> str | None:
        if word != "." and (name := self._table.find(word)) is not None:
            return self._stand_in(name)
        if word != "." and "*" not in word and "?" not in word:
            return None
        if any(self._brackets):
            raise InputError(
                f"In {self._role}, {word!r} stands for many columns and cannot be inside a call."
            )
        return _balanced_sum([self._stand_in(name) for name in self._expand(word)])

    def _stand_in(self, name: str) -> str:
        if name not in self._stand_ins:
            self._stand_ins[name] = len(self._names)
            self._names.append(name)
        return f"_column{self._stand_ins[name]}_"

    def _column_of(self, word: str) -> str:
        stand_in = _STAND_IN.fullmatch(word)
        if stand_in is None or int(stand_in[1]) >= len(self._names):
            raise self._table.no_column(word, self._role)
        return self._names[int(stand_in[1])]

    def _restore(self, source: str) -> str:
        def spelt(stand_in: re.Match[str]) -> str:
            name = self._column_of(stand_in[0])
            return name if name.isidentifier() else f"`{name}`"

        return _STAND_IN.sub(spelt, source)

    def _atom(self, factor: Factor) -> Atom | None:
        """None for the intercept, which is always fitted."""
        if factor.eval_method is Factor.EvalMethod.LITERAL:
            if factor.expr != "1":
                raise InputError(f"In {self._role}, {factor.expr} is not a term. Put arithmetic inside I().")
            return None
        if factor.eval_method is Factor.EvalMethod.LOOKUP:
            return plain_term(self._column_of(factor.expr))[0]
        return Expression(factor.expr, self._column_of, self._restore).atom()

    def _check_size(self, tree: Any, formula: str) -> None:
        """Bound the number of terms from the formula's shape, before they are written out."""
        nodes = [tree]
        for node in nodes:
            nodes.extend(node.args if isinstance(node, ASTNode) else ())
        counts: dict[int, int] = {}
        products = 0
        for node in reversed(nodes):
            counts[id(node)], work = _count_terms(node, counts) if isinstance(node, ASTNode) else (1, 0)
            products += work
        if products > 10_000:  # a small formula is measured exactly, later
            check_size(len(self._table.frame), min(counts[id(tree)], 10**15), self._study)
        if products > _MOST_PRODUCTS:
            raise InputError(
                f"The formula {formula[:200]!r} takes over {_MOST_PRODUCTS:,} products to expand. "
                "Use a lower power, or fewer columns inside it."
            )


def _count_terms(node: ASTNode, counts: dict[int, int]) -> tuple[int, int]:
    """At most how many terms an operation gives, and how many products it forms."""
    sizes = [counts[id(argument)] for argument in node.args]
    symbol = node.operator.symbol
    if symbol == "**":
        exponent = str(node.args[1])
        power = min(int(exponent), 64) if exponent.isdecimal() else 1
        base = min(sizes[0], _MOST_PRODUCTS)
        return sum(math.comb(base, k) for k in range(1, power + 1)), max(base, 2) ** power
    if symbol in ":*":
        return math.prod(sizes) + (sum(sizes) if symbol == "*" else 0), math.prod(sizes)
    return sizes[0] if symbol == "-" else sum(sizes), 0


def _balanced_sum(names: Sequence[str]) -> str:
    """formulaic copies the terms so far at each plus sign, so a flat sum of thousands would be slow."""
    if len(names) <= 8:
        return f"({' + '.join(names) or '1'})"
    return f"({_balanced_sum(names[: len(names) // 2])} + {_balanced_sum(names[len(names) // 2 :])})"
