"""Which of a factor's levels get a column: all but its references and the never-treated."""

from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean
from orthoqr.common.text import counted, listed_names, quoted
from orthoqr.inputs.design.roles import Selection
from orthoqr.inputs.design.spans import Effects
from orthoqr.inputs.formulas.event_time import NEVER
from orthoqr.inputs.formulas.terms import Atom, Term
from orthoqr.inputs.formulas.variables import Variables
from orthoqr.inputs.readers.levels import MISSING_LEVEL, find_level
from orthoqr.inputs.readers.table import Table
from orthoqr.stats.arrays import Flags, Indices
from orthoqr.stats.data.effects import singleton_rows
from orthoqr.study.spec.study import Study

#: What a user may call a factor's gaps, unless it has a level of that name.
_WORDS_FOR_GAPS = frozenset(["missing", MISSING_LEVEL, "none", "nan", "na", "<na>", "nat", "."])
#: A period is a code for never if it lies more than so many of the others' largest steps beyond them.
_FAR = 10


@dataclass(frozen=True, eq=False)
class Levels:
    """Each list holds codes of `values`, whose levels are in the factor's own order."""

    values: pd.Categorical
    references: list[int]
    never: list[int]  # the never-treated, who are zero in every column and are no period
    lost: list[int]  # with the singletons

    def with_columns(self, reduced: bool) -> list[int]:
        without = {*self.references, *self.never, *self.lost}
        others = [code for code in range(len(self.values.categories)) if code not in without]
        return others if reduced else [*self.references, *others]


@dataclass(frozen=True)
class References:
    """The levels that the study or a formula names."""

    table: Table
    by_column: Mapping[str, tuple[str, ...]]

    def of(self, atom: Atom) -> tuple[str, ...]:
        return atom.references or self.by_column.get(atom.stands_for or "", ())

    def find(self, wanted: str, atom: Atom, levels: Collection[str]) -> str | None:
        found = find_level(wanted, levels, self.table.value_labels(atom.stands_for or ""))
        return MISSING_LEVEL if found is None and wanted.lower() in _WORDS_FOR_GAPS else found


@dataclass(frozen=True, eq=False)
class LevelRules:
    references: References
    effects: Effects
    targets: Container[Atom]
    terms: Sequence[Term]
    variables: Variables
    idle: Container[str]  # the columns whose gaps are multiplied by zero
    singletons: Flags  # of the fixed effects, and of the factors in `always`
    always: Container[Atom]  # those factors, which need all their dummies to fit their singletons
    remarks: list[str] = field(default_factory=list)

    def levels(self, atom: Atom, values: pd.Categorical) -> Levels:
        names, lost = values.categories.tolist(), []
        if atom not in self.always and self.singletons.any() and not self.singletons.all():
            lost = np.setdiff1d(values.codes, values.codes[~self.singletons]).tolist()
        named = self._named(atom, names, lost)
        never = [code for code in self._never(atom, values, named) if code not in lost]
        if len(named) == len(names) > 1:
            raise InputError(f"Every level of {quoted(atom.label)} is named as a reference, so none is left.")
        references = [code for code in named if code not in never] or named
        never = [code for code in never if code not in references]
        if never:
            self.remarks.append(self._remark(atom, values, never))
        elif len(references) < 2 and self._has_absorbed_trend(atom, values):
            self.remarks.append(
                f"The fixed effects span a straight line through the levels of {quoted(atom.label)}, as "
                "in an event study without never-treated units. Name a second reference level to fix it."
            )
        first = next((code for code in range(len(names)) if code not in never and code not in lost), 0)
        return Levels(values, references or [first], never, lost)

    def _named(self, atom: Atom, names: list[str], lost: list[int]) -> list[int]:
        codes = []
        for wanted in (given := self.references.of(atom)):
            found = self.references.find(wanted, atom, names)
            if found == MISSING_LEVEL and found not in names and len(given) > 1:
                continue  # no gap is left in the rows used
            subject = f"The reference level {wanted!r} is not a level of {atom.stands_for or atom.label!r}"
            if found not in names:
                hint = did_you_mean(wanted, names) if atom.start is None else ""
                hint = hint or f" Its levels are {listed_names(names, most=12)}."
                raise InputError(f"{subject} in the rows used.{hint}")
            if names.index(found) in lost:
                raise InputError(f"{subject} once the singletons are dropped. Choose another.")
            codes.append(names.index(found))
        return sorted(set(codes))

    def _never(self, atom: Atom, values: pd.Categorical, named: list[int]) -> list[int]:
        names = values.categories.tolist()
        if atom.start is not None:
            return [names.index(NEVER)] if NEVER in names else []
        if atom not in self.targets:
            return []
        return [
            code
            for code in _no_periods(names)
            if code in named
            or (names[code] == MISSING_LEVEL and atom.stands_for in self.idle)
            or self._needs_no_column(atom, values.codes == code)
        ]

    def _needs_no_column(self, atom: Atom, rows: Flags) -> bool:
        """Because the fixed effects set these rows apart, or every term multiplies them by zero."""

        def is_zero(other: Atom) -> bool:
            is_number = other.compute is None and not self.variables.is_factor(other.label)
            return is_number and not self.variables.numbers(other.label)[rows].any()

        own = (term for term in self.terms if atom in term)
        return all(any(map(is_zero, term)) for term in own) or self.effects.span_column(
            rows.astype(np.float64)
        )

    def _has_absorbed_trend(self, atom: Atom, values: pd.Categorical) -> bool:
        if atom not in self.targets or len(self.effects.codes) < 2 or (atom,) not in self.terms:
            return False
        periods = as_periods(values.categories.tolist())
        return (
            periods is not None
            and self.effects.span_column(periods[values.codes])
            and not self.effects.span_column(1.0 * (values.codes == 0))
        )

    def _remark(self, atom: Atom, values: pd.Categorical, never: list[int]) -> str:
        rows = np.isin(values.codes, never)
        levels = listed_names(values.categories[never]).replace(quoted(MISSING_LEVEL), "missing")
        which = (
            f"without a start in {quoted(atom.start)}"
            if atom.start
            else f"where {quoted(atom.stands_for or atom.label)} is {levels}"
        )
        remark = f"The {counted(int(rows.sum()), 'row')} {which} count as never treated, and were kept."
        if atom.stands_for in self.idle or self._needs_no_column(atom, rows):
            return remark
        return f"{remark} No fixed effect sets them apart, so they share the reference period's level."


