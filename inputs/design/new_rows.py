"""New rows, coded as a fit coded its own.

    record = design.recipe.of(names)       # plain JSON, to be stored with the result
    rows = new_rows(record, data, names)   # or any of those names

Nothing is learnt from the new rows: knots, means, levels and fills all come from the record.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.notes import DataNotes
from orthoqr.inputs.arrays import as_array, as_sparse
from orthoqr.inputs.design.new_columns import absorbed_levels, read_as_fitted, refuse_unseen
from orthoqr.inputs.design.recipe import Reading
from orthoqr.inputs.formulas.terms import Atom, Source, Value, columns_of, indicator_of, plain_term
from orthoqr.inputs.formulas.variables import Variables
from orthoqr.inputs.readers.arrow import as_pandas
from orthoqr.inputs.readers.columns import Column
from orthoqr.inputs.readers.files import read_table
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.source import FrameSource, LazySource
from orthoqr.inputs.readers.table import Table
from orthoqr.inputs.rows import Rows
from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.storage import column


@dataclass(frozen=True, eq=False)
class NewRows:
    index: "pd.Index[Any]"  # the data's own, or the rows' positions
    columns: Floats  # one for each name, in the user's units; a row with a gap is NaN throughout
    #: For each absorbed factor, each row's level as `Design.absorbed` spells it, or None if it is missing.
    #: The record does not hold those levels, so one that the fit never saw is the caller's to refuse.
    levels: dict[str, list[str | None]]


def new_rows(recipe: Mapping[str, Any], data: Any, names: Sequence[str]) -> NewRows:
    """The model's columns of these names, on new data.

    `recipe` is `Design.recipe.of(...)` for at least these names. `data` is a pandas or polars frame, an Arrow
    table or a file, with the columns that the names and the absorbed factors are made of. For a study of
    arrays it may also be a matrix [d, x]. A missing column, an unseen level or a value beyond a spline's
    bounds is an InputError.
    """
    pieces = [recipe["columns"].get(name, [[name, None]]) for name in names]
    atoms = {label: _atom(label, recipe["atoms"].get(label)) for own in pieces for label, _ in own}
    needed = dict.fromkeys(name for atom in atoms.values() for name in atom.columns)
    wanted = [*dict.fromkeys([*needed, *(name for own in recipe["absorbed"].values() for name in own)])]
    readings = {name: Reading(**recipe["readings"][name]) for name in wanted}
    options = ReadingOptions(next(iter(wanted), ""), repr(wanted), **recipe["options"])
    table = _table(data, recipe, options)
    found = {name: table.require(name, "the fitted model") for name in wanted}
    table.load(found.values(), [found[name] for name in wanted if readings[name].as_written])

    computed = columns_of([(atom for atom in atoms.values() if atom.source and atom.factor_of is None)])
    columns = {
        name: read_as_fitted(table, found[name], readings[name], options, in_expression=name in computed)
        for name in needed
    }
    complete = np.ones(n := table.count_rows(), np.bool_)
    for name in {name for atom in atoms.values() for name in atom.columns if name != atom.start}:
        complete &= ~columns[name].gaps
    rows, matrix = (
        Rows(np.flatnonzero(complete), DataNotes(n, n), table.name_row),
        np.full((n, len(names)), np.nan),
    )
    if complete.any():
        variables = _AsFitted(columns, rows, recipe["atoms"])
        values = {label: _value(atom, variables) for label, atom in atoms.items()}
        idle = {label: name for label, atom in atoms.items() if readings[name := atom.columns[0]].is_idle}
        for j, own in enumerate(pieces):
            factors = {label: _column(values[label], key) for label, key in own}
            matrix[rows.kept, j] = np.prod([*factors.values()], axis=0)
            rows.require_finite(matrix[rows.kept, j], names[j])
            for label in idle.keys() & factors.keys():  # a treated row needs its relative time
                others = np.prod([each for other, each in factors.items() if other != label], axis=0)
                complete[rows.kept] &= others * variables.gaps_filled(idle[label]) == 0
        matrix[~complete] = np.nan
    levels = {
        factor: absorbed_levels(table, {found[name]: readings[name] for name in own}, options)
        for factor, own in recipe["absorbed"].items()
    }
    is_file = isinstance(data, str | os.PathLike)  # whose rows go by their lines, for messages
    return NewRows(pd.RangeIndex(n) if is_file else table.source.index, matrix, levels)


class _AsFitted(Variables):
    """The columns already have the fit's levels, and a few rows are no reason to doubt a factor."""

    def __init__(self, columns: dict[str, Column], rows: Rows, atoms: Mapping[str, Any]) -> None:
        self.rows, self._columns, self._atoms, self.factors = rows, columns, atoms, {}

    def state(self, label: str, step: str) -> dict[str, Any]:
        return dict(self._atoms[label]["states"][step])

    def factor(self, name: str, *, declared: bool = False) -> pd.Categorical:
        return self.levels(name)

    def admitted(self, levels: pd.Categorical, name: str) -> pd.Categorical:
        refuse_unseen(levels, self._atoms[name]["levels"], name, self.rows.kept, self.rows.name_row)
        return levels

    def reserve(self, width: int) -> None:
        pass


