"""R's data frames, matrices, vectors and lists as columns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from orthoqr.common.errors import InputError
from orthoqr.inputs.readers.codebook import Clock, Codebook
from orthoqr.inputs.readers.r_file import RValue
from orthoqr.inputs.readers.source import Cells

_CLOCKS = {"Date": Clock(1, "1970-01-01"), "POSIXct": Clock(86_400, "1970-01-01"), "hms": Clock(86_400, None)}


@dataclass(frozen=True)
class RColumn:
    name: str
    read: Callable[[], Cells]
    codebook: Codebook | None = None
    alias: str | None = None


@dataclass(frozen=True)
class RTable:
    rows: int
    columns: list[RColumn]
    row_names: list[Any] = field(default_factory=list)
    left_out: dict[str, list[str]] = field(default_factory=dict)  # the names of objects, by the reason

    def has(self, name: str) -> bool:
        return any(name in (column.name, column.alias) for column in self.columns)


def is_data_frame(value: RValue) -> bool:
    return value.is_list and "data.frame" in value.attribute("class")


def as_table(name: str, value: RValue, outcome: str, *, transpose: bool = False) -> RTable | None:
    """With `transpose`, a matrix has a row for each variable."""
    if is_data_frame(value):
        return _data_frame(value)
    if value.is_list:  # as in list(x = x, y = y)
        members = zip(map(str, value.attribute("names")), value.members(), strict=False)
        parts = {key: as_table(key, member, outcome, transpose=transpose) for key, member in members}
        return side_by_side(parts, outcome) if any(parts.values()) else None
    shape = value.attribute("dim") if value.is_vector else value.attribute("Dim")
    if len(shape) == 2:
        return _matrix(name, value, shape, transpose and shape[1] > 1)
    if not value.is_vector or len(shape) > 2:
        return None
    return RTable(len(value.node.value), [RColumn(name, partial(_vector, value), _codebook(value))])


def side_by_side(parts: dict[str, RTable | None], outcome: str) -> RTable:
    """Those with as many rows as the outcome, such as a matrix x and a vector y."""
    tables = [part for part in parts.values() if part]
    rows = max(table.rows for table in [table for table in tables if table.has(outcome)] or tables)
    kept = [table for table in tables if table.rows == rows]
    left_out: dict[str, list[str]] = {}
    for name, part in parts.items():
        if part is None:
            left_out.setdefault("for being no data frame, vector or general matrix", []).append(name)
        elif part.rows != rows:
            advice = ". To read a matrix with a row for each variable, set variables_in='rows'"
            reason = f"for not having {rows:,} rows{advice if len(part.columns) == rows else ''}"
            left_out.setdefault(reason, []).append(name)
        else:
            for reason, members in part.left_out.items():
                left_out.setdefault(reason, []).extend(f"{name}${member}" for member in members)
    row_names = next((table.row_names for table in kept if table.row_names), [])
    return RTable(rows, [column for table in kept for column in table.columns], row_names, left_out)


def _data_frame(value: RValue) -> RTable:
    row_names, columns = value.attribute("row.names"), []
    is_counted = len(row_names) == 2 and row_names[0] is None  # R's short form of 1 to n
    rows = abs(row_names[1]) if is_counted else len(row_names)
    for name, member in zip(map(str, value.attribute("names")), value.members(), strict=False):
        part = None if member.is_list and not is_data_frame(member) else as_table(name, member, "")
        if part is None:
            columns.append(RColumn(name, partial(_refuse, name)))
        elif len(part.columns) == 1 and (only := part.columns[0]).name != name:  # as scale() leaves it
            columns.append(replace(only, name=name, alias=only.name))
        else:
            columns += part.columns
        rows = rows or (part.rows if part else 0)
    columns = _with_titles(columns, value)
    return RTable(rows, columns, row_names if row_names and isinstance(row_names[0], str) else [])


def _refuse(name: str) -> Cells:
    raise InputError(f"The column {name!r} holds lists or other objects, not single values. Leave it out.")


def _matrix(name: str, value: RValue, shape: list[int], transpose: bool) -> RTable | None:
    values: Any = (
        value.values().reshape(shape, order="F") if value.is_vector else _of_matrix_package(value, shape)
    )
    if values is None:
        return None
    both = value.attributes.get("dimnames") or value.attributes.get("Dimnames")
    row_names, names = (
        ([*side.values()] if side.is_vector else [] for side in both.members()) if both else ([], [])
    )
    if transpose:
        values, row_names, names = values.T, names, row_names
    if is_sparse := not isinstance(values, np.ndarray):
        values = values.tocsc()

    def column(j: int) -> Cells:
        return _cells(values[:, [j]].toarray()[:, 0] if is_sparse else values[:, j])

    rows, width = values.shape
    if width == 1 and not names:
        return RTable(rows, [RColumn(name, partial(column, 0), alias=f"{name}1")], row_names)
    names = names or [f"{name}{j + 1}" for j in range(width)]
    return RTable(rows, [RColumn(str(own), partial(column, j)) for j, own in enumerate(names)], row_names)


def _of_matrix_package(value: RValue, shape: list[int]) -> Any:
    """Its general matrices. A symmetric or triangular one stores only a part."""
    kind, size = "".join(value.attribute("class"))[1:], (shape[0], shape[1])
    if kind not in ("geMatrix", "gCMatrix", "gRMatrix", "gTMatrix"):
        return None
    slots: dict[str, Any] = {key: slot.values() for key, slot in value.attributes.items() if slot.is_vector}
    places: Any = slots.get("i", slots.get("j"))
    x = np.asarray(_cells(slots["x"]), np.float64) if "x" in slots else np.ones(len(places))  # or a pattern
    if kind == "geMatrix":
        return x.reshape(size, order="F")
    if kind == "gTMatrix":
        return sparse.coo_array((x, (slots["i"], slots["j"])), size)
    return (sparse.csc_array if kind == "gCMatrix" else sparse.csr_array)((x, places, slots["p"]), size)


def _cells(values: Any) -> Cells:
    if isinstance(values, np.ma.MaskedArray):  # whole numbers or truth values, with NA
        values = np.ma.filled(values.astype(np.float64), np.nan)
    return pd.Series(values, copy=False)


def _vector(value: RValue) -> Cells:
    classes, values = value.attribute("class"), value.values()
    if "factor" in classes or "ordered" in classes:
        levels = pd.Index(
            ["NA" if level is None else str(level) for level in value.attribute("levels")], dtype=object
        )
        return pd.Series(pd.Categorical.from_codes(np.ma.filled(values, 0) - 1, levels))
    if "integer64" in classes:  # bit64 keeps whole numbers in the bits of doubles
        whole = np.asarray(values, dtype=np.float64).view(np.int64)
        return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
    cells = pd.Series(_cells(values))
    # What SPSS declares missing, as haven keeps it.
    if declared := value.attribute("na_values"):
        cells = cells.mask(cells.isin(declared))
    if ends := value.attribute("na_range"):
        cells = cells.mask(cells.between(*ends))
    return cells


def _codebook(value: RValue) -> Codebook:
    classes, labels = value.attribute("class"), {}
    if any("labelled" in kind for kind in classes) and (named := value.attributes.get("labels")):
        labels = dict(zip(value.attribute("labels"), map(str, named.attribute("names")), strict=False))
    clock = next((_CLOCKS[kind] for kind in classes if kind in _CLOCKS), None)
    unit = "".join(value.attribute("units")) if "difftime" in classes else None
    return Codebook(labels, clock, unit, _title(value.attribute("label")))


def _title(label: list[Any]) -> str | None:
    return label[0] if len(label) == 1 and isinstance(label[0], str) else None


def _with_titles(columns: list[RColumn], frame: RValue) -> list[RColumn]:
    """The foreign package keeps the labels on the data frame, by position, which a later column upsets."""
    titles = frame.attribute("var.labels") or frame.attribute("variable.labels")
    if len(titles) != len(columns):
        return columns
    return [
        replace(column, codebook=replace(own, title=own.title or _title([title])))
        if (own := column.codebook)
        else column
        for column, title in zip(columns, titles, strict=True)
    ]
