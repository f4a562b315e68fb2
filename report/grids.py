"""Tables as cells of text, laid out once for the terminal, Markdown, LaTeX and HTML."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from orthoqr.common.regions import pieces_of
from orthoqr.common.text import label, legible, level_label
from orthoqr.report.context import quantile_words
from orthoqr.report.findings import Findings, Run, has_regions
from orthoqr.report.numbers import ABSENT, last_places, number_text, own_place, p_value_text
from orthoqr.report.words import in_words
from orthoqr.stats.records import OK

_MOST_PIECES = 2  # of a region, in one cell


@dataclass(frozen=True)
class GridColumn:
    title: str
    cells: list[str]
    spare: int = 0  # where room is short, columns go in falling order of this; 0 always stays


@dataclass(frozen=True)
class Grid:
    """The first label is the target's name, legible but not yet escaped, and empty where it repeats."""

    labels: list[GridColumn]
    numbers: list[GridColumn]
    footnotes: list[str] = field(default_factory=list)
    closing_rows: int = 0  # so many rows at the end describe the columns, in text that is not yet escaped

    @property
    def columns(self) -> list[GridColumn]:
        return self.labels + self.numbers

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    @property
    def parts(self) -> tuple[list[tuple[str, ...]], list[tuple[str, ...]]]:
        """The rows of numbers, and the closing rows."""
        rows = self.rows
        return rows[: len(rows) - self.closing_rows], rows[len(rows) - self.closing_rows :]

    def with_closing_rows(self, described: Mapping[str, Sequence[str]]) -> "Grid":
        """Each has a name, and a cell for each column of numbers."""
        blanks = [[""] * len(described)] * (len(self.labels) - 1)
        added = [[*described], *blanks, *zip(*described.values(), strict=True)]
        columns = [replace(c, cells=[*c.cells, *more]) for c, more in zip(self.columns, added, strict=True)]
        return Grid(columns[: len(self.labels)], columns[len(self.labels) :], self.footnotes, len(described))

    def without_spare(self, spare: int) -> "Grid":
        """The grid less its columns that are this spare, or more."""
        return replace(self, numbers=[column for column in self.numbers if column.spare < spare])


def main_grid(run: Run, rows: pd.DataFrame) -> Grid:
    return comparison_grid(run, rows) if rows["method"].nunique() > 1 else method_grid(run, rows)


def method_grid(run: Run, rows: pd.DataFrame) -> Grid:
    """All the numbers of one method."""
    places, level, footnotes = last_places(rows).tolist(), level_label(run.options["level"]), Footnotes()

    def texts(name: str) -> list[str]:
        return list(map(number_text, rows[name].tolist(), places))

    def intervals(name: str) -> list[str]:
        return _pairs("[{}, ", texts(f"{name}_low"), "{}]", texts(f"{name}_high"))

    def p_values(name: str) -> list[str]:
        return [p_value_text(value) for value in rows[name].tolist()]

    several = len(run.targets) * len(run.quantiles) > 1
    numbers = [
        GridColumn("estimate", footnotes.explain(texts("estimate"), rows["status"])),
        GridColumn("SE", texts("std_error")),
        GridColumn(f"{level} interval", intervals("ci")),
        *([GridColumn(f"{level} band", intervals("band"), spare=1)] if several else []),
        GridColumn("p", p_values("p_value")),
        *([GridColumn("adj. p", p_values("p_adjusted"))] if several else []),
    ]
    if has_regions(rows):  # they lead, and what rests on the standard error may go for want of room
        region = GridColumn(f"{level} region", region_cells(rows, places, footnotes))
        by_error = [replace(column, spare=1) for column in numbers[2:]]
        numbers = [
            numbers[0],
            region,
            GridColumn("score p", p_values("score_p_value")),
            numbers[1],
            *by_error,
        ]
    elif "score_low" in rows and rows["score_p_value"].notna().any():
        # An invalid method is marked once, in the caption.
        notes = (
            rows["note"]
            .fillna("")
            .str.removeprefix(run.marks.note(rows["method"].iloc[0]))
            .str.lstrip("; ")
            .tolist()
        )
        regions = list(map(footnotes.annotate, intervals("score"), notes))
        numbers += [GridColumn("score region", regions), GridColumn("score p", p_values("score_p_value"))]
    counts = rows["n_controls"].astype(str).where(rows["status"] == OK, ABSENT)
    numbers.append(GridColumn("controls", counts.tolist(), spare=2))
    return Grid(
        row_labels(run.labels, rows), [*_baselines(rows, places), *numbers], footnotes.lines(run.labels)
    )


def comparison_grid(run: Run, rows: pd.DataFrame) -> Grid:
    """Estimates and standard errors with a column for each method, as in the paper's Table 1."""
    by_method = rows.assign(place=last_places(rows)).groupby("method", sort=False)
    columns = [(run.marks.label(str(method)), part) for method, part in by_method]
    grid, first = side_by_side(run.labels, columns), columns[0][1]
    return replace(grid, numbers=[*_baselines(first, first["place"].tolist()), *grid.numbers])


def _baselines(rows: pd.DataFrame, places: Sequence[int]) -> list[GridColumn]:
    if "baseline" not in rows or rows["baseline"].isna().all():
        return []
    return [GridColumn("baseline", [*map(number_text, rows["baseline"].tolist(), places)])]


