"""A few features' stored values, made ready for the sums: each in one line, and standardised."""

from collections.abc import Iterator
from math import isnan, nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import kernel

#: Where a row's values lie side by side, so many rows are turned together, and so many bytes of each.
_ROWS_TURNED, _BYTES_TURNED = 32, 128


def tiles_of(values: NDArray[Any], rows: Indices, size: int) -> Iterator[NDArray[Any]]:
    """values[rows].T for ascending rows, a few features at a time, in the stored type if kernels read it."""
    width = size * max(_BYTES_TURNED // (size * values.itemsize), 1)
    for first in range(0, values.shape[1], width):
        turned = _by_feature(values[:, first : first + width], rows)
        turned.flags.writeable = False
        yield from (turned[j : j + size] for j in range(0, len(turned), size))


def _by_feature(values: NDArray[Any], rows: Indices) -> NDArray[Any]:
    if values.dtype.kind == "b":
        values = values.view(np.uint8)
    elif values.dtype.char in "eg" or not values.dtype.isnative:
        values = values.astype(np.float64)
    if values.flags.f_contiguous and len(rows) == len(values):
        return values.T
    if values.strides[1] == 1 and values.shape[1] % 8 == 0:  # bytes move several times faster in eights
        return _split_words(_turned(values.view(np.uint64), rows)).view(values.dtype)
    return _turned(values.view(f"u{values.itemsize}"), rows).view(values.dtype)


def _turned(bits: NDArray[Any], rows: Indices) -> NDArray[Any]:
    bits.flags.writeable = False  # as some sources deliver it, so that the kernel compiles once
    turned = np.empty((bits.shape[1], len(rows)), bits.dtype)
    step = _ROWS_TURNED if abs(bits.strides[0]) > abs(bits.strides[1]) else len(rows)
    _turn(bits, rows.astype(np.uint64), step, turned)
    return turned


@kernel
def _split_words(words: NDArray[np.uint64]) -> NDArray[np.uint8]:
    """Eight rows of bytes from each row. Numba runs only where a word's lowest byte comes first."""
    out = np.empty((8 * len(words), words.shape[1]), np.uint8)
    for j in range(len(out)):
        packed, line, shift = words[j // 8], out[j], np.uint64(8 * (j % 8))
        for i in range(len(line)):
            line[i] = np.uint8(packed[i] >> shift)
    return out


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
    total = first = second = missing = np.float64(0)  # a float would refuse to divide by zero
    for i in range(len(values)):
        value = np.float64(values[i])
        is_missing = isnan(value) | (value == code)
        weight, gap = (0.0 if is_missing else weights[i]), (0.0 if is_missing else value - origin)
        total, first, second = total + weight, first + weight * gap, second + weight * gap * gap
        missing += 1.0 if is_missing else 0.0
    mean, deviation = origin + first / total, np.sqrt(abs(second - first * (first / total)) / len(values))
    unit = 1 / deviation
    for i in range(len(values)):
        value = np.float64(values[i])
        out[i] = 0.0 if isnan(value) | (value == code) else (value - mean) * unit
    return mean, deviation, int(missing)
