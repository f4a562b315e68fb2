"""When two results are equal: the same question and the same answer, wherever the work came from."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

#: Fields of a result, and keys of its study, that only say where the units of work were found.
_OF_THE_CACHE = ("stages", "cache")


def same_findings(one: Any, other: Any) -> bool:
    if isinstance(one, pd.DataFrame | pd.Series):
        return one.equals(other)
    if isinstance(one, np.ndarray):
        return isinstance(other, np.ndarray) and np.array_equal(one, other, equal_nan=True)
    if is_dataclass(one):
        names = [field.name for field in fields(one) if field.name not in _OF_THE_CACHE]
        return type(other) is type(one) and all(_same_field(one, other, name) for name in names)
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(same_findings, one, other))
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(same_findings(one[key], other[key]) for key in one)
    return type(other) not in (pd.DataFrame, np.ndarray) and bool(
        one == other or (one != one and other != other)
    )


def _same_field(one: Any, other: Any, name: str) -> bool:
    first, second = getattr(one, name), getattr(other, name)
    if name == "study":
        first, second = (each | dict.fromkeys(_OF_THE_CACHE) for each in (first, second))
    return same_findings(first, second)
