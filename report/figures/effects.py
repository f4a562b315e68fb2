"""A figure of effects from start to end: on a new figure, or on a user's Axes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from orthoqr.common.errors import InputError
from orthoqr.report.figures.along import by_term
from orthoqr.report.figures.bars import Pen, key, reach_of, say_no_estimate
from orthoqr.report.figures.series import Series, are_methods, legend_names, series_of, styled
from orthoqr.report.figures.views import MOST_PANELS, Along, Curves, Forest, View, rows_of
from orthoqr.report.findings import Compared
from orthoqr.report.marks import Marks
from orthoqr.report.plots import (
    add_legend,
    check_count,
    figure_of,
    finish,
    given_axes,
    inches_of,
    name_if_blank,
    name_outer_axes,
    write,
)
from orthoqr.report.words import words_for
from orthoqr.stats.estimands.conditional.estimators.registry import selects_nothing


@dataclass(frozen=True)
class Asked:
    """The arguments of `plot`, and the column that gives any groups."""

    along: str | None = None
    zero: bool = False
    mean: bool | None = None
    title: str | bool | None = True
    label: str | None = None
    by: str | None = None


@dataclass(eq=False)
class _Drawn(Artist):
    """An unseen record on a user's Axes. The next call draws these series again, abreast of its own."""

    view: View
    series: list[Series]
    asked: Asked
    remark: str
    artists: list[Artist] = field(default_factory=list)
    words: set[str] = field(default_factory=set)  # its titles and labels, which the next call may replace

    def __post_init__(self) -> None:
        Artist.__init__(self)
        self.set(visible=False, in_layout=False)


def plot_effects(
    columns: Sequence[Compared],
    asked: Asked,
    ax: Axes | Iterable[Axes] | None = None,
    view: View | None = None,
) -> Figure:
    series = _series(columns, asked)
    given = None if ax is None else given_axes(ax)
    earlier = [record for axes in given or () if (record := _drawn_on(axes))]
    view = view or _view(series, asked, earlier)
    series, remark = view.cut(series)
    panels = _panels(series, view, given, [each for record in earlier for each in record.series])
    if given is None:
        return _on_new_figure(panels, view, asked, remark)
    explained: list[str] = []
    everything = [each for panel in panels for each in panel]
    for axes, panel in zip(given, panels, strict=True):
        record = _Drawn(view, panel, asked if axes is given[0] else replace(asked, title=False), remark)
        explained = _on_given_axes(axes, record, everything, explained)
    return figure_of(given[0])


def _series(columns: Sequence[Compared], asked: Asked) -> list[Series]:
    if asked.mean and all(column.means is None for column in columns):
        raise InputError("There is no mean effect to draw. Fit with mean_effect=True.")
    series = [series_of(column, asked.by, asked.label, asked.mean is not False) for column in columns]
    if are_methods(series):  # the first is shaded, and should be valid
        series.sort(key=lambda each: (bool(Marks().flaw(each.method)), selects_nothing(each.method)))
    return series if asked.along is None else [term for each in series for term in by_term(each, asked.along)]


def _view(series: Sequence[Series], asked: Asked, earlier: Sequence[_Drawn]) -> View:
    """On a user's Axes, the first call decides."""
    if earlier and (asked.along is None) != (earlier[0].asked.along is None):
        raise InputError("Figures on one Axes need the same axis: give along to all of them, or to none.")
    if earlier:
        return earlier[0].view
    if asked.along is not None:
        return Along(factor=asked.along)
    rows = rows_of(series)
    return (
        Curves() if rows["quantile"].nunique() > 1 and rows["target"].nunique() <= MOST_PANELS else Forest()
    )


def _panels(
    series: list[Series], view: View, given: list[Axes] | None, taken: list[Series]
) -> list[list[Series]]:
    """One for each target or quantile. They are overlaid on one Axes, or if no series has two."""
    values = rows_of(series)[view.panel_key].unique().tolist()
    has_one_each = all(each.rows[view.panel_key].nunique() == 1 for each in series)
    if len(given) == 1 if given is not None else has_one_each:
        parts = []
        for each in series:
            *others, last = each.split(view.panel_key).values()
            is_shared = view.panel_key == "quantile"  # the mean effect, which is drawn once
            parts += [
                *(replace(part, means=part.means.iloc[:0]) if is_shared else part for part in others),
                last,
            ]
        return [styled(parts, taken)]
    if given is not None:
        check_count(given, len(values))
    split = [each.split(view.panel_key) for each in styled(series, taken)]
    values = sorted(values) if view.panel_key == "quantile" else values
    return [[parts[value] for parts in split if value in parts] for value in values]


def _pen(axes: Axes, view: View, series: list[Series], everything: list[Series], zero: bool) -> Pen:
    """The quantiles' panels share their scale of effects."""
    return Pen(
        axes, view.upright, reach_of(everything if view.panel_key == "quantile" else series, zero), zero
    )


