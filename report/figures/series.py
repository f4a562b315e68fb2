"""The rows that are drawn alike, with their look and their name in the legend."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import pandas as pd

from orthoqr.common.text import counted, label, quantile_label
from orthoqr.report.captions import among
from orthoqr.report.findings import Compared, Run
from orthoqr.report.words import group_words, words_for
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS

# Okabe and Ito's colours, with markers and dashes that tell the series apart in grey too.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#555555", "#E69F00", "#56B4E9")
_MARKERS = "os^DvXP"
_DASHES = ("-", "--", "-.", ":")


@dataclass(frozen=True, eq=False)
class Series:
    run: Run
    method: str
    rows: pd.DataFrame
    means: pd.DataFrame  # empty if none is drawn
    name: str = ""  # of a result or a group, or the user's
    part: str = ""  # the target or the quantile, once it has only one
    term: str = ""  # along a factor, what the factor multiplies
    references: dict[str, int] = field(default_factory=dict)  # of that factor, with their places
    level_words: dict[str, str] = field(default_factory=dict)  # for those of its levels that have labels
    style: int = 0

    @property
    def colour(self) -> str:
        return _COLOURS[self.style % len(_COLOURS)]

    @property
    def look(self) -> dict[str, Any]:
        """When the colours start again, they get other markers."""
        marker = _MARKERS[(self.style + self.style // len(_COLOURS)) % len(_MARKERS)]
        return {"color": self.colour, "marker": marker, "ls": _DASHES[self.style % len(_DASHES)]}

    def among(self, key: str, values: Sequence[Any]) -> "Series":
        """Only these targets or quantiles."""
        means = self.means[self.means[key].isin(values)] if key in self.means else self.means
        return replace(self, rows=self.rows[self.rows[key].isin(values)], means=means)

    def split(self, key: str) -> dict[Any, "Series"]:
        """By target or by quantile."""
        return {
            value: replace(self.among(key, [value]), part=self._words(key, value))
            for value in self.rows[key].unique()
        }

    def _words(self, key: str, value: Any) -> str:
        return words_for(self.run, value) if key == "target" else f"Quantile {quantile_label(value)}"


def series_of(column: Compared, by: str | None, name: str | None, with_mean: bool) -> Series:
    run, own = column.run, column.title
    if by is not None:
        own = f"{label(run.label_of(by), 50)} = {label(group_words(run, by, own), 50)}"
    elif own == run.marks.label(column.method):
        own = ""
    means = column.means if with_mean else None
    means = column.rows.iloc[:0] if means is None else means.dropna(subset="estimate")
    return Series(run, column.method, column.rows, means, ", ".join(map(label, filter(None, [name, own]))))


def styled(series: Sequence[Series], taken: Sequence[Series]) -> list[Series]:
    """Each gets a look of its own. Among one result's methods, each has the same in every figure."""
    used, found = {each.style for each in taken}, []
    for each in series:
        first = [*ESTIMATORS, each.method].index(each.method) if are_methods(series) and not taken else 0
        used.add(style := next(k for k in count(first) if k not in used))
        found.append(replace(each, style=style))
    return found


def are_methods(series: Sequence[Series]) -> bool:
    """Whether they differ in nothing but the method."""
    alike = len({(id(each.run), each.part, each.term) for each in series}) == 1
    return alike and len({each.method for each in series}) == len(series)


#: What may tell series apart, where their names do not.
_DIFFERENCES: tuple[Callable[[Series], str], ...] = (
    lambda each: words_for(each.run, each.run.outcome),
    lambda each: (
        "conditional " * (each.run.estimand.title == "effect") + each.run.estimand.title + among(each.run)
    ),
    lambda each: each.run.marks.label(each.method),
    lambda each: "with fixed effects" if each.run.absorbed else "no fixed effects",
    lambda each: counted(max(each.run.columns - 1, 0), "candidate control"),
    lambda each: counted(each.run.data.rows_used, "row"),
)


def legend_names(series: Sequence[Series]) -> list[str]:
    """As short as tells them apart. An invalid method is always named."""
    names = [[each.name] for each in series]

    def joined() -> list[str]:
        return [", ".join(dict.fromkeys(filter(None, own))) for own in names]

    def add(words: list[str], places: Iterable[int]) -> None:
        own = {k: words[k] for k in places}
        for k, word in own.items() if len({*own.values()}) > 1 else ():
            names[k].append(word)

    add([each.term for each in series], range(len(series)))
    add([each.part for each in series], range(len(series)))
    numbers = [f"({k + 1})" for k in range(len(series))]
    for words in [*([*map(difference, series)] for difference in _DIFFERENCES), numbers]:
        so_far = joined()
        add(words, (k for k, name in enumerate(so_far) if so_far.count(name) > 1))
    for own, each in zip(names, series, strict=True):
        if each.run.marks.flaw(each.method) or not any(own):
            own.append(each.run.marks.label(each.method))
    return joined()
