import io
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import orthoqr
from orthoqr import InputError
from support.results import hostile_result, large_result, make_design, make_result


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def heights(shade, quantile):
    corners = np.concatenate([path.vertices for path in shade.get_paths()])
    return sorted(set(corners[corners[:, 0] == quantile, 1]))


def test_curves_draw_the_estimates_with_both_kinds_of_band():
    result = make_result(make_design(["d", "e"]), level=0.9)
    figure = result.plot()
    assert isinstance(figure, Figure)
    assert {"90% pointwise interval", "90% simultaneous band"} <= set(texts(figure))
    for axes, (target, rows) in zip(figure.axes, result.table.groupby("target"), strict=True):
        assert axes.get_title("left") == target
        np.testing.assert_array_equal(axes.lines[0].get_xydata(), rows[["quantile", "estimate"]])
        band, interval = axes.collections
        for row in rows.itertuples():
            assert heights(band, row.quantile) == [row.band_low, row.band_high]
            assert heights(interval, row.quantile) == [row.ci_low, row.ci_high]


def test_an_estimate_between_two_gaps_keeps_its_interval():
    result = make_result(edit=lambda method, name, quantile: quantile != 0.5 and {"status": "no density"})
    row = result.table.iloc[1]
    bar = result.plot().axes[0].collections[-1]
    assert bar.get_segments()[0].tolist() == [[0.5, row.ci_low], [0.5, row.ci_high]]


def test_one_quantile_gives_a_forest_with_each_name_on_its_line():
    result = make_result(make_design(["z", "flat", "e"], unusable={"flat": "it is constant"}), 0.5)
    (axes,) = result.plot().axes
    names = {tick.get_text(): tick.get_position()[1] for tick in axes.get_yticklabels()}
    assert names == {"z": 0, "flat": 1, "e": 2}
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), [[0.5, 0], [np.nan, 1], [2.5, 2]])
    band, interval = (lines.get_segments()[2][:, 0].tolist() for lines in axes.collections[:2])
    assert band + interval == result.table.loc[2, ["band_low", "band_high", "ci_low", "ci_high"]].tolist()
    assert "no estimate" in texts(axes)


def test_many_targets_give_a_forest_that_says_what_it_leaves_out():
    figure = large_result().plot()
    assert [axes.get_title() for axes in figure.axes] == [f"Quantile 0.{k}" for k in (1, 3, 5, 7, 9)]
    assert len(figure.axes[0].get_yticklabels()) == 40
    assert any("40 of 500 targets" in text and "5 of 9 quantiles" in text for text in texts(figure))


@pytest.mark.parametrize("quantiles", [0.5, (0.25, 0.75)])
def test_naive_is_marked(quantiles):
    assert "naive (invalid)" in texts(make_result(quantiles=quantiles, method=["full", "naive"]).plot())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("quantiles", [0.25, None])
def test_hostile_names_are_drawn_as_text(quantiles):
    names = ["$x$", r"$\frac{$", "two\nlines", "long_" * 80 + "end"]
    figure = hostile_result().plot(targets=names, quantiles=quantiles)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert {"$x$", r"$\frac{$", r"two\nlines"} <= set(texts(figure))
    assert not any(text.get_parse_math() for text in figure.findobj(Text) if text.get_text() == "$x$")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("quantiles", [0.5, (0.25, 0.75)])
def test_a_result_without_estimates_still_plots(quantiles):
    figure = make_result(make_design(unusable={"d": "it is constant"}), quantiles).plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "no estimate" in texts(figure)


def legend(owner):
    own = owner.legends[0] if isinstance(owner, Figure) else owner.get_legend()
    return [text.get_text().replace("\n", " ") for text in own.get_texts()]


def curves(axes):
    return [line for line in axes.lines if line.get_marker() in "os^D" and len(line.get_xdata())]


def shifted(by, quantiles=(0.25, 0.5, 0.75), targets=("d",), scale=1, **arguments):
    def edit(method, name, quantile):
        return {"estimate": by + scale * quantile, "std_error": scale / 10}

    return make_result(make_design(targets), quantiles, edit=edit, **arguments)


def test_a_users_figure_gets_nothing_but_its_axes_drawn_on():
    figure = Figure(figsize=(7, 3))
    own, other = figure.subfigures(1, 1).subplots(1, 2)
    own.set(title="Mine", xlabel="τ")
    own.axhline(9, label="my line")
    assert shifted(10).plot(ax=own) is figure
    assert (own.get_title(), own.get_xlabel(), own.get_ylabel()) == ("Mine", "τ", "Effect on y")
    assert legend(own)[:2] == ["my line", "double selection"]
    assert not (figure.legends or figure.get_suptitle() or figure.get_layout_engine() or other.has_data())


def test_two_calls_on_one_axes_are_told_apart():
    axes = Figure().subplots()
    shifted(10).plot(ax=axes, title="Both")
    shifted(20, (0.1, 0.5)).plot(ax=axes)
    assert legend(axes)[:2] == ["(1)", "(2)"]
    shifted(30, 0.9).plot(ax=axes, label="_third $x$")
    assert legend(axes)[2] == "_third $x$" and axes.get_title() == "Both"
    assert [[*line.get_ydata()] for line in curves(axes)] == [[10.25, 10.5, 10.75], [20.1, 20.5], [30.9]]
    assert (
        len({line.get_color() for line in curves(axes)}) == len({c.get_marker() for c in curves(axes)}) == 3
    )
    assert axes.get_xlim()[0] < 0.1 and axes.get_ylim()[1] > 31


