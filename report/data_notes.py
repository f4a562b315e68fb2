"""What was dropped or changed on the way in: in full for the report, and in brief beside a table."""

from collections.abc import Mapping, Sequence

from orthoqr.common.notes import DataNotes, blamed_columns, rows_missing, unmatched_rows
from orthoqr.common.text import counted, legible, listed, listed_names, quoted
from orthoqr.report.words import in_words

_MOST_NAMED = 500
_LINE = 80
#: How the remarks on dropped controls begin.
_DROPPED = ("The fixed effects absorb ", "Left out of the fits, ")


def full_notes(notes: DataNotes, labels: Mapping[str, str]) -> list[str]:
    sentences = [*_row_notes(notes, _MOST_NAMED), *_column_notes(notes), *_other_remarks(notes)]
    return [in_words(labels, sentence) for sentence in sentences]


def brief_notes(notes: DataNotes, labels: Mapping[str, str]) -> list[str]:
    return [*notes_but_columns(notes, labels), *dropped_columns([notes], labels)]


def notes_but_columns(notes: DataNotes, labels: Mapping[str, str]) -> list[str]:
    return [in_words(labels, sentence) for sentence in [*_row_notes(notes), *_other_remarks(notes)]]


def _row_notes(notes: DataNotes, most: int = 6) -> list[str]:
    """They blame at most so many columns."""
    sentences = [f"Dropped {unmatched_rows(notes)}."] if notes.unmatched else []
    if lost := rows_missing(notes):
        blamed = blamed_columns(notes, most)
        sentences.append(f"Dropped {lost:,} of {notes.rows_read:,} rows for missing values in {blamed}.")
    if notes.zero_weight_rows:
        sentences.append(f"Dropped {counted(notes.zero_weight_rows, 'row')} of zero weight.")
    if notes.singleton_rows:
        singletons = counted(notes.singleton_rows, "singleton row")
        sentences.append(f"Dropped {singletons}, which fixed effects or the controls in always fit exactly.")
    return sentences


def _other_remarks(notes: DataNotes) -> list[str]:
    return [legible(remark) for remark in notes.remarks if not remark.startswith(_DROPPED)]


def dropped_columns(studies: Sequence[DataNotes], labels: Mapping[str, str]) -> list[str]:
    """One short note, on one study or on all its groups. It names the columns if it has room."""
    in_full = [in_words(labels, " ".join(_column_notes(notes))) for notes in studies]
    # A lone remark may be on a control that the user asked to keep, so it gets more room.
    room = _LINE if any(notes.constant or notes.duplicates for notes in studies) else 2 * _LINE
    if len(set(in_full)) == 1 and len(in_full[0]) <= room:
        return [*filter(None, in_full[:1])]
    if any(remark.startswith(_DROPPED) for notes in studies for remark in notes.remarks):
        return ["Dropped the columns that others, or fixed effects, make redundant; see run.data."]
    counts = sorted({len(notes.constant) + len(notes.duplicates) for notes in studies})
    how_many = f"{counts[0]:,} to " * (len(counts) > 1) + counted(counts[-1], "constant or duplicate column")
    return [f"Dropped {how_many}{' in each group' * (len(studies) > 1)}; see run.data."]


def _column_notes(notes: DataNotes) -> list[str]:
    copies = [f"{quoted(dropped)} (of {quoted(kept)})" for dropped, kept in notes.duplicates.items()]
    sentences = []
    if notes.constant:
        constant = counted(len(notes.constant), "constant column")
        sentences.append(f"Dropped {constant}: {listed_names(notes.constant, _MOST_NAMED)}.")
    if copies:
        sentences.append(
            f"Dropped {counted(len(copies), 'duplicate column')}: {listed(copies, _MOST_NAMED)}."
        )
    return sentences + [legible(remark) for remark in notes.remarks if remark.startswith(_DROPPED)]
