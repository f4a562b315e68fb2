"""The rows of another file that belong to those of a scan's table, by their ids."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.text import counted
from orthoqr.inputs.features.ids import Match, People
from orthoqr.inputs.features.source import Features
from orthoqr.inputs.rows import Rows
from orthoqr.stats.arrays import Flags


@dataclass(frozen=True, eq=False)
class Join:
    own: People
    theirs: People
    match: Match
    title: str  # of the other side, in the plural

    @property
    def absent(self) -> Flags:
        """A row without an id is not among them: it is an error if it is used."""
        return np.asarray((self.match.places < 0) & (self.own.ids != ""))

    def require_overlap(self) -> None:
        if self.match.is_hardly_any:
            absent, by_family = np.flatnonzero(self.match.places < 0), self.match.by_family
            raise InputError(
                f"{self.title} lack {len(absent):,} of the data's {len(self.own):,} ids: "
                f"{self.own.shown(absent, with_families=by_family)}. Their own are "
                f"{self.theirs.shown(with_families=by_family)}. Correct the ids, or name other columns in id."
            )

    def require_one_row_each(self, rows: Rows) -> None:
        """Of the people who are used."""
        if (unknown := self.own.ids[rows.kept] == "").any():
            raise InputError(f"The id is missing in {rows.name_row(rows.kept[unknown.argmax()])}.")
        in_data = pd.Index(self.match.own[rows.kept]).duplicated()
        for owner, repeated in (("The data", in_data), (self.title, self.match.is_ambiguous[rows.kept])):
            if repeated.any():
                shown = self.own.shown(rows.kept[repeated], with_families=self.match.by_family)
                advice = (
                    ""
                    if self.own.families is not None and self.theirs.families is not None
                    else " If ids repeat across families, both sides need FID."
                )
                raise InputError(
                    f"{owner} have several rows with one id: {shown}. A scan needs one row each.{advice}"
                )

    def remarks(self) -> Iterator[str]:
        if count := self.match.in_other_family:
            yield (
                f"{self.title} have another FID than the data in {counted(count, 'row')}. Those were matched "
                "by the id alone, which does not repeat. To leave them out, name both columns in id."
            )


def distinct_people(parts: Sequence[Features]) -> tuple[list[tuple[Features, People]], list[int | None]]:
    """Each different list of people with its first part, and each part's list, if it has one.

    The files of a genome mostly have the same, which then is matched only once.
    """
    distinct: list[tuple[Features, People]] = []
    numbers: list[int | None] = []
    for part in parts:
        same = (k for k, (seen, _) in enumerate(distinct) if _have_same_ids(seen, part))
        number = next(same, None)
        if number is None and part.ids is not None:
            number = len(distinct)
            distinct.append((part, People.of(part.ids, part.families)))
        numbers.append(number)
    return distinct, numbers


def _have_same_ids(one: Features, other: Features) -> bool:
    try:
        return bool(one.ids == other.ids and one.families == other.families)
    except (TypeError, ValueError):  # pandas' NA and arrays do not say
        return False
