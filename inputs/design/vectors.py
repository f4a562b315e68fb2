"""Arguments that hold a value for each row of a DataFrame, in place of a column's name."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.inputs.arrays import admit, as_series, check_same_labels
from orthoqr.inputs.labels import GROUPINGS, label_columns
from orthoqr.inputs.readers.arrow import as_pandas
from orthoqr.stats.estimands.registry import ROLES

_ROLES = ("weights", "frequency_weights", "by", *GROUPINGS, "density", *ROLES)
#: A longer list is taken for labels, even if the rows are not as many.
_MOST_NAMES = 12
_NAMES_ONLY = ("outcome", "targets", "controls", "always")


def attach_vectors(data: Any, arguments: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The data with each vector as a column, and the arguments with that column's name in its place."""
    data = as_pandas(data, "the data")
    if isinstance(data, pd.DataFrame):
        arguments = arguments | {role: admit(arguments.get(role), role) for role in (*_ROLES, *_NAMES_ONLY)}
        arguments |= {role: _by_name(arguments[role], data, role) for role in _NAMES_ONLY}
        arguments |= {
            role: str(arguments[role]) for role in GROUPINGS if _is_nested_name(arguments.get(role), data)
        }
    vectors = {role: arguments[role] for role in _ROLES if _is_vector(role, arguments.get(role), data)}
    if not vectors:
        return data, arguments
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"With a data file, {next(iter(vectors))} must be the name of one of its columns.")
    frame, named = data.copy(deep=False), dict(arguments)
    for role, vector in vectors.items():
        if role in GROUPINGS:
            names = [_as_column(each, data, frame, role) for each in _label_vectors(vector, frame, role)]
            named[role] = names[0] if len(names) == 1 else names
        elif role == "density" or (role == "instrument" and _is_several(vector)):
            columns = enumerate(_label_vectors(vector, frame, role))
            named[role] = [_as_column(column, data, frame, role, str(t)) for t, column in columns]
        else:
            named[role] = _as_column(vector, data, frame, role)
    return frame, named


def _is_several(given: Any) -> bool:
    return bool(np.ndim(given[0]) > 0 if isinstance(given, list | tuple) else np.ndim(given) > 1)


def _label_vectors(given: Any, frame: pd.DataFrame, role: str) -> list[Any]:
    return [*label_columns(given, role, len(frame)).values()] if _is_several(given) else [given]


def _as_column(vector: Any, data: pd.DataFrame, frame: pd.DataFrame, role: str, suffix: str = "") -> str:
    if len(vector) != len(frame):
        raise InputError(
            f"{role} must be a column's name or have a value for each of the {len(frame):,} rows, "
            f"but has {len(vector):,}."
        )
    check_same_labels(**{role: vector, "the data": frame})
    values = as_series(vector, role)
    return _own_column(values, vector, data) or _add(frame, values.array, role + suffix)


def _by_name(value: Any, frame: pd.DataFrame, role: str) -> Any:
    """Among columns called 0, 1 and 2, the values of a dummy would otherwise pass for names."""
    if not isinstance(value, pd.Series | np.ndarray) or value.shape != (len(frame),) or len(frame) < 2:
        return value
    if (name := _own_column(as_series(value, role), value, frame)) is not None:
        return name
    if pd.Series(value).is_unique and value.dtype.kind != "f":  # as many names as there are rows
        return value
    raise InputError(
        f"{role} takes names of columns, but was given a value for each row. "
        "Add those values to the data as a column, or use fit_arrays."
    )


def _is_nested_name(value: Any, data: Any) -> bool:
    """Whether it is one column's name under a MultiIndex."""
    return isinstance(value, tuple) and str(value) in map(str, getattr(data, "columns", ()))


def _is_vector(role: str, value: Any, data: Any) -> bool:
    if _is_nested_name(value, data):
        return False
    if role in (*GROUPINGS, "instrument") and isinstance(value, list | tuple):
        is_short = len(value) <= _MOST_NAMES and not (
            isinstance(data, pd.DataFrame) and len(value) == len(data)
        )
        return not is_short or any(np.ndim(item) for item in value)
    if role == "density" and isinstance(value, list | tuple):
        return not all(isinstance(item, str) for item in value)
    # A list of one item can only be a name in brackets, which the study's own check explains.
    return (isinstance(value, list | tuple) or np.ndim(value) > 0) and len(value) > 1


def _own_column(values: "pd.Series[Any]", given: Any, frame: pd.DataFrame) -> str | None:
    """data["w"] and data["w"].to_numpy() mean the column w, which as weights must not become a control."""
    for name, column in sorted(frame.items(), key=lambda item: item[0] != getattr(given, "name", None)):
        with suppress(InputError, TypeError, ValueError):  # a column of lists, say, is not the one
            if _are_equal(values, as_series(column, str(name))):
                return str(name)
    return None


def _are_equal(values: "pd.Series[Any]", cells: "pd.Series[Any]") -> bool:
    if values.dtype == cells.dtype:  # NumPy's floats would not tell long identifiers apart
        return values.equals(cells)
    return pd.Series(values.to_numpy()).equals(pd.Series(cells.to_numpy()))


def _add(frame: pd.DataFrame, values: Any, name: str) -> str:
    while name in frame:
        name += "_"
    frame[name] = values
    return name
