"""Labels that put rows in groups, given as arrays: one factor, or several side by side."""

from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.inputs.arrays import as_array, as_series, check_same_labels
from orthoqr.inputs.readers.levels import check_rounding
from orthoqr.stats.arrays import Indices

#: The arguments that take labels.
GROUPINGS = ("cluster", "absorb")


def label_columns(given: Any, role: str, n: int) -> dict[str, Any]:
    """Each factor's labels by its name, from an admitted vector, table or list of vectors."""
    if isinstance(given, str):
        raise InputError(f"Here {role} takes a value for each row, not the name {given!r}.")
    if isinstance(given, pd.DataFrame):
        vectors: list[Any] = [given.iloc[:, j] for j in range(given.shape[1])]
    elif isinstance(given, list | tuple) and len(given) != n and all(np.ndim(each) == 1 for each in given):
        vectors = list(given)
    elif isinstance(given, pd.Series) or (array := as_array(given, role)).ndim == 1:
        vectors = [given]
    elif array.ndim == 2:
        vectors = [*(zip(*given, strict=True) if isinstance(given, list | tuple) else np.asanyarray(given).T)]
    else:
        raise InputError(f"{role} must be an array of one or two dimensions, but has {array.ndim}.")
    if not vectors:
        raise InputError(f"{role} is empty. It takes a label for each row.")
    for vector in vectors:
        if len(vector) != n:
            raise InputError(f"{role} has {len(vector):,} rows, but y has {n:,}.")
    plain = [role] if len(vectors) == 1 else [f"{role}{k}" for k in range(len(vectors))]
    check_same_labels(**dict(zip(plain, vectors, strict=True)))
    own = [name for vector in vectors if isinstance(name := getattr(vector, "name", None), str)]
    return dict(zip(own if len(set(own)) == len(vectors) else plain, vectors, strict=True))


def code_labels(labels: Any, role: str) -> tuple[Indices, "pd.Index[Any]"]:
    """Each row's place among the distinct labels, or −1 where it has none; and those labels."""
    values = as_series(labels, role)
    check_rounding(values, role)
    try:
        codes, distinct = pd.factorize(values, sort=True)
    except TypeError:  # labels of kinds that have no order
        codes, distinct = pd.factorize(values)
    return codes.astype(np.int64), pd.Index(distinct)
