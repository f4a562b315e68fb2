"""What a column of the model is made of, so that tables and figures can say it in words."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol


@dataclass(frozen=True)
class Part:
    """One of the things that a column of the model is the product of."""

    atom: str  # as it is written in the column's name: "treated", "C(year)", "poly(age, 3)"
    columns: list[str]  # those of the user's table that it reads
    level: str | None = None  # the rest is of a factor only
    place: int | None = None  # of that level among all the factor's, in their own order
    references: dict[str, int] | None = None  # the levels that have no column, with their places


class Recipe(Protocol):
    """How a design's columns were made, so that new rows can be coded in the same way."""

    def of(self, names: Iterable[str]) -> dict[str, Any]:
        """Plain JSON for these columns and the absorbed factors, which `inputs/design/new_rows.py` reads."""


#: As 2003, -4 or less, wave 12 and t-1 are.
_NUMBERED = re.compile(r"([^\d-]*?)(-?(?:\d+(?:\.\d+)?|inf))(?: or less| or more)?")
#: As 2019-03-31 and 2019Q3 are.
_DATED = re.compile(r"\d{4}(-\d\d.*|[ -]?[QH]\d)")


def times_of(levels: Sequence[str]) -> list[float] | list[str] | None:
    """What sorts these levels in time, if their own text tells."""
    numbered = [found for level in levels if (found := _NUMBERED.fullmatch(level))]
    if len(numbered) == len(levels) and len({found[1] for found in numbered}) == 1:
        times = [float(found[2]) for found in numbered]
        # In wave-1 and wave-2 alone, the sign may be a hyphen.
        return None if numbered[0][1] and max(times) < 0 else times
    return [*levels] if all(map(_DATED.fullmatch, levels)) else None
