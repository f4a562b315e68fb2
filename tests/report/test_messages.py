"""What a summary and a report say around their numbers, and in which order."""

import re
from dataclasses import replace
from html import unescape

import numpy as np
import pytest

import orthoqr
from orthoqr.common.notes import DataNotes
from orthoqr.report.page import groups_page, report_page
from orthoqr.report.words import in_words
from support.results import make_design, make_result

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")


def in_sight(page):
    """The page less its style, its images' data and whatever is folded."""
    text = re.sub(r'(?s)<head>.*</head>|src="[^"]*"', "", page)
    while (less := re.sub(r"(?s)<details(?! open)(?:(?!<details).)*?</details>", "", text)) != text:
        text = less
    return unescape(text)


def assert_in_order(text, *phrases):
    places = [text.index(phrase) for phrase in phrases]
    assert places == sorted(places)


@pytest.fixture(scope="module")
def crossed():
    """Dummies that exclude one another, so that their products are constant."""
    data = orthoqr.example_data()
    data = data.assign(**{f"band{k}": data.index % 9 == k for k in range(8)})
    controls = f"(age + {' + '.join(f'band{k}' for k in range(8))})**2"
    study = {
        "outcome": "wage",
        "targets": "union",
        "controls": controls,
        "cluster": "education",
        "mean_effect": True,
    }
    return data, orthoqr.fit(data, **study), orthoqr.fit_groups(data, **study, by="sex")


def test_warnings_come_first_and_dropped_columns_take_one_line(crossed):
    _, result, groups = crossed
    for view in result, groups:
        for text in repr(view), view.summary():
            assert text.startswith(view.warnings[0].name) and "band0" not in text
            (line,) = (line for line in text.splitlines() if "Dropped" in line)
            assert re.fullmatch(
                r"Dropped 28 constant or duplicate columns( in each group)?; see run.data.", line
            )
    assert_in_order(result._repr_html_(), "FewClustersWarning", "<table", "Dropped 28")
    assert repr(orthoqr.compare([result])).startswith("Warning")


def test_remarks_on_dropped_controls_join_that_line():
    remarks = [f"The fixed effects absorb 30 controls: {'x, ' * 30}.", "Another remark."]
    text = make_result(make_design(notes=DataNotes(2000, 2000, constant=["one"], remarks=remarks))).summary()
    assert text.splitlines()[-3:-1] == ["", "Another remark."] and text.endswith("see run.data.")


def test_the_baseline_and_the_mean_stand_with_the_effects(crossed):
    data, result, groups = crossed
    for quantile, baseline, estimate in [
        ("0.5", data.wage.median(), result.table.estimate.item()),
        ("mean", data.wage.mean(), result.mean_effects.estimate.item()),
    ]:
        for text in result.summary(), re.sub("</?td>", " ", result._repr_html_()):
            numbers = re.search(rf" {quantile} +([\d.]+) +([\d.]+) ", text).groups()
            assert [*map(float, numbers)] == pytest.approx([baseline, estimate], abs=0.01)
    numbers = re.search(r"^baseline, mean +(\S+) +(\S+)", groups.summary(), re.M).groups()
    assert [*map(float, numbers)] == pytest.approx(data.groupby("sex").wage.mean().tolist(), abs=0.01)
    numbers = re.search(r" mean +(\S+) \(\S+\) +(\S+) ", groups.summary()).groups()
    assert [*map(float, numbers)] == pytest.approx(
        [r.mean_effects.estimate.item() for r in groups.values()], abs=0.01
    )


def test_a_report_has_findings_first_and_its_settings_folded(crossed):
    data, result, groups = crossed
    for page, rows in (report_page(result), data), (groups_page(groups._findings), data.query("sex == 'm'")):
        shown = in_sight(page)
        assert_in_order(
            shown, "estimated effect of union", "There are only", "<img", 'class="journal"', "greatest"
        )
        for folded in "'band6 × band7'", "romano_wolf", np.__version__, "units cached":
            assert folded in unescape(page) and folded not in shown
        numbers = re.findall(r"<td>wage</td><td>outcome</td><td>(.*?)</td><td>(.*?)</td>", shown)[-1]
        assert [*map(float, numbers)] == pytest.approx([rows.wage.mean(), rows.wage.std()], abs=0.05)


def test_no_view_shows_a_name_that_has_a_label():
    labels = {"raw_d": "Dose", "raw_e": "Exposure", "raw_b": "Birth", "raw_c": "City", "raw_y": "Yield"}
    design = make_design(["raw_d", "raw_e"], ["raw_b", "raw_c"], unusable={"raw_e": "it repeats 'raw_c'"})
    notes = DataNotes(2010, 2000, {"raw_b": 10}, remarks=["An index for 'raw_d'."])
    result = make_result(replace(design, labels=labels, outcome="raw_y", notes=notes))
    table = orthoqr.compare([result])
    views = [
        result.summary(),
        result._repr_html_(),
        report_page(result),
        result.to_markdown(),
        result.to_latex(),
    ]
    for text in [*views, repr(table), table.to_latex()]:
        assert not re.search(r"raw\\?_", text) and all(
            word in text for word in ("Dose", "Exposure", "City", "Yield")
        )


def test_levels_and_advice_to_be_typed_keep_their_names():
    labels = {"age": "Age", "sex": "Sex", "sex[f]": "Female", "m": "Mass", "a": "age"}
    text = "Where 'sex' is 'f': 'a' and 'age' are odd. Where 'sex' is 'm': set missing={'age': [999]}."
    expected = (
        "Where 'Sex' is 'Female': 'age' and 'Age' are odd. Where 'Sex' is 'm': set missing={'age': [999]}."
    )
    assert in_words(labels, text) == expected