def _draw(pen: Pen, view: View, series: list[Series], everything: list[Series]) -> list[Line2D]:
    """One panel. It returns the keys to its marks."""
    keys = view.draw(pen, series, everything)
    pen.effect_axis()
    if view.upright and rows_of(series)["estimate"].isna().all():
        say_no_estimate(pen.axes)
    return keys


def _keys(series: Sequence[Series], view: View, marks: Sequence[Line2D]) -> list[Line2D]:
    """The series first, and then each mark once."""
    line = {} if view.upright else {"ls": ""}
    own = [
        key(name, **each.look | line, ms=5, lw=1.1)
        for each, name in zip(series, legend_names(series), strict=True)
    ]
    return [*own, *{mark.get_label(): mark for mark in marks}.values()]


def _title(view: View, series: Sequence[Series], asked: Asked) -> str:
    if asked.title is not True:
        return str(asked.title or "")
    title, first = view.title(series), series[0]
    if asked.by is None:
        return title
    is_named = len(first.run.methods) > 1 or first.run.marks.flaw(first.method)
    method = f"; {first.run.marks.label(first.method)}" if is_named else ""
    joint = " and" if any(each.term for each in series) else ", by"
    return f"{title}{joint} {words_for(first.run, asked.by)}{method}"


def _on_new_figure(panels: list[list[Series]], view: View, asked: Asked, remark: str) -> Figure:
    everything, marks = [each for panel in panels for each in panel], []
    whole = [*{each.style: replace(each, part="") for each in everything}.values()]
    every_axes = view.new_panels(len(panels), whole)
    for axes, series in zip(every_axes, panels, strict=True):
        if view.panel_key == "quantile" and axes is not every_axes[0]:
            (axes.sharey if view.upright else axes.sharex)(every_axes[0])
            axes.tick_params(labelleft=view.upright)
        marks += _draw(_pen(axes, view, series, everything, asked.zero), view, series, everything)
        if len(panels) > 1:
            heading = axes.set_title("", fontsize=10, loc="left" if view.panel_key == "target" else "center")
            write(heading, series[0].part, 1.1 * inches_of(axes)[0])
    name_outer_axes(every_axes, *view.axis_names(everything))
    keys = _keys(whole if len(panels) > 1 else everything, view, marks)
    figure = figure_of(every_axes[0])
    finish(figure, _title(view, everything, asked), f"{remark} {view.remark(everything)}".strip(), [*keys])
    return figure


def _drawn_on(axes: Axes) -> _Drawn | None:
    return next((artist for artist in axes.artists if isinstance(artist, _Drawn)), None)


def _take_over(axes: Axes, record: _Drawn) -> None:
    """Add an earlier call's series to the record, and rub them out."""
    if (earlier := _drawn_on(axes)) is None:
        return
    for artist in [earlier, *earlier.artists]:
        if artist.axes is not None:
            artist.remove()
    was, now = earlier.asked, record.asked
    title, by = was.title if now.title is True else now.title, now.by if now.by == was.by else None
    record.asked = replace(now, title=title, by=by, zero=now.zero or was.zero)
    record.series, record.words = [*earlier.series, *record.series], earlier.words
    record.remark = record.remark or earlier.remark


def _on_given_axes(axes: Axes, record: _Drawn, others: list[Series], explained: list[str]) -> list[str]:
    """A panel has a legend unless the one before it has the same. It returns the legend's names."""
    is_alone = len(others) == len(record.series)
    _take_over(axes, record)
    view, series, before = record.view, record.series, {*axes.get_children()}
    everything = [*series, *(each for each in others if each not in series)]
    pen = _pen(axes, view, series, everything, record.asked.zero)
    keys = _keys(series, view, _draw(pen, view, series, everything))
    for each in keys:  # so that the user's own call of `legend` finds them
        axes.add_artist(each)
    record.artists = [artist for artist in axes.get_children() if artist not in before]
    axes.add_artist(record)
    _name_given_axes(axes, record, is_alone)
    if (names := [str(each.get_label()) for each in keys]) != explained or axes.get_legend():
        remark = f"{record.remark} {view.remark(everything)}".strip()
        pen.clear_of(add_legend(axes, remark, keys), record.artists)
    return names


def _name_given_axes(axes: Axes, record: _Drawn, is_alone: bool) -> None:
    """A title or a label of the user's stays, unless `title` gives another."""
    series, asked = record.series, record.asked
    own_title, parts = asked.title if isinstance(asked.title, str) else "", {each.part: 0 for each in series}
    title = _title(record.view, series, asked) if is_alone else f"{own_title}\n{', '.join(parts)}".lstrip()
    if own_title:
        record.words |= {axes.get_title(side) for side in ("left", "center", "right")}
    record.words |= name_if_blank(axes, title, *record.view.axis_names(series), replaceable=record.words)
