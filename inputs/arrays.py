"""The door for columns that are passed as objects. Plain arrays get through without loading pandas."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from orthoqr.common.errors import InputError
from orthoqr.stats.arrays import Floats

#: The name of an index that only stands in for the row labels that polars and Arrow lack.
_BY_POSITION = "by position"


def check_same_labels(**arguments: Any) -> None:
    """Refuse pandas objects whose labels show that matching by position would pair the wrong rows."""
    indexes = [(name, given.index) for name, given in arguments.items() if hasattr(given, "iloc")]
    labelled = [(name, index) for name, index in indexes if index.name is not _BY_POSITION]
    for name, labels in labelled[1:]:
        first_name, first_labels = labelled[0]
        if len(labels) == len(first_labels) and not labels.equals(first_labels):
            raise InputError(
                f"{first_name} and {name} have different row labels (different indexes), so their rows may "
                "not match. Align them, or pass NumPy arrays to match the rows by position."
            )


def _is_foreign(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in ("polars", "pyarrow")


def admit(given: Any, role: str) -> Any:
    """polars' and Arrow's objects, alone or in a list, as pandas' that are matched by position."""
    from orthoqr.inputs.readers.arrow import as_pandas

    if isinstance(given, list | tuple) and any(map(_is_foreign, set(map(type, given)))):
        return [admit(each, role) for each in given]
    own = as_pandas(given, role)
    return given if own is given else own.reset_index(drop=True).rename_axis(_BY_POSITION)


def as_series(vector: Any, role: str) -> Any:
    """An admitted column. NumPy would round long whole numbers beside a gap, and write a gap as "nan"."""
    import pandas as pd

    from orthoqr.inputs.readers.arrow import converted

    if isinstance(vector, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return converted(pd.Series(vector).reset_index(drop=True), role)
    if (array := _plain_array(vector, role)).ndim != 1:
        raise InputError(f"{role} must be one column, but has the shape {array.shape}.")
    if np.ma.isMaskedArray(vector) or isinstance(vector, list | tuple):
        cells = pd.Series(vector.tolist() if np.ma.isMaskedArray(vector) else vector, dtype=object)
        is_whole = pd.api.types.infer_dtype(cells) in ("integer", "integer-na")
        return cells if is_whole and cells.hasnans else cells.infer_objects()
    return pd.Series(array)


def as_array(given: Any, name: str) -> NDArray[Any]:
    """The values in any type, with NaN for those that are masked."""
    if not _is_foreign(type(given)):
        return _plain_array(given, name)
    if (own := admit(given, name)).ndim == 1:
        return _numeric(own, name)
    columns = [_numeric(as_series(cells, j), f"The column {j!r} of {name}") for j, cells in own.items()]
    return np.stack(columns).T if columns else np.empty(own.shape)


def as_numbers(given: Any, name: str, advice: str = "") -> Floats:
    """The values as floats, not copied if they are floats already. What is missing becomes NaN."""
    return _floats(as_array(given, name), name, advice)


def _plain_array(given: Any, name: str) -> NDArray[Any]:
    if np.ma.isMaskedArray(given):
        return np.where(np.ma.getmaskarray(given), np.nan, given.data)
    try:
        return np.asarray(given)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length, so they make no dense array.") from None


def _numeric(cells: Any, subject: str) -> NDArray[Any]:
    """Left to NumPy, a factor with levels 1, 2 and 3 would pass for one number, and a date for another."""
    if cells.dtype.name == "category" and len(cells.cat.categories) > 2:
        raise InputError(f"{subject} is a factor. Pass its dummies, or use orthoqr.fit.")
    is_exact = cells.dtype.kind in "biu" and not cells.hasnans
    return np.asarray(cells) if is_exact else _floats(np.asarray(cells), subject)


def _floats(values: NDArray[Any], name: str, advice: str = "") -> Floats:
    try:
        if values.dtype.kind not in "biufO":
            raise TypeError(f"its type is {values.dtype}")
        if values.dtype.kind == "O" and (pandas := sys.modules.get("pandas")):
            values = np.where(pandas.isna(values), np.nan, values)
        return values.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers only, in a dense array: {error}.{advice}") from None


def as_sparse(given: Any, name: str) -> sparse.csc_array:
    """A copy of a SciPy matrix in floats, with each entry stored once and no zero stored."""
    if given.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers only, but its type is {given.dtype}.")
    shaped = given.reshape(-1, 1) if given.ndim == 1 else given
    columns = sparse.csc_array(shaped.astype(np.float64))
    columns.sum_duplicates()
    columns.eliminate_zeros()
    return columns
