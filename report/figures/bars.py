"""Intervals, bands and regions as bars, upright or lying; and the keys that explain them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from orthoqr.common.regions import EMPTY, pieces_of
from orthoqr.common.text import level_label
from orthoqr.report.figures.series import Series
from orthoqr.report.findings import has_regions
from orthoqr.report.plots import GREY
from orthoqr.report.ticks import number_axis

_MARGIN = 0.12
_MOST_FOR_LEGEND = 0.45  # of the height
_THICK, _THIN = 2.4, 0.8
_REGION: dict[str, Any] = {"lw": 3, "alpha": 0.55, "solid_capstyle": "butt"}
_HOLLOW: dict[str, Any] = {"mfc": "white", "ms": 5, "mew": 1.1, "ls": "", "zorder": 3}


def key(name: str, **look: Any) -> Line2D:
    return Line2D([], [], label=name, **{"color": GREY, **look})


def level_of(series: Series) -> str:
    return level_label(series.run.options["level"])


def mean_colour(own: Series, series: Sequence[Series]) -> str:
    return own.colour if sum(len(each.means) > 0 for each in series) > 1 or own.name else "black"


def reach_of(series: Sequence[Series], zero: bool) -> tuple[float, float]:
    """Where unbounded regions end in an arrow: a little beyond all else that is drawn."""
    shown = [0.0] * zero
    for rows in (frame for each in series for frame in (each.rows, each.means)):
        if has_regions(rows):
            shown += [end for text in rows["score_region"] for piece in pieces_of(str(text)) for end in piece]
        else:
            shown += [*rows.filter(["ci_low", "ci_high", "band_low", "band_high"]).to_numpy().ravel()]
        shown += [*rows["estimate"]]
    finite = [value for value in shown if np.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    margin = _MARGIN * (high - low) or abs(high) or 1.0
    return low - margin, high + margin


@dataclass(frozen=True)
class Pen:
    """Draws at places on one axis of these Axes, with the effects on the other. It returns the keys."""

    axes: Axes
    upright: bool
    reach: tuple[float, float]
    zero: bool  # it is kept in view

    def line(self, places: ArrayLike, effects: ArrayLike, **look: Any) -> None:
        points = np.asarray(places), np.asarray(effects)
        self.axes.plot(*(points if self.upright else points[::-1]), **look)

    def bars(self, places: ArrayLike, rows: pd.DataFrame, kind: str, colour: str, width: float) -> None:
        draw = self.axes.vlines if self.upright else self.axes.hlines
        draw(places, rows[f"{kind}_low"], rows[f"{kind}_high"], color=colour, lw=width)

    def intervals(self, places: ArrayLike, own: Series, *, with_band: bool = True) -> list[Line2D]:
        """An instrumented effect has its region in their place."""
        if has_regions(own.rows):
            return self._regions(np.asarray(places), own)
        has_band, keys = len(own.run.targets) * len(own.run.quantiles) > 1, []
        if has_band and with_band:
            self.bars(places, own.rows, "band", own.colour, _THIN)
            keys = [self._bar_key(f"{level_of(own)} simultaneous band", _THIN)]
        self.bars(places, own.rows, "ci", own.colour, width := _THICK if with_band else 1.0)
        return [self._bar_key(f"{level_of(own)} {'pointwise ' * has_band}interval", width), *keys]

    def means(self, places: ArrayLike, own: Series, colour: str) -> list[Line2D]:
        self.bars(places, own.means, "ci", colour, 1.0)
        self.line(places, own.means["estimate"], color=colour, marker=own.look["marker"], **_HOLLOW)
        return [key(f"mean effect, with {level_of(own)} interval", marker="o", **_HOLLOW)]

    def effect_axis(self) -> None:
        """The line at zero leaves the limits alone, unless it is asked for."""
        axes, ends = self.axes, [[0, 1], [0, 0]]
        across = axes.get_yaxis_transform() if self.upright else axes.get_xaxis_transform()
        look: dict[str, Any] = {"color": GREY, "lw": 0.7, "ls": (0, (4, 3)), "zorder": 1}
        x, y = ends if self.upright else ends[::-1]
        axes.add_artist(Line2D(x, y, transform=across, in_layout=False, **look))
        if self.zero:
            axes.update_datalim([(0, 0)], updatex=not self.upright, updatey=self.upright)
            axes.autoscale_view(scalex=not self.upright, scaley=self.upright)
        number_axis(axes.yaxis if self.upright else axes.xaxis)

    def clear_of(self, legend: Legend, drawn: Sequence[Artist]) -> None:
        """Add room at the top, where the legend has no place that hides nothing."""
        axes, limits = self.axes, self.axes.get_ylim()  # asking settles them, before anything is measured
        box = legend.get_window_extent()
        paths = [
            each.get_path() for each in drawn if isinstance(each, Line2D) and each.get_marker() != "None"
        ]
        bars = (each for each in drawn if isinstance(each, Collection) and each.get_zorder() > 0)
        paths += [path for each in bars for path in each.get_paths()]
        if not any(axes.transData.transform_path(path).intersects_bbox(box, filled=False) for path in paths):
            return
        low, high = self.reach if self.upright else limits
        high -= self.upright * _MARGIN * (high - low) / 2  # matplotlib adds its own
        top = low + (high - low) / (1 - min(box.height / axes.bbox.height, _MOST_FOR_LEGEND))
        if self.upright:
            axes.update_datalim([(0, top)], updatex=False)
            axes.autoscale_view(scalex=False)
        else:
            axes.set_ylim(low, top)

    def _bar_key(self, name: str, width: float) -> Line2D:
        return key(name, marker="|", ms=10, mew=width, ls="") if self.upright else key(name, lw=width)

    def _regions(self, places: ArrayLike, own: Series) -> list[Line2D]:
        """A bar for each piece, and an arrow where one has no end."""
        rows, keys = own.rows, [key(f"{level_of(own)} region", **_REGION)]
        for place, text, estimate in zip(
            np.asarray(places), rows["score_region"], rows["estimate"], strict=True
        ):
            for piece in pieces_of(str(text)):
                self.line([place, place], np.clip(piece, *self.reach), color=own.colour, **_REGION)
                for end, edge, arrow in zip(piece, self.reach, "v^" if self.upright else "<>", strict=True):
                    if np.isinf(end):
                        self.line([place], [edge], color=own.colour, marker=arrow, ms=6)
                        keys.append(key("unbounded", marker="^" if self.upright else ">", ms=6, ls=""))
            if text == EMPTY:
                at = (place, estimate) if self.upright else (estimate, place)
                self.axes.annotate(EMPTY, at, (5, 5), textcoords="offset points", c=own.colour, size=8)
        return keys


def abreast(count: int, width: float) -> list[float]:
    """Shifts that keep so many bars at one place from hiding each other."""
    return [width * (k - (count - 1) / 2) for k in range(count)]


def say_no_estimate(axes: Axes) -> None:
    axes.text(0.5, 0.5, "no estimate", transform=axes.transAxes, ha="center", color=GREY, fontsize=9)
