"""The gaps that do not cost their row: the never-treated's, and on request those of the controls."""

from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from pandas.arrays import NumpyExtensionArray

from orthoqr.common.errors import InputError
from orthoqr.common.text import counted, listed, quoted
from orthoqr.inputs.design.coding import CodedColumns
from orthoqr.inputs.design.factors import References
from orthoqr.inputs.design.roles import Request, Selection
from orthoqr.inputs.formulas.terms import Atom, Term, columns_of, indicator_of
from orthoqr.inputs.formulas.variables import numbers_of
from orthoqr.inputs.readers.columns import Column
from orthoqr.inputs.readers.levels import MISSING_LEVEL
from orthoqr.inputs.rows import Rows
from orthoqr.stats.arrays import Flags, Floats
from orthoqr.study.spec.study import Study


@dataclass(eq=False)
class Gaps:
    """Each mapping is by a column of the table."""

    dropped: dict[str, Flags] = field(default_factory=dict)
    as_level: dict[str, Flags] = field(default_factory=dict)
    idle: set[str] = field(default_factory=set)  # of those, the ones whose gaps are multiplied by zero
    in_controls: dict[str, Flags] = field(default_factory=dict)
    as_numbers: set[str] = field(default_factory=set)  # of those, the ones that are more than their dummies
    fills: dict[str, float] = field(default_factory=dict)

    def mend(self, columns: dict[str, Column], rows: Rows, selection: Selection) -> Selection:
        """Give the gaps their values in `columns`, and the model its indicators."""
        self.in_controls = {name: gaps for name, gaps in self.in_controls.items() if gaps[rows.kept].any()}
        for name, gaps in (self.as_level | self.in_controls).items():
            if name in self.as_numbers and columns[name].numbers is not None:
                self.fills[name] = fill_for(numbers_of(columns[name], name)[rows.kept])
            columns[name] = with_gaps_kept(columns[name], gaps, self.fills.get(name))
        indicators = {name: (indicator_of(name),) for name in self.in_controls if name in self.as_numbers}
        # Without its indicator, a column that is always kept would be adjusted for at a made-up value.
        fixed = columns_of(term for request in selection.always for term in request.terms)
        always = [Request(term[0].label, [term]) for name, term in indicators.items() if name in fixed]
        return replace(
            selection, terms=[*selection.terms, *indicators.values()], always=[*selection.always, *always]
        )

    def refuse_in_targets(self, targets: Sequence[str], coded: CodedColumns) -> None:
        """A pattern may match columns of the model that were taken for controls until they were built."""
        for target in targets if self.in_controls else ():
            made_of = columns_of([(piece.atom for piece in coded.pieces.get(target, ()))]) or {target}
            for name in sorted(made_of & self.in_controls.keys()):
                raise InputError(
                    f"The target {quoted(target)} is made of {quoted(name)}, whose gaps were filled as a "
                    "control's. Name the targets as terms, not by a pattern."
                )

    def remarks(self, rows: Rows) -> list[str]:
        return filling_remarks({name: gaps[rows.kept] for name, gaps in self.in_controls.items()})


def sort_gaps(
    columns: dict[str, Column],
    selection: Selection,
    others: Container[str],
    references: References,
    study: Study,
) -> Gaps:
    """`others` holds the columns with a role besides the model's terms, whose gaps always cost their row."""
    found = Gaps()
    gaps = {name: own for name, column in columns.items() if (own := column.gaps).any()}
    uses: dict[str, list[tuple[Atom, Term]]] = defaultdict(list)
    for term in selection.terms if gaps else ():
        for atom, name in ((each, name) for each in term for name in each.columns):
            if name in gaps and name != atom.start:
                uses[name].append((atom, term))
    in_targets = columns_of(selection.target_terms)
    for name, own in gaps.items():
        levels = columns[name].as_factor
        only_dummies = all(is_dummies(atom, columns) for atom, _ in uses[name])
        if name in others:
            found.dropped[name] = own
        elif not uses[name]:
            continue  # it is only the start in since()
        elif only_dummies and name in in_targets and (idle := _idle_rows(own, uses[name], columns)).any():
            found.as_level[name], found.dropped[name] = idle, own & ~idle
            found.idle.add(name)
        elif (
            only_dummies
            and levels is not None
            and any(
                references.find(wanted, atom, levels.categories) == MISSING_LEVEL
                for atom, _ in uses[name]
                for wanted in references.of(atom)
            )
        ):
            found.as_level[name] = own
        elif study.missing_controls == "indicator" and name not in in_targets:
            found.in_controls[name] = own
            found.as_numbers.update([] if only_dummies else [name])
        else:
            found.dropped[name] = own
    return found


def is_dummies(atom: Atom, columns: dict[str, Column]) -> bool:
    return atom.factor_of is not None or (atom.compute is None and columns[atom.label].levels is not None)


def _idle_rows(gaps: Flags, uses: Sequence[tuple[Atom, Term]], columns: dict[str, Column]) -> Flags:
    """As in treated:C(rel): every term multiplies the factor by a column at whose zero it is never known."""
    idle = gaps.copy()
    for atom, term in uses:
        zero = np.zeros(len(gaps), np.bool_)
        for other, name in ((o, o.stands_for) for o in term if o != atom and o.stands_for is not None):
            if is_dummies(other, columns) and (levels := columns[name].as_factor) is not None:
                sides = [levels.codes == code for code in (0, 1) if len(levels.categories) == 2]
            else:
                sides = [numbers_of(columns[name], name) == 0]
            for side in (side for side in sides if gaps[side].all()):
                zero |= side
        idle &= zero
    return idle


def fill_for(values: Floats) -> float:
    """A median that is one of the values, so that any transform of those works on it too."""
    known = values[~np.isnan(values)]
    return float(np.quantile(known, 0.5, method="lower")) if known.size else 1.0


def with_gaps_kept(column: Column, gaps: Flags, fill: float | None) -> Column:
    def with_level(levels: pd.Categorical | None) -> pd.Categorical | None:
        if levels is None:
            return None
        names = pd.Index([*dict.fromkeys([*levels.categories, MISSING_LEVEL])], dtype=object)
        codes = np.where(gaps, [*names].index(MISSING_LEVEL), levels.codes.astype(np.int64))
        return pd.Categorical.from_codes(codes, names)

    numbers = column.numbers
    if fill is not None:
        numbers = NumpyExtensionArray(np.where(gaps, fill, numbers_of(column, "")))
    return Column(numbers, with_level(column.levels), with_level(column.grouping), column.is_time, gaps)


def filling_remarks(gaps: dict[str, Flags]) -> list[str]:
    """From the gaps in the rows used."""
    if not gaps:
        return []
    counts = sorted(((int(own.sum()), name) for name, own in gaps.items()), key=lambda pair: -pair[0])
    rows = int(np.logical_or.reduce([*gaps.values()]).sum())
    return [
        f"The model keeps {counted(rows, 'row')} with gaps in controls: "
        f"{listed([f'{quoted(name)} ({count:,})' for count, name in counts])}. A number's gaps got its "
        "median and an indicator, and a factor's a level of their own."
    ]
