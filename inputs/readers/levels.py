"""The names and the order of a factor's levels."""

from collections import Counter
from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import known_spelling
from orthoqr.inputs.readers.table import tidy_text

#: The level of a factor's gaps, where their rows are kept.
MISSING_LEVEL = "(missing)"
KEEP_DIGITS = "Go back to their source, and store them as text or as 64-bit integers."


def level_name(value: object) -> str:
    """The same name whichever type a file stores the value in: 2.0 is level 2."""
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    return tidy_text(str(value))


def level_names(values: Any) -> list[str]:
    """An Index would widen a 0.1 of four bytes to 0.10000000149."""
    return [*map(level_name, np.asarray(values) if values.dtype == np.float32 else values)]


def levels_of(values: "pd.Series[Any] | np.ndarray[Any, Any]") -> pd.Categorical:
    """A factor with sorted levels, so that the order of the rows does not matter."""
    codes, distinct = pd.factorize(values, sort=True)
    return pd.Categorical.from_codes(codes, pd.Index(level_names(distinct), dtype=object))


def labelled_levels(cells: "pd.Series[Any]", labels: Mapping[Any, str]) -> pd.Categorical:
    """In the order of their codes."""
    places, values = pd.factorize(cells, sort=True)
    names = [level_name(labels.get(value, value)) for value in values]
    uses = Counter(names)
    names = [
        f"{label} ({level_name(value)})" if uses[label] > 1 else label
        for label, value in zip(names, values, strict=True)
    ]
    return pd.Categorical.from_codes(places, pd.Index(names, dtype=object))


def levels_by_code(levels: Collection[str], labels: Mapping[Any, str]) -> dict[str, str]:
    """The level that each labelled code became."""
    named = ((level_name(code), level_name(label)) for code, label in labels.items())
    return {code: told if (told := f"{label} ({code})") in levels else label for code, label in named}


def find_level(wanted: str, levels: Collection[str], labels: Mapping[Any, str]) -> str | None:
    """A level by its name, by another spelling of its number, or by its code."""
    if (found := known_spelling(wanted, levels)) is not None:
        return found
    by_code = levels_by_code(levels, labels)
    found = by_code.get(known_spelling(wanted, by_code) or wanted)
    return found if found in levels else None


def check_rounding(values: "pd.Series[Any]", name: str) -> bool:
    """Whether these codes are floats too long to be exact. If some must have merged, they are refused."""
    if values.dtype.kind != "f":
        return False
    stored = np.asarray(values.dropna())
    long = np.unique(np.abs(stored[np.isfinite(stored) & (np.spacing(np.abs(stored)) > 1)]))
    if (np.diff(long) <= np.spacing(long[:-1])).any():
        raise InputError(
            f"The codes in {name!r}, such as {long[0]:.0f}, are stored as floats, which have rounded them so "
            f"that different codes became one. {KEEP_DIGITS}"
        )
    return bool(len(long))
