"""The columns that a study uses, on the rows that it uses."""

from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed_names
from orthoqr.inputs.memory import check_size
from orthoqr.inputs.readers.columns import Column
from orthoqr.inputs.readers.levels import levels_of
from orthoqr.inputs.rows import Rows
from orthoqr.stats.arrays import Floats
from orthoqr.study.spec.study import Study

#: Below this many levels, a factor is believed however few rows each level has.
_FEW_LEVELS = 10


class Variables:
    def __init__(
        self, columns: dict[str, Column], rows: Rows, declared: Container[str], study: Study
    ) -> None:
        """`declared` holds the columns that the study calls factors."""
        self.rows, self._columns, self._declared, self._study = rows, columns, declared, study
        self._reserved = 0
        #: What each expression has learnt from the rows, such as knots: by its label, and by a step in it.
        self.states: dict[str, dict[str, dict[str, Any]]] = {}
        #: The columns and the expressions whose levels the model depends on.
        self.factors: dict[str, pd.Categorical] = {}

    def state(self, label: str, step: str) -> dict[str, Any]:
        """A fit starts it empty each time, as a term may also be an instrument."""
        state = self.states.setdefault(label, {})[step] = {}
        return state

    def is_factor(self, name: str) -> bool:
        return self._columns[name].levels is not None

    def has_numbers(self, name: str) -> bool:
        return self._columns[name].numbers is not None

    def numbers(self, name: str) -> Floats:
        return numbers_of(self._columns[name], name)[self.rows.kept]

    def gaps_filled(self, name: str) -> Floats:
        filled = self._columns[name].filled
        assert filled is not None
        return filled[self.rows.kept].astype(np.float64)

    def move(self, name: str, out: Floats) -> None:
        """Copy a column that nothing else will read, and let it go, so that the data are held only once."""
        np.take(numbers_of(self._columns[name], name), self.rows.kept, out=out, mode="clip")
        self._columns[name] = Column()

    def levels(self, name: str) -> pd.Categorical:
        """The column as a factor, with only the levels that are left in the rows used."""
        column = self._columns[name]
        levels = column.as_factor
        if levels is None:
            return levels_of(pd.Series(column.numbers[self.rows.kept]))
        return levels[self.rows.kept].remove_unused_categories()

    def factor(self, name: str, *, declared: bool = False) -> pd.Categorical:
        """The levels, fit to become dummies."""
        levels = self.levels(name)
        if not declared and name not in self._declared:
            _refuse_identifier(levels, name)
        return self.admitted(levels, name)

    def admitted(self, levels: pd.Categorical, name: str) -> pd.Categorical:
        if len(levels.categories) > self._study.max_levels:
            raise InputError(
                f"The factor {name!r} has {len(levels.categories):,} levels, and the limit is "
                f"{self._study.max_levels:,}. To give each a fixed effect, name it in absorb. Or leave it "
                "out of the controls, or raise max_levels."
            )
        self.factors[name] = levels
        return levels

    def reserve(self, width: int) -> None:
        """Count columns that are about to be computed against the memory limit."""
        self._reserved += width
        check_size(len(self.rows.kept), self._reserved, self._study)


def numbers_of(column: Column, name: str) -> Floats:
    if column.numbers is None:
        assert column.levels is not None
        levels = listed_names(column.levels.categories)
        raise InputError(f"The column {name!r} must hold numbers, but is a factor with levels {levels}.")
    values: Floats = column.numbers.to_numpy(dtype=np.float64, na_value=np.nan)
    return values


def _refuse_identifier(levels: pd.Categorical, name: str) -> None:
    count = len(levels.categories)
    if count > max(_FEW_LEVELS, len(levels) / 2):
        raise InputError(
            f"The column {name!r} looks like an identifier or free text: it has {count:,} different values "
            f"in {len(levels):,} rows, such as {listed_names(levels.categories[:3])}. Leave it out, as in "
            f'controls=". - `{name}`", name it in absorb to get a fixed effect for each value, '
            "or name it in factors to get a dummy for each."
        )