def test_panels_go_on_one_axes_or_on_one_each():
    result, grid = make_result(make_design(["d", "e"])), Figure().subplots(2, 3)
    result.plot(ax=grid[0, 0])
    assert legend(grid[0, 0])[:2] == ["d", "e"]
    result.plot(ax=grid[1, 1:])
    assert [(axes.get_title(), curves(axes)[0].get_ydata()[0]) for axes in grid[1, 1:]] == [
        ("d", 0.25),
        ("e", 1.25),
    ]
    with pytest.raises(InputError, match="one for each of the 2 panels, but has 3"):
        result.plot(ax=Figure().subplots(3))
    with pytest.raises(InputError, match="not Figure"):
        result.plot(ax=Figure())


def test_a_comparison_puts_each_result_on_its_own_lines_and_quantiles():
    both = orthoqr.compare({"A": shifted(10, targets=["d", "e"]), "B": shifted(20, (0.5, 0.9), ["f", "e"])})
    figure = both.plot()
    assert legend(figure)[:2] == ["A", "B"] and [len(curves(axes)) for axes in figure.axes] == [1, 2, 1]
    assert curves(figure.axes[2])[0].get_color() == curves(figure.axes[1])[1].get_color()
    np.testing.assert_allclose(curves(figure.axes[1])[1].get_xydata(), [[0.5, 20.5], [0.9, 20.9]], atol=0.01)
    (forest,) = both.plot(quantiles=0.5).axes
    names = [tick.get_text() for tick in forest.get_yticklabels()]
    assert [{names[round(y)] for y in line.get_ydata()} for line in curves(forest)] == [
        {"d", "e"},
        {"e", "f"},
    ]


def test_an_invalid_method_is_marked_under_any_name_and_without_a_title():
    assert "Mine, naive (invalid)" in legend(
        figure := shifted(0, method="naive").plot(label="Mine", title=False)
    )
    assert not figure.get_suptitle()


@pytest.mark.parametrize("has_region", [False, True])
@pytest.mark.parametrize("quantiles", [0.5, (0.25, 0.75)])
def test_zero_is_in_view_only_when_asked(quantiles, has_region):
    result = shifted(10, quantiles)
    if has_region:
        result = replace(result, table=result.table.assign(score_region="[-inf, 11.0]"))
    for zero in (False, True):
        (axes,) = result.plot(zero=zero).axes
        low, high = axes.get_xlim() if quantiles == 0.5 else axes.get_ylim()
        assert (low < 0 if zero else low > 9) and high > result.table["estimate"].max()


def test_the_mean_effect_is_a_line_with_its_interval():
    mean = {"method": "double_selection", "target": "d", "estimate": 3.0, "ci_low": 2.0, "ci_high": 5.0}
    result = replace(make_result(), mean_effects=pd.DataFrame([mean]))
    (axes,) = result.plot().axes
    assert {(2, 2), (3, 3), (5, 5)} <= {tuple(line.get_ydata()) for line in axes.lines}
    assert result.plot(mean=False).axes[0].get_ylim()[1] < 2 and axes.get_ylim()[1] > 5
    assert [*result.plot(quantiles=0.5).axes[0].collections[2].get_segments()[0][:, 0]] == [2, 5]
    with pytest.raises(InputError, match="mean_effect=True"):
        make_result().plot(mean=True)


@pytest.mark.parametrize(("centre", "scale"), [(2e7, 1e4), (-5e4, 3e4), (0, 1e-4)])
def test_ticks_are_written_in_full_and_stay_apart(centre, scale):
    figure = Figure(figsize=(3.2, 2))
    shifted(centre, 0.5, scale=scale).plot(ax=(axes := figure.subplots()))
    figure.draw_without_rendering()
    ticks = axes.get_xticklabels()
    for tick in ticks:
        assert float(tick.get_text().replace(",", "").replace("−", "-")) == pytest.approx(
            tick.get_position()[0]
        )
        assert ("," in tick.get_text()) == (abs(tick.get_position()[0]) >= 1000)
    assert all(a.get_window_extent().x1 < b.get_window_extent().x0 for a, b in pairwise(ticks))


def test_labels_name_everything_and_are_wrapped_and_never_math():
    result = make_result(make_design(["d", "e"]))
    labels = {"y": "Assets ($) in 1991 ($)", "d": "Eligible " * 9}
    figure = replace(result, run=replace(result.run, labels=labels)).plot()
    assert figure.axes[0].get_ylabel().replace("\n", " ") == "Effect on Assets ($) in 1991 ($)"
    assert figure.axes[0].get_title("left").count("\n") >= 1
    assert not any(text.get_parse_math() for text in figure.findobj(Text) if "$" in text.get_text())


def test_a_legend_on_a_users_axes_hides_no_estimate():
    axes = Figure(figsize=(3.5, 4)).subplots()
    orthoqr.compare([shifted(by, np.arange(1, 10) / 10, scale=0.01) for by in range(5)]).plot(ax=axes)
    axes.figure.draw_without_rendering()
    box = axes.get_legend().get_window_extent()
    assert not any(box.count_contains(axes.transData.transform(c.get_xydata())) for c in curves(axes))


def test_text_needs_no_matplotlib_and_plots_change_no_global_state(tmp_path):
    script = """
import sys
from support.results import make_result
result = make_result()
repr(result), result.to_latex(), result.to_markdown(), result._repr_html_()
assert "matplotlib" not in sys.modules
import matplotlib
before = dict(dict.items(matplotlib.rcParams))
result.plot()._repr_png_(), result.save(sys.argv[1])
assert dict(dict.items(matplotlib.rcParams)) == before and "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script, tmp_path], cwd=Path(__file__).parents[1], check=True)
