"""The controls' differences before and after adjustment, and the two sides' propensities."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from orthoqr.common.text import label
from orthoqr.report.plots import PLAIN, check_count, figure_of, finish, given_axes, new_axes, new_figure
from orthoqr.report.referee.records import Balanced
from orthoqr.report.referee.text import IMBALANCE, balance_title

_MOST_CONTROLS = 20
_BLUE, _ORANGE, _GREY = "#0072B2", "#E69F00", "#555555"


def plot_balance(shown: Balanced, given: Axes | Sequence[Axes] | None) -> Figure:
    rows, panels = shown.largest(_MOST_CONTROLS), 1 if shown.overlap is None else 2
    names = [label(shown.run.label_of(name), 70) for name in rows["control"]]
    if given is None:
        figure = new_figure(0.07 * max(map(len, names)) + 1.0 + 3.4 * panels, max(3.4, 1.6 + 0.2 * len(rows)))
        each = [new_axes(figure, 1, panels, place) for place in range(panels)]
    else:
        each = check_count(given_axes(given), panels)
    _draw_differences(each[0], rows, names)
    if len(each) > 1 and shown.overlap is not None:
        _draw_overlap(each[1], shown.overlap)
    if given is None:
        cut = f"The {len(rows)} largest differences of {len(shown.table):,}. " * (
            len(rows) < len(shown.table)
        )
        finish(figure, balance_title(shown), f"{cut}The adjustment is {shown.adjustment}.", [])
    return figure_of(each[0])


def _draw_differences(axes: Axes, rows: pd.DataFrame, names: list[str]) -> None:
    lines = np.arange(len(rows))
    axes.axvspan(-IMBALANCE, IMBALANCE, color="#eeeeee", lw=0)
    axes.axvline(0, color=_GREY, lw=0.7)
    axes.hlines(lines, rows["before"], rows["after"], color="#bbbbbb", lw=0.7)
    axes.plot(rows["before"].to_numpy(), lines, "o", color=_GREY, mfc="white", ms=5, label="before")
    axes.plot(rows["after"].to_numpy(), lines, "o", color=_BLUE, ms=5, label="after")
    axes.set_yticks(lines, names, **PLAIN)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.set_xlabel("Treated less untreated, in standard deviations", fontsize=9)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=8.5)


def _draw_overlap(axes: Axes, overlap: pd.DataFrame) -> None:
    starts, widths = overlap["propensity_from"], overlap["propensity_to"] - overlap["propensity_from"]
    for side, sign, colour in ("treated", 1, _BLUE), ("untreated", -1, _ORANGE):
        axes.bar(
            starts, sign * overlap[side], widths, align="edge", color=colour, ec="white", lw=0.5, label=side
        )
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * abs(share):.3g}"))
    axes.set_xlim(0, 1)
    axes.set_xlabel("Propensity", fontsize=9)
    axes.set_ylabel("Percent of each side", fontsize=9)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=8.5)
