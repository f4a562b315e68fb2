"""The outcome, a limit or an event: a column, or a transform of columns such as log(wage)."""

import re
from dataclasses import replace

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean
from orthoqr.inputs.formulas.terms import Atom, plain_term
from orthoqr.inputs.formulas.variables import Variables
from orthoqr.inputs.readers.table import Table
from orthoqr.stats.arrays import Floats
from orthoqr.study.spec.study import Study

_CALLS_AND_SIGNS = re.compile(r"[-+*/^({`<>]|[=!]=")
#: In backticks, or a word that is neither a number nor a function's name.
_COLUMN = re.compile(r"`([^`]*)`|(?<![\w.])([^\W\d][\w.]*+)(?!\s*\()")


def first_column_in(outcome: str) -> str | None:
    """The column that a table must have, if the outcome is a transform and not a name."""
    found = _COLUMN.search(outcome) if _CALLS_AND_SIGNS.search(outcome) else None
    return found and (found[1] or found[2])


def atom_of(role: str, table: Table, study: Study) -> Atom:
    """A column's exact name wins over any other reading."""
    text = getattr(study, role)
    if table.find(text) is not None or first_column_in(text) is None or "~" in text:
        return plain_term(table.require(text, role))[0]
    from orthoqr.inputs.formulas.parser import FormulaReader  # formulaic is slow to load

    def refuse_pattern(pattern: str) -> list[str]:
        raise table.no_column(pattern, role)

    try:
        # Inside I(), a minus subtracts; outside, it would remove a term.
        terms = FormulaReader(table, study, role, refuse_pattern).terms(f"I({text.strip('{}')})")
    except InputError:
        is_misspelt = table.find(first_column_in(text) or "") is None and did_you_mean(text, table.positions)
        if is_misspelt and not re.match(r"[\w.]+\(", text):
            raise table.no_column(text, role) from None
        raise
    if [*map(len, terms)] != [1]:
        raise InputError(f"The {role} must be one column or one expression, not {text!r}.")
    return replace(terms[0][0], label=text)


def values_of(atom: Atom, variables: Variables) -> Floats:
    values = variables.numbers(atom.label) if atom.compute is None else atom.compute(variables)
    assert not isinstance(values, dict)
    return np.array(values, np.float64)
