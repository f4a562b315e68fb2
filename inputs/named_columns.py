"""New rows' columns put in a fit's order, wherever both have names. Plain arrays never load pandas."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed_names, quoted

#: A column that has no name has None.
Names = tuple[Any, ...] | None


def names_of(given: Any) -> Names:
    """Of the columns of a table, a column, or a list of columns."""
    given = _from_xarray(given)
    if hasattr(type(given), "column_names") or hasattr(type(given), "columns"):
        names = tuple(given.column_names if hasattr(type(given), "column_names") else given.columns)
    elif isinstance(given, list | tuple):
        names = tuple(map(_name_of, given)) if len(given) and np.ndim(given[0]) == 1 else ()
    else:
        names = getattr(getattr(given, "dtype", None), "names", None) or (_name_of(given),)
    return names if any(name is not None for name in names) else None


def _name_of(column: Any) -> Any:
    name = getattr(column, "name", None) if hasattr(column, "dtype") else None
    return None if isinstance(name, str) and not name else name  # as polars leaves it


def _from_xarray(given: Any) -> Any:
    """As pandas', unless a matrix has no labels for its columns."""
    if not hasattr(given, "dims") or not hasattr(given, "to_pandas"):
        return given
    has_labels = len(given.dims) == 1 or (len(given.dims) == 2 and given.dims[1] in given.coords)
    return given.to_pandas() if has_labels else given


def in_fitted_order(given: Any, fitted: Names, role: str) -> Any:
    """Where a name is missing or repeats, columns go by position, and no two names may disagree."""
    if fitted is None or given is None:
        return given
    table = _as_table(given, fitted, role)
    if (names := names_of(table)) is None:
        return table
    if None not in names and (absent := [str(n) for n in fitted if n is not None and n not in names]):
        raise InputError(f"{role} lacks {listed_names(dict.fromkeys(absent))}, which the fit had.")
    if all(name is not None and fitted.count(name) == names.count(name) == 1 for name in fitted):
        places = [names.index(name) for name in fitted]
        if isinstance(table, list | tuple):
            return [table[place] for place in places]
        if len(names) == 1:
            return table
        return table.iloc[:, places] if hasattr(table, "iloc") else table.select([*fitted])
    for place, (name, own) in enumerate(zip(names, fitted, strict=False)):
        if name is not None and own is not None and name != own:
            raise InputError(
                f"Column {place} of {role} is {quoted(str(name))}, but the fit had {quoted(str(own))} there. "
                "Names that repeat or are missing cannot be matched, so keep the fit's order."
            )
    return table


def is_labelled_row(given: Any, fitted: Names) -> bool:
    """Such as `table.iloc[0]`. A column's index has no names of columns."""
    if isinstance(given, Mapping):
        return not any(map(np.ndim, given.values()))
    if not hasattr(given := _from_xarray(given), "iloc") or given.ndim != 1:
        return hasattr(given, "_asdict")
    names = fitted or ()
    return given.index.dtype.kind == "O" and given.name not in names and bool(given.index.isin(names).any())


def _as_table(given: Any, fitted: tuple[Any, ...], role: str) -> Any:
    """Labelled rows, a mapping of columns or a structured array as a DataFrame. The rest stays as it is."""
    if getattr(given, "ndim", 0) == 2 and hasattr(given, "coords"):
        down, across = ({*np.asarray(given.coords.get(dim, ())).tolist()} for dim in given.dims)
        given = given.T if down >= {*fitted} > across & {*fitted} else given
    given = _from_xarray(given)
    is_structured = getattr(getattr(given, "dtype", None), "names", None) is not None
    if (
        not (rows := _labelled_rows(given, fitted, role))
        and not isinstance(given, Mapping)
        and not is_structured
    ):
        return given
    import pandas as pd

    try:
        return pd.DataFrame(rows or given)
    except ValueError as error:
        raise InputError(f"The columns of {role} make no table: {error}.") from None


def _labelled_rows(given: Any, fitted: Names, role: str) -> list[dict[Any, Any]]:
    """Anything else has none. In x, a list of Series can only be one of rows."""
    rows = [given] if is_labelled_row(given, fitted) else given if isinstance(given, list | tuple) else ()
    rows = [*map(_from_xarray, rows)]
    labelled = [is_labelled_row(row, fitted) or (role == "x" and hasattr(row, "iloc")) for row in rows]
    if not any(labelled):
        return []
    if not all(labelled):
        raise InputError(f"Some rows of {role} have names for their columns, and some have none.")
    return [row._asdict() if hasattr(row, "_asdict") else dict(row) for row in rows]
