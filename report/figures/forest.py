"""Forest plots: a line for each target."""

from collections.abc import Sequence
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from orthoqr.common.text import label
from orthoqr.report.figures.bars import Pen, abreast, mean_colour
from orthoqr.report.figures.series import Series
from orthoqr.report.plots import GREY, PLAIN, new_axes, new_figure

_STRIPE = "#f3f3f3"


def line_names(series: Sequence[Series]) -> dict[str, str]:
    """By target, in the order in which they first come."""
    names: dict[str, str] = {}
    for each in series:
        for target in each.rows["target"]:
            names.setdefault(target, fill(label(each.run.label_of(target), 100), 38))
    return names


def forest_panels(count: int, series: Sequence[Series]) -> list[Axes]:
    """Side by side on a new figure, which grows with its lines."""
    names = [name.splitlines() for name in line_names(series).values()]
    bars = len(series) + sum(len(each.means) > 0 for each in series)
    longest = max((len(line) for name in names for line in name), default=0)
    width = max(6.4, 0.075 * longest + 2.2 + 1.5 * count + (count == 1))
    each_line = max(0.1 + 0.1 * bars, 0.05 + 0.14 * max(map(len, names)))
    figure = new_figure(width, 1.5 + 0.15 * len(series) + len(names) * each_line)
    return [new_axes(figure, 1, count, position) for position in range(count)]


def draw_forest(pen: Pen, series: Sequence[Series], names: dict[str, str]) -> list[Line2D]:
    axes, lines, keys = pen.axes, {target: line for line, target in enumerate(names)}, []
    with_means = [each for each in series if len(each.means)]
    shifts = abreast(bars := len(series) + len(with_means), 0.75 / bars)
    for each, shift in zip(series, shifts, strict=False):
        y = each.rows["target"].map(lines).to_numpy() + shift
        keys += pen.intervals(y, each)
        pen.line(y, each.rows["estimate"], **each.look | {"ls": ""}, ms=6, mec="white", mew=0.6)
    for each, shift in zip(with_means, shifts[len(series) :], strict=True):
        keys += pen.means(each.means["target"].map(lines).to_numpy() + shift, each, mean_colour(each, series))
    estimated = {target for each in series for target in each.rows.dropna(subset="estimate")["target"]}
    across = axes.get_yaxis_transform()
    for line in (line for target, line in lines.items() if target not in estimated):
        ground = {"facecolor": _STRIPE if line % 2 else "white", "linewidth": 0, "pad": 1}
        axes.text(0.02, line, "no estimate", transform=across, va="center", c=GREY, size=8, bbox=ground)
    stripes = [[(0, y - 0.5), (1, y - 0.5), (1, y + 0.5), (0, y + 0.5)] for y in range(1, len(lines), 2)]
    axes.add_collection(PolyCollection(stripes, transform=across, color=_STRIPE, lw=0, zorder=0), False)
    axes.set_yticks(np.arange(len(lines)), [*names.values()], **PLAIN)
    axes.set_ylim(len(lines) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    return keys
