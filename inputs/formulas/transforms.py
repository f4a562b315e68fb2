"""What a formula may compute.

An expression is turned into a function node by node, and any node that is not listed here is refused. So a
formula is checked in full before any of it runs, and Python's `eval` never sees it.
"""

import ast
import operator
from collections.abc import Callable, Sized
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean, known_spelling
from orthoqr.inputs.formulas.event_time import Since
from orthoqr.inputs.formulas.terms import Atom, Source, Value
from orthoqr.inputs.formulas.variables import Variables
from orthoqr.inputs.readers.levels import level_name, levels_of
from orthoqr.stats.arrays import Floats

Compute = Callable[[Variables], Any]

_UFUNCS = "abs arcsinh ceil cos exp floor log log10 log1p log2 maximum minimum sign sin sqrt square tanh"
_ELEMENTWISE: dict[str, Any] = {name: getattr(np, name) for name in _UFUNCS.split()} | {"I": np.positive}
_SPLINE_SETTINGS = ("df", "knots", "lower_bound", "upper_bound")
#: formulaic's transforms, with the settings that each takes, in their positional order.
_FITTED = {
    "center": (),
    "scale": (),
    "poly": ("degree", "raw"),
    "bs": ("df", "knots", "degree", "lower_bound", "upper_bound"),
    "cr": _SPLINE_SETTINGS,
    "cc": _SPLINE_SETTINGS,
}
_LARGEST = {"degree": 20, "df": 1000}
FUNCTIONS = ("C", "since", *_ELEMENTWISE, *_FITTED)
_IN_TIME = (
    "Rows have no order in a study, so add that column to the data first: in pandas, "
    "data.sort_values('year').groupby('firm')['x'].shift(1) for a lag, or .diff() for a difference."
)
#: What to write in place of the functions of R, fixest and Stata.
_ELSEWHERE = {
    **dict.fromkeys(["lag", "lead", "diff", "shift", "l", "f", "d", "L", "F", "D"], _IN_TIME),
    **dict.fromkeys(["i", "relevel"], "For a factor, write C(g), or C(g, Treatment('b')) with a reference."),
    **dict.fromkeys(["ns", "rcs", "s"], "Did you mean 'cr'? A natural cubic spline is cr(x, df=4)."),
    "sunab": "For the periods around a treatment, write since(year, first_year).",
    "interaction": "For a dummy of each pair, write C(a):C(b).",
    "offset": "Subtract it from the outcome instead, as in outcome='I(y - x)'.",
    "ln": "Did you mean 'log'?",
    "asinh": "Did you mean 'arcsinh'?",
}

_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Invert: np.logical_not,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


