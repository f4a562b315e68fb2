"""Which row of each set of features belongs to each row of a scan's table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.inputs.design.id_columns import IdColumns
from orthoqr.inputs.design.joins import Join, distinct_people
from orthoqr.inputs.design.row_order import check_positions, may_be_row_numbers
from orthoqr.inputs.features.ids import People, match
from orthoqr.inputs.features.source import Features
from orthoqr.inputs.readers.table import Table
from orthoqr.stats.arrays import Flags, Indices
from orthoqr.study.spec.scan import ScanStudy


@dataclass(frozen=True, eq=False)
class Pairing:
    places: list[Indices]  # for each part, its row for each of the table's, or -1
    joins: list[Join]  # none where the rows are matched by position
    holding_ids: list[str]  # the columns in which ids were then found
    people: People | None  # the table's rows, as the first features with ids call them

    @property
    def absent(self) -> Flags:
        return np.asarray(
            np.any([np.zeros(len(self.places[0]), bool), *(j.absent for j in self.joins)], axis=0)
        )


def pair_rows(
    table: Table, study: ScanStudy, columns: IdColumns | None, parts: Sequence[Features]
) -> Pairing:
    """By the ids that the study names. Otherwise by position, unless PLINK's ids show another order."""
    distinct, numbers = distinct_people(parts)
    if columns is not None and (study.id is not None or (distinct and None not in numbers)):
        if None in numbers:
            raise InputError(
                f"{parts[numbers.index(None)].title} have no ids to match with {columns.id!r}. Give them in "
                "feature_ids, or leave id out to match the rows by position."
            )
        own = columns.people_in(table)
        joins = [
            Join(own, theirs, match(own, theirs, needs_family=columns.needs_family), part.title)
            for part, theirs in distinct
        ]
        if study.id is not None or any(map(_rules_out_position, joins)):
            for join in joins:
                join.require_overlap()
            places = [join.match.places for join in joins]
            return Pairing([places[k or 0] for k in numbers], joins, [], joins[0].theirs.at(places[0]))
    holding_ids = check_positions(table, study, parts, distinct)
    people = distinct[0][1] if distinct else None
    return Pairing([np.arange(table.count_rows())] * len(parts), [], holding_ids, people)


def _rules_out_position(join: Join) -> bool:
    found = join.match
    shows_nothing = found.is_hardly_any or may_be_row_numbers(join.theirs, found)
    return len(join.own) != len(join.theirs) or not (found.is_in_order or shows_nothing)
