"""The warning that a study has dropped the never-treated, who are its comparison group."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from orthoqr.common.notes import blamed_columns
from orthoqr.common.text import counted, quoted
from orthoqr.common.warnings import MissingRowsWarning, OrthoqrWarning
from orthoqr.inputs.design.factors import as_periods
from orthoqr.inputs.design.gaps import Gaps, is_dummies
from orthoqr.inputs.formulas.terms import Atom, Term
from orthoqr.inputs.formulas.variables import numbers_of
from orthoqr.inputs.readers.columns import Column
from orthoqr.inputs.rows import Rows


def lost_comparisons(
    gaps: Gaps, columns: dict[str, Column], targets: Sequence[Term], rows: Rows, *, is_panel: bool
) -> list[OrthoqrWarning]:
    atoms = (atom for term in targets for atom in term) if rows.notes.missing else ()
    messages = (message for atom in atoms for message in _losses(atom, gaps, columns, rows, is_panel))
    return [*map(MissingRowsWarning, islice(messages, 1))]


def _losses(atom: Atom, gaps: Gaps, columns: dict[str, Column], rows: Rows, is_panel: bool) -> Iterator[str]:
    name = atom.start or atom.stands_for or ""
    if lost := rows.notes.missing.get(name):
        loss = (
            f"{quoted(name)} is missing in {counted(lost, 'row')}, which the study dropped. If those are the "
            "never-treated, it has lost its comparison group. To keep them,"
        )
        if atom.start is not None:
            yield f"{loss} use that column only in since(), or write 0 in its gaps."
        elif is_dummies(atom, columns) and _is_relative_time(columns[name], is_panel):
            yield (
                f"{loss} name the gaps as a second reference, as in reference={{{name!r}: [-1, 'missing']}}, "
                "and leave that column out of the controls."
            )
    never = gaps.as_level.get(name)
    if atom.start is not None:
        never = np.nan_to_num(numbers_of(columns[name], name), posinf=0, neginf=0) == 0
    if never is not None and never.any() and not never[rows.kept].any():
        yield (
            f"Every row that {quoted(name)} marks as never treated was dropped, so the study has lost its "
            f"comparison group. Values are missing in {blamed_columns(rows.notes)}. To keep those rows, "
            "leave such controls out, or set missing_controls='indicator'."
        )


def _is_relative_time(column: Column, is_panel: bool) -> bool:
    periods = None if (levels := column.as_factor) is None else as_periods(levels.categories.tolist())
    return periods is not None and bool((periods < 0).any() or (is_panel and len(periods) > 2))
