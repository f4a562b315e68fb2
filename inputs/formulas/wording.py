"""An expression in plain words, as a table would print it."""

import ast
import re
from collections.abc import Callable

from orthoqr.inputs.formulas.terms import Atom

_SIGNS = {
    " ** ": "^",
    " * ": " × ",
    " == ": " = ",
    " != ": " is not ",
    " & ": " and ",
    " | ": " or ",
    "~": "not ",
}
_POWERS = {1: "", 2: " squared", 3: " cubed"}
_FITTED = {
    "center": "centred",
    "scale": "standardised",
    "poly": "polynomial",
    "bs": "spline",
    "cr": "natural spline",
    "cc": "cyclic spline",
}


def words_of(atom: Atom, column: Callable[[str], str], suffix: str = "") -> str:
    """`column` gives the words for a column of the table. A suffix such as [2] picks a column of a basis."""
    if atom.source is None:
        return column(atom.columns[0]) + " is missing" * atom.is_indicator
    if atom.start is not None:
        return f"Time since {column(atom.start)}"
    words = {stand_in: column(name) for stand_in, name in atom.source.columns.items()}
    number = suffix.strip("[]")
    match _Plain().visit(ast.parse(atom.source.text, mode="eval").body):
        case ast.Call(ast.Name("C"), [subject, *_]):
            return _spelt(subject, words) if isinstance(subject, ast.Name) else f"({_spelt(subject, words)})"
        case ast.Call(ast.Name("poly"), [subject, *_]) as call if number and _is_raw(call):
            return _spelt(ast.BinOp(subject, ast.Pow(), ast.Constant(int(number))), words)
        case ast.Call(ast.Name(name), [subject, *_]) if name in _FITTED:
            return f"{_spelt(subject, words)}, {_FITTED[name]}" + f" term {number}" * bool(number)
        case node:
            return _spelt(node, words)


def _is_raw(call: ast.Call) -> bool:
    given = [*call.args[2:], *(word.value for word in call.keywords if word.arg == "raw")]
    return any(ast.unparse(node) in ("True", "TRUE", "T", "1") for node in given)


class _Plain(ast.NodeTransformer):
    """Without what only the parser needs: I() and np."""

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name("I"), [inner]):
                return inner
            case ast.Call(ast.Name("square"), [inner]):
                return ast.BinOp(inner, ast.Pow(), ast.Constant(2))
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        return ast.Name(node.attr)


def _spelt(node: ast.expr, words: dict[str, str]) -> str:
    match node:
        case ast.BinOp(ast.Name() | ast.Call() as base, ast.Pow(), ast.Constant(int(power))) if (
            power in _POWERS
        ):
            return _spelt(base, words) + _POWERS[power]
    swaps = _SIGNS | words
    swaps |= {
        repr(each.value): each.value
        for each in ast.walk(node)
        if isinstance(each, ast.Constant) and isinstance(each.value, str)
    }
    # In one pass, so that no sign in a label or a level is taken for the formula's.
    return re.sub("|".join(map(re.escape, swaps)), lambda found: swaps[found[0]], ast.unparse(node))
