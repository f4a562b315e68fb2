"""Decide what a column of text, or of mixed cells, holds: numbers, truth values, dates or levels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed_names
from orthoqr.inputs.readers import dates
from orthoqr.inputs.readers.levels import level_name, levels_of
from orthoqr.inputs.readers.missing import Code, coded_numbers, coded_texts
from orthoqr.inputs.readers.numbers import MISSING_NUMBERS, Numeral, marks_shown, read_numeral, stated_mark
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.table import Table
from orthoqr.stats.arrays import Floats

#: What means missing among levels. "None", "missing" and "-" are answers that people give.
MISSING_TEXTS = frozenset(["NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "\\N", "."])
_MEASUREMENT = re.compile(r"[-+]?\d[\d.,]*\s*([^\d\s.,]\D*)")
_FEWEST_MEASUREMENTS = 10
_TRUTH = {"true": 1, "false": 0}
_PADDED = re.compile(r"0\d[\d.]*")
#: A code that only looks like a power of ten, and one that a spreadsheet has rounded.
_LETTERED, _ROUNDED = re.compile(r"\d+[eE]\d+"), re.compile(r"\d[.,]\d+[eE]\+?(1[1-9]|[2-9]\d)")


class Words:
    """A column's distinct cells, each of which is read once. Cells are numbered as they first appear."""

    def __init__(
        self,
        table: Table,
        name: str,
        cells: "pd.Series[Any]",
        options: ReadingOptions,
        codes: Sequence[Code] | None,
        labels: Mapping[Any, str],
    ) -> None:
        self.table, self.name, self.options, self.codes, self.labels = table, name, options, codes, labels
        self.is_time = False
        try:
            self.places, distinct = pd.factorize(cells)
        except (TypeError, NotImplementedError):
            raise InputError(
                f"The column {name!r} holds lists or other objects, not single values. Leave it out."
            ) from None
        self.cells = distinct.tolist()
        self.texts = [_text_of(cell) for cell in self.cells]
        self.counts = np.bincount(self.places[self.places >= 0], minlength=len(self.cells))
        self.stated = coded_texts(set(self.texts), codes, labels) if codes else set()
        self.filled = [
            k
            for k, text in enumerate(self.texts)
            if text not in self.stated and text.lower() not in MISSING_NUMBERS
        ]

    def read(self, as_factor: bool) -> tuple[Floats | None, pd.Categorical | None]:
        """The column's numbers, its levels, or both."""
        if all(self.texts[k].lower() in _TRUTH for k in self.filled):
            if as_factor and self.filled:
                return None, self._levels()
            return self._spread({k: _TRUTH[self.texts[k].lower()] for k in self.filled}), None
        if not as_factor and (days := self._dates() or self._times()):
            self.is_time = True
            return self._spread(days), None
        numbers = self._numbers()
        if len(numbers) == len(self.filled) and not self._is_a_scale_with_none(numbers):
            return self._numbers_or_codes(numbers, as_factor)
        if not as_factor and self._mostly(numbers):
            self._refuse_strays(numbers, "number")
        if not as_factor:
            self._refuse_measurements()
        return None, self._levels()

    def long_numbers(self) -> list[float]:
        """Those that may have lost digits: floats, and whole numbers in a format that keeps few."""
        return [
            float(cell)
            for cell in self.cells
            if isinstance(cell, float) or (isinstance(cell, int) and abs(cell) >= self.table.rounded_from)
        ]

    def _numbers_or_codes(
        self, numbers: dict[int, int | float], as_factor: bool
    ) -> tuple[Floats, pd.Categorical | None]:
        padded = next((self.texts[k] for k in numbers if _PADDED.fullmatch(self.texts[k])), None)
        are_codes = padded is not None or (as_factor and self._spelling_matters(numbers))
        # Among codes, 250.0 means missing without 250.00 doing so.
        if by_value := [code for code in self.codes or () if not (are_codes and code.text in self.stated)]:
            coded = coded_numbers(pd.Series([*numbers.values()], dtype=object), by_value, {})
            numbers = {k: numbers[k] for k, is_coded in zip(numbers, coded, strict=True) if not is_coded}
        if not as_factor and not (padded and self._are_padded_codes(numbers, padded)):
            if self.table.has_types and not padded and any(isinstance(self.cells[k], str) for k in numbers):
                self.table.remarks.append(
                    f"{self.name!r} holds numbers stored as text, and was read as numbers. "
                    "To make it a factor, name it in factors."
                )
            return self._spread(numbers), None
        if rounded := next((self.texts[k] for k in numbers if _ROUNDED.fullmatch(self.texts[k])), None):
            self.table.remarks.append(
                f"The codes in {self.name!r}, such as {rounded}, were rounded when they were saved, so some "
                "may have become one. Save them again as text."
            )
        names = {k: self.texts[k] if are_codes else level_name(number) for k, number in numbers.items()}
        order = dict.fromkeys(names[k] for k in sorted(numbers, key=lambda k: (numbers[k], names[k])))
        levels = pd.Categorical([*map(names.get, range(len(self.cells)))], pd.Index([*order], dtype=object))
        return self._spread(numbers), levels.take(self.places, allow_fill=True)

    def _spelling_matters(self, numbers: Mapping[int, Any]) -> bool:
        """Not in 1.0, 2.0 or in 0.50, 1.00, which are numbers in one style; but in 1.1, 1.10 or in 1E5."""
        spellings: dict[Any, str] = {}
        for k, number in numbers.items():
            if (first := spellings.setdefault(number, self.texts[k])) != self.texts[k]:
                self.table.remarks.append(
                    f"In {self.name!r}, {first!r} and {self.texts[k]!r} are the same number, but two levels."
                )
                return True
        decimals = {text.partition(".")[2] for text in spellings.values()}
        ends_in_zero = any(len(digits) > 1 and digits.endswith("0") for digits in decimals)
        is_uneven = ends_in_zero and len({*map(len, decimals)}) > 1
        return is_uneven or any(map(_LETTERED.fullmatch, spellings.values()))

    def _are_padded_codes(self, numbers: Mapping[int, Any], example: str) -> bool:
        """Amounts are padded too, in files that had fixed widths. They are too varied to be levels."""
        most = min(self.options.max_levels, max(_FEWEST_MEASUREMENTS, self.counts[list(numbers)].sum() / 2))
        are_codes = len(numbers) <= most and min(numbers.values(), default=0) >= 0
        self.table.remarks.append(
            f"{self.name!r} has leading zeros, as in {example!r}, "
            + (
                f"so as a target or control it is a factor. For its numbers, write I({self.name})."
                if are_codes
                else "but was read as numbers. If it holds codes, name it in factors or absorb."
            )
        )
        return bool(are_codes)

    def _is_a_scale_with_none(self, numbers: Mapping[int, Any]) -> bool:
        """Among 1, 2 and 3, "None" may well mean zero; dropping those rows would bias the study."""
        nones = [k for k, text in enumerate(self.texts) if text.lower() == "none" and text not in self.stated]
        if not nones or not set(numbers.values()) <= set(range(1, 11)):
            return False
        self.filled = sorted([*self.filled, *nones])
        return True

    def _mostly(self, values: Mapping[int, Any]) -> bool:
        """Whether these cells are the column's substance, by rows or by distinct values."""
        rows = 2 * self.counts[list(values)].sum() >= self.counts[self.filled].sum()
        return bool(values) and bool(rows or len(values) > 2 * (len(self.filled) - len(values)))

    def _dates(self) -> dict[int, float]:
        """The cells that are dates, in days, if this is a column of dates."""
        texts, form = [self.texts[k] for k in self.filled], self.options.date_format
        days = dates.days_in_format(texts, form) if form else None
        if days is None or not self._mostly(self._where_read(days)):
            if not self._mostly({k: True for k in self.filled if dates.looks_like_date(self.texts[k])}):
                return {}
            days, form = dates.days_as_written(texts, self.name), None
        if not (read := self._where_read(days)):
            return {}
        self._refuse_strays(read, "date")
        self.table.remarks.append(dates.DATES_REMARK.format(self.name))
        if (is_short := np.array([dates.has_short_year(text, form) for text in texts])).any():
            days, remark = dates.in_century(days, is_short, self.options.earliest_year, self.name)
            self.table.remarks.append(remark)
        return self._where_read(days)

    def _where_read(self, days: Any) -> dict[int, float]:
        return {k: day for k, day in zip(self.filled, days.tolist(), strict=True) if not np.isnan(day)}

    def _times(self) -> dict[int, float]:
        """The cells that are times of day or durations, in days, if this is a column of those."""
        days = {k: day for k in self.filled if (day := dates.days_in_time(self.cells[k])) is not None}
        has_text = any(isinstance(self.cells[k], str) for k in self.filled)
        are_few_slots = has_text and len(days) < _FEWEST_MEASUREMENTS  # such as shifts at 8:00 and 16:00
        if are_few_slots or not self._mostly(days):
            return {}
        self._refuse_strays(days, "time")
        self.table.remarks.append(dates.TIMES_REMARK.format(self.name))
        return days

    def _numbers(self) -> dict[int, int | float]:
        """The cells that are numbers under the column's decimal mark and unit."""
        stored = {
            k: self.cells[k] for k in self.filled if isinstance(self.cells[k], Real | Decimal | np.bool_)
        }
        numerals = {
            k: found for k in self.filled if k not in stored and (found := read_numeral(self.texts[k]))
        }
        numbers = {k: int(cell) if _is_whole(cell) else float(cell) for k, cell in stored.items()}
        complete = len(stored) + len(numerals) == len(self.filled)
        if not numerals or not complete:
            return numbers | {k: numeral.value(numeral.marks[0]) for k, numeral in numerals.items()}
        mark, units = self._decimal_mark(numerals), Counter(numeral.unit for numeral in numerals.values())
        unit = max(units, key=lambda unit: (bool(unit), units[unit]))
        if unit == "%":
            self.table.remarks.append(f"{self.name!r} holds percentages, which were divided by 100.")
            numbers.clear()
        allowed = {unit} if unit == "%" else {unit, ""}
        return numbers | {
            k: n.value(mark) for k, n in numerals.items() if mark in n.marks and n.unit in allowed
        }

    def _decimal_mark(self, numerals: dict[int, Numeral]) -> str:
        shown = marks_shown(numerals.values())
        if mark := stated_mark(self.options) or (shown[0] if shown else self.table.decimal):
            return mark
        doubtful = [k for k, numeral in numerals.items() if numeral.is_ambiguous]
        elsewhere = self.table.marks_in_text if doubtful else ["."]
        if len(elsewhere) == 1:
            return elsewhere[0]
        # Points are the rule, but not beside semicolons or decimal commas, nor with 987 next to 1.234.
        hundreds = any(n.digits.isdecimal() and len(n.digits) == 3 for n in numerals.values())
        doubt_points = self.table.delimiter == ";" or bool(elsewhere) or hundreds
        for k in doubtful:
            sign = "," if "," in numerals[k].digits else "."
            if sign == "," or doubt_points:
                raise InputError(
                    f"The column {self.name!r} has {self.texts[k]!r} in {self._first_row(k)}, where {sign!r} "
                    f"may mark decimals or thousands. Set decimal={sign!r} or thousands={sign!r}."
                )
        return "."

    def _refuse_strays(self, read: Mapping[int, Any], kind: str) -> None:
        strays = [k for k in self.filled if k not in read]
        if strays:
            first, others = strays[0], int(self.counts[strays].sum()) - 1
            more = f" ({others:,} more such cells follow)" if others else ""
            style = "date_format" if kind == "date" else "decimal"
            styled = kind == "date" or read_numeral(self.texts[first])
            raise InputError(
                f"The column {self.name!r} holds {kind}s, but has {self.texts[first][:80]!r} in "
                f"{self._first_row(first)}{more}. Correct it, list it in missing if it means missing, "
                + (f"set {style} if the column is misread, " if styled else "")
                + "or name the column in factors if it is one."
            )

    def _refuse_measurements(self) -> None:
        """Ages written as "45 years" would become a dummy for each age."""
        units = {k: found[1] for k in self.filled if (found := _MEASUREMENT.fullmatch(self.texts[k]))}
        for unit, count in Counter(units.values()).most_common(1):
            alike = {k: unit for k in units if units[k] == unit}
            if count >= _FEWEST_MEASUREMENTS and self._mostly(alike):
                first = next(iter(alike))
                raise InputError(
                    f"The column {self.name!r} holds numbers with a unit, such as {self.texts[first][:80]!r} "
                    f"in {self._first_row(first)}. Remove the unit, or name the column in factors."
                )

    def _levels(self) -> pd.Categorical:
        missing = MISSING_TEXTS if self.codes is None else self.stated
        if self.codes is None and (spelt := sorted(MISSING_TEXTS.intersection(self.texts))):
            self.table.remarks.append(
                f"In {self.name!r}, {listed_names(spelt)} was read as missing. "
                "If it is a level, list in missing only what means missing."
            )
        levels = levels_of(
            np.array([t if t and t not in missing else None for t in self.texts], dtype=object)
        )
        self._remark_on_twins(levels.categories.tolist())
        return levels.take(self.places, allow_fill=True)

    def _remark_on_twins(self, levels: list[str]) -> None:
        seen: dict[str, str] = {}
        for level in levels:
            letters = " ".join(unicodedata.normalize("NFKC", level).casefold().rstrip(".").split())
            if (twin := seen.setdefault(letters, level)) != level:
                self.table.remarks.append(
                    f"In {self.name!r}, {twin!r} and {level!r} look alike, but are two levels."
                )
                return

    def _spread(self, values: Mapping[int, Any]) -> Floats:
        """A value for each row."""
        by_cell = np.full(len(self.cells) + 1, np.nan)
        by_cell[list(values)] = list(values.values())
        return by_cell[self.places]

    def _first_row(self, k: int) -> str:
        return self.table.name_row(int((self.places == k).argmax()))


def _is_whole(cell: object) -> bool:
    """Such cells stay exact, because they may be long identifiers."""
    is_whole_decimal = isinstance(cell, Decimal) and cell.is_finite() and cell == cell.to_integral_value()
    return is_whole_decimal or isinstance(cell, Integral)


def _text_of(cell: object) -> str:
    if isinstance(cell, bytes):
        cell = cell.decode(errors="backslashreplace")
    return level_name(cell)
