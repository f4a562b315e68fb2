"""The pieces of a model. A term is a product of atoms; an atom is a column, or a transform of columns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import pandas as pd

from orthoqr.inputs.formulas.variables import Variables
from orthoqr.stats.arrays import Floats

#: Numbers, a factor, or the columns of a basis by their suffixes.
Value = Floats | pd.Categorical | dict[str, Floats]


@dataclass(frozen=True)
class Source:
    """An expression as Python would write it, with a stand-in for each column."""

    text: str
    columns: dict[str, str]  # by their stand-ins


@dataclass(frozen=True)
class Atom:
    label: str
    columns: tuple[str, ...]  # the table's columns that it reads
    # None for the column itself.
    compute: Callable[[Variables], Value] | None = field(default=None, compare=False)
    factor_of: str | None = None  # the column, in C(column)
    source: Source | None = field(default=None, compare=False)
    references: tuple[str, ...] = field(default=(), compare=False)  # the levels that the formula names so
    start: str | None = None  # the column, in since(time, column), whose gaps mean never

    @property
    def is_indicator(self) -> bool:
        return self.compute is not None and self.source is None

    @property
    def stands_for(self) -> str | None:
        """The column of which this is only another name."""
        return self.label if self.compute is None else self.factor_of


Term = tuple[Atom, ...]


def plain_term(column: str) -> Term:
    return (Atom(column, (column,)),)


def indicator_of(column: str) -> Atom:
    """It is 1 where the column had a gap."""
    return Atom(f"missing({column})", (column,), lambda variables: variables.gaps_filled(column))


def label_of(term: Term) -> str:
    return ":".join(atom.label for atom in term)


def columns_of(terms: Iterable[Iterable[Atom]]) -> set[str]:
    return {name for term in terms for atom in term for name in atom.columns}


def column_of(term: Term) -> str | None:
    """The column whose main effect the term is."""
    return term[0].stands_for if len(term) == 1 else None
