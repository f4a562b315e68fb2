"""R's .rda, .RData and .rds files."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import rdata

from orthoqr.stats.errors import InputError, did_you_mean
from orthoqr.study.readers.table import Table
from orthoqr.study.spec import Study


def read_r(content: bytes, study: Study) -> Table:
    is_workspace = content.startswith(b"RD")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # one for each class that rdata reads as its underlying vector
        parsed = rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")
        stored = rdata.conversion.convert(
            parsed,
            {**rdata.conversion.DEFAULT_CLASS_MAP, **_CONSTRUCTORS},
            default_encoding=study.encoding or "utf-8",
            force_default_encoding=study.encoding is not None,
        )
    objects = (
        {str(key): value for key, value in stored.items()} if isinstance(stored, dict) else {"x": stored}
    )
    remarks: list[str] = []
    return Table(_choose(objects, study, remarks), remarks, row_place="")


def _choose(objects: dict[str, Any], study: Study, remarks: list[str]) -> pd.DataFrame:
    if study.r_object is not None:
        if study.r_object not in objects:
            hint = did_you_mean(study.r_object, objects) or f" It has {_listed(objects)}."
            raise InputError(f"It has no object {study.r_object!r}.{hint}")
        objects = {study.r_object: objects[study.r_object]}
    tables = {name: table for name, value in objects.items() if (table := _as_table(name, value)) is not None}
    likely = [name for name, table in tables.items() if study.outcome in table and table.shape[1] > 1]
    if len(likely) > 1:
        raise InputError(
            f"The data may be in any of its objects {_listed(likely)}. Choose one with r_object."
        )
    if likely:
        if len(objects) > 1:
            remarks.append(f"The object {likely[0]!r} was read; to read another, set r_object.")
        return tables[likely[0]]
    if not tables:
        raise InputError(f"None of its objects is a data frame, a matrix or a vector: {_listed(objects)}.")
    return _side_by_side(tables, study.outcome, remarks)


def _side_by_side(tables: dict[str, pd.DataFrame], outcome: str, remarks: list[str]) -> pd.DataFrame:
    """The objects with as many rows as the outcome, such as a matrix x and a vector y."""
    rows = len(tables[outcome]) if outcome in tables else max(map(len, tables.values()))
    parts = {name: table for name, table in tables.items() if len(table) == rows}
    if len(parts) > 1:
        remarks.append(f"The objects {_listed(parts)} were read side by side.")
    return pd.concat(parts.values(), axis=1)


def _as_table(name: str, value: Any) -> pd.DataFrame | None:
    if isinstance(value, pd.DataFrame):
        return value
    if isinstance(value, dict):  # a list, as in list(x = x, y = y)
        parts = [table for key, part in value.items() if (table := _as_table(str(key), part)) is not None]
        rows = max(map(len, parts), default=0)
        return pd.concat([part for part in parts if len(part) == rows], axis=1) if parts else None
    dimensions = getattr(value, "ndim", 0)
    if dimensions == 1:
        return pd.DataFrame({name: _vector(value)})
    if dimensions != 2:
        return None
    names = [f"{name}{j + 1}" for j in range(value.shape[1])]
    if hasattr(value, "dims"):  # a matrix with dimnames is an xarray
        names = list(map(str, value.coords[value.dims[1]].values)) if value.dims[1] in value.coords else names
        value = value.values
    return pd.DataFrame({j: _vector(column) for j, column in enumerate(value.T)}).set_axis(names, axis=1)


def _vector(values: Any) -> Any:
    if isinstance(values, np.ma.MaskedArray):  # whole numbers or truth values, with NA
        return np.ma.filled(values.astype(np.float64), np.nan)
    return values.values if hasattr(values, "dims") else values


def _data_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    """Unlike rdata's own, this spreads out a column that is a matrix, and survives one that is a list."""
    parts = []
    for name, value in columns.items():
        part = None if isinstance(value, dict) else _as_table(str(name), value)
        cells = list(value.values() if isinstance(value, dict) else value) if part is None else []
        parts.append(pd.Series(cells, dtype=object, name=str(name)).to_frame() if part is None else part)
    return pd.concat(parts, axis=1) if parts else pd.DataFrame()


def _factor(codes: Any, attributes: Mapping[str, Any]) -> pd.Categorical:
    levels = pd.Index(["NA" if level is None else str(level) for level in attributes["levels"]], dtype=object)
    return pd.Categorical.from_codes(np.ma.filled(codes, 0) - 1, levels)


def _labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    """haven's value labels become levels if they name every value."""
    values, labels = _vector(values), attributes.get("labels")
    if labels is None or not hasattr(labels, "dims"):
        return values
    names = dict(
        sorted(zip(labels.values.tolist(), map(str, labels.coords[labels.dims[0]].values), strict=True))
    )
    named = pd.Series(values).map(names)
    if (named.isna() != pd.isna(values)).any() or len(set(names.values())) < len(names):
        return values
    return pd.Categorical(named, categories=list(names.values()))


def _integer64(values: Any, attributes: Mapping[str, Any]) -> Any:
    """bit64 keeps whole numbers in the bits of doubles."""
    whole = np.asarray(values, dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)


def _times(unit: Any) -> Any:
    return lambda values, attributes: pd.to_datetime(_vector(values), unit=unit, errors="coerce").array


_CONSTRUCTORS: dict[Any, Any] = {
    "data.frame": _data_frame,
    "factor": _factor,
    "ordered": _factor,
    "haven_labelled": _labelled,
    "integer64": _integer64,
    "Date": _times("D"),
    "POSIXct": _times("s"),
}


def _listed(names: Any) -> str:
    return ", ".join(map(repr, names))
