"""Effects against the quantile."""

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from orthoqr.report.figures.bars import Pen, abreast, key, level_of, mean_colour
from orthoqr.report.figures.series import Series, are_methods
from orthoqr.report.findings import has_regions
from orthoqr.report.plots import GREY
from orthoqr.report.ticks import number_axis

_BAND_ALPHA, _INTERVAL_ALPHA = 0.14, 0.28
#: With more quantiles, bars would crowd each other. So a few series are all shaded.
_MOST_BARS, _MOST_SHADES = 12, 3
_UPRIGHT: dict[str, Any] = {"ha": "center", "va": "center", "rotation": 90, "color": GREY, "fontsize": 8}
_MEAN: dict[str, Any] = {"lw": 1.0, "ls": (0, (7, 2)), "zorder": 2}


def draw_curves(pen: Pen, series: Sequence[Series]) -> list[Line2D]:
    """Of one result's methods the first is shaded. Other series have bars, and stand a little apart."""
    quantiles = np.unique(np.concatenate([each.rows["quantile"] for each in series]))
    span, keys = float(np.ptp(quantiles)) or 0.1, []
    step = min(np.diff(quantiles).min(initial=span) / (len(series) + 2), span / 70)
    has_main = are_methods(series)
    all_shaded = not has_main and len(quantiles) > _MOST_BARS and len(series) <= _MOST_SHADES
    around = [step * ceil(k / 2) * (-1) ** (k + 1) for k in range(len(series))]
    for each, shift in zip(series, around if has_main else abreast(len(series), step), strict=True):
        is_main = all_shaded or (has_main and each is series[0])
        x = each.rows["quantile"].to_numpy() + (0 if is_main else shift)
        if is_main and not has_regions(each.rows):
            keys += _shade(pen, each, with_band=has_main)
        else:
            bar_keys = pen.intervals(x, each, with_band=False)
            keys += bar_keys if has_regions(each.rows) or not has_main else []
        size, width = 4 if len(quantiles) <= 25 else 2, 1.5 if is_main else 0.9
        pen.line(x, each.rows["estimate"], **each.look, ms=size, lw=width, zorder=2 + is_main)
    keys += _draw_means(pen, series, quantiles[-1] + span / 14, span / 45)
    estimated = np.concatenate([each.rows.dropna(subset="estimate")["quantile"] for each in series])
    for quantile in np.setdiff1d(quantiles, estimated) if len(estimated) else ():
        pen.axes.text(quantile, 0.5, "no estimate", transform=pen.axes.get_xaxis_transform(), **_UPRIGHT)
        pen.axes.update_datalim([(quantile, 0)], updatey=False)
    number_axis(pen.axes.xaxis, quantiles.tolist())
    return keys


def _shade(pen: Pen, own: Series, with_band: bool) -> list[Line2D]:
    """A quantile without an estimate leaves a gap. One between two gaps has no area, and gets a bar."""
    rows, axes, keys = own.rows, pen.axes, []
    missing = np.pad(rows["estimate"].isna().to_numpy(), 1, constant_values=True)
    alone = rows[missing[:-2] & ~missing[1:-1] & missing[2:]]
    both = [("band", "simultaneous band", _BAND_ALPHA), ("ci", "pointwise interval", _INTERVAL_ALPHA)]
    shades = both if with_band else [("ci", "pointwise interval", 0.2)]
    for (kind, name, alpha), seen in zip(shades, np.cumsum([shade[2] for shade in shades]), strict=True):
        low, high = f"{kind}_low", f"{kind}_high"
        axes.fill_between(rows["quantile"], rows[low], rows[high], color=own.colour, alpha=alpha, lw=0)
        if len(alone):
            axes.vlines(alone["quantile"], alone[low], alone[high], color=own.colour, alpha=alpha, lw=8)
        colour = {"color": own.colour} if with_band else {}
        keys.append(key(f"{level_of(own)} {name}", lw=7, alpha=seen, solid_capstyle="butt", **colour))
    return keys[::-1]


def _draw_means(pen: Pen, series: Sequence[Series], beside: float, step: float) -> list[Line2D]:
    """Each is a line across. One alone has its interval across too; several have theirs at the side."""
    with_means, keys = [each for each in series if len(each.means)], []
    for k, each in enumerate(with_means):
        mean, colour = each.means.iloc[0], mean_colour(each, series)
        pen.axes.axhline(mean["estimate"], color=colour, **_MEAN)
        if len(with_means) > 1:
            keys += pen.means([beside + k * step], each, colour)
            continue
        for end in mean[["ci_low", "ci_high"]].dropna():
            pen.axes.axhline(end, color=colour, lw=0.8, ls=":", zorder=2)
        keys.append(key(f"mean effect, with {level_of(each)} interval", color=colour, **_MEAN))
    return keys
