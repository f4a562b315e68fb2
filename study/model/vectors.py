"""Weights, clusters and densities that are passed beside a DataFrame, not named in it."""

from typing import Any

import numpy as np
import pandas as pd

from orthoqr.stats.errors import InputError

_ROLES = ("weights", "cluster", "density")


def attach_vectors(data: Any, arguments: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The data with each vector as a column, and the arguments with that column's name in its place."""
    vectors = {role: arguments[role] for role in _ROLES if _is_vector(role, arguments.get(role))}
    if not vectors:
        return data, arguments
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"With a data file, {next(iter(vectors))} must be the name of one of its columns.")
    frame, named = data.copy(deep=False), dict(arguments)
    for role, vector in vectors.items():
        values = _in_row_order(vector, frame, role)
        if role == "density":
            columns = values.reshape(len(frame), -1).T
            named[role] = [_add(frame, column, f"density{t}") for t, column in enumerate(columns)]
        elif values.ndim != 1:
            raise InputError(f"{role} must be one column, but has the shape {values.shape}.")
        else:
            named[role] = _own_column(vector, frame) or _add(frame, values, role)
    return frame, named


def _is_vector(role: str, value: Any) -> bool:
    if role == "density" and isinstance(value, list | tuple):
        return not all(isinstance(item, str) for item in value)
    # A list of one item can only be a name in brackets, which the study's own check explains.
    return np.ndim(value) > 0 and len(value) > 1


def _in_row_order(vector: Any, frame: pd.DataFrame, role: str) -> Any:
    if len(vector) != len(frame):
        raise InputError(
            f"{role} must be a column's name or have a value for each of the {len(frame):,} rows, "
            f"but has {len(vector):,}."
        )
    if isinstance(vector, pd.Series | pd.DataFrame) and not vector.index.equals(frame.index):
        raise InputError(
            f"{role} and the data have different indexes, so their rows may not match. "
            "Align them, or pass a NumPy array to match rows by position."
        )
    return np.asarray(vector)


def _own_column(vector: Any, frame: pd.DataFrame) -> str | None:
    """weights=data["w"] means the column w, which must then not become a control."""
    is_own = isinstance(vector, pd.Series) and vector.name in frame and vector.equals(frame[vector.name])
    return str(vector.name) if is_own else None


def _add(frame: pd.DataFrame, values: Any, name: str) -> str:
    while name in frame:
        name += "_"
    frame[name] = values
    return name