def level_rules(
    references: References,
    absorbed: Sequence[Indices],
    selection: Selection,
    idle: Container[str],
    variables: Variables,
    study: Study,
) -> LevelRules:
    """It foresees the singletons, so that no reference level goes with them."""
    targets = {atom for term in selection.target_terms for atom in term}
    always = {
        atom: name
        for request in selection.always
        for atom, *others in ([] if request.by_name else request.terms)
        if not others and atom not in targets and (name := atom.stands_for)
        if atom.factor_of or variables.is_factor(name)
    }
    # A factor with two references does not fit their rows exactly.
    dummies = [variables.levels(name).codes for atom, name in always.items() if not references.of(atom)[1:]]
    lone = np.zeros(len(variables.rows.kept), np.bool_)
    for codes in (absorbed, dummies) if study.options.drop_singletons else ():
        if codes and not lone.all():
            lone[~lone] = singleton_rows([each[~lone] for each in codes])
    effects = Effects([*absorbed, *(codes.astype(np.int64) for codes in dummies)])
    return LevelRules(references, effects, targets, selection.terms, variables, idle, lone, always)


def _no_periods(names: Sequence[str]) -> list[int]:
    """The level of the gaps and, among numbers, those that lie far beyond the rest, as -1000 does."""
    numbers = as_periods(names)
    apart = [code for code, name in enumerate(names) if name == MISSING_LEVEL]
    if numbers is None:
        return apart
    order = [code for code in np.argsort(numbers).tolist() if np.isfinite(numbers[code])]
    steps = np.diff(numbers[order])
    if len(steps) > 1:
        inner = steps[1:-1].max() if len(steps) > 2 else steps.min()
        apart += [order[end] for end in (0, -1) if steps[end] > _FAR * inner]
    return sorted([*apart, *np.flatnonzero(np.isinf(numbers)).tolist()])


def as_periods(names: Sequence[str]) -> Any:
    """The levels as numbers, with NaN for that of the gaps. None if some are words."""
    try:
        return np.array([np.nan if name == MISSING_LEVEL else float(name) for name in names])
    except ValueError:
        return None
