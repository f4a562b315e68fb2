"""How a design's columns were made. `new_rows.py` reads the record that this writes."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.naming import Part
from orthoqr.inputs.design.coding import Piece
from orthoqr.inputs.design.gaps import Gaps
from orthoqr.inputs.formulas.terms import Atom
from orthoqr.inputs.readers.columns import Column
from orthoqr.inputs.readers.levels import MISSING_LEVEL, level_name, levels_by_code
from orthoqr.inputs.readers.missing import codes_for, read_codes
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.table import Table
from orthoqr.stats.arrays import Indices

#: The options that say how cells are written, and so hold for new rows. The others describe one file.
CELL_OPTIONS = ("decimal", "thousands", "date_format", "earliest_year")
_NUMBER = re.compile(r"-?((0|[1-9]\d*)(\.\d*[1-9])?|inf)")


@dataclass(frozen=True)
class Reading:
    """How the fit read a column of the table. A record leaves out what is as it is here."""

    missing: list[str] | None = None  # the codes that the study gave
    codes: dict[str, str] = field(default_factory=dict)  # the label of each, from the file
    is_number: bool = True  # or else, where it stands alone, a factor
    has_numbers: bool = True
    is_time: bool = False
    as_written: bool = False  # its levels are more than numbers, as west, 007 and 1.10 are
    keeps_gaps: bool = False
    is_idle: bool = False  # it keeps them only where they are multiplied by zero
    fill: float | None = None
    levels: list[str] | None = None  # those in the rows used, if the model depends on them


@dataclass(frozen=True, eq=False)
class Recipe:
    """For a study of arrays, `order` holds the names of [d, x]."""

    pieces: Mapping[str, Sequence[Piece]] = field(default_factory=dict)
    readings: Mapping[str, Reading] = field(default_factory=dict)  # of those that are not plain numbers
    states: Mapping[str, Any] = field(default_factory=dict)  # as `Variables` has them
    factors: Mapping[str, pd.Categorical] = field(default_factory=dict)
    absorbed: Mapping[str, Sequence[str]] = field(default_factory=dict)  # each factor's columns
    options: Mapping[str, Any] = field(default_factory=dict)
    order: Sequence[str] | None = None
    rows: Indices | None = None  # those of `factors` that the design has kept; None for all

    def on_rows(self, kept: Indices) -> "Recipe":
        return replace(self, rows=kept if self.rows is None else self.rows[kept])

    def levels(self, factor: str) -> list[str]:
        """Those in the rows used."""
        values = self.factors[factor]
        codes = values.codes if self.rows is None else values.codes[self.rows]
        return [*values.categories[np.unique(codes)]]

    def parts(self) -> dict[str, list[Part]]:
        return {
            name: [piece.part or Part(piece.name, [piece.name]) for piece in own]
            for name, own in self.pieces.items()
        }

    def of(self, names: Iterable[str]) -> dict[str, Any]:
        """Plain JSON, from which `new_rows` makes these columns, or any of them, and the absorbed levels."""
        made = {name: self.pieces.get(name) for name in names}
        atoms = {piece.atom.label: piece.atom for own in made.values() for piece in own or ()}
        read = [name for name, own in made.items() if own is None]
        read += [name for atom in atoms.values() for name in atom.columns]
        grouping = [name for columns in self.absorbed.values() for name in columns]
        wanted = set(read)
        record = {
            "columns": {name: [*map(_piece, own)] for name, own in made.items() if own},
            "atoms": {label: self._atom(atom) for label, atom in atoms.items() if atom.compute},
            "readings": {
                name: self._reading(name, name in wanted) for name in dict.fromkeys(read + grouping)
            },
            "absorbed": {name: [*columns] for name, columns in self.absorbed.items()},
            "options": dict(self.options),
        }
        if self.order is None:
            return record
        places = {name: j for j, name in enumerate(self.order) if name in wanted}
        return record | {"width": len(self.order), "places": places}

    def _atom(self, atom: Atom) -> dict[str, Any]:
        if atom.source is None:
            return {"gaps_of": atom.columns[0]}
        record = {"source": asdict(atom.source), "states": _plain(self.states.get(atom.label, {}))}
        return record | ({"levels": self.levels(atom.label)} if atom.label in self.factors else {})

    def _reading(self, name: str, is_in_terms: bool) -> dict[str, Any]:
        reading = self.readings.get(name, _PLAIN)
        if is_in_terms and name in self.factors:
            reading = replace(reading, levels=self.levels(name))
        return {key: value for key, value in vars(reading).items() if value != getattr(_PLAIN, key)}


_PLAIN = Reading()


def readings_of(
    table: Table, columns: Mapping[str, Column], gaps: Gaps, options: ReadingOptions
) -> dict[str, Reading]:
    codes, readings = [*read_codes(table, options)], {}
    for name, column in columns.items():
        stated, labels = codes_for(name, codes, options), table.value_labels(name)
        levels = column.as_factor
        if stated is None and levels is None and column.filled is None and not (labels or column.is_time):
            continue
        names = set() if levels is None else set(levels.categories.tolist())
        missing = None if stated is None else [code.text for code in stated]
        if missing:  # new rows may have the code where the study named the label, or the reverse
            pairs = [(level_name(code), level_name(label)) for code, label in labels.items()]
            missing = [
                *dict.fromkeys(missing + [t for pair in pairs if set(pair) & {*missing} for t in pair])
            ]
        readings[name] = Reading(
            missing,
            levels_by_code(names, labels),
            column.levels is None,
            column.numbers is not None,
            column.is_time,
            not (labels or column.is_time or all(map(_is_number, names - {MISSING_LEVEL}))),
            column.filled is not None,
            name in gaps.idle,
            gaps.fills.get(name),
        )
    return readings


def _is_number(level: str) -> bool:
    """One that is spelt as any column of numbers would spell it."""
    return _NUMBER.fullmatch(level) is not None


def _piece(piece: Piece) -> list[str | None]:
    """Its atom, and its level or its suffix. A factor of one level has neither."""
    level = piece.part.level if piece.part else None
    return [piece.atom.label, piece.key if isinstance(piece.key, str) else level]


def _plain(state: Any) -> Any:
    """formulaic's state as JSON. A polynomial's tables are numbered from 0, so lists can stand for them."""
    if not isinstance(state, dict):
        return np.asarray(state).tolist()
    if state and all(isinstance(key, int) for key in state):
        return [float(state[key]) for key in range(len(state))]
    return {key: _plain(value) for key, value in state.items()}
