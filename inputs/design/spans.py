"""What the fixed effects span."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from orthoqr.inputs.formulas.terms import Atom, Term, Value
from orthoqr.inputs.formulas.variables import Variables
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.absorption import Absorption
from orthoqr.stats.data.effects import FixedEffects

#: The effects span a column if they leave less than this share of its range.
_ROUNDING = 1e-10


class Effects:
    """The factors that are absorbed or in `always`, of which there may be none."""

    def __init__(self, codes: Sequence[Indices]) -> None:
        self.codes = sorted(codes, key=lambda each: -each.max())

    def span(self, term: Term, values: Mapping[Atom, Value], variables: Variables) -> bool:
        """Whether they span all the term's columns, which they do if they span a random mixture of them."""
        if not self.codes:
            return False
        random, mixture = np.random.default_rng(0), np.ones(len(self.codes[0]))
        with np.errstate(all="ignore"):  # a column that is not finite is refused by name later
            for atom in term:
                value = values[atom] if atom in values else variables.numbers(atom.label)
                if isinstance(value, pd.Categorical):
                    value = random.uniform(1, 2, len(value.categories))[value.codes]
                elif isinstance(value, dict):
                    value = random.uniform(1, 2, len(value)) @ [c / np.abs(c).max() for c in value.values()]
                mixture *= value / np.abs(value).max()
        return self.span_column(mixture)

    def span_column(self, values: Floats) -> bool:
        """A constant does not count: it is the intercept that spans it."""
        if not self.codes or not np.isfinite(values).all() or np.ptp(values) == 0:
            return False
        scaled = (values - values.mean()) / np.ptp(values)
        for codes in self.codes:
            example = np.empty(codes.max() + 1)
            example[codes] = scaled
            if np.abs(scaled - example[codes]).max() <= _ROUNDING:
                return True
        # As age is by a person and a year together.
        return len(self.codes) > 1 and bool(self._absorption.residuals(scaled).std() <= _ROUNDING)

    @cached_property
    def _absorption(self) -> Absorption:
        effects = FixedEffects.of(self.codes)
        return Absorption(effects.units, effects.levels[0], effects.dummies, np.ones(len(effects.units)))
