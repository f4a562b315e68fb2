"""The test behind an instrumented effect's region, against the effect."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from orthoqr.common.regions import pieces_of
from orthoqr.report.figures.bars import key, level_of, say_no_estimate
from orthoqr.report.figures.series import Series, legend_names, series_of
from orthoqr.report.findings import Compared
from orthoqr.report.plots import (
    GREY,
    add_legend,
    check_count,
    figure_of,
    finish,
    given_axes,
    inches_of,
    name_if_blank,
    name_outer_axes,
    new_panels,
    write,
)
from orthoqr.report.ticks import number_axis
from orthoqr.report.words import words_for

_ALPHA = 0.2
_HIGHEST = 3.0  # times the critical value
_FAR = 1000  # times the width of what is shown
_CRITICAL: dict[str, Any] = {"color": GREY, "lw": 0.7, "ls": (0, (4, 3))}
_GID = "score-test"


def plot_profiles(
    columns: Sequence[Compared],
    profile: pd.DataFrame,
    ax: Axes | Iterable[Axes] | None = None,
    title: str | bool | None = True,
    label: str | None = None,
) -> Figure:
    """A panel for each method and quantile. P-values are drawn as normal scores, with one critical value."""
    run, by_method = columns[0].run, (series_of(each, None, label, with_mean=False) for each in columns)
    tests = [part for each in by_method for part in each.split("quantile").values()]
    names = legend_names([replace(each, name=each.name or each.part) for each in tests])
    effect = f"{words_for(run, run.targets[0])} on {words_for(run, run.outcome)}"
    title = f"Test of each value of the effect of {effect}" if title is True else str(title or "")
    x, y = f"Effect on {words_for(run, run.outcome)}", "Evidence against it, as |z|"
    region = key(f"{level_of(tests[0])} region", lw=7, alpha=_ALPHA, solid_capstyle="butt")
    marks = [key("critical value", **_CRITICAL), region]
    if ax is None:
        for axes, own, name in zip(panels := new_panels(len(tests)), tests, names, strict=True):
            _draw(axes, own, "score test", profile)
            write(axes.set_title("", fontsize=10, loc="left"), name, 1.1 * inches_of(axes)[0])
        name_outer_axes(panels, x, y)
        region.set_color(tests[0].colour)
        finish(figure_of(panels[0]), title, "", [key("score test", **tests[0].look, ms=3), *marks])
        return figure_of(panels[0])
    for axes, own, name in zip(cycle(panels := check_count(given_axes(ax), len(tests))), tests, names):
        _draw(axes, own, name, profile)
    for axes in panels:
        name_if_blank(axes, title * (axes is panels[0]), x, y)
        add_legend(axes, "", marks)
    return figure_of(panels[0])


def _draw(axes: Axes, own: Series, name: str, profile: pd.DataFrame) -> None:
    """Beside any tests that these Axes already have."""
    if (readings := own.rows[["method", "quantile"]].merge(profile)).empty:
        say_no_estimate(axes)
        return
    earlier = [line.get_label() for line in axes.lines if line.get_gid() == _GID]
    own, name = replace(own, style=len(earlier)), name + f" ({len(earlier) + 1})" * (name in earlier)
    critical = float(ndtri((1 + own.run.options["level"]) / 2))
    effects, scores = readings["effect"].to_numpy(), -ndtri(readings["p_value"].clip(1e-300) / 2)
    pieces = pieces_of(str(own.rows["score_region"].iloc[0]))
    ends = np.ravel(pieces)
    # The first and last readings stand for infinity. An unbounded region is shown as far as the others go.
    shown = [*ends[np.isfinite(ends)], *effects[1:-1][(scores[1:-1] < max(critical, scores.min() + 1))]]
    low, high = (min(shown), max(shown)) if len(shown) > 1 else effects[[1, -2]]
    x = [low - (high - low) / 2, high + (high - low) / 2, *(axes.get_xlim() if earlier else ())]
    y = [_HIGHEST * critical, 1.5 * scores.min(), *(axes.get_ylim() if earlier else ())]
    axes.set(xlim=(min(x), max(x)), ylim=(0, max(y)))
    out_of_sight = _FAR * (high - low)
    for piece in pieces:
        axes.axvspan(
            *np.clip(piece, low - out_of_sight, high + out_of_sight), color=own.colour, alpha=_ALPHA, lw=0
        )
    axes.plot(effects, scores, **own.look, ms=3, lw=1.2, label=name, gid=_GID)
    axes.axhline(critical, **_CRITICAL)
    number_axis(axes.xaxis)
