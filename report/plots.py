"""What every figure is drawn on. Nothing here uses pyplot, so there is no window and no global state."""

from collections.abc import Collection, Iterable, Sequence
from io import BytesIO
from math import ceil
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Text

from orthoqr.common.errors import InputError
from orthoqr.report.ticks import Numbers

#: Names are never read as math, nor by TeX, which would take a percent sign for a comment.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
GREY = "#555555"
_LETTER = 0.56 / 72  # the width of one, in inches for each point of the font
_LEGEND_SIZE = 8.5


class EffectsFigure(Figure):
    """A figure that a notebook shows even when pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return EffectsFigure(figsize=(width, height), layout=ConstrainedLayoutEngine(h_pad=0.07, w_pad=0.07))


def new_axes(figure: Figure, down: int, across: int, position: int) -> Axes:
    axes = figure.add_subplot(down, across, position + 1)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8.5, length=3)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(Numbers())
        axis.get_offset_text().set_fontsize(8.5)
        axis.label.set_fontsize(9)
    return axes


def new_panels(count: int) -> list[Axes]:
    """On a new figure, up to three abreast."""
    across = 2 if count == 4 else min(count, 3)
    down = ceil(count / across)
    figure = new_figure(6.4, 4.2) if count == 1 else new_figure(0.4 + 3.1 * across, 1.1 + 2.3 * down)
    return [new_axes(figure, down, across, position) for position in range(count)]


def given_axes(given: Axes | Iterable[Axes]) -> list[Axes]:
    """A user's `ax`, which may be a grid."""
    each = [*np.ravel(np.array([*given] if isinstance(given, Iterable) else given, object))]
    if others := [type(axes).__name__ for axes in each if not isinstance(axes, Axes)]:
        raise InputError(f"ax takes matplotlib's Axes, and not {others[0]}.")
    return each


def check_count(given: list[Axes], panels: int) -> list[Axes]:
    if len(given) not in (1, panels):
        or_more = (
            f", or one for each of the {panels} panels" if panels > 1 else " for this figure's one panel"
        )
        raise InputError(f"ax takes one Axes{or_more}, but has {len(given)}.")
    return given


def axes_or_new(given: Axes | None, width: float, height: float) -> Axes:
    """For a figure of one panel."""
    if given is None:
        return new_axes(new_figure(width, height), 1, 1, 0)
    return check_count(given_axes(given), 1)[0]


def figure_of(axes: Axes) -> Figure:
    """The whole figure, even from within a subfigure."""
    figure: Any = axes.figure
    return figure if isinstance(figure, Figure) else figure.figure


def inches_of(axes: Axes) -> tuple[float, float]:
    return axes.bbox.width / figure_of(axes).dpi, axes.bbox.height / figure_of(axes).dpi


def letters_in(inches: float, points: float | str) -> int:
    return max(int(inches / (_LETTER * float(points))), 1)


def write(text: Text, words: str, inches: float) -> str:
    """Set a title or a label, wrapped to this length. Its own line breaks are kept."""
    room = max(letters_in(inches, text.get_fontsize()), 16)
    text.set(text="\n".join(fill(line, room) for line in words.splitlines()), **PLAIN)
    return text.get_text()


def name_outer_axes(panels: Sequence[Axes], x: str, y: str) -> None:
    """Of a new figure's panels, those at the foot of a column and at the start of a row."""
    across = panels[0].get_gridspec().ncols  # type: ignore[union-attr]
    for axes in panels[-across:]:
        write(axes.xaxis.label, x, inches_of(axes)[0])
    for axes in panels[::across]:
        write(axes.yaxis.label, y, 0.9 * inches_of(axes)[1])


def name_if_blank(axes: Axes, title: str, x: str, y: str, *, replaceable: Collection[str] = ()) -> set[str]:
    """On a user's Axes, whose own title and labels stay. It returns what it wrote."""
    free, (width, height), written = {"", *replaceable}, inches_of(axes), set()
    if {axes.get_title(side) for side in ("left", "center", "right")} <= free:
        written.add(write(axes.set_title("", fontsize="medium"), title, width))
    for text, words, inches in (axes.xaxis.label, x, width), (axes.yaxis.label, y, height):
        if text.get_text() in free:
            written.add(write(text, words, inches))
    return written


def finish(figure: Figure, title: str, remark: str, keys: Sequence[Artist]) -> None:
    """A new figure's title, and its legend below the panels."""
    if title:
        write(figure.suptitle("", fontsize=11.5), title, 0.93 * figure.get_figwidth())
    room, names = letters_in(figure.get_figwidth(), _LEGEND_SIZE), [fill(_name(key), 44) for key in keys]
    widths = [max(map(len, name.splitlines()), default=0) + 8 for name in names]  # with the key and a gap
    lines = next((k for k in range(1, len(keys)) if _legend_width(widths, k) <= room), max(len(keys), 1))
    place: dict[str, Any] = {
        "loc": "outside lower center",
        "ncols": max(ceil(len(keys) / lines), 1),
        "frameon": False,
    }
    legend = figure.legend(
        keys, ["-"] * len(keys), fontsize=_LEGEND_SIZE, title_fontsize=_LEGEND_SIZE, **place
    )
    _fill_legend(legend, names, fill(remark, room))


def add_legend(axes: Axes, remark: str, keys: Sequence[Artist] = ()) -> Legend:
    """On a user's Axes, with whatever else has a label there."""
    keys = [*(own for own in axes.get_legend_handles_labels()[0] if own not in keys), *keys]
    legend = axes.legend(keys, ["-"] * len(keys), fontsize="small", title_fontsize="small", edgecolor="none")
    room = max(letters_in(0.8 * inches_of(axes)[0], legend.get_title().get_fontsize()), 24)
    _fill_legend(legend, [fill(_name(key), room) for key in keys], fill(remark, room))
    return legend


def _name(key: Artist) -> str:
    return str(key.get_label())


def _legend_width(widths: list[int], lines: int) -> int:
    return sum(int(column.max()) for column in np.array_split(widths, ceil(len(widths) / lines)))


def _fill_legend(legend: Legend, names: list[str], remark: str) -> None:
    """The names come afterwards, since matplotlib would drop one that starts with an underscore."""
    legend.set_title(remark)
    for text, words in zip([legend.get_title(), *legend.get_texts()], [remark, *names], strict=True):
        text.set(text=words, **PLAIN)
