"""A scan's Manhattan plot, its Q–Q plot, and its top features' curves."""

from math import ceil
from textwrap import fill

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import betaincinv, ndtri

from orthoqr.common.text import label, level_label, quantile_label
from orthoqr.report.plots import new_axes, new_figure
from orthoqr.report.scan.findings import ScanFindings, risk, rows_of, strongest
from orthoqr.report.scan.thinning import Genome, ordered_p_values, thinned_ranks, visible_points
from orthoqr.stats.arrays import Indices

_BLUE, _LIGHT_BLUE, _RED, _GREY = "#0072B2", "#56B4E9", "#D55E00", "#555555"
_NAMED_PEAKS, _MOST_NAMED_CHROMOSOMES, _MOST_CURVES_IN_LEGEND = 6, 30, 12
_MINUS_LOG_P, _HIGHEST_PLAIN = "−log₁₀ p", 25


def plot_manhattan(scan: ScanFindings) -> Figure:
    """Each feature's test over the quantiles, by its place in the genome or else in the features."""
    figure = new_figure(9.7, 3.8)
    axes, genome = new_axes(figure, 1, 1, 0), Genome.of(scan)
    _label_the_axis(axes, genome)
    points, size = visible_points(scan, genome), 2.5 if scan._overview.features > 2000 else 4
    is_even = points["group"] % 2 == 0
    for colour, among in ((_BLUE, is_even), (_LIGHT_BLUE, ~is_even), (_RED, points["found"])):
        x, y = points["x"][among].to_numpy(), points["y"][among].to_numpy()
        axes.plot(x, y, "o", color=colour, ms=size + (colour == _RED), mew=0, rasterized=True)
    bonferroni = -np.log10(risk(scan) / max(scan._overview.tested, 1))
    axes.axhline(bonferroni, color=_GREY, lw=0.7, ls=(0, (4, 3)))
    _scale_heights(axes, _MINUS_LOG_P)
    axes.margins(x=0.01)
    _name_peaks(axes, scan, genome)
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


def _label_the_axis(axes: Axes, genome: Genome) -> None:
    names = genome.names
    if names.empty:
        axes.set_xlabel("Feature, in the order given", fontsize=9)
        axes.locator_params(axis="x", integer=True)
    elif len(names) == 1:
        axes.set_xlabel(f"Position on chromosome {label(names[0])}", fontsize=9, parse_math=False)
    else:
        named = np.sort(np.argsort(genome.starts - genome.stops)[:_MOST_NAMED_CHROMOSOMES])
        texts = [label(names[k], 12).removeprefix("chr") for k in named]
        axes.set_xticks((genome.starts + genome.stops)[named] / 2, texts, fontsize=7.5, parse_math=False)
        axes.set_xlabel("Chromosome", fontsize=9)


def _name_peaks(axes: Axes, scan: ScanFindings, genome: Genome) -> None:
    """The strongest features that are found, as far as their names do not collide."""
    tests, named = strongest(scan, scan._overview.found), list[int]()
    (x, _), y = genome.places(tests), -np.log10(tests["p_no_effect"].to_numpy())
    scale, width = axes.yaxis.get_transform(), genome.width
    up = scale.transform(y) / scale.transform(axes.get_ylim())[1]
    for j, target in enumerate(tests["target"]):
        is_near = (abs(x[j] - x[k]) < width * (0.17 if abs(up[j] - up[k]) < 0.07 else 0.02) for k in named)
        if len(named) < _NAMED_PEAKS and not any(is_near):
            named.append(j)
            side = ("left", "center", "right")[np.digitize((x[j] - genome.starts[0]) / width, [0.08, 0.92])]
            name, peak = label(target, 24), (x[j], y[j])
            axes.annotate(name, peak, (0, 4), textcoords="offset points", ha=side, size=8, parse_math=False)


def plot_qq(scan: ScanFindings) -> Figure:
    """Each quantile's sorted p-values against those that no effect would give."""
    figure, quantiles = new_figure(6.8, 4.6), scan.run.quantiles
    axes, curves = new_axes(figure, 1, 1, 0), ordered_p_values(scan)
    count = max(1, *(tested for tested, _ in curves))
    ranks = thinned_ranks(count)
    expected = -np.log10(ranks / (count + 1))
    low, high = (-np.log10(betaincinv(ranks, count + 1 - ranks, chance)) for chance in (0.975, 0.025))
    axes.fill_between(expected, low, high, color=_GREY, alpha=0.15, lw=0, label="95% range of chance")
    axes.plot([0, expected[0]], [0, expected[0]], color=_GREY, lw=0.7)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(quantiles))) if len(quantiles) > 1 else [_BLUE]
    every = ceil(len(quantiles) / _MOST_CURVES_IN_LEGEND)
    for t, (quantile, colour) in enumerate(zip(quantiles, colours, strict=True)):
        tested, heights = curves[t]
        if tested:
            x, y = -np.log10(thinned_ranks(tested) / (tested + 1)), heights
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


def plot_curves(scan: ScanFindings, features: Indices) -> Figure:
    """A panel for each of these features."""
    across = 2 if len(features) == 4 else min(len(features), 3)
    down, quantiles = ceil(len(features) / across), np.array(scan.run.quantiles)
    figure = new_figure(max(0.4 + 3.1 * across, 5.0), 0.7 + 2.3 * down)
    level = scan.run.options["level"]
    rows = rows_of(scan, features)
    estimates, errors = (
        rows[name].to_numpy().reshape(len(features), -1) for name in ("estimate", "std_error")
    )
    for position, (estimate, margin) in enumerate(
        zip(estimates, errors * ndtri((1 + level) / 2), strict=True)
    ):
        axes = new_axes(figure, down, across, position)
        axes.vlines(quantiles, estimate - margin, estimate + margin, color=_BLUE, alpha=0.4, lw=3)
        axes.plot(quantiles, estimate, color=_BLUE, marker="o", ms=4, lw=1.5)
        axes.axhline(0, color=_GREY, lw=0.7, ls=(0, (4, 3)), zorder=1)
        axes.set_xlim(0, 1)
        axes.set_title(
            fill(label(rows["target"].iloc[position * len(quantiles)], 70), 36),
            fontsize=10,
            loc="left",
            parse_math=False,
        )
        if position >= len(features) - across:
            axes.set_xlabel("Quantile", fontsize=9)
        if position % across == 0:
            axes.set_ylabel("Effect", fontsize=9)
    _entitle(figure, f"Effects on {label(scan.run.outcome)}, with {level_label(level)} pointwise intervals")
    return figure


def _entitle(figure: Figure, title: str) -> None:
    figure.suptitle(fill(title, int(figure.get_figwidth() * 10)), fontsize=11.5, parse_math=False)