class Expression:
    """One call or braced expression of a formula, in which each column has a stand-in name."""

    def __init__(self, source: str, column_of: Callable[[str], str], restore: Callable[[str], str]) -> None:
        self._column_of, self._restore = column_of, restore
        self._label = restore(source)
        self._source = Source(source, {})
        self._tree = ast.parse(source, mode="eval").body

    def atom(self) -> Atom:
        factor_of = start = None
        references: tuple[str, ...] = ()
        match self._tree:
            case ast.Call(func=ast.Name("C"), args=[subject, *_]) as call:
                factor_of = self._column(subject) if isinstance(subject, ast.Name) else None
                compute, settings = self._factor(subject, factor_of), self._settings(call, ("contrasts",))
                references = self._references(settings["contrasts"]) if settings else ()
            case ast.Call(func=ast.Name("since")) as call:
                since = self._since(call)
                compute, references, start = since.levels, since.references, since.start
            case ast.Call(func=ast.Name(name)) as call if name in _FITTED:
                compute = self._fitted(call, name)
            case node:
                compute = self._finite(node)
        if not (columns := tuple(self._source.columns.values())):
            raise InputError(f"The term {self._label} uses no column.")
        return Atom(self._label, columns, compute, factor_of, self._source, references, start)

    def _column(self, node: ast.Name) -> str:
        return self._source.columns.setdefault(node.id, self._column_of(node.id))

    def _numbers(self, node: ast.expr) -> Compute:
        match node:
            case ast.Name():
                name = self._column(node)
                return lambda variables: variables.numbers(name)
            case ast.Constant(int() | float() as number):
                constant = np.float64(number)  # a float cannot be raised to a power that takes for ever
                return lambda _: constant
            case ast.Compare(
                ast.Name() as left, [ast.Eq() | ast.NotEq() as test], [ast.Constant(str(level))]
            ):
                return self._is_level(self._column(left), level, isinstance(test, ast.Eq))
            case ast.Compare(left, _, others) if any(map(_is_logical, [left, *others])):
                raise InputError(
                    f"In {self._label}, & and | act before the comparison, unlike in R. "
                    "Put each comparison in brackets: (a > 1) & (b < 2)."
                )
            case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]) if (
                type(sign) in _OPERATORS
            ):
                return self._applied(_OPERATORS[type(sign)], [left, right])
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return self._applied(_OPERATORS[type(sign)], [operand])
            case ast.Call(ast.Name("center" | "scale" as name), [_], []):
                return self._fitted(node, name)
            case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("np"), name), operands, keywords):
                return self._applied(self._function(name, len(operands), keywords), operands)
        raise self._refusal(node)

    def _function(self, name: str, count: int, keywords: list[ast.keyword]) -> Any:
        if name not in FUNCTIONS:
            name = self._restore(name)
            hint = _ELSEWHERE.get(name) or did_you_mean(name, FUNCTIONS).strip()
            hint = hint or f"It can call {', '.join(FUNCTIONS)}."
            raise InputError(f"A formula cannot call {name!r}, as {self._label} does. {hint}")
        if name not in _ELEMENTWISE:
            raise InputError(f"In {self._label}, {name}() must be a term of its own, with a column first.")
        if keywords or count != _ELEMENTWISE[name].nin:
            raise InputError(
                f"In {self._label}, {name}() takes {_ELEMENTWISE[name].nin} unnamed argument(s)."
            )
        return _ELEMENTWISE[name]

    def _applied(self, function: Any, operands: list[ast.expr]) -> Compute:
        parts = [self._numbers(operand) for operand in operands]
        return lambda variables: np.asarray(function(*(part(variables) for part in parts)), dtype=np.float64)

    def _is_level(self, name: str, level: str, wanted: bool) -> Compute:
        def compute(variables: Variables) -> Floats:
            levels = variables.factors[name] = variables.levels(name)
            if not (state := variables.state(self._label, f"{name} is {level}")):
                if (known := known_spelling(level, levels.categories)) is None:
                    hint = did_you_mean(level, levels.categories)
                    raise InputError(f"In {self._label}, {level!r} is not a level of {name!r}.{hint}")
                state["level"] = known
            return np.asarray((levels == state["level"]) == wanted, dtype=np.float64)

        return compute

    def _finite(self, node: ast.expr) -> Compute:
        """A row that a transform cannot handle stops the study: dropping it would change the population."""
        numbers = self._numbers(node)

        def compute(variables: Variables) -> Floats:
            for name in self._source.columns.values():
                if not variables.is_factor(name):
                    variables.rows.require_finite(variables.numbers(name), name)
            variables.reserve(1)
            with np.errstate(all="ignore"):
                values = np.broadcast_to(numbers(variables), variables.rows.kept.shape)
            rule = "Change the formula, or drop those rows."
            variables.rows.refuse(~np.isfinite(values), values, f"The term {self._label}", rule)
            return values

        return compute

    def _factor(self, subject: ast.expr, column: str | None) -> Compute:
        if column is not None:
            return lambda variables: variables.factor(column, declared=True)
        numbers = self._finite(subject)
        return lambda variables: variables.admitted(levels_of(numbers(variables)), self._label)

    def _since(self, call: ast.Call) -> Since:
        match call.args:
            case [ast.Name() as time, ast.Name() as start, *_]:
                nodes = self._settings(call, ("start", "reference", "ends", "never"))
                settings = {key: self._literal(node) for key, node in nodes.items() if key != "start"}
                return Since.of(self._label, self._column(time), self._column(start), **settings)
        raise InputError(
            f"In {self._label}, since() takes the column of the period, and then that of the first treated "
            "period: since(year, first_year)."
        )

    def _references(self, node: ast.expr) -> tuple[str, ...]:
        match node:
            case ast.Call(function, given, named) if ast.unparse(function) in (
                "Treatment",
                "contr.treatment",
            ):
                levels = [*given, *(word.value for word in named if word.arg in ("reference", "base"))]
                if len(levels) == len(given) + len(named) <= 1:
                    own = self._literal(levels[0]) if levels else []
                    return tuple(map(level_name, own if isinstance(own, list | tuple) else [own]))
        raise InputError(
            f"In {self._label}, C() takes a column and at most a reference level: C(g, Treatment('b'))."
        )

    def _fitted(self, call: ast.Call, name: str) -> Compute:
        if not call.args:
            raise self._refusal(call)
        numbers = self._finite(call.args[0])
        settings = {key: self._literal(node) for key, node in self._settings(call, _FITTED[name]).items()}
        for key, largest in _LARGEST.items():
            if key in settings and not (isinstance(settings[key], int) and 1 <= settings[key] <= largest):
                raise InputError(f"In {self._label}, {key} must be a whole number from 1 to {largest:,}.")
        knots = settings.get("knots")
        width = settings.get(
            "df", settings.get("degree", 1) + (len(knots) if isinstance(knots, Sized) else 0)
        )

        def compute(variables: Variables) -> Value:
            values = numbers(variables)
            variables.reserve(width - 1)
            try:
                return _fit(name, values, settings, variables.state(self._label, ast.unparse(call)))
            except (ValueError, TypeError, np.linalg.LinAlgError) as error:
                raise InputError(f"The term {self._label} cannot be computed: {error}") from None

        return compute

    def _settings(self, call: ast.Call, known: tuple[str, ...]) -> dict[str, ast.expr]:
        nodes = dict(zip(known, call.args[1:], strict=False)) | {str(k.arg): k.value for k in call.keywords}
        if len(nodes) < len(call.args) - 1 + len(call.keywords) or not set(nodes) <= set(known):
            takes = f"takes one column, then {', '.join(known)}" if known else "takes only a column"
            raise InputError(f"In {self._label}, {ast.unparse(call.func)}() {takes}.")
        return nodes

    def _literal(self, node: ast.expr) -> Any:
        match node:  # as R writes them
            case ast.Name("TRUE" | "T" | "FALSE" | "F" as word):
                return word.startswith("T")
            case ast.Call(ast.Name("c"), values, []):
                return [self._literal(value) for value in values]
        try:
            return ast.literal_eval(node)
        except (ValueError, TypeError):
            raise self._refusal(node) from None

    def _refusal(self, node: ast.expr) -> InputError:
        return InputError(
            f"A formula cannot use {self._restore(ast.unparse(node))} there. It is limited to columns, "
            f"numbers, arithmetic, comparisons and the functions {', '.join(FUNCTIONS)}."
        )


