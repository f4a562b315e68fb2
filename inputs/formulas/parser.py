"""A formula's terms. formulaic does the algebra, on stand-in names: it never sees a column's own name."""

import ast
import re
from collections.abc import Callable, Sequence
from typing import Any

from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import Factor, Token

from orthoqr.common.errors import InputError
from orthoqr.inputs.formulas.terms import Atom, Term, plain_term
from orthoqr.inputs.formulas.transforms import Expression
from orthoqr.inputs.formulas.tree import check_expansion, leaves, operations
from orthoqr.inputs.readers.stata_habits import hint_on_stata
from orthoqr.inputs.readers.table import Table
from orthoqr.study.spec.study import Study

_TOKEN = re.compile(
    r"""(?P<quoted> `[^`]*` | \bQ\((?:"[^"]*"|'[^']*')\) )
      | (?P<text> "(?:[^"\\]|\\.)*" | '(?:[^'\\]|\\.)*' )
      | (?P<number> (?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.]) )
      | (?P<call> [\w.]+\s*\( | \{ )
      | (?P<setting> \w+\s*=(?!=) )
      | (?P<word> [\w.]+ (?:\*(?=\s*(?:[+):]|-\s|$)))? )
      | (?P<sign> [()}^~`] )""",
    re.VERBOSE,
)
_STAND_IN = re.compile(r"\b_column(\d+)_\b")
_TEXT_STAND_IN = re.compile(r"""['"]_text(\d+)_['"]""")
_R_CALLS = {"factor(": "C(", "as.factor(": "C("}


