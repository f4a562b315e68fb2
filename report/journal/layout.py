"""Where a journal's table has each number.

Quantiles are the columns, with a panel for each method, result or group. With only one quantile, those are
the columns instead.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from string import ascii_uppercase
from typing import Any

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.text import label, quantile_label
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.report import captions
from orthoqr.report.comparison import cluster_counts, with_places
from orthoqr.report.context import MEAN, baselines, with_means
from orthoqr.report.doubts import doubts
from orthoqr.report.findings import Compared, has_regions
from orthoqr.report.grids import Footnotes, region_cells
from orthoqr.report.groups import GroupFindings
from orthoqr.report.journal.note import main_note
from orthoqr.report.journal.records import Block, Cell, Head, Journal, Row, Section, words
from orthoqr.report.journal.style import Style
from orthoqr.report.levels import Listed, with_references
from orthoqr.report.numbers import ABSENT, number_text, p_value_text
from orthoqr.report.words import shared_labels, words_for
from orthoqr.stats.records import OK

_NOTHING = Cell((ABSENT,))
#: The details that a paper reports, with their names there and their formats; None for that of the effects.
_DETAILS = {
    "untreated_quantile": ("Untreated quantile", None),
    "share_compliers": ("Share of compliers", ".3f"),
    "strength": ("First-stage F", ",.1f"),
    "share_censored": ("Share censored", ".3f"),
    "kept_rows": ("Observations kept", ",.0f"),
}


@dataclass(frozen=True)
class _Slot:
    """What one column shows in one panel. Its rows have the `place` to round to."""

    of: Compared
    quantile: float

    @cached_property
    def rows(self) -> pd.DataFrame:
        return self.of.rows[self.of.rows["quantile"] == self.quantile]

    @cached_property
    def listed(self) -> list[Listed]:
        return with_references(self.of.run, self.rows["target"].tolist())

    def number(self, value: float) -> str:
        return number_text(value, int(self.rows["place"].min()))


def journal(columns: Sequence[Compared], style: Style) -> Journal:
    return _Layout(columns, style).journal()


def groups_journal(groups: GroupFindings, rows: pd.DataFrame, style: Style) -> Journal:
    """With the test that the groups' effects are equal. `rows` are of one method."""
    by, tests = words_for(groups.run, groups.by), groups.tests_of(rows)
    columns = [replace(column, title=f"{by} = {column.title}") for column in groups.columns(rows)]
    note = f"The p-values test that the effects are equal in all the groups of {by}"
    adjusted = "; those in brackets are adjusted (Holm) for all the targets and quantiles"
    note += f"{adjusted * ('p_adjusted' in tests)}."
    if has_regions(rows):
        note += " They need strong instruments."
    if tests["p_value"].isna().any():
        note += f" {captions.NO_TEST}"
    return _Layout(columns, style).journal(tests, note, groups.warnings_on_the_table)


