"""report.html and the notebook view, read by an HTML parser."""

import re
from base64 import b64decode
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import style

from orthoqr.common.text import label
from orthoqr.report.control_maps import control_maps
from orthoqr.report.marks import Marks
from orthoqr.report.page import report_page
from orthoqr.stats.records import Reason
from support.results import HOSTILE_NAMES, hostile_result, large_result, make_design, make_result


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if data.strip():
            self.texts.append(data.strip())

    def values(self, name):
        return [value for key, value in self.attributes if key == name]


@pytest.fixture(scope="module")
def hostile():
    return hostile_result(method=["double_selection", "naive"], always=["<s>"])


@pytest.fixture(scope="module")
def hostile_page(hostile):
    return Page(report_page(hostile))


def test_hostile_names_stay_text(hostile, hostile_page):
    for page in (hostile_page, Page(hostile._repr_html_())):
        assert not page.tags & {"script", "u", "em", "i", "s"}
        assert page.values("onerror") == []
        assert set(map(label, HOSTILE_NAMES)) <= set(page.texts)
        assert "naive (invalid)" in page.texts
        assert {warning.message for warning in hostile.warnings} <= set(page.texts)


def test_the_page_is_self_contained_and_its_plots_are_sound_svg(hostile_page):
    assert {link.removeprefix("#") for link in hostile_page.values("href")} == set(hostile_page.values("id"))
    assert not re.search(r"url\(|@import|https?:", " ".join(hostile_page.texts))
    images = [source.removeprefix("data:image/svg+xml;base64,") for source in hostile_page.values("src")]
    forest, _ = (ElementTree.fromstring(b64decode(image, validate=True)) for image in images)
    assert {"<script>alert(1)</script>", "$x$", "größe β 年齢"} <= set(forest.itertext())


def test_the_page_has_the_data_notes_the_options_and_the_cache(hostile_page):
    text = " ".join(hostile_page.texts)
    for expected in ("Dropped 3,000 of 5,000 rows", "adjustment romano_wolf", "penalized_qr 3 6", "0123abcd"):
        assert expected in text


def test_a_large_page_has_every_row_and_the_notebook_view_a_shortlist():
    result = large_result()
    source = report_page(result)
    texts = set(Page(source).texts)
    assert {f"{estimate:.3f}" for estimate in result.table["estimate"]} <= texts
    assert len(source) < 3e6
    assert len(result._repr_html_()) < 3e4


def test_the_page_does_not_depend_on_the_users_plot_style():
    result = make_result()
    with style.context(["dark_background", {"text.usetex": True}]):
        styled = report_page(result)
    assert styled == report_page(result)


def test_a_result_without_estimates_has_a_page():
    result = make_result(make_design(unusable={"d": "it is constant"}), score_region=True)
    assert "[1] it is constant" in Page(report_page(result)).texts


def test_the_map_of_controls_merges_what_was_chosen_alike():
    design = make_design()
    columns = np.array([design.names.index(name) for name in "abc"])
    at_median = {
        "controls": columns,
        "chosen_by": np.array([Reason.RESELECTION, Reason.ALWAYS, Reason.ALWAYS]),
    }
    elsewhere = {"controls": columns[1:], "chosen_by": at_median["chosen_by"][1:]}
    result = make_result(
        design,
        method=["double_selection", "full", "naive", "one_step"],
        edit=lambda method, name, q: method != "naive" and (at_median if q == 0.5 else elsewhere),
    )
    valid, naive = control_maps(result.controls, result.run.quantiles, Marks(), {})
    assert (valid.methods, valid.count) == ("double selection and one step", 3)
    assert valid.lines == [("b, c", ("A", "A", "A")), ("a", ("", "R", ""))]
    assert (naive.methods, naive.lines) == ("naive (invalid)", [("b", ("Y",) * 3), ("c", ("YD",) * 3)])