class FormulaReader:
    """`expand` gives the columns that `.` or a pattern stands for."""

    def __init__(self, table: Table, study: Study, role: str, expand: Callable[[str], list[str]]) -> None:
        self._table, self._study, self._role, self._expand = table, study, role, expand
        self._stand_ins: dict[str, int] = {}
        self._names: list[str] = []
        self._texts: list[str] = []  # formulaic would count the brackets in a level such as "(30, 45]"
        self._brackets: list[bool] = []  # for each open one, whether it is a call's
        self.drops_intercept = False

    def terms(self, formula: str) -> list[Term]:
        left_side = rf"\s*(`?{re.escape(self._study.outcome)}`?\s*)?~"
        source = _TOKEN.sub(self._translate, re.sub(f"^{left_side}", "", formula))
        parser = DefaultFormulaParser(
            include_intercept=False, feature_flags=DefaultFormulaParser.FeatureFlags.NONE
        )
        try:
            tree = parser.get_ast(source)
            check_expansion(tree, formula, self._table.count_rows, self._study)
            self._refuse_idle_operations(tree)
            products = [term.factors for term in parser.get_terms(source).root]
            atoms = {factor: self._atom(factor) for factor in dict.fromkeys(f for p in products for f in p)}
        except InputError:
            raise
        except Exception as error:  # formulaic and ast have many ways to fail on a malformed formula
            cause = self._restore(str(error).strip().partition("\n")[0])
            hint = self._hint_on_backticks(formula) or hint_on_stata(formula)
            raise InputError(f"The formula {formula[:200]!r} cannot be read: {cause}{hint}") from None
        terms = [tuple(atom for factor in product if (atom := atoms[factor])) for product in products]
        return [term for term in terms if term]

    def _hint_on_backticks(self, formula: str) -> str:
        odd = (name for name in self._table.ordinary if not re.fullmatch(r"[\w.]+", name))
        bare = next((name for name in odd if name in formula and f"`{name}`" not in formula), None)
        return f" Put a name with spaces or signs in backticks: `{bare}`." if bare else ""

    def _translate(self, token: re.Match[str]) -> str:
        text = token[0]
        if token.lastgroup == "quoted":
            name = text[1:-1] if text[0] == "`" else text[3:-2]
            return self._columns(name) or self._stand_in(self._table.require(name, self._role))
        if token.lastgroup == "text":
            self._texts.append(text)
            return f"'_text{len(self._texts) - 1}_'"
        if token.lastgroup == "word":
            return self._columns(text) or text
        if token.lastgroup == "call" or text == "(":
            self._brackets.append(text != "(")
            opening = re.sub(r"\s", "", text)
            return _R_CALLS.get(opening, opening)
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
        names = [self._stand_in(name) for name in self._expand(word)]
        # A lone match stays a sum, so that its square is not taken for a slip.
        return _balanced_sum(names * 2 if len(names) == 1 else names)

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

        return self._with_texts(_STAND_IN.sub(spelt, source))

    def _with_texts(self, source: str) -> str:
        return _TEXT_STAND_IN.sub(lambda text: repr(ast.literal_eval(self._texts[int(text[1])])), source)

    def _atom(self, factor: Factor) -> Atom | None:
        """None for the intercept, which is always fitted."""
        if factor.eval_method is Factor.EvalMethod.LITERAL:
            if factor.expr != "1":
                literal = self._restore(factor.expr)
                raise InputError(f"In {self._role}, {literal} is not a term. Put arithmetic inside I().")
            return None
        if factor.eval_method is Factor.EvalMethod.LOOKUP:
            return plain_term(self._column_of(factor.expr))[0]
        return Expression(self._with_texts(factor.expr), self._column_of, self._restore).atom()

    def _refuse_idle_operations(self, tree: Any) -> None:
        """The algebra of terms would pass over these in silence, and fit a model that was not meant."""
        for node in operations(tree):
            match node.operator.symbol, node.args:
                case "**", [base, power] if _STAND_IN.fullmatch(str(leaves(power)[0])):
                    self._refuse_column_as_power(leaves(base)[-1], leaves(power)[0])
                case "**", [Token() as base, Token() as power] if str(power) != "1":
                    self._refuse_own_product(base, power)
                case "*" | ":", [Token() as left, Token() as right] if str(left) == str(right):
                    self._refuse_own_product(left, 2)
                case "-", [*before, removed]:
                    self.drops_intercept |= any(str(leaf) == "1" for leaf in leaves(removed))
                    self._check_removal({str(leaf) for part in before for leaf in leaves(part)}, removed)

    def _refuse_column_as_power(self, base: Token, power: Token) -> None:
        first, second = self._restore(str(base)), self._restore(str(power))
        raise InputError(
            f"In {self._role}, {first}^{second} is not a term. For a fixed effect of each pair, write "
            f"absorb='{first}:{second}', or put it after a bar: 'x | {first}^{second}'. For a dummy of each "
            f"pair, write C({first}):C({second}); for a power, I({first}**{second})."
        )

    def _refuse_own_product(self, base: Token, power: object) -> None:
        if self._atom(base.to_factor()):
            name = self._restore(str(base))
            raise InputError(
                f"In {self._role}, {name} crossed with itself is only {name}, as in R. "
                f"For its power, write I({name}**{power})."
            )

    def _check_removal(self, present: set[str], removed: Any) -> None:
        """Every name must exist. Removing a target or the outcome is idle too, but does no harm."""
        atoms = {str(leaf): atom for leaf in leaves(removed) if (atom := self._atom(leaf.to_factor()))}
        candidates = set(self._expand("."))
        idle = [word for word, atom in atoms.items() if atom.stands_for in candidates]
        if idle and present.isdisjoint(atoms):
            name = self._restore(idle[0])
            raise InputError(
                f"In {self._role}, '- {name}' removes nothing, because the terms before it lack {name}. "
                f"For all columns but that one, write '. - {name}' as one formula; for a difference, "
                "I(a - b); for a range of columns, a list or a pattern such as x*."
            )


def _balanced_sum(names: Sequence[str]) -> str:
    """formulaic copies the terms so far at each plus sign, so a flat sum of thousands would be slow."""
    if len(names) <= 8:
        return f"({' + '.join(names) or '1'})"
    return f"({_balanced_sum(names[: len(names) // 2])} + {_balanced_sum(names[len(names) // 2 :])})"
