"""Which terms a study's targets, controls and `always` stand for."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean
from orthoqr.common.text import listed_names
from orthoqr.inputs.formulas.terms import Atom, Term, column_of, plain_term
from orthoqr.inputs.readers.table import Table
from orthoqr.study.spec.arguments import matching, split_outside_brackets
from orthoqr.study.spec.study import NO_TARGETS, Study


@dataclass(frozen=True)
class Request:
    """One item of `targets` or `always`: whole terms, or the design's columns of that name or pattern."""

    text: str
    terms: list[Term]
    by_name: bool = False
    failure: InputError | None = None  # why it is no term, in case it is no column of the design either


@dataclass(frozen=True)
class Selection:
    terms: list[Term]  # in an order that does not depend on which of them are targets
    targets: list[Request]
    always: list[Request]
    without_intercept: list[str]  # the formulas that ask for none

    @property
    def target_terms(self) -> list[Term]:
        if any(request.text == "*" and not request.terms for request in self.targets):
            return self.terms
        return [term for request in self.targets for term in request.terms]


def select_terms(table: Table, study: Study, outcome: Atom, reserved: Collection[str]) -> Selection:
    """`reserved` holds the columns with another role, which only their own name selects."""
    free = [name for name in table.ordinary if name not in reserved]
    scope = _Scope(table, study, "targets", free, free)
    targets = [_request(item, scope) for item in items(study.targets, table)]
    taken = {column_of(term) for request in targets for term in request.terms}
    taken |= {atom.start for request in targets for term in request.terms for atom in term}
    scope = replace(scope, role="controls", others=[name for name in free if name not in taken])
    wanted = items("." if study.controls is None else study.controls, table)
    controls = [term for item in wanted for term in scope.terms(item)]
    always = [_request(item, replace(scope, role="always")) for item in items(study.always, table)]
    if study.needs_targets and not targets:
        raise InputError(NO_TARGETS)

    # Where the controls have C(g), a target g means those dummies and not a second set.
    coded = {column_of(term): term for term in controls if column_of(term) and term[0].compute}
    targets, always = ([_recoded(request, coded) for request in role] for role in (targets, always))
    distinct: dict[frozenset[object], Term] = {}
    for term in (*controls, *(term for request in (*always, *targets) for term in request.terms)):
        distinct.setdefault(frozenset(term), term)
    _refuse_outcome(outcome, targets, distinct.values())
    terms = sorted(distinct.values(), key=lambda term: _place(term, table))
    return Selection(terms, targets, always, scope.without_intercept)


def instrument_terms(table: Table, study: Study) -> list[Term]:
    scope = _Scope(table, study, "instrument", table.ordinary, [])
    terms = (term for item in items(study.instrument or (), table) for term in scope.terms(item))
    return list({frozenset(term): term for term in terms}.values())


def items(given: str | Sequence[str], table: Table) -> list[str]:
    """A string is split at the commas that are outside brackets and quotes, unless it is a column's name."""
    if not isinstance(given, str):
        return list(given)
    if table.find(given) is not None:
        return [given]
    return [part for part in split_outside_brackets(given, ",") if part]


@dataclass(frozen=True)
class _Scope:
    table: Table
    study: Study
    role: str
    free: list[str]  # what patterns choose from
    others: list[str]  # what "." stands for
    without_intercept: list[str] = field(default_factory=list)  # filled as formulas are read

    def terms(self, item: str) -> list[Term]:
        if item == ".":
            return list(map(plain_term, self.others))
        if (name := self.table.find(item)) is not None:
            return [plain_term(name)]
        if names := self._all_columns(item.split("+")):
            return list(map(plain_term, names))
        # a*b is a product if a and b are columns, even where it also matches a_b.
        if not self._all_columns(item.split("*")) and (names := matching(item, self.free)):
            return list(map(plain_term, names))
        if not re.search(r"[-+:/^(`{~]|\*.*\w|%in%", item) and not self._is_intercept(item):
            raise self._nothing_called(item)
        return self._formula(item)

    def _is_intercept(self, item: str) -> bool:
        return self.role == "controls" and item.strip() in ("0", "1")

    def _formula(self, item: str) -> list[Term]:
        from orthoqr.inputs.formulas.parser import FormulaReader  # formulaic is slow to load

        reader = FormulaReader(self.table, self.study, self.role, self._expand)
        try:
            terms = reader.terms(item)
        except InputError as error:
            # The item may be no formula at all, but a misspelt name with a sign in it.
            words = re.split(r"[-+^]|\w+\(|\)", item)
            is_formula = len(item) > 100 or self._all_columns([word for word in words if word.strip()])
            if "Did you mean" in str(error) or is_formula:
                raise
            raise InputError(f"{error}{did_you_mean(item, self.table.positions)}") from None
        if reader.drops_intercept:
            self.without_intercept.append(item)
        return terms

    def _expand(self, pattern: str) -> list[str]:
        if pattern == ".":
            return self.others
        if not (names := matching(pattern, self.free)):
            raise self._nothing_called(pattern)
        return names

    def _all_columns(self, words: list[str]) -> list[str]:
        names = [name for word in words if word.strip() and (name := self.table.find(word)) is not None]
        return names if len(names) == len(words) else []

    def _nothing_called(self, item: str) -> InputError:
        if "*" not in item and "?" not in item:
            return self.table.no_column(item, self.role)
        hint = did_you_mean(item, self.free)
        return InputError(f"The pattern {item!r} in {self.role} matches no column.{hint}")


def _request(item: str, scope: _Scope) -> Request:
    if item == "all" and (scope.study.targets == "all" or scope.table.find(item) is None):
        return Request("*", [], by_name=True)
    stem = item
    if scope.table.find(item) is None and not matching(item, scope.free):
        # The term behind a name such as g[T.b] or x:poly(age, 2)[1].
        stem = re.sub(r"\[(?:T\..*?|[^\[\]]*)\](?=:|$)", "", item) or item
    try:
        return Request(item, scope.terms(stem), by_name=stem != item)
    except InputError as error:
        return Request(item, [], by_name=True, failure=error)


def _recoded(request: Request, coded: dict[str | None, Term]) -> Request:
    if not coded:
        return request
    is_plain = [len(term) == 1 and term[0].compute is None for term in request.terms]
    terms = [
        coded.get(t[0].label, t) if plain else t for t, plain in zip(request.terms, is_plain, strict=True)
    ]
    text = request.text
    if request.by_name and len(terms) == 1 and terms != request.terms:
        text = text.replace(request.terms[0][0].label, terms[0][0].label, 1)
    return replace(request, text=text, terms=terms)


def _refuse_outcome(outcome: Atom, targets: list[Request], terms: Iterable[Term]) -> None:
    """A part of the outcome may be a control, as the baseline is of a change, but not every part."""
    for role, group in (("targets", (t for request in targets for t in request.terms)), ("controls", terms)):
        if {name for term in group for atom in term for name in atom.columns}.issuperset(outcome.columns):
            what = "is" if outcome.compute is None else f"is made of {listed_names(outcome.columns)},"
            raise InputError(
                f"The outcome {outcome.label!r} {what} also among the {role}. It cannot explain itself."
            )


def _place(term: Term, table: Table) -> tuple[object, ...]:
    """Main effects come first, in the table's order, so that among duplicates the plainest is kept."""
    positions = sorted(table.positions[name] for atom in term for name in atom.columns)
    computed = sum(atom.compute is not None for atom in term)
    return len(term), column_of(term) is None, positions, computed, sorted(atom.label for atom in term)