def side_by_side(labels: Mapping[str, str], columns: Sequence[tuple[str, pd.DataFrame]]) -> Grid:
    """Each column's title and rows. All have the same targets and quantiles, and the `place` to round to."""
    footnotes, numbers = Footnotes(), []
    for title, part in columns:
        estimates, errors = (
            list(map(number_text, part[name].tolist(), part["place"].tolist()))
            for name in ("estimate", "std_error")
        )
        cells = _pairs("{} ", estimates, "({})", errors)
        if has_regions(part):
            regions = region_cells(part, part["place"].tolist(), footnotes)
            doubts = [
                f"({error})" if text == ABSENT else text for text, error in zip(regions, errors, strict=True)
            ]
            cells = _pairs("{} ", estimates, "{}", doubts)
        numbers.append(GridColumn(title, footnotes.explain(cells, part["status"])))
    return Grid(row_labels(labels, columns[0][1]), numbers, footnotes.lines(labels))


def region_cells(rows: pd.DataFrame, places: Sequence[int], footnotes: "Footnotes") -> list[str]:
    """A region in many pieces shows its outer ends, and has the pieces in a footnote."""

    def spelt(pieces: Sequence[tuple[float, float]], place: int) -> str:
        return " U ".join(f"[{number_text(low, place)}, {number_text(high, place)}]" for low, high in pieces)

    def cell(text: str, place: int) -> str:
        if len(pieces := pieces_of(text)) <= _MOST_PIECES:
            return spelt(pieces, place) or text or ABSENT
        note = f"in {len(pieces)} pieces: {spelt(pieces, place)}"
        return footnotes.annotate(spelt([(pieces[0][0], pieces[-1][1])], place), note)

    return [*map(cell, rows["score_region"].fillna(""), places)]


def details_grid(result: Findings, rows: pd.DataFrame) -> Grid | None:
    """What the estimand shows beside its effects, for the first method of these rows."""
    if result.details is None or not (shown := result.run.estimand.shown):
        return None
    rows = rows[rows["method"] == rows["method"].iloc[0]]
    details, places = rows[["method", "target", "quantile"]].merge(result.details), last_places(rows).tolist()

    def text(name: str, value: float, place: int) -> str:
        if value != value or name.endswith(("_quantile", "_estimate")):  # in the units of the effects
            return number_text(value, place)
        if name.endswith("_p_value"):
            return p_value_text(value)
        return format(
            value,
            ".1%"
            if name.startswith("share_")
            else ",.0f"
            if name.endswith("_rows") or 1000 <= value < 1e9
            else ".3g",
        )

    numbers = [
        GridColumn(title, [*map(partial(text, name), details[name], places)])
        for name, title in shown.items()
        if details[name].notna().any() or not name.endswith("_p_value")  # a test that this study cannot have
    ]
    by = f" By {result.run.marks.label(rows['method'].iloc[0])}." * (len(result.run.methods) > 1)
    return Grid(row_labels(result.run.labels, rows), numbers, [result.run.estimand.legend + by])


def tests_grid(run: Run, tests: pd.DataFrame) -> Grid:
    """The tests over the quantiles, with a row for each target and method."""
    by_target = tests.iloc[pd.factorize(tests["target"])[0].argsort(kind="stable")]
    labels = [_target_column(run.labels, by_target)]
    methods = tests["method"].unique().tolist()
    if len(methods) > 1 or run.marks.flaw(methods[0]):
        labels.append(GridColumn("method", [run.marks.label(method) for method in by_target["method"]]))
    titles = {"p_no_effect": "no effect anywhere", "p_same_effect": "same effect everywhere"}
    numbers = [GridColumn(title, list(map(p_value_text, by_target[name]))) for name, title in titles.items()]
    return Grid(labels, numbers)


def descriptives_grid(run: Run, described: pd.DataFrame) -> Grid:
    """Each line has the digits that its own spread calls for."""
    names = [label(run.label_of(name)) for name in described["name"].tolist()]
    places = [*map(own_place, described["mean"], described["sd"])]
    titles = {"mean": "mean", "sd": "SD", "min": "least", "median": "median", "max": "greatest"}
    numbers = [
        GridColumn(title, [*map(number_text, described[key], places)]) for key, title in titles.items()
    ]
    return Grid([GridColumn("variable", names)], [GridColumn("role", described["role"].tolist()), *numbers])


def row_labels(labels: Mapping[str, str], rows: pd.DataFrame) -> list[GridColumn]:
    """A lone quantile is left to the title."""
    quantiles = [*map(quantile_words, rows["quantile"].tolist())]
    return [
        _target_column(labels, rows),
        *([GridColumn("quantile", quantiles)] if len(set(quantiles)) > 1 else []),
    ]


def _target_column(labels: Mapping[str, str], rows: pd.DataFrame) -> GridColumn:
    names = rows["target"].tolist()
    pairs = zip([None, *names], names, strict=False)
    return GridColumn(
        "target", ["" if name == above else label(labels.get(name, name)) for above, name in pairs]
    )


def _pairs(first_form: str, firsts: Sequence[str], second_form: str, seconds: Sequence[str]) -> list[str]:
    """Two numbers in each cell, the second padded so that both line up when set flush right."""
    width = max(map(len, seconds))
    return [
        ABSENT if a == ABSENT else first_form.format(a) + " " * (width - len(b)) + second_form.format(b)
        for a, b in zip(firsts, seconds, strict=True)
    ]


class Footnotes:
    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def _mark(self, text: str) -> str:
        return f"[{self._numbers.setdefault(text, len(self._numbers) + 1)}]"

    def annotate(self, cell: str, note: str) -> str:
        return f"{self._mark(note)} {cell}" if note else cell

    def explain(self, cells: Sequence[str], statuses: Iterable[str]) -> list[str]:
        """The cells, with a pointer to the reason in place of each missing estimate."""
        pairs = zip(cells, statuses, strict=True)
        return [cell if status == OK else f"none {self._mark(status)}" for cell, status in pairs]

    def lines(self, labels: Mapping[str, str]) -> list[str]:
        return [f"[{number}] {legible(in_words(labels, text))}" for text, number in self._numbers.items()]