def _atom(label: str, record: Mapping[str, Any] | None) -> Atom:
    if record is None:
        return plain_term(label)[0]
    if "gaps_of" in record:
        return indicator_of(record["gaps_of"])
    from orthoqr.inputs.formulas.transforms import stored_atom  # formulaic is slow to load

    return stored_atom(label, Source(**record["source"]))


def _value(atom: Atom, variables: Variables) -> Value:
    if atom.compute is not None:
        return atom.compute(variables)
    return variables.factor(atom.label) if variables.is_factor(atom.label) else variables.numbers(atom.label)


def _column(value: Value, key: str | None) -> Floats:
    if isinstance(value, pd.Categorical):
        return np.ones(len(value)) if key is None else np.asarray(value == key, np.float64)
    return value[str(key)] if isinstance(value, dict) else value


def _table(data: Any, recipe: Mapping[str, Any], options: ReadingOptions) -> Table:
    data = as_pandas(data, "the new data")
    if isinstance(data, pd.Series) and not isinstance(data.index, pd.RangeIndex):  # one row, as iloc gives it
        data = data.to_frame().T.infer_objects()
    has_names = isinstance(data, pd.DataFrame) and not isinstance(data.columns, pd.RangeIndex)
    if has_names or isinstance(data, str | os.PathLike):
        return read_table(data, options)
    if "width" in recipe:
        return _matrix(data, recipe)
    if isinstance(data, pd.DataFrame):
        return Table(FrameSource(data))
    raise InputError(
        "The new data must be a pandas or polars DataFrame, an Arrow table or the path of a file, not a "
        f"{type(data).__name__}: the fit finds its columns by name."
    )


def _matrix(data: Any, recipe: Mapping[str, Any]) -> Table:
    if recipe["absorbed"]:
        raise InputError(
            "The fit has fixed effects, so the new data must be a table with named columns, among them "
            f"{', '.join(map(repr, recipe['absorbed']))}."
        )
    width, places = recipe["width"], [*recipe["places"].values()]
    matrix = as_sparse(data, "the new data") if hasattr(data, "toarray") else as_array(data, "the new data")
    if matrix.ndim == 1:
        matrix = matrix.reshape((-1, 1) if width == 1 else (1, -1))
    if matrix.ndim != 2 or matrix.shape[1] != width:
        raise InputError(
            f"The new data must have the {width:,} columns of d and x side by side, but their shape is "
            f"{matrix.shape}."
        )
    index = data.index if isinstance(data, pd.DataFrame) else pd.RangeIndex(matrix.shape[0])
    return Table(
        LazySource([*recipe["places"]], index, lambda j: pd.Series(column(matrix, places[j]))), row_place=""
    )
