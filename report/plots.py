"""Effects against the quantile, and forest plots. They use no pyplot, so no window and no global state."""

from dataclasses import dataclass
from io import BytesIO
from math import ceil
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from orthoqr.common.text import label, level_label, quantile_label
from orthoqr.report import captions
from orthoqr.report.findings import Run, has_regions
from orthoqr.report.marks import Marks
from orthoqr.report.region_bars import draw_regions, view_of
from orthoqr.report.shortlist import shortlist
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS, selects_nothing

MOST_PANELS = 12
_MOST_FOREST_TARGETS = 40
_MOST_FOREST_QUANTILES = 5
# Okabe and Ito's colours, with markers that tell the methods apart in grey too.
_STYLES = (
    ("#0072B2", "o"),
    ("#009E73", "s"),
    ("#CC79A7", "D"),
    ("#D55E00", "X"),
    ("#555555", "^"),
    ("#E69F00", "v"),
    ("#56B4E9", "P"),
)
_BAND_ALPHA, _INTERVAL_ALPHA = 0.14, 0.28
_GREY, _STRIPE = "#555555", "#f3f3f3"


class EffectsFigure(Figure):
    """A figure that a notebook shows even when pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


@dataclass(frozen=True)
class _Series:
    """The rows that are drawn alike: those of one method, or of one group."""

    column: str
    value: str
    name: str
    colour: str
    marker: str
    is_shaded: bool = False

    def of(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows[self.column] == self.value]


def plot_effects(run: Run, rows: pd.DataFrame, by: str | None = None) -> Figure:
    """With `by`, the rows are of one method, and have a column `group`."""
    if rows["quantile"].nunique() > 1 and rows["target"].nunique() <= MOST_PANELS:
        return plot_curves(run, rows, by=by)
    return plot_forest(run, rows, by)


def plot_curves(
    run: Run, rows: pd.DataFrame, most_targets: int = MOST_PANELS, by: str | None = None
) -> Figure:
    """A panel for each target. One method is shaded, a yardstick only if all are; the others have bars."""
    rows, cut = shortlist(rows, most_targets)
    panels = list(rows.groupby("target", sort=False))
    methods = sorted(rows["method"].unique(), key=lambda m: (bool(Marks().flaw(m)), selects_nothing(m)))
    series = _of_methods(run, methods) if by is None else _of_groups(rows, by)
    across = 2 if len(panels) == 4 else min(len(panels), 3)
    down = ceil(len(panels) / across)
    figure = new_figure(6.4, 4.2) if len(panels) == 1 else new_figure(0.4 + 3.1 * across, 1.1 + 2.3 * down)
    for position, (target, of_target) in enumerate(panels):
        axes = new_axes(figure, down, across, position)
        _draw_curves(axes, of_target, series)
        if len(panels) > 1:
            name = fill(label(str(target), 70), 36)
            axes.set_title(name, fontsize=10, loc="left", parse_math=False, usetex=False)
        if position >= len(panels) - across:
            axes.set_xlabel("Quantile", fontsize=9)
        if position % across == 0:
            axes.set_ylabel("Effect", fontsize=9)
    colour, level = series[0].colour, level_label(run.options["level"])
    shades = {"pointwise interval": _INTERVAL_ALPHA + _BAND_ALPHA, "simultaneous band": _BAND_ALPHA}
    keys: list[Artist] = [
        Patch(facecolor=colour, alpha=alpha, label=f"{level} {name}") for name, alpha in shades.items()
    ]
    if by is not None:
        keys = [Line2D([], [], color=_GREY, marker="|", ms=10, ls="", label=f"{level} pointwise interval")]
    finish(figure, _title(run, rows, by), cut, [*_keys(series), *(_region_key(rows, level) or keys)])
    return figure


def plot_forest(run: Run, rows: pd.DataFrame, by: str | None = None) -> Figure:
    """A line for each target, and a panel for each quantile."""
    title = _title(run, rows, by)
    rows, cut = shortlist(rows, _MOST_FOREST_TARGETS)
    quantiles = np.sort(rows["quantile"].unique())
    if len(quantiles) > _MOST_FOREST_QUANTILES:
        cut = f"{cut} {_MOST_FOREST_QUANTILES} of {len(quantiles)} quantiles are drawn.".strip()
        quantiles = quantiles[np.linspace(0, len(quantiles) - 1, _MOST_FOREST_QUANTILES).round().astype(int)]
    names = [label(target, 56) for target in rows["target"].unique()]
    series = _of_methods(run, rows["method"].unique().tolist()) if by is None else _of_groups(rows, by)
    width = max(6.4, 0.075 * max(map(len, names)) + 2.2 + 1.5 * len(quantiles) + (len(quantiles) == 1))
    height = 1.5 + 0.15 * len(series) + len(names) * (0.1 + 0.1 * len(series))
    figure = new_figure(width, height)
    for position, quantile in enumerate(quantiles):
        axes = new_axes(figure, 1, len(quantiles), position)
        _draw_forest(
            axes, rows[rows["quantile"] == quantile], series, view_of(rows) if has_regions(rows) else None
        )
        axes.xaxis.set_major_locator(MaxNLocator(7 if len(quantiles) == 1 else 3, steps=[1, 2, 5, 10]))
        axes.set_xlabel("Effect", fontsize=9)
        if len(quantiles) > 1:
            axes.set_title(f"Quantile {quantile_label(quantile)}", fontsize=10)
        if position > 0:
            axes.sharex(figure.axes[0])
    figure.axes[0].set_yticks(range(len(names)), names, parse_math=False, usetex=False)
    level = level_label(run.options["level"])
    has_band = len(run.targets) * len(run.quantiles) > 1
    widths = {"pointwise interval": 2.4, "simultaneous band": 0.8} if has_band else {"interval": 2.4}
    keys = [Line2D([], [], color=_GREY, lw=width, label=f"{level} {name}") for name, width in widths.items()]
    finish(figure, title, cut, [*_keys(series, linestyle=""), *(_region_key(rows, level) or keys)])
    return figure


def _title(run: Run, rows: pd.DataFrame, by: str | None) -> str:
    if by is None:
        return captions.title(run, rows)
    method = rows["method"].iloc[0]
    caveat = f"; {run.marks.label(method)}" if len(run.methods) > 1 or run.marks.flaw(method) else ""
    return f"{captions.title(run, rows)}, by {label(by)}{caveat}"


def _of_methods(run: Run, methods: list[str]) -> list[_Series]:
    """A method looks the same in every plot. A loaded result can have one that is not registered here."""
    styles = [_STYLES[[*ESTIMATORS, method].index(method) % len(_STYLES)] for method in methods]
    return [
        _Series("method", method, run.marks.label(method), *style, is_shaded=method == methods[0])
        for method, style in zip(methods, styles, strict=True)
    ]


def _of_groups(rows: pd.DataFrame, by: str) -> list[_Series]:
    """When the colours start again, they get other markers."""
    colours, markers = zip(*_STYLES, strict=True)
    count = len(_STYLES)
    return [
        _Series(
            "group",
            group,
            label(f"{by} = {group}", 36),
            colours[k % count],
            markers[(k + k // count) % count],
        )
        for k, group in enumerate(rows["group"].unique())
    ]


def new_figure(width: float, height: float) -> Figure:
    return EffectsFigure(figsize=(width, height), layout=ConstrainedLayoutEngine(h_pad=0.07, w_pad=0.07))


def new_axes(figure: Figure, down: int, across: int, position: int) -> Axes:
    axes = figure.add_subplot(down, across, position + 1)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8.5, length=3)
    axes.ticklabel_format(useOffset=False, useMathText=True, scilimits=(-4, 6))
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(8.5)
    return axes


def _draw_curves(axes: Axes, rows: pd.DataFrame, series: list[_Series]) -> None:
    quantiles = np.sort(rows["quantile"].unique())
    step = min(np.diff(quantiles).min() / (len(series) + 2), np.ptp(quantiles) / 70)
    for position, each in enumerate(series):
        part = each.of(rows)
        # They stand a little apart, so that their bars do not hide each other. A shaded one is in the middle.
        around, along = ceil(position / 2) * (-1) ** (position + 1), position - (len(series) - 1) / 2
        x = part["quantile"].to_numpy() + step * (around if series[0].is_shaded else along)
        if has_regions(rows):
            draw_regions(axes, x, part, each.colour, view_of(rows), upright=True)
        elif each.is_shaded:
            _shade(axes, part, each.colour)
        else:
            axes.vlines(x, part["ci_low"], part["ci_high"], color=each.colour, lw=0.9)
        size = 4 if len(quantiles) <= 25 else 2
        width, order = (1.5, 3) if each.is_shaded else (0.7, 2)
        axes.plot(x, part["estimate"], color=each.colour, marker=each.marker, ms=size, lw=width, zorder=order)
    margin = max(np.ptp(quantiles) / 20, step * (len(series) / 2 + 1))
    axes.set_xlim(quantiles[0] - margin, quantiles[-1] + margin)
    if len(quantiles) <= 5 and np.diff(quantiles).min() > np.ptp(quantiles) / 7:
        axes.set_xticks(quantiles, [f"{quantile:.3g}" for quantile in quantiles])
    if rows["estimate"].isna().all():
        axes.text(0.5, 0.5, "no estimate", transform=axes.transAxes, ha="center", color=_GREY, fontsize=9)
        axes.set_yticks([])
    else:
        axes.axhline(0, color=_GREY, lw=0.7, ls=(0, (4, 3)), zorder=1)
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def _shade(axes: Axes, rows: pd.DataFrame, colour: str) -> None:
    """A quantile without an estimate leaves a gap. One between two gaps has no area, and gets a bar."""
    missing = np.pad(rows["estimate"].isna().to_numpy(), 1, constant_values=True)
    alone = rows[missing[:-2] & ~missing[1:-1] & missing[2:]]
    for name, alpha in (("band", _BAND_ALPHA), ("ci", _INTERVAL_ALPHA)):
        low, high = f"{name}_low", f"{name}_high"
        axes.fill_between(rows["quantile"], rows[low], rows[high], color=colour, alpha=alpha, lw=0)
        if len(alone):
            axes.vlines(alone["quantile"], alone[low], alone[high], color=colour, alpha=alpha, lw=8)


def _draw_forest(
    axes: Axes, rows: pd.DataFrame, series: list[_Series], view: tuple[float, float] | None
) -> None:
    """Regions are drawn within the `view`."""
    lines = np.arange(rows["target"].nunique())
    for position, each in enumerate(series):
        part, colour, marker = each.of(rows), each.colour, each.marker
        y = lines + 0.75 * (position - (len(series) - 1) / 2) / len(series)
        if view:
            draw_regions(axes, y, part, colour, view, upright=False)
        else:
            axes.hlines(y, part["band_low"], part["band_high"], color=colour, lw=0.8)
            axes.hlines(y, part["ci_low"], part["ci_high"], color=colour, lw=2.4)
        axes.plot(part["estimate"], y, marker, color=colour, ms=5.5, mec="white", mew=0.6)
    across = axes.get_yaxis_transform()
    for line in lines[rows.groupby("target", sort=False)["estimate"].count().to_numpy() == 0]:
        ground = {"facecolor": _STRIPE if line % 2 else "white", "linewidth": 0, "pad": 1}
        axes.text(0.02, line, "no estimate", transform=across, va="center", c=_GREY, size=8, bbox=ground)
    stripes = [[(0, y - 0.5), (1, y - 0.5), (1, y + 0.5), (0, y + 0.5)] for y in lines[1::2]]
    axes.add_collection(PolyCollection(stripes, transform=across, color=_STRIPE, lw=0, zorder=0), False)
    axes.axvline(0, color=_GREY, lw=0.7, ls=(0, (4, 3)), zorder=1)
    axes.set_ylim(len(lines) - 0.5, -0.5)
    axes.set_yticks([])
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def _keys(series: list[_Series], linestyle: str = "-") -> list[Artist]:
    return [Line2D([], [], color=s.colour, marker=s.marker, ms=5, ls=linestyle, label=s.name) for s in series]


def _region_key(rows: pd.DataFrame, level: str) -> list[Artist]:
    if not has_regions(rows):
        return []
    is_open = np.isinf(rows[["score_low", "score_high"]]).any(axis=None)
    name = f"{level} region" + ", unbounded at an arrow" * bool(is_open)
    return [Line2D([], [], color=_GREY, lw=3, alpha=0.55, label=name)]


def finish(figure: Figure, title: str, remark: str, keys: list[Artist]) -> None:
    room = int(figure.get_figwidth() * 10)
    figure.suptitle(fill(title, room), fontsize=11.5, parse_math=False, usetex=False)
    legend = figure.legend(
        handles=keys,
        loc="outside lower center",
        ncols=len(keys) if len(keys) <= figure.get_figwidth() / 1.8 else min(len(keys) // 2, 5),
        title=fill(remark, int(1.4 * room)) or None,
        frameon=False,
        fontsize=8.5,
        title_fontsize=8.5,
    )
    for text in legend.get_texts():
        text.set_usetex(False)  # TeX would take the percent sign for a comment
        text.set_parse_math(False)
