"""A scan's second table, whose columns join those of the first by the people's ids."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed_names
from orthoqr.inputs.design.from_table import reading_options
from orthoqr.inputs.design.id_columns import IdColumns, plink_ids
from orthoqr.inputs.design.joins import Join
from orthoqr.inputs.design.outcome import atom_of
from orthoqr.inputs.features.ids import match
from orthoqr.inputs.formulas.variables import numbers_of
from orthoqr.inputs.readers.columns import Column, read_column
from orthoqr.inputs.readers.files import read_table
from orthoqr.inputs.readers.missing import codes_for, read_codes
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.source import Cells
from orthoqr.inputs.readers.table import Table
from orthoqr.stats.arrays import Indices
from orthoqr.study.spec.scan import ScanStudy

_SINGLE_PRECISION = 1e-6
#: These say where the data lie in their file, which tells nothing of another.
_LAYOUT: dict[str, Any] = dict.fromkeys(["file_format", "delimiter", "header_row", "sheet", "r_object"])


@dataclass(frozen=True, eq=False)
class Covariates:
    own: Table
    join: Join
    joined: Table  # the data's rows, with the columns of both
    others: list[str]  # the data's columns that the covariates lack, such as other phenotypes


def join_covariates(given: Any, table: Table, columns: IdColumns | None, study: ScanStudy) -> Covariates:
    if isinstance(given, list | tuple) or (isinstance(given, str) and table.find(given)):
        raise InputError("covariates takes a second file or DataFrame. Columns are named in controls.")
    if columns is None:
        atom_of("outcome", table, study)  # which tells of a file with no header
        raise InputError(
            "covariates needs id, the column to match the two tables' rows by. The data have no IID, "
            f"but {listed_names(table.positions)}."
        )
    people = columns.people_in(table)
    options = replace(reading_options(study), variables_in="columns", **_LAYOUT)
    try:
        own = read_table(given, replace(options, key_column=columns.id.removeprefix("#")))
        their_columns = columns.found_in(own)
        theirs = their_columns.people_in(own)
    except InputError as error:
        raise InputError(f"In covariates: {error}") from None
    own.row_place = own.row_place.removesuffix(" of the file") + " of the covariates"
    own.has_plink_code = own.is_plink
    join = Join(people, theirs, match(people, theirs, needs_family=columns.needs_family), "The covariates")
    join.require_overlap()

    places, ids = join.match.places, {*their_columns.names, *plink_ids(own)}
    shared = {
        name: found
        for name in own.ordinary
        if (found := table.find(name.removeprefix("#")) or table.find(name))
    }
    compared = {name: found for name, found in shared.items() if name not in ids}
    _refuse_other_values(table, own, compared, np.where(join.match.is_ambiguous, -1, places), options)
    # A row without covariates is dropped, so anyone's may stand in.
    added, rows = [name for name in own.ordinary if name not in shared], np.maximum(places, 0)
    source = _JoinedSource(table, own, added, rows)
    joined = replace(
        table,
        source=source,
        as_text=source.as_text,
        reading=nullcontext,  # each file explains its own failures
        codebooks=own.codebooks | table.codebooks,
        aliases=own.aliases | table.aliases,
        borrowed=dict.fromkeys(added, (own, rows)),
    )
    return Covariates(own, join, joined, [name for name in table.ordinary if name not in shared.values()])


class _JoinedSource:
    def __init__(self, first: Table, second: Table, added: list[str], rows: Indices) -> None:
        self._first, self._second, self._rows = first, second, rows
        self._places = {j: second.positions[name] for j, name in enumerate(added, len(first.source.names))}
        self.names, self.index, self.as_text = [*first.source.names, *added], first.source.index, set[int]()

    def read(self, positions: Sequence[int]) -> dict[int, Cells]:
        own = [j for j in positions if j not in self._places]
        added = {j: self._places[j] for j in positions if j in self._places}
        first = self._first.columns_at(own, self.as_text.intersection(own))
        second = self._second.columns_at(added.values(), [added[j] for j in self.as_text & added.keys()])
        return {j: first[j] for j in own} | {j: second[k].take(self._rows) for j, k in added.items()}


def _refuse_other_values(
    table: Table, covariates: Table, names: dict[str, str], places: Indices, options: ReadingOptions
) -> None:
    """One file may serve as both, but a name must not stand for two things."""
    rows = np.flatnonzero(places >= 0)
    table.load(names.values())
    covariates.load(names)
    for name, in_data in names.items():
        one, other = (
            _column(table, in_data, options).at(rows),
            _column(covariates, name, options).at(places[rows]),
        )
        if one.numbers is not None and other.numbers is not None:
            same = np.isclose(numbers_of(one, name), numbers_of(other, name), rtol=_SINGLE_PRECISION, atol=0)
        else:
            same = _levels(one) == _levels(other)
        if (differs := ~(same | (one.gaps & other.gaps))).any():
            raise InputError(
                f"The data and the covariates both have a column {name!r}, with different values in "
                f"{table.name_row(rows[differs.argmax()])}. Rename one of the two, or leave it out."
            )


def _levels(column: Column) -> Any:
    return pd.Series(column.numbers if column.levels is None else column.levels).astype(str).to_numpy()


def _column(table: Table, name: str, options: ReadingOptions) -> Column:
    """With no remarks, since the study may not use it."""
    codes, count = codes_for(name, [*read_codes(table, options)], options), len(table.remarks)
    column = read_column(table, name, options, as_factor=False, codes=codes)
    del table.remarks[count:]
    return column
