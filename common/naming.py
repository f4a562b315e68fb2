"""What a column of the model is made of, so that tables and figures can say it in words."""

from collections.abc import Iterable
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