class _Layout:
    def __init__(self, columns: Sequence[Compared], style: Style) -> None:
        if style.mean and all(column.means is None for column in columns):
            raise InputError("The study has no mean effect to show. Fit it with mean_effect=True.")
        quantiles = sorted({quantile for column in columns for quantile in column.rows["quantile"]})
        if style.mean is not False:
            columns = [replace(column, rows=with_means(column.result, column.rows)) for column in columns]
        placed = with_places(columns)
        if style.digits is not None:
            placed = [rows.assign(place=-style.digits) for rows in placed]
        self.columns = [replace(column, rows=rows) for column, rows in zip(columns, placed, strict=True)]
        self.style, self.footnotes = style, Footnotes()
        with_mean = [column for column in self.columns if (column.rows["quantile"] == MEAN).any()]
        self.in_panels = len(quantiles) > 1 or len(columns) == 1
        if self.in_panels:
            self.heads = [Head("Quantile", quantile_label(quantile)) for quantile in quantiles]
            self.heads += [Head("", "Mean")] * bool(with_mean)
            quantiles += [MEAN] * bool(with_mean)
            self.panels = [[_Slot(column, quantile) for quantile in quantiles] for column in self.columns]
        else:
            slots = [_Slot(column, quantiles[0]) for column in self.columns]
            slots += [_Slot(column, MEAN) for column in with_mean]
            spans = {quantiles[0]: f"Quantile {quantile_label(quantiles[0])}", MEAN: "Mean"}
            self.heads, self.panels = [Head(spans[s.quantile], label(s.of.title)) for s in slots], [slots]

    def journal(
        self, tests: pd.DataFrame | None = None, on_tests: str = "", warnings: Iterable[OrthoqrWarning] = ()
    ) -> Journal:
        facts = self._facts()
        if len(self.panels) == 1:
            sections = [Section("", self._effects(self.panels[0]))]
            closing = sorted([*_context(self.panels[0]), *facts[0]], key=lambda row: row.name != "Outcome")
        else:
            closing = [row for row in facts[0] if all(row in own for own in facts)]
            sections = [
                Section(
                    _panel_title(number, slots[0].of),
                    [*self._effects(slots), *_context(slots), *(row for row in own if row not in closing)],
                )
                for number, (slots, own) in enumerate(zip(self.panels, facts, strict=True))
            ]
        table = Block(
            self.heads,
            [*sections, *[Section("All panels" * (len(self.panels) > 1), closing)] * bool(closing)],
        )
        if tests is not None:
            table = self._with_tests(table, tests)
        notes = [main_note(self.columns, self.style), on_tests, doubts(self.columns, warnings)]
        return Journal(table, [*filter(None, notes), *self.footnotes.lines(shared_labels(self.columns))])

    def _effects(self, slots: Sequence[_Slot]) -> list[Row]:
        """A level that is one result's reference and another's target has one row."""
        names: dict[Any, str] = {}
        cells = []
        for slot in slots:
            estimates = dict(zip(slot.rows["target"], self._estimates(slot.rows), strict=True))
            cells.append(
                {each.key: estimates[each.target] if each.target else words("ref.") for each in slot.listed}
            )
            names |= {each.key: label(each.words) for each in slot.listed if each.key not in names}
        return [Row(name, [own.get(key, _NOTHING) for own in cells]) for key, name in names.items()]

    def _estimates(self, rows: pd.DataFrame) -> Iterator[Cell]:
        is_instrumented = has_regions(rows)
        regions = region_cells(rows, rows["place"].tolist(), self.footnotes) if is_instrumented else []
        for number, row in enumerate(rows.to_dict("records")):
            if row["status"] != OK:
                yield Cell((*self.footnotes.explain([""], [row["status"]]),))
                continue
            estimate, error = (number_text(row[name], row["place"]) for name in ("estimate", "std_error"))
            pieces = regions[number].replace(" U ", "\nU ").splitlines() if is_instrumented else []
            stars = self.style.stars(row["score_p_value" if is_instrumented else "p_value"])
            yield Cell((estimate, f"({error})", *pieces), stars)

    def _facts(self) -> list[list[Row]]:
        """Each panel's rows on its studies. One is shown where some study has something to say."""
        runs = [column.run for column in self.columns]
        facts: dict[str, Callable[[Compared], str]] = {}
        if len({words_for(run, run.outcome) for run in runs}) > 1:
            facts["Outcome"] = lambda c: words_for(c.run, c.run.outcome)
        facts["Candidate controls"] = lambda c: f"{max(c.run.columns - 1, 0):,}"
        labels = shared_labels(self.columns)
        for factor in dict.fromkeys(factor for run in runs for factor in run.absorbed or ()):
            facts[f"Fixed effects: {label(labels.get(factor, factor))}"] = partial(_absorbs, factor)
        if any(run.clusters is not None for run in runs):
            facts["Clusters"] = lambda c: cluster_counts(c.run).replace("x", "×") or "None"
        facts["Observations"] = lambda c: f"{c.run.data.rows_used:,}"
        return [
            [
                Row(name, [words(fact(s.of)) if len(s.rows) else Cell() for s in slots])
                for name, fact in facts.items()
            ]
            for slots in self.panels
        ]

    def _with_tests(self, table: Block, tests: pd.DataFrame) -> Block:
        """As a last panel, or as a last column where the groups are the columns."""
        cells = {}
        for test in tests.to_dict("records"):
            adjusted = [f"[{p_value_text(test['p_adjusted'])}]"] if pd.notna(test.get("p_adjusted")) else []
            cells[test["target"], test["quantile"]] = Cell((p_value_text(test["p_value"]), *adjusted))
        slots, title = self.panels[0], "Equal effects (p-value)"
        rows = [
            Row(label(each.words), [cells.get((each.target, slot.quantile), Cell()) for slot in slots])
            for each in slots[0].listed
        ]
        if self.in_panels:
            count = len(self.panels)
            tested = Section(
                title, [row for row, each in zip(rows, slots[0].listed, strict=True) if each.target]
            )
            return Block(table.heads, [*table.sections[:count], tested, *table.sections[count:]])
        added, count = iter(row.cells[0] for row in rows), len(self.columns)
        sections = [
            Section(
                "", [Row(r.name, [*r.cells[:count], next(added, Cell()), *r.cells[count:]]) for r in s.rows]
            )
            for s in table.sections
        ]
        return Block([*table.heads[:count], Head(table.heads[0].span, title), *table.heads[count:]], sections)


def _absorbs(factor: str, column: Compared) -> str:
    return "Yes" if factor in (column.run.absorbed or ()) else "No"


def _panel_title(number: int, column: Compared) -> str:
    letter = ascii_uppercase[number] if number < len(ascii_uppercase) else number + 1
    return f"Panel {letter}: {label(column.title)}"


def _context(slots: Sequence[_Slot]) -> list[Row]:
    """The rows whose numbers go with the quantile."""
    has_mean = any(MEAN in baselines(slot.rows).index for slot in slots)
    texts = {
        f"Outcome's quantile{' or mean' * has_mean}": [[*map(s.number, baselines(s.rows))] for s in slots],
        **{name: [_detail(slot, key, form) for slot in slots] for key, (name, form) in _DETAILS.items()},
        "Controls used": [*map(_controls, slots)],
    }
    return [Row(name, [Cell((*lines,)) for lines in own]) for name, own in texts.items() if any(own)]


def _detail(slot: _Slot, key: str, form: str | None) -> list[str]:
    """Only what all the targets share."""
    if (details := slot.of.result.details) is None or key not in slot.of.run.estimand.shown:
        return []
    values = slot.rows[["method", "target", "quantile"]].merge(details)[key].dropna()
    texts = {format(value, form) if form else slot.number(value) for value in values}
    return [*texts] if len(texts) == 1 else []


def _controls(slot: _Slot) -> list[str]:
    counts = sorted(set(slot.rows.loc[slot.rows["status"] == OK, "n_controls"].astype(int)))
    return ["–".join(f"{count:,}" for count in dict.fromkeys([counts[0], counts[-1]]))] if counts else []
