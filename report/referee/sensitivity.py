"""The contours of an effect over an unseen confounder's two shares."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from orthoqr.common.text import label, level_label
from orthoqr.report.plots import PLAIN, add_legend, axes_or_new, figure_of, finish, name_if_blank
from orthoqr.report.referee.records import Confounded
from orthoqr.report.referee.text import sensitivity_title

_MOST_POINTS = 4
_UNDONE, _POINT, _GREY = "#D55E00", "#0072B2", "#777777"


def plot_contours(shown: Confounded, given: Axes | None, interval: bool) -> Figure:
    axes = axes_or_new(given, 6.0, 5.2)
    own, points = shown.confounding, shown.benchmarks.head(_MOST_POINTS)
    undoing = own.strength_to_reach(shown.null, with_interval=False)
    limits = [
        min(max(2 * undoing, 1.25 * max(points[name], default=0), 0.01), 0.95)
        for name in ("r2_target", "r2_outcome")
    ]
    # The contours are steepest along the axes, so the grid is closer there.
    x, y = np.meshgrid(*(limit * np.linspace(0, 1, 120) ** 2 for limit in limits))
    towards = np.copysign(1, shown.null - own.estimate)
    moved = own.estimate + towards * (own.margin if interval else own.bias)(x, y)
    levels = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(moved.min(), moved.max())
    levels = [each for each in levels if abs(each - shown.null) > 0.3 * (levels[1] - levels[0])]
    lines = axes.contour(x, y, moved, levels, colors=_GREY, linewidths=0.7, linestyles="solid")
    axes.clabel(lines, fontsize=8, fmt=lambda value: f"{value:,.6g}".replace("-", "−"))
    if moved.min() < shown.null < moved.max():
        axes.contour(x, y, moved, [shown.null], colors=_UNDONE, linewidths=1.8, linestyles="dashed")
    axes.plot(points["r2_target"], points["r2_outcome"], "D", color=_POINT, ms=5, clip_on=False, zorder=3)
    _name_points(axes, shown, limits)
    axes.set(xlim=(0, limits[0]), ylim=(0, limits[1]))
    name_if_blank(axes, "", "Confounder's share of the target", "Its share of lying below the quantile")
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    what = f"near end of the {level_label(shown.run.options['level'])} interval" if interval else "estimate"
    keys = [
        Line2D([], [], color=_GREY, lw=0.7, label=f"{what}, given the confounder"),
        Line2D([], [], color=_UNDONE, lw=1.8, ls="dashed", label=f"at {shown.null:g}"),
        *(
            [Line2D([], [], color=_POINT, marker="D", ms=5, ls="", label="observed control")]
            * (len(points) > 0)
        ),
    ]
    if given is None:
        finish(figure_of(axes), sensitivity_title(shown), "", keys)
    else:
        add_legend(axes, "", keys)
    return figure_of(axes)


def _name_points(axes: Axes, shown: Confounded, limits: list[float]) -> None:
    """From the lowest up, each name clear of the one below."""
    floor = 0.0
    for row in shown.benchmarks.head(_MOST_POINTS).sort_values("r2_outcome").to_dict("records"):
        point, name = (row["r2_target"], row["r2_outcome"]), label(shown.run.label_of(row["control"]), 40)
        floor = max(floor + 0.04, point[1] / limits[1])
        is_right = point[0] > 0.6 * limits[0]
        axes.annotate(
            name,
            point,
            (point[0] / limits[0] + (-0.04 if is_right else 0.04), floor),
            textcoords="axes fraction",
            ha="right" if is_right else "left",
            va="center",
            arrowprops={"arrowstyle": "-", "color": _POINT, "lw": 0.5},
            bbox={"facecolor": "white", "linewidth": 0, "pad": 1, "alpha": 0.8},
            color=_POINT,
            fontsize=8.5,
            **PLAIN,
        )
