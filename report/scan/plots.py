"""A scan's Manhattan plot, its Q–Q plot, and its top features' curves."""

from math import ceil
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import betaincinv, ndtri

from orthoqr.common.text import label, level_label, quantile_label
from orthoqr.report.plots import new_axes, new_figure
from orthoqr.report.scan.findings import ScanFindings, by_quantile, strongest
from orthoqr.report.scan.text import risk
from orthoqr.stats.arrays import Flags, Floats, Indices

_BLUE, _LIGHT_BLUE, _RED, _GREY = "#0072B2", "#56B4E9", "#D55E00", "#555555"
_NAMED_PEAKS, _MOST_NAMED_CHROMOSOMES, _MOST_CURVES_IN_LEGEND = 6, 30, 12
#: Of points in one cell of this grid only one is drawn.
_CELLS = (2000, 600)
_MINUS_LOG_P, _HIGHEST_PLAIN = "−log₁₀ p", 25


def plot_manhattan(scan: ScanFindings) -> Figure:
    """Each feature's test over the quantiles, by its place in the genome or else in the features."""
    figure = new_figure(9.7, 3.8)
    axes, tests = new_axes(figure, 1, 1, 0), scan.tests
    x, groups = _along_the_axis(tests, axes)
    y, found = -np.log10(tests["p_no_effect"].to_numpy()), (tests["p_adjusted"] < risk(scan)).to_numpy()
    shown, size = _visible(x, y), 2.5 if len(x) > 2000 else 4
    for colour, among in ((_BLUE, groups % 2 == 0), (_LIGHT_BLUE, groups % 2 == 1), (_RED, found)):
        some = shown[among[shown]]
        axes.plot(x[some], y[some], "o", color=colour, ms=size + (colour == _RED), mew=0, rasterized=True)
    bonferroni = -np.log10(risk(scan) / max(tests["p_no_effect"].count(), 1))
    axes.axhline(bonferroni, color=_GREY, lw=0.7, ls=(0, (4, 3)))
    _scale_heights(axes, _MINUS_LOG_P)
    axes.margins(x=0.01)
    _name_peaks(axes, scan, x, y, found)
    level = level_label(risk(scan))
    axes.set_title(
        f"Red: adjusted p below {level}. Dashed: {level} over the number of features.", fontsize=8.5
    )
    _entitle(figure, f"Evidence of an effect on {label(scan.run.outcome)}")
    return figure


def _scale_heights(axes: Axes, title: str) -> None:
    """Past 10 the scale may turn logarithmic, or a few strong effects would flatten all the rest."""
    highest = axes.dataLim.ymax
    if highest > _HIGHEST_PLAIN:
        axes.set_yscale("symlog", linthresh=10, linscale=2)
        ticks = [0, 2, 4, 6, 8, 10, 30, 100, 300]
        axes.set_yticks(ticks, [*map(str, ticks)])
        title += " (log scale above 10)"
    axes.set_ylabel(title, fontsize=9)
    axes.set_ylim(0, highest * (1.8 if highest > _HIGHEST_PLAIN else 1.1))


def _along_the_axis(tests: pd.DataFrame, axes: Axes) -> tuple[Floats, Indices]:
    """Each feature's x, and the number of its chromosome. Chromosomes lie end to end."""
    if "position" not in tests or tests["position"].isna().any() or not tests["position"].any():
        axes.set_xlabel("Feature, in the order given", fontsize=9)
        axes.locator_params(axis="x", integer=True)
        return np.arange(1.0, len(tests) + 1), np.zeros(len(tests), np.int64)
    groups, names = pd.factorize(tests["chromosome"])
    low, high = (tests["position"].groupby(groups).agg(end).to_numpy(np.float64) for end in ("min", "max"))
    lengths = high - low + max(0.004 * (high - low).sum(), 1.0)
    starts = np.cumsum(lengths) - lengths
    if len(names) == 1:
        axes.set_xlabel(f"Position on chromosome {label(names[0])}", fontsize=9, parse_math=False)
        return tests["position"].to_numpy(np.float64), groups
    named = np.sort(np.argsort(-lengths)[:_MOST_NAMED_CHROMOSOMES])
    texts = [label(names[k], 12).removeprefix("chr") for k in named]
    axes.set_xticks((starts + (high - low) / 2)[named], texts, fontsize=7.5, parse_math=False)
    axes.set_xlabel("Chromosome", fontsize=9)
    return tests["position"].to_numpy(np.float64) + (starts - low)[groups], groups


def _visible(x: Floats, y: Floats) -> Indices:
    """Millions of points mostly hide each other."""
    drawn = np.flatnonzero(~np.isnan(y))
    if not drawn.size:
        return drawn
    across, up = (
        ((each - each.min()) / (np.ptp(each) or 1.0) * cells).astype(np.int64)
        for each, cells in zip((x[drawn], y[drawn]), _CELLS, strict=True)
    )
    return drawn[np.unique(across * (_CELLS[1] + 1) + up, return_index=True)[1]]


