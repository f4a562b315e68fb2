"""What the user chooses about a journal's table."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from orthoqr.common.errors import InputError

_USUAL_STARS = (0.1, 0.05, 0.01)
_MOST_DIGITS = 7  # `number_text` writes an exponent beyond

Stars = bool | float | Iterable[float]


@dataclass(frozen=True)
class Style:
    thresholds: tuple[float, ...] = ()  # descending: a star for each that the p-value is below
    digits: int | None = None  # by default they follow the standard errors
    mean: bool | None = None  # by default it is shown where the study has it

    def stars(self, p_value: float) -> str:
        return "*" * sum(p_value < threshold for threshold in self.thresholds)

    @property
    def legend(self) -> str:
        return ", ".join(f"{'*' * count} p < {each:g}" for count, each in enumerate(self.thresholds, 1))


def style_of(stars: Stars | None, digits: int | None, mean: bool | None) -> Style:
    is_count = isinstance(digits, Integral) and not isinstance(digits, bool)
    if digits is not None and not (is_count and 0 <= digits <= _MOST_DIGITS):
        raise InputError(f"digits is the number of decimals, from 0 to {_MOST_DIGITS}, not {digits!r}.")
    if not isinstance(mean, bool | np.bool_ | None):
        raise InputError(f"mean is True or False, not {mean!r}.")
    return Style(_thresholds(stars), digits, None if mean is None else bool(mean))


def _thresholds(stars: Any) -> tuple[float, ...]:
    if isinstance(stars, bool | np.bool_ | None):
        return _USUAL_STARS if stars else ()
    given = [*stars] if isinstance(stars, Iterable) else [stars]
    if not all(isinstance(each, Real) and 0 < float(each) < 1 for each in given) or len({*given}) < len(
        given
    ):
        raise InputError(
            f"stars is True, or different p-values between 0 and 1 such as [0.05, 0.01], not {stars!r}."
        )
    return tuple(sorted(map(float, given), reverse=True))
