"""The journal's table in its four formats, each read back by a parser of that format."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import docx
import numpy as np
import pytest
from markdown_it import MarkdownIt

import orthoqr
from orthoqr import InputError
from orthoqr.common.naming import Part
from orthoqr.common.text import label
from orthoqr.common.warnings import RareTargetWarning
from support.results import HOSTILE_NAMES, large_result, make_design, make_result

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")


def parsed(html):
    """The cells of every row, and the text of the notes."""
    root = ElementTree.fromstring(f"<div>{re.sub(r'(?s)<style>.*?</style>', '', html)}</div>")
    plain = {"div", "table", "thead", "tbody", "tr", "th", "td", "p", "span", "strong"}
    assert {element.tag for element in root.iter()} <= plain
    rows = [["".join(cell.itertext()).strip() for cell in row] for row in root.iter("tr")]
    return rows, " ".join("".join(note.itertext()) for note in root.iter("p"))


def read(view, **arguments):
    markdown = view.to_markdown(**{"layout": "journal"} | arguments)
    return parsed(MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(markdown))


def named(rows, name):
    return [cells for first, *cells in rows if first == name]


def read_word(view, folder, **arguments):
    view.to_docx(folder / "table.docx", **arguments)
    file = docx.Document(str(folder / "table.docx"))
    rows = [[cell.text for cell in row.cells] for table in file.tables for row in table.rows]
    return rows, " ".join(paragraph.text for paragraph in file.paragraphs)


@pytest.fixture(scope="module")
def data():
    return orthoqr.example_data().assign(w=lambda table: 1 + table.index % 3, coin=np.arange(2000) % 2)


@pytest.fixture(scope="module")
def wages(data):
    study = {"quantiles": [0.25, 0.5], "absorb": "firm", "cluster": "firm", "mean_effect": True}
    return orthoqr.fit(data, "wage", "union", "age + education", **study)


def test_each_format_has_the_estimates_over_their_errors(tmp_path):
    result = make_result(
        make_design(["d", "e"]), [0.3, 0.6], edit=lambda *key: key[1:] == ("d", 0.6) and {"estimate": -0.41}
    )
    style = {"stars": True, "digits": 2}
    rows, _ = read(result, **style)
    assert rows[:4] == [
        ["Quantile", "0.3", "0.6"],
        ["d", "0.30***", "-0.41**"],
        ["", "(0.10)", "(0.20)"],
        ["e", "1.30***", "1.60***"],
    ]
    assert parsed(result.to_html(**style))[0][2:4] == [["d", "0.30***", "−0.41**"], ["(0.10)", "(0.20)"]]
    assert read_word(result, tmp_path, **style)[0][2] == ["d", "0.30***\n(0.10)", "−0.41**\n(0.20)"]
    assert r"d & 0.30\rlap{$^{***}$} & $-$0.41\rlap{$^{**}$} \\*" in result.to_latex(**style)


@pytest.mark.parametrize(
    ("stars", "marks", "legend"),
    [
        (True, ["", "*", "**", "***"], "* p < 0.1, ** p < 0.05, *** p < 0.01,"),
        ([0.001, 0.05], ["", "", "*", "*"], "* p < 0.05, ** p < 0.001,"),
        (0.01, ["", "", "", "*"], "* p < 0.01,"),
    ],
)
def test_stars_follow_the_tables_p_values(stars, marks, legend):
    result = make_result(
        quantiles=[0.2, 0.4, 0.6, 0.8], bands={"p_value": np.array([0.1, 0.05, 0.01, 0.0099])}
    )
    rows, note = read(result, stars=stars)
    assert [cell.lstrip("0123456789.") for cell in rows[1][1:]] == marks and legend in note
    assert "*" not in str(read(result))


def test_the_released_calls_keep_their_layout(wages):
    long = wages.to_markdown()
    assert long == wages.to_markdown(layout="long") and long.startswith("| target | quantile | estimate |")
    assert "mean" not in long and "Baseline" not in wages.to_latex()
    assert wages.to_latex(stars=False) == wages.to_latex(mean=True) == wages.to_latex(layout="journal")
    assert parsed(wages.to_html(layout="long"))[0][0][1:4] == ["quantile", "estimate", "SE"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"stars": 5}, "between 0 and 1"),
        ({"stars": "yes"}, "between 0 and 1"),
        ({"stars": [0.05, 0.05]}, "different"),
        ({"digits": -1}, "decimals"),
        ({"digits": 2.5}, "decimals"),
        ({"mean": "no"}, "True or False"),
        ({"mean": True}, "mean_effect=True"),
        ({"layout": "wide"}, "'long' or 'journal'"),
        ({"layout": "long", "stars": True}, "takes none"),
    ],
)
def test_a_bad_argument_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        make_result().to_latex(**arguments)


def test_a_word_file_names_its_extra_and_a_missing_folder(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="cannot be written"):
        make_result().to_docx(tmp_path / "absent" / "table.docx")
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(InputError, match="word extra"):
        make_result().to_docx(tmp_path / "table.docx")


def test_the_mean_the_baseline_and_the_closing_rows(wages, data):
    rows, note = read(wages, digits=3)
    mean = wages.mean_effects.iloc[0]
    assert [row[-1] for row in rows[:3]] == ["Mean", f"{mean.estimate:.3f}", f"({mean.std_error:.3f})"]
    (baselines,) = named(rows, "Outcome's quantile or mean")
    assert [*map(float, baselines)] == pytest.approx(
        [*data.wage.quantile([0.25, 0.5]), data.wage.mean()], abs=0.02
    )
    for name, text in {
        "Observations": "2,000",
        "Clusters": "100",
        "Fixed effects: firm": "Yes",
        "Candidate controls": "2",
    }.items():
        assert named(rows, name) == [[text] * 3]
    assert "clustered by firm" in note and "least squares" in note
    rows, note = read(wages, mean=False)
    assert rows[0] == ["Quantile", "0.25", "0.5"] and "mean" not in note + str(rows)


def test_a_result_of_an_earlier_release_has_no_baseline():
    result = make_result()
    old = replace(result, table=result.table.drop(columns="baseline"), descriptives=None, details=None)
    assert "Outcome" not in str(read(old)[0]) and "baseline" not in old.summary() + repr(
        orthoqr.compare([old])
    )


def test_several_results_are_panels_or_at_one_quantile_columns():
    one, other = make_result(quantiles=[0.3, 0.6]), make_result(make_design(["e"], n=500), [0.6, 0.9])
    table = orthoqr.compare({"one": one, "other": other})
    rows, _ = read(table, digits=1)
    names = "Panel A: one", "Panel B: other", "d", "e", "Observations"
    assert [row for row in rows if row[0] in names] == [
        ["Panel A: one", "", "", ""], ["d", "0.3", "0.6", "-"], ["Observations", "2,000", "2,000", ""],
        ["Panel B: other", "", "", ""], ["e", "-", "0.6", "0.9"], ["Observations", "", "500", "500"],
    ]  # fmt: skip
    rows, _ = read(table, digits=1, quantiles=0.6)
    assert [rows[0], rows[1], rows[3]] == [
        ["Quantile 0.6", "one", "other"],
        ["d", "0.6", "-"],
        ["e", "-", "0.6"],
    ]


def test_the_note_says_which_column_has_what(data):
    plain = orthoqr.fit(data, "wage", "union", "age", weighting="none", method=["double_selection", "naive"])
    weighted = orthoqr.fit(data, "wage", "union", "age", weights="w", cluster="education")
    _, note = read(orthoqr.compare({"A": plain, "B": weighted}))
    shared, of_b = note.split("For A")[0], note.split("For B: ")[1]
    assert "conditional quantile" in shared and "weight" not in shared
    assert (
        "with density weights" in of_b and "sampling weight is w" in of_b and "clustered by education" in of_b
    )
    assert re.search(
        "A: naive: The method is naive, without density weights. The naive method is invalid", note
    )
    assert re.search(r"Warning: For B: There are only \d+ clusters\.$", note)


def test_a_warning_is_noted_where_it_touches_the_table_and_without_its_advice():
    message = "The target 'a. B' is rare. So is 'e' at quantile 0.5. Merge rare levels."
    result = make_result(make_design(["a. B", "e", "f"]))
    result = replace(result, warnings=(RareTargetWarning(message, ["a. B", "e"], [0.5]),))
    assert read(result)[1].endswith("Warning: The target 'a. B' is rare. So is 'e' at quantile 0.5.")
    assert "rare" not in read(result, targets="f")[1] + read(result, quantiles=0.25)[1]


@pytest.mark.parametrize(
    ("study", "phrase", "row"),
    [
        ({"effect": "unconditional"}, "whole population's quantile", "Observations"),
        ({"effect": "treatment"}, "if everyone were treated", "Untreated quantile"),
        ({"effect": "treated"}, "among the treated", "Untreated quantile"),
        ({"effect": "compliers", "instrument": "offer"}, "The instrument is offer", "Share of compliers"),
        ({"censored_above": 30}, "censored above 30", "Observations kept"),
        ({"event": "seen"}, "censored where 'seen' is 0", "Share censored"),
    ],
    ids=str,
)
def test_every_estimand_has_its_table(data, study, phrase, row):
    data = data.assign(wage=data.wage.clip(upper=30), seen=data.wage < 30, offer=data.union | data.coin)
    result = orthoqr.fit(data, "wage", "union", "age", quantiles=[0.3, 0.5], **study)
    rows, note = read(result, digits=3)
    assert rows[1] == ["union", *(f"{each:.3f}" for each in result.table.estimate)]
    assert phrase in note and all(named(rows, row)[0])
    assert ("with density weights" in note) == ("censored_above" in study)


def test_an_instrumented_effect_has_its_region_and_the_score_tests_stars(data):
    result = orthoqr.fit(data, "wage", "union", "age", instrument="coin", quantiles=[0.3, 0.5])
    regions = ["[0.5, 2.0]", "[-inf, -1.0] U [3.0, inf]"]
    table = result.table.assign(p_value=[0.5, 0.001], score_p_value=[0.02, 0.5], score_region=regions)
    rows, note = read(replace(result, table=table), stars=True, digits=1)
    assert [cell.count("*") for cell in rows[1][1:]] == [2, 0] and "from the score test" in note
    assert rows[3:5] == [["", "[0.5, 2.0]", "[-inf, -1.0]"], ["", "", "U [3.0, inf]"]]


def periods(levels, reference):
    names = [f"rel[T.{level}]" for level in levels if level != reference]
    places = [place for place, level in enumerate(levels) if level != reference]
    references = {str(reference): levels.index(reference)}
    parts = {
        n: [Part("rel", ["rel"], str(levels[k]), k, references)] for n, k in zip(names, places, strict=True)
    }
    labels = {f"rel[T.{level}]": f"Period: {level}" for level in levels}
    return make_result(make_design(names, parts=parts, labels=labels), 0.6)


def test_a_reference_level_has_a_row_in_its_place():
    rows, _ = read(periods([-2, -1, 0, 1], -1), digits=1)
    assert [row for row in rows if row[0].startswith("Period")] == [
        ["Period: -2", "0.6"], ["Period: -1", "ref."], ["Period: 0", "1.6"], ["Period: 1", "2.6"]
    ]  # fmt: skip
    rows, _ = read(orthoqr.compare([periods([0, 1, 2], 0), periods([0, 1, 2], 2)]), digits=1)
    assert [row[1:] for row in rows if row[0].startswith("Period")] == [
        ["ref.", "0.6"],
        ["0.6", "1.6"],
        ["1.6", "ref."],
    ]


@pytest.mark.parametrize(
    ("target", "labels", "reference"),
    [
        ("training", {"training": "Course", "training[none]": "No", "training[long]": "Long"}, "Course: No"),
        ("training", {"training[T.long]": "A long one", "training": "Course"}, "Course: none"),
        ("C(third):C(coin)", {"third": "Third", "coin": "Coin"}, "Third = 0 × Coin = 1"),
    ],
)
def test_a_reference_is_worded_as_its_factors_other_levels_are(data, target, labels, reference):
    data = data.assign(third=data.index % 3)
    result = orthoqr.fit(data, "wage", target, "age + C(third) + C(coin)", labels=labels)
    assert [name for name, cell in read(result)[0] if cell == "ref."] == [reference]


def test_groups_have_their_test_of_equality(data):
    groups = orthoqr.fit_groups(
        data,
        "wage",
        ["coin", "age"],
        [],
        quantiles=[0.3, 0.5],
        by="sex",
        labels={"sex": "Sex", "sex[f]": "Women"},
    )
    tests = groups.tests.query("target == 'coin'")
    p_values, adjusted = [f"{p:.3f}" for p in tests.p_value], [f"[{p:.3f}]" for p in tests.p_adjusted]
    rows, _ = read(groups, digits=2)
    at = rows.index(["Equal effects (p-value)", "", ""])
    assert rows[at + 1 : at + 3] == [["coin", *p_values], ["", *adjusted]]
    assert named(rows, "age")[1] == [f"{each:.2f}" for each in groups["m"].table.estimate[2:]]
    rows, _ = read(groups, quantiles=0.5)
    assert rows[0][1:] == ["Sex = Women", "Sex = m", "Equal effects (p-value)"]
    assert [rows[1][3], rows[2][3]] == [p_values[1], adjusted[1]]


def test_many_quantiles_continue_below_and_lose_no_number():
    quantiles = np.arange(1, 20) / 20
    rows, _ = read(make_result(quantiles=quantiles), digits=2)
    assert [*map(len, named(rows, "Quantile"))] == [10, 9]
    for name in ("Quantile", "d"):
        assert [float(cell) for cells in named(rows, name) for cell in cells] == pytest.approx(quantiles)


@pytest.fixture(scope="module")
def hostile():
    """Plain names, with hostile labels in the rows, the headings and the notes."""
    names = [f"target{k}" for k in range(len(HOSTILE_NAMES))]
    labels = dict(zip(names, HOSTILE_NAMES, strict=True)) | {"y": r"<i>\input{y}</i> $_ Зарплата"}
    design = make_design(names, labels=labels, unusable={"target0": "it repeats 'target11'"})
    results = {name: make_result(design, [0.3, 0.6]) for name in ("[<b>$]", r"\\ & %")}
    return orthoqr.compare(results)


@pytest.mark.parametrize("quantiles", [None, 0.3])
def test_labels_stay_text(hostile, quantiles, tmp_path):
    html = hostile.to_html(quantiles=quantiles)
    assert html.isascii()
    for rows, note in (
        read(hostile, quantiles=quantiles),
        parsed(html),
        read_word(hostile, tmp_path, quantiles=quantiles),
    ):
        assert {*map(label, HOSTILE_NAMES)} <= {row[0] for row in rows}
        assert r"\\ & %" in " ".join(cell for row in rows for cell in row)
        assert r"<i>\input{y}</i> $_ Зарплата" in note and r"it repeats '\input{secret}'" in note
        assert "for '<script>alert(1)</script>'" in note and not re.search(r"target\d", note + str(rows))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is absent")
def test_latex_compiles_and_fits_the_page(hostile, wages, tmp_path):
    views = [hostile, wages, make_result(quantiles=np.arange(1, 20) / 20), large_result(30)]
    views += [
        make_result(make_design([f"d{k}" for k in range(count)])) for count in range(13, 21)
    ]  # near a page
    tables = [view.to_latex(stars=True) for view in views]
    tables += [
        hostile.to_latex(stars=True, quantiles=0.3, targets="target1*"),
        hostile.to_latex(quantiles=0.3),
    ]
    floated = (
        text if "longtable" in text else rf"\begin{{table}}{text}\end{{table}}\clearpage" for text in tables
    )
    start = r"\documentclass{article}\usepackage{booktabs,graphicx,longtable}\begin{document}"
    (tmp_path / "t.tex").write_text("\n".join([start, *floated, r"\end{document}"]), "utf-8")
    for _ in range(2):  # a longtable learns its widths in the first pass
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", "-draftmode", "t.tex"], cwd=tmp_path, capture_output=True
        )
    log = done.stdout.decode("latin-1")
    assert done.returncode == 0 and not re.search("Overfull|too large", log), log