def _name_peaks(axes: Axes, scan: ScanFindings, x: Floats, y: Floats, found: Flags) -> None:
    """The strongest features that are found, as far as their names do not collide."""
    named: list[int] = []
    scale, width = axes.yaxis.get_transform(), np.ptp(x) or 1.0
    up = scale.transform(y) / scale.transform(axes.get_ylim())[1]
    for j in strongest(scan, 1000).tolist():
        is_near = (abs(x[j] - x[k]) < width * (0.17 if abs(up[j] - up[k]) < 0.07 else 0.02) for k in named)
        if found[j] and len(named) < _NAMED_PEAKS and not any(is_near):
            named.append(j)
            side = ("left", "center", "right")[np.digitize((x[j] - x.min()) / width, [0.08, 0.92])]
            name, peak = label(scan.tests["target"].iloc[j], 24), (x[j], y[j])
            axes.annotate(name, peak, (0, 4), textcoords="offset points", ha=side, size=8, parse_math=False)


def plot_qq(scan: ScanFindings) -> Figure:
    """Each quantile's sorted p-values against those that no effect would give."""
    figure, quantiles = new_figure(6.8, 4.6), scan.run.quantiles
    axes, p_values = new_axes(figure, 1, 1, 0), by_quantile(scan, "p_value")
    count = max(int(np.count_nonzero(~np.isnan(p_values), axis=0).max()), 1)
    ranks = _thinned_ranks(count)
    expected = -np.log10(ranks / (count + 1))
    low, high = (-np.log10(betaincinv(ranks, count + 1 - ranks, chance)) for chance in (0.975, 0.025))
    axes.fill_between(expected, low, high, color=_GREY, alpha=0.15, lw=0, label="95% range of chance")
    axes.plot([0, expected[0]], [0, expected[0]], color=_GREY, lw=0.7)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(quantiles))) if len(quantiles) > 1 else [_BLUE]
    every = ceil(len(quantiles) / _MOST_CURVES_IN_LEGEND)
    for t, (quantile, colour) in enumerate(zip(quantiles, colours, strict=True)):
        ordered = np.sort(p_values[~np.isnan(p_values[:, t]), t])
        if ordered.size:
            ranks = _thinned_ranks(len(ordered))
            x, y = -np.log10(ranks / (len(ordered) + 1)), -np.log10(ordered[ranks - 1])
            name = (
                f"{quantile_label(quantile)}:  λ = {scan.inflation[quantile]:.3f}" if t % every == 0 else None
            )
            axes.plot(x, y, "o", color=colour, ms=3, mew=0, label=name, rasterized=True)
    _scale_heights(axes, f"Observed {_MINUS_LOG_P}")
    axes.set_xlim(left=0)
    axes.set_xlabel(f"Expected {_MINUS_LOG_P}", fontsize=9)
    heading = "Quantile and its inflation factor"
    figure.legend(loc="outside right center", title=heading, frameon=False, fontsize=8.5, title_fontsize=8.5)
    _entitle(figure, "The p-values against those of no effect")
    return figure


def _thinned_ranks(count: int) -> Indices:
    """From 1: all the first, and then ever fewer."""
    return np.unique(np.geomspace(1, count, 1500).round().astype(np.int64))


def plot_curves(scan: ScanFindings, features: Indices) -> Figure:
    """A panel for each of these features."""
    across = 2 if len(features) == 4 else min(len(features), 3)
    down, quantiles = ceil(len(features) / across), np.array(scan.run.quantiles)
    figure = new_figure(max(0.4 + 3.1 * across, 5.0), 0.7 + 2.3 * down)
    level = scan.run.options["level"]
    estimates, margins = (
        by_quantile(scan, "estimate"),
        by_quantile(scan, "std_error")[features] * ndtri((1 + level) / 2),
    )
    for position, (j, margin) in enumerate(zip(features, margins, strict=True)):
        axes = new_axes(figure, down, across, position)
        axes.vlines(quantiles, estimates[j] - margin, estimates[j] + margin, color=_BLUE, alpha=0.4, lw=3)
        axes.plot(quantiles, estimates[j], color=_BLUE, marker="o", ms=4, lw=1.5)
        axes.axhline(0, color=_GREY, lw=0.7, ls=(0, (4, 3)), zorder=1)
        axes.set_xlim(0, 1)
        axes.set_title(
            fill(label(scan.tests["target"].iloc[j], 70), 36), fontsize=10, loc="left", parse_math=False
        )
        if position >= len(features) - across:
            axes.set_xlabel("Quantile", fontsize=9)
        if position % across == 0:
            axes.set_ylabel("Effect", fontsize=9)
    _entitle(figure, f"Effects on {label(scan.run.outcome)}, with {level_label(level)} pointwise intervals")
    return figure


def _entitle(figure: Figure, title: str) -> None:
    figure.suptitle(fill(title, int(figure.get_figwidth() * 10)), fontsize=11.5, parse_math=False)
