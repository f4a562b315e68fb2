"""Effects along a factor's levels, such as an event study's periods."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates as _dates
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from orthoqr.common.errors import InputError
from orthoqr.common.naming import Part
from orthoqr.common.text import label, listed, listed_names, quoted
from orthoqr.report.figures.bars import Pen, abreast, key, mean_colour
from orthoqr.report.figures.series import Series
from orthoqr.report.findings import Run
from orthoqr.report.numbers import typeset
from orthoqr.report.plots import GREY, PLAIN, inches_of, letters_in
from orthoqr.report.ticks import number_axis
from orthoqr.report.words import group_words, words_for

dates: Any = _dates  # it has no types
_NUMBER, _DATE = r"[-+]?\d+(\.\d+)?(e[-+]?\d+)?", r"\d{4}-\d\d-\d\d([ T][\d:.+-]+)?"
#: A number, or an end that `since` has binned.
_COUNT = rf"{_NUMBER}( or less| or more)?"
_PERIOD = r"\d{4}(-\d\d|Q[1-4])"
#: A level without an estimate that lies so many steps, or whole spans, from the others is only a code.
_FAR = 3
_SIGNS = {"or less": "≤", "or more": "≥"}
_SLANTED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
_REFERENCE = {"marker": "D", "ms": 5.5, "mfc": "white", "mec": "black", "mew": 1.0, "ls": "", "zorder": 4}


def _factors(run: Run, target: str) -> list[Part]:
    return [part for part in run.parts.get(target, []) if part.level is not None]


def _factor(run: Run, target: str, along: str) -> Part | None:
    named = (part for part in _factors(run, target) if along in (part.atom, *part.columns))
    return next(named, None)


def _factor_name(part: Part) -> str:
    return part.columns[0] if len(part.columns) == 1 else part.atom


def time_factor(run: Run) -> str | None:
    """The factor of what looks like an event study: its levels are times, and are all the targets."""
    for part in _factors(run, run.targets[0]) if run.absorbed and len(run.targets) > 1 else ():
        own = [_factor(run, target, part.atom) for target in run.targets]
        levels = {str(each.level) for each in own if each}
        if len(levels) == len(own) and all(re.fullmatch(f"{_COUNT}|{_DATE}|{_PERIOD}", x) for x in levels):
            return part.atom
    return None


def factor_words(own: Series, along: str) -> str:
    part = _factor(own.run, own.rows["target"].iloc[0], along)
    return words_for(own.run, _factor_name(part) if part else along)


def by_term(whole: Series, along: str) -> list[Series]:
    """A series for each thing that the factor multiplies, whose rows have their `level` and its `place`."""
    run, targets = whole.run, whole.rows["target"].unique()
    terms: dict[str, dict[str, Part]] = {}
    for target in targets:
        if factor := _factor(run, target, along):
            others = (part for part in run.parts[target] if part is not factor)
            terms.setdefault(" × ".join(_part_words(run, part) for part in others), {})[target] = factor
    if not terms:
        known = dict.fromkeys(_factor_name(part) for target in targets for part in _factors(run, target))
        hint = f"They have {listed_names(known)}." if known else "They have none; C(year) makes numbers one."
        raise InputError(f"along takes a factor among the targets, and {quoted(along)} is not one. {hint}")
    found = []
    for term, parts in terms.items():
        levels = pd.DataFrame(
            [(name, part.level, part.place) for name, part in parts.items()],
            columns=["target", "level", "place"],
        )
        rows, means = (frame.merge(levels) for frame in (whole.rows, whole.means))
        references = (factor := next(iter(parts.values()))).references or {}
        words = {level: _level_words(run, factor, level) for level in [*references, *levels["level"]]}
        own = replace(whole, rows=rows, means=means, term=term, references=references)
        found.append(replace(own, level_words={level: w for level, w in words.items() if w != level}))
    return found


def _level_words(run: Run, factor: Part, level: str) -> str:
    return group_words(run, _factor_name(factor), level)


def _part_words(run: Run, part: Part) -> str:
    return (
        words_for(run, part.atom)
        if part.level is None
        else f"{words_for(run, _factor_name(part))}: {label(_level_words(run, part, part.level))}"
    )


@dataclass(frozen=True)
class Scale:
    """Where each level lies."""

    places: dict[str, float]
    kind: str  # "numbers", "dates" or "words"
    words: dict[str, str]  # for the levels that have labels
    remark: str = ""

    @classmethod
    def of(cls, series: Sequence[Series]) -> "Scale":
        order = _in_order(series)
        estimated = {level for each in series for level in each.rows.dropna(subset="estimate")["level"]}
        kinds = {"numbers": _COUNT, "dates": _DATE}
        kind = next((k for k, form in kinds.items() if all(re.fullmatch(form, x) for x in estimated)), "")
        words = {level: name for each in series[::-1] for level, name in each.level_words.items()}
        if not kind or estimated <= words.keys():  # numbers that all have labels are only codes
            return cls({level: float(place) for place, level in enumerate(order)}, "words", words)
        places = {level: _place(level, kind) for level in order if re.fullmatch(kinds[kind], level)}
        references = [level for each in series for level in each.references]
        near = _without_codes(places, estimated, references)
        off = [label(words.get(level, level), 30) for level in dict.fromkeys(references) if level not in near]
        return cls(near, kind, words, f"Off the axis, in the reference: {listed(off)}." * bool(off))

    def mark(self, axes: Axes) -> None:
        places = [*self.places.values()]
        if self.kind == "numbers":
            number_axis(axes.xaxis, places, separated=max(places) > 9999)  # a year has no comma
            ends = {at: _SIGNS[key[-7:]] for key, at in self.places.items() if key[-7:] in _SIGNS}
            if ends:
                axes.xaxis.set_major_formatter(lambda at, _: ends.get(at, "") + typeset(f"{at:g}"))
        elif self.kind == "dates":
            most = max(letters_in(inches_of(axes)[0], 10) // 5, 5)
            axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=2, maxticks=most))
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        else:
            self._mark_words(axes)

    def _mark_words(self, axes: Axes) -> None:
        """Wrapped, or else slanted; and of very many, only some."""
        names = [label(self.words.get(level, level), 40) for level in self.places]
        room = letters_in(inches_of(axes)[0], axes.get_xticklabels()[0].get_fontsize()) / len(names)
        if max(len(word) for name in names for word in [*name.split(), ""]) + 1 <= room:
            axes.set_xticks(range(len(names)), [fill(name, int(room - 1)) for name in names], **PLAIN)
        else:
            every = ceil(3 / room)
            axes.set_xticks(range(0, len(names), every), names[::every], **_SLANTED, **PLAIN)
        axes.update_datalim([(-0.3, 0), (len(names) - 0.7, 0)], updatey=False)
        axes.autoscale_view(scaley=False)


def _place(level: str, kind: str) -> float:
    return float(level.split()[0] if kind == "numbers" else dates.date2num(pd.Timestamp(level)))


def _in_order(series: Sequence[Series]) -> list[str]:
    """A level that only a later series has goes before the next one that they share."""
    order: list[str] = []
    for each in series:
        places = each.references | dict(zip(each.rows["level"], each.rows["place"], strict=True))
        before = len(order)
        for level in sorted(places, key=places.__getitem__, reverse=True):
            if level not in order:
                order.insert(before, level)
            before = order.index(level)
    return order


def _without_codes(places: dict[str, float], estimated: set[str], references: list[str]) -> dict[str, float]:
    """The nearest reference may lie further out than the others, as a baseline survey does."""
    known = np.sort([places[level] for level in estimated])
    step = np.diff(known).max() if len(known) > 1 else 10.0
    away = {level: max(known[0] - place, place - known[-1]) for level, place in places.items()}
    nearest = min((level for level in references if level in places), key=away.__getitem__, default=None)
    limit = {level: _FAR * (max(np.ptp(known), step) if level == nearest else step) for level in places}
    return {level: place for level, place in places.items() if away[level] <= limit[level]}


def draw_along(pen: Pen, series: Sequence[Series], scale: Scale) -> list[Line2D]:
    """Lines join the levels only where these are times or numbers. They pass through the references."""
    gaps, keys = np.diff(np.unique([*scale.places.values()])), []
    with_means = [each for each in series if len(each.means)]
    bars = len(series) + len(with_means)
    width = min(0.6 * gaps.min() / bars, gaps.sum() / (25 if len(series) == 1 else 45)) if len(gaps) else 0.1
    shifts = abreast(bars, width) if len(series) > 1 else [0.0, width]
    for each, shift in zip(series, shifts, strict=False):
        x = each.rows["level"].map(scale.places).to_numpy(float) + shift
        keys += pen.intervals(x, each)
        zeros = [scale.places[level] for level in each.references if level in scale.places]
        order = np.argsort(x := np.append(x, zeros))[: np.isfinite(x).sum()]
        y = np.append(each.rows["estimate"], np.zeros(len(zeros)))
        look = each.look | {"ls": ""} if scale.kind == "words" else each.look
        pen.line(x[order], y[order], **look, ms=5.5, lw=0.8, mec="white", mew=0.5)
    for each, shift in zip(with_means, shifts[len(series) :], strict=False):
        keys += pen.means(each.means["level"].map(scale.places) + shift, each, mean_colour(each, series))
    references = {
        scale.places[level] for each in series for level in each.references if level in scale.places
    }
    if references:
        pen.line(sorted(references), np.zeros(len(references)), **_REFERENCE)
        keys.append(key("reference", **_REFERENCE))
    for place in references if scale.kind != "words" else ():
        pen.axes.axvline(place, color=GREY, lw=0.6, ls=":", zorder=1)
    scale.mark(pen.axes)
    return keys
