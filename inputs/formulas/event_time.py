"""since(year, first_year): the periods around each unit's first treatment, as a factor."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.inputs.formulas.variables import Variables
from orthoqr.inputs.readers.levels import level_name
from orthoqr.stats.arrays import Floats

NEVER = "never"
#: A start more than so many times the panel's length away from it is a code, as 0 and 9999 are among years.
_FAR = 10


@dataclass(frozen=True)
class Since:
    label: str
    time: str
    start: str
    reference: list[float]
    ends: tuple[float, float]  # the periods beyond them are counted as these
    never: list[float] | None  # the codes, if the user gave them

    @classmethod
    def of(
        cls,
        label: str,
        time: str,
        start: str,
        reference: Any = -1,
        ends: Any = (None, None),
        never: Any = None,
    ) -> "Since":
        def numbers(given: Any, key: str) -> list[float]:
            items = given if isinstance(given, list | tuple) else [given]
            if not all(isinstance(item, Real) for item in items) or (key == "reference" and not items):
                raise InputError(f"In {label}, {key} takes a number or a list of numbers, not {given!r}.")
            return [*map(float, items)]

        low, high = ends if isinstance(ends, list | tuple) and len(ends) == 2 else (0, 0)
        low, high = numbers([-np.inf if low is None else low, np.inf if high is None else high], "ends")
        if low >= high:
            raise InputError(f"In {label}, ends takes the first and the last period, as in ends=(-4, 5).")
        codes = None if never is None else numbers(never, "never")
        return cls(label, time, start, numbers(reference, "reference"), (low, high), codes)

    @property
    def references(self) -> tuple[str, ...]:
        return tuple(map(self._name, np.clip(self.reference, *self.ends).tolist()))

    def levels(self, variables: Variables) -> pd.Categorical:
        time, start = variables.numbers(self.time), variables.numbers(self.start)
        variables.rows.require_finite(time, self.time)
        if not (state := variables.state(self.label, "since")):
            state["never"] = self._codes(time, start) if self.never is None else self.never
        is_never = ~np.isfinite(start) | np.isin(start, state["never"])
        periods = np.clip((time - start).round(9), *self.ends)
        codes, distinct = pd.factorize(np.where(is_never, np.inf, periods), sort=True)
        names = pd.Index([*map(self._name, distinct.tolist())], dtype=object)
        return variables.admitted(pd.Categorical.from_codes(codes, names), self.label)

    def _name(self, period: float) -> str:
        if np.isinf(period):
            return NEVER
        return level_name(period) + {self.ends[0]: " or less", self.ends[1]: " or more"}.get(period, "")

    def _codes(self, time: Floats, start: Floats) -> list[float]:
        first, last, starts = time.min(), time.max(), np.unique(start[np.isfinite(start)])
        if first <= 0 and 0 in starts:
            raise InputError(
                f"In {self.label}, a start of 0 may mean never or the period 0, since {self.time!r} begins "
                f"at {first:g}. Add never=0 to the call if it means never, and never=[] if it is a period."
            )
        reach = _FAR * (last - first)
        is_code = (starts > last + reach) | ((starts < 0) & (starts < first - reach))
        return [0.0] * bool(first > 0) + [float(code) for code in starts[is_code]]
