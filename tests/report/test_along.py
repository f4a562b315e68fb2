"""Effects along a factor, as in an event study."""

import re
from base64 import b64decode
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from matplotlib.figure import Figure

import orthoqr
from orthoqr import InputError
from orthoqr.common.naming import Part
from orthoqr.report.images import page_images
from support.results import make_design, make_result


def event_study(levels, references, quantiles=(0.25, 0.75), absorbed=True):
    """The effect of the kth level but the references is k plus the quantile."""
    places = {level: place for place, level in enumerate(map(str, levels))}
    left_out = {level: places.pop(level) for level in map(str, references)}
    parts = {
        f"d:C(t)[T.{level}]": [Part("d", ["d"]), Part("C(t)", ["t"], level, place, left_out)]
        for level, place in places.items()
    }
    result = make_result(make_design([*parts], n=100), quantiles)
    known = {"parts": parts, "labels": {"t": "Year"}, "absorbed": {"unit": 9} if absorbed else None}
    return replace(result, run=replace(result.run, **known))


def marked(axes):
    (line,) = [line for line in axes.lines if line.get_markerfacecolor() == "white" and len(line.get_xdata())]
    return line.get_xydata().tolist()


def test_years_lie_at_their_values_with_the_reference_at_zero():
    result = event_study([2000, 2001, 2003, 2010], [2001])
    figure = result.plot(along="t")
    for axes, (quantile, rows) in zip(figure.axes, result.table.groupby("quantile"), strict=True):
        assert axes.get_title() == f"Quantile {quantile}" and axes.get_xlabel() == "Year"
        expected = [[2000, quantile], [2001, 0], [2003, 1 + quantile], [2010, 2 + quantile]]
        assert axes.lines[0].get_xydata().tolist() == expected and marked(axes) == [[2001, 0]]
        for bars, kind in zip(axes.collections, ["band", "ci"], strict=True):
            np.testing.assert_array_equal(np.array(bars.get_segments())[..., 1], rows.filter(like=f"{kind}_"))
    assert all(re.fullmatch(r"20\d\d", tick.get_text()) for tick in axes.get_xticklabels())
    assert figure.get_suptitle() == "Effect of d on the quantiles of y, by Year"


def test_binned_ends_are_times_too():
    result = event_study(["-2 or less", -1, 0, "1 or more"], [-1], 0.5)
    (axes,) = result.plot(along="t").axes
    axes.figure.draw_without_rendering()
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["≤−2", "−1", "0", "≥1"]
    assert b">reference<" in b64decode(page_images(result)[0]["src"].partition(",")[2])


def test_one_axes_overlays_the_quantiles_and_takes_no_other_view():
    result, axes = event_study(range(4), [1]), Figure().subplots()
    result.plot(along="C(t)", ax=axes)
    assert [text.get_text() for text in axes.get_legend().get_texts()][:2] == [
        "Quantile 0.25",
        "Quantile 0.75",
    ]
    with pytest.raises(InputError, match="give along to all"):
        result.plot(ax=axes)
    with pytest.raises(InputError, match=r"'year' is not one\. They have 't'"):
        result.plot(along="year")


@pytest.mark.parametrize(
    ("references", "drawn"),
    [([-1000, -1], [-1]), ([-1, 99], [-1]), (["never", -1], [-1]), ([-7, -1], [-7, -1]), ([-20], [-20])],
)
def test_a_code_for_the_never_treated_stays_off_the_axis(references, drawn):
    figure = event_study(dict.fromkeys([*references, *range(-6, 7)]), references, 0.5).plot(along="t")
    (axes,) = figure.axes
    assert marked(axes) == [[place, 0] for place in drawn] and np.ptp(axes.get_xlim()) < 30
    assert ("Off the axis" in figure.legends[0].get_title().get_text()) == (references != drawn)


def test_a_real_fit_has_its_labels_and_its_references():
    data = orthoqr.example_data().assign(
        code=lambda rows: rows.index % 3, rel=lambda rows: rows.index % 5 - 2
    )
    data.loc[:300, "rel"] = -1000
    labels = {"code": "Region", "code[0]": "North", "code[1]": "South", "code[2]": "West"}
    result = orthoqr.fit(data, "wage", "C(code) + C(rel)", [], labels=labels, reference={"rel": [-1, -1000]})
    (regions,), (periods,) = (result.plot(along=name).axes for name in ("code", "rel"))
    assert [tick.get_text() for tick in regions.get_xticklabels()] == ["North", "South", "West"]
    assert [*regions.lines[0].get_ydata()] == [0, *result.table["estimate"][:2]]
    assert [*periods.lines[0].get_xdata()] == [-2, -1, 0, 1, 2] and marked(periods) == [[-1, 0]]


def test_dates_lie_at_their_times_and_words_in_their_order():
    days = ["2020-01-01", "2020-02-01", "2021-01-01"]
    (axes,) = event_study(days, days[1:2], 0.5).plot(along="t").axes
    np.testing.assert_array_equal(axes.lines[0].get_xdata(), date2num(pd.to_datetime(days)))
    first, second = (event_study(["low", middle, "high"], ["low"], 0.5) for middle in ("$a$", "some"))
    (axes,) = orthoqr.compare([first, second]).plot(along="t").axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["low", "$a$", "some", "high"]
    assert [[*line.get_xdata().round()] for line in axes.lines[:2]] == [[0, 1, 3], [0, 2, 3]]
    assert not any(tick.get_parse_math() for tick in axes.get_xticklabels())


@pytest.mark.parametrize(
    ("levels", "absorbed", "is_event_study"),
    [("123", True, True), ("123", False, False), ("abc", True, False)],
)
def test_the_report_knows_an_event_study(levels, absorbed, is_event_study):
    (image,) = page_images(event_study(levels, levels[0], 0.5, absorbed))
    assert (b">reference<" in b64decode(image["src"].partition(",")[2])) == is_event_study


def test_a_quantile_without_an_estimate_stays_on_the_axis():
    data = orthoqr.example_data()
    with pytest.warns(orthoqr.OrthoqrWarning):
        (axes,) = orthoqr.fit(data, "wage", "union", [], [0.3, 0.5, 0.9999]).plot().axes
    assert axes.get_xlim()[1] > 0.9999 and [text.get_text() for text in axes.texts] == ["no estimate"]
