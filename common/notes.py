"""What happened to the data on its way to the design."""

from dataclasses import dataclass, field

from orthoqr.common.text import counted, listed, quoted


@dataclass(frozen=True)
class DataNotes:
    """Everything that was dropped or interpreted. `dataclasses.asdict` gives plain JSON."""

    rows_read: int
    rows_used: int
    missing: dict[str, int] = field(default_factory=dict)  # by column, worst first; a row may be in several
    zero_weight_rows: int = 0  # among the rows that miss nothing
    constant: list[str] = field(default_factory=list)
    duplicates: dict[str, str] = field(default_factory=dict)  # the column dropped: the one kept for it
    remarks: list[str] = field(default_factory=list)
    singleton_rows: int = 0  # which fixed effects or the `always` columns fit exactly
    #: A scan's rows that another file lacks, by what they lack. Each is counted once, and not in `missing`.
    unmatched: dict[str, int] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, object]) -> None:
        """An earlier release's pickle lacks the later fields."""
        vars(self).update({"unmatched": {}} | state)


def rows_missing(notes: DataNotes) -> int:
    others = notes.zero_weight_rows + notes.singleton_rows + sum(notes.unmatched.values())
    return notes.rows_read - notes.rows_used - others


def unmatched_rows(notes: DataNotes) -> str:
    return listed([f"{counted(count, 'row')} without {what}" for what, count in notes.unmatched.items()])


def blamed_columns(notes: DataNotes, most: int = 6) -> str:
    """The columns with missing values and their counts, the worst first."""
    worst_first = sorted(notes.missing, key=lambda name: -notes.missing[name])
    return listed([f"{quoted(name)} ({notes.missing[name]:,})" for name in worst_first], most)
