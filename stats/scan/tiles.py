"""A few features' stored values, made ready for the sums: in the sample's order, and standardised."""

from math import isnan, nan, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import kernel

#: Rows that are turned together, where a row's values lie side by side.
_ROWS_TURNED = 64


def by_feature(values: NDArray[Any], rows: Indices) -> NDArray[Any]:
    """values[rows].T, contiguous, in the stored type or the nearest that the kernels read."""
    if values.dtype.kind == "b":
        values = values.view(np.uint8)
    elif values.dtype.char in "eg" or not values.dtype.isnative:
        values = values.astype(np.float64)
    bits = values.view(f"u{values.itemsize}")
    bits.flags.writeable = False
    turned = np.empty((values.shape[1], len(rows)), bits.dtype)
    step = _ROWS_TURNED if abs(values.strides[0]) > abs(values.strides[1]) else len(rows)
    _turn(bits, rows.astype(np.uint64), step, turned)
    return turned.view(values.dtype)


@kernel
def _turn(values: Any, rows: NDArray[np.uint64], step: int, out: Any) -> None:
    for first in range(0, len(rows), step):
        some = rows[first : first + step]
        for j in range(len(out)):
            column, line = values[:, j], out[j, first : first + step]
            for i in range(len(some)):
                line[i] = column[some[i]]


def code_in(dtype: np.dtype[Any], missing_call: float | None) -> float:
    """The value that means missing, as this type would store it."""
    if missing_call is None:
        return nan
    return float(dtype.type(missing_call) if dtype.kind == "f" else missing_call)


@kernel
def standardize(values: Any, code: float, weights: Floats, out: Any) -> tuple[float, float, int]:
    """Give one feature mean 0 and variance 1, with its mean in place of what is missing.

    It returns the mean, the standard deviation, and how many values are missing.
    """
    origin = nan
    for i in range(len(values)):
        if not (isnan(values[i]) or values[i] == code):
            origin = np.float64(values[i])
            break
    total = first = second = missing = 0.0
    for i in range(len(values)):
        value = np.float64(values[i])
        is_missing = isnan(value) | (value == code)
        weight, gap = (0.0 if is_missing else weights[i]), (0.0 if is_missing else value - origin)
        total, first, second = total + weight, first + weight * gap, second + weight * gap * gap
        missing += 1.0 if is_missing else 0.0
    mean, deviation = origin + first / total, sqrt(abs(second - first * (first / total)) / len(values))
    unit = 1 / deviation
    for i in range(len(values)):
        value = np.float64(values[i])
        out[i] = 0.0 if isnan(value) | (value == code) else (value - mean) * unit
    return mean, deviation, int(missing)
