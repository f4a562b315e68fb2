"""Which rows a study can use, and whether their values make sense."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.common.notes import DataNotes, blamed_columns, unmatched_rows
from orthoqr.stats.arrays import Flags, Floats, Indices

FEWEST_ROWS = 3


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that are used."""

    kept: Indices
    notes: DataNotes
    name_row: Callable[[int], str]  # says where a row of the input is, for messages

    def refuse(self, wrong: Flags, values: Floats, subject: str, rule: str) -> None:
        """Raise if any kept row is wrong, and name the first."""
        if wrong.any():
            first, others = int(wrong.argmax()), int(wrong.sum()) - 1
            where = self.name_row(int(self.kept[first]))
            more = f" (and {others:,} more like it)" if others else ""
            raise InputError(f"{subject} is {values[first]:g} in {where}{more}. {rule}")

    def require_finite(self, values: Floats, name: str) -> None:
        rule = "Infinite and undefined values cannot be used: correct them, or drop those rows."
        self.refuse(~np.isfinite(values), values, f"The column {name!r}", rule)


def choose_rows(
    count: int,
    gaps: Iterable[tuple[str, Flags]],
    weights: Floats | None,
    name_row: Callable[[int], str],
    frequencies: Floats | None = None,
    absent: Iterable[tuple[str, Flags]] = (),
) -> Rows:
    """Keep the rows that miss nothing and have weight. `gaps` marks each column's missing values.

    `absent` marks the rows that another file lacks, after what it would have given them.
    With frequencies, a row is kept so many times, and the notes count it so many times.
    """
    times = None if frequencies is None else _as_counts(frequencies, name_row)

    def total(rows: Flags) -> int:
        return int(np.count_nonzero(rows) if times is None else times[rows].sum())

    present, unmatched = np.ones(count, dtype=np.bool_), {}
    for what, lacking in absent:
        if lost := total(lacking & present):
            unmatched[what] = lost
            present &= ~lacking
    complete, missing = present.copy(), {}
    for name, gap in gaps:
        if lost := total(gap & present):
            missing[name] = lost
            complete &= ~gap
    kept = np.flatnonzero(complete if weights is None else complete & (weights != 0))
    if times is not None:
        kept = np.repeat(kept, times[kept])
    notes = DataNotes(
        rows_read=total(np.ones(count, np.bool_)),
        rows_used=len(kept),
        missing=dict(sorted(missing.items(), key=lambda item: -item[1])),
        zero_weight_rows=total(complete) - len(kept),
        unmatched=unmatched,
    )
    if len(kept) < FEWEST_ROWS:
        raise InputError(_too_few(notes))
    return Rows(kept, notes, name_row)


def _as_counts(frequencies: Floats, name_row: Callable[[int], str]) -> Indices:
    """A row whose frequency is missing counts once, among the rows that are dropped."""
    counts = np.where(np.isnan(frequencies), 1.0, frequencies)
    every_row = Rows(np.arange(len(counts)), DataNotes(len(counts), len(counts)), name_row)
    rule = "Frequencies are whole numbers, 0 or more. Sampling weights belong in weights."
    wrong = np.isinf(counts) | (counts < 0) | (counts != counts.round())
    every_row.refuse(wrong, counts, "The frequency weight", rule)
    return counts.astype(np.int64)


def _too_few(notes: DataNotes) -> str:
    message = (
        f"Too few rows: {notes.rows_used} of {notes.rows_read:,} can be used, "
        f"and a study needs at least {FEWEST_ROWS}."
    )
    if notes.unmatched:
        message += f" The data have {unmatched_rows(notes)}."
    if notes.missing:
        message += f" Values are missing in {blamed_columns(notes)}."
    if notes.zero_weight_rows:
        message += f" {notes.zero_weight_rows:,} rows have weights of zero."
    return message