def _is_logical(node: ast.expr) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr)


def stored_atom(label: str, source: Source) -> Atom:
    """An expression that a fit has recorded. It is checked again, since a record can be edited."""
    return Expression(source.text, source.columns.__getitem__, lambda _: label).atom()


def _fit(name: str, values: Floats, settings: dict[str, Any], state: dict[str, Any]) -> Value:
    """An empty state is filled from these values. One that is filled already says how to transform them."""
    if name in ("center", "scale"):
        return np.asarray(TRANSFORMS[name](values, _state=state))
    if name == "poly":
        degree = settings.get("degree", 1)
        if not (state or settings.get("raw")) and degree >= (distinct := len(np.unique(values))):
            raise ValueError(f"its degree must be below the number of distinct values, which is {distinct}.")
        with np.errstate(over="ignore"):
            basis = np.asarray(TRANSFORMS[name](values, **settings, _state=state))
        return {f"[{k}]": column for k, column in enumerate(basis.T, 1)}
    if state and name != "cc":  # a cycle has no ends
        low, high = state["lower_bound"], state["upper_bound"]
        for value in values[(values < low) | (values > high)][:1]:
            raise ValueError(
                f"{value:g} is outside its bounds, {low:g} to {high:g}. To reach further, fit it with "
                "lower_bound and upper_bound."
            )
    if "constraints" in state:  # a record has lists
        state["constraints"] = np.asarray(state["constraints"])
    # Natural and cyclic splines sum to one, which the intercept already gives.
    centred = {} if name == "bs" else {"constraints": "center"}
    basis = TRANSFORMS[name](values, **settings, **centred, _state=state)
    return {f"[{key}]": np.asarray(column) for key, column in basis.items()}
