"""An estimand's own columns in a table: its instruments, its limits or its events."""

import re
from dataclasses import dataclass

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed_names, quoted
from orthoqr.inputs.design.coding import code_terms
from orthoqr.inputs.design.factors import LevelRules
from orthoqr.inputs.design.outcome import atom_of, values_of
from orthoqr.inputs.design.roles import Selection, instrument_terms
from orthoqr.inputs.formulas.terms import Atom, Term, columns_of, label_of
from orthoqr.inputs.formulas.variables import Variables
from orthoqr.inputs.readers.table import Table
from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.storage import dense_columns
from orthoqr.study.spec.study import Study


@dataclass(frozen=True)
class OwnColumns:
    study: Study
    instruments: list[Term]
    atoms: dict[str, Atom]  # by role; a limit that is a number has none

    @classmethod
    def of(cls, table: Table, study: Study) -> "OwnColumns":
        named = [
            role for role, given in study.roles.items() if role != "instrument" and isinstance(given, str)
        ]
        for role in (role for role in named if re.fullmatch(r"[\w.]*\([-+*/\d. e]*\)", study.roles[role])):
            raise InputError(
                f"{role} takes a number or a column. Work out {study.roles[role]}, and give that."
            )
        own = cls(
            study, instrument_terms(table, study), {role: atom_of(role, table, study) for role in named}
        )
        if "instrument" in study.roles and not own.instruments:
            raise InputError(f"instrument names no column: it is {study.instrument!r}.")
        for term in own.instruments if study.controls is None else ():
            if len(names := columns_of([term])) > 1:
                raise InputError(
                    f"The instrument {quoted(label_of(term))} is made of {listed_names(sorted(names))}. "
                    "Name the controls, so that it is clear which of those is one."
                )
        return own

    @property
    def numeric(self) -> list[str]:
        """The columns behind the limits and the events."""
        return [name for atom in self.atoms.values() for name in atom.columns]

    @property
    def reserved(self) -> list[str]:
        return [*self.numeric, *columns_of(self.instruments)]

    def refuse_second_use(self, outcome: Atom, selection: Selection) -> None:
        """A limit may be a control, a target its own instrument, and an instrument be made from controls."""

        def refuse(role: str, term: Term, where: str, is_used: bool) -> None:
            if is_used:
                raise InputError(
                    f"The {role} {quoted(label_of(term))} is also in {where}. It can have only one role."
                )

        targets = {frozenset(term) for request in selection.targets for term in request.terms}
        controls = {frozenset(term) for term in selection.terms} - targets
        for term in self.instruments:
            refuse("instrument", term, "the outcome", columns_of([term]) <= {*outcome.columns})
            # The compliers' propensity is the chance of the instrument, which no control may give away.
            gives_away = self.study.estimand.is_binary and columns_of([term]) <= columns_of(controls)
            refuse("instrument", term, "the controls", frozenset(term) in controls or gives_away)
        for role, atom in self.atoms.items():
            if role == "event":
                refuse(role, (atom,), "the model", {*atom.columns} <= columns_of(selection.terms))
            else:
                refuse("limit", (atom,), "the outcome", {*atom.columns} <= {*outcome.columns})

    def values(self, variables: Variables, rules: LevelRules) -> tuple[dict[str, Floats], list[str]]:
        """By role; and for each of the instruments' columns, the term that it is of."""
        n = len(variables.rows.kept)
        roles = {
            role: np.full(n, given) for role, given in self.study.roles.items() if isinstance(given, float)
        }
        for role, atom in self.atoms.items():
            if role == "event" and atom.compute is None and not variables.has_numbers(atom.label):
                levels = variables.levels(atom.label).categories
                raise InputError(
                    f"The event {quoted(atom.label)} must be 0 or 1, but has the levels "
                    f"{listed_names(levels)}. Name the level that is an event, in "
                    f"event=\"`{atom.label}` == '...'\"."
                )
            roles[role] = values_of(atom, variables)
        if not self.instruments:
            return roles, []
        coded = code_terms(self.instruments, variables, rules, self.study)
        terms = [label_of(term) for term in self.instruments for _ in coded.spans[frozenset(term)]]
        return roles | {"instrument": dense_columns(coded.matrix, [*range(len(terms))])}, terms
