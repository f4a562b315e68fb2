"""Numbers with as many digits as their standard errors justify, at any scale."""

from math import floor, isfinite, log10

import numpy as np
import pandas as pd

from orthoqr.stats.arrays import Floats, Indices

ABSENT = "-"
_MOST_DIGITS = 8


def last_places(rows: pd.DataFrame) -> Indices:
    """For each row, the power of ten of the last digit worth showing.

    The whole table shares one place if its scales are alike, so that decimal points line up. If not, each
    target has its own.
    """
    estimates, errors = rows["estimate"].to_numpy(), rows["std_error"].to_numpy()
    # After a perfect fit the error is rounding noise, and should not call for sixteen digits.
    scales = np.fmax(errors, np.abs(estimates) * 10.0 ** (3 - _MOST_DIGITS))
    usable = np.isfinite(scales) & (scales > 0)
    places = np.zeros(len(rows), dtype=np.int64)
    if not usable.any():
        return places
    if scales[usable].max() < 1000 * scales[usable].min():
        return places + _last_place(scales[usable])
    for members in rows.groupby("target").indices.values():
        if usable[members].any():
            places[members] = _last_place(scales[members][usable[members]])
    return places


def _last_place(scales: Floats) -> int:
    """Three digits of a typical standard error, and at least two of the least."""
    return min(floor(log10(np.median(scales))) - 2, floor(log10(scales.min())) - 1)


def own_place(value: float, spread: float) -> int:
    """Three digits of the spread, or of the value where there is none."""
    scale = max(spread, abs(value) * 10.0 ** (3 - _MOST_DIGITS)) if spread > 0 else abs(value)
    return floor(log10(scale)) - 2 if 0 < scale < np.inf else 0


def number_text(value: float, place: int) -> str:
    """A number down to the digit worth 10^place; with an exponent where plain digits would be too many."""
    if not isfinite(value):
        return ABSENT if value != value else str(value)
    if -7 <= place <= 5:
        return f"{value:z.{max(-place, 0)}f}"
    if abs(value) < 10.0**place / 2:
        return "0"
    decimals = min(max(floor(log10(abs(value))) - place, 0), _MOST_DIGITS - 1)
    return f"{value:.{decimals}e}"


def typeset(text: str) -> str:
    """Numbers and regions with the signs that print has for them."""
    return "–" if text == ABSENT else text.replace("-", "−").replace("inf", "∞").replace("U", "∪")


def p_value_text(value: float) -> str:
    if value != value:
        return ABSENT
    return "<0.001" if value < 0.001 else f"{value:.3f}"
