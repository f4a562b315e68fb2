"""The test behind an instrumented effect's region, against the effect."""

from math import ceil

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from orthoqr.common.regions import pieces_of
from orthoqr.common.text import label, level_label, quantile_label
from orthoqr.report.findings import Run
from orthoqr.report.plots import finish, new_axes, new_figure

_COLOUR, _GREY, _ALPHA = "#0072B2", "#555555", 0.2
_HIGHEST = 3.0  # times the critical value


def plot_profiles(run: Run, rows: pd.DataFrame, profile: pd.DataFrame) -> Figure:
    """A panel for each row. P-values are drawn as normal scores, which have one critical value."""
    across = 2 if len(rows) == 4 else min(len(rows), 3)
    down, critical = ceil(len(rows) / across), float(ndtri((1 + run.options["level"]) / 2))
    figure = new_figure(6.4, 4.2) if len(rows) == 1 else new_figure(0.4 + 3.1 * across, 1.1 + 2.3 * down)
    for position in range(len(rows)):
        row, axes = rows.iloc[position], new_axes(figure, down, across, position)
        _draw(axes, row, rows.iloc[[position]][["method", "quantile"]].merge(profile), critical)
        method = f", {run.marks.label(row['method'])}" * (rows["method"].nunique() > 1)
        axes.set_title(f"Quantile {quantile_label(row['quantile'])}{method}", fontsize=10, loc="left")
        if position >= len(rows) - across:
            axes.set_xlabel("Effect", fontsize=9)
        if position % across == 0:
            axes.set_ylabel("Evidence against it, as |z|", fontsize=9)
    keys = [
        Line2D([], [], color=_COLOUR, marker="o", ms=3, label="score test"),
        Line2D([], [], color=_GREY, lw=0.7, ls=(0, (4, 3)), label="critical value"),
        Patch(facecolor=_COLOUR, alpha=_ALPHA, label=f"{level_label(run.options['level'])} region"),
    ]
    finish(
        figure,
        f"Test of each value of the effect of {label(run.targets[0])} on {label(run.outcome)}",
        "",
        keys,
    )
    return figure


def _draw(axes: Axes, row: "pd.Series[float]", readings: pd.DataFrame, critical: float) -> None:
    if readings.empty:
        axes.text(0.5, 0.5, "no estimate", transform=axes.transAxes, ha="center", color=_GREY, fontsize=9)
        return
    effects, scores = readings["effect"].to_numpy(), -ndtri(readings["p_value"].clip(1e-300) / 2)
    pieces = pieces_of(str(row["score_region"]))
    ends = np.ravel(pieces)
    # The first and last readings stand for infinity. An unbounded region is shown as far as the others go.
    shown = [*ends[np.isfinite(ends)], *effects[1:-1][(scores[1:-1] < max(critical, scores.min() + 1))]]
    low, high = (min(shown), max(shown)) if len(shown) > 1 else effects[[1, -2]]
    view = low - (high - low) / 2, high + (high - low) / 2
    for piece in pieces:
        axes.axvspan(*np.clip(piece, *view), color=_COLOUR, alpha=_ALPHA, lw=0)
    axes.plot(effects, scores, color=_COLOUR, marker="o", ms=3, lw=1.2)
    axes.axhline(critical, color=_GREY, lw=0.7, ls=(0, (4, 3)))
    axes.set(xlim=view, ylim=(0, max(_HIGHEST * critical, 1.5 * scores.min())))
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
