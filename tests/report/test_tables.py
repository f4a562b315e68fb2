"""The terminal, Markdown and LaTeX tables."""

import io
import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from rich.cells import cell_len
from rich.console import Console

from orthoqr.common.errors import InputError
from orthoqr.common.notes import DataNotes
from orthoqr.common.text import label
from orthoqr.report.lines import print_lines
from orthoqr.report.numbers import last_places, number_text, p_value_text
from orthoqr.report.terminal import result_lines
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS
from support.results import HOSTILE_NAMES, hostile_result, large_result, make_design, make_result

NUMBER = re.compile(r"-?\d+\.?\d*(?:e[+-]\d+)?")


def printed(result, width=80, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    console = Console(file=stream, width=width, force_terminal=False)
    print_lines(result_lines(result, result.table, width, "estimates.csv"), console)
    stream.seek(0)
    return stream.read()


def shown(estimates, errors):
    rows = pd.DataFrame({"target": range(len(errors)), "estimate": estimates, "std_error": errors})
    return list(map(number_text, estimates, last_places(rows).tolist()))


@pytest.mark.parametrize(
    ("estimates", "errors", "texts"),
    [
        ([0.64561, -1.72594], [0.003, 0.37], ["0.6456", "-1.7259"]),
        ([6123.456], [412.0], ["6123"]),
        ([1.23456e-8], [2e-10], ["1.2346e-08"]),
        ([1.23456e12], [2e10], ["1.2346e+12"]),
        ([-1e-9], [0.5], ["0.000"]),
        ([2.0], [1e-16], ["2.0000000"]),
        ([1234.56, 0.00123456], [100.0, 0.0001], ["1235", "0.001235"]),
        ([np.nan, 1.0], [np.nan, 0.1], ["-", "1.000"]),
        ([np.nan], [np.nan], ["-"]),
    ],
)
def test_digits_follow_the_standard_error(estimates, errors, texts):
    assert shown(estimates, errors) == texts


def test_a_small_p_value_is_never_shown_as_zero():
    assert [p_value_text(p) for p in (0.0, 0.0009, 0.0496, np.nan)] == ["<0.001", "<0.001", "0.050", "-"]


@pytest.mark.parametrize("power", [-200, -9, -4, 0, 4, 7, 12, 200])
@pytest.mark.parametrize("width", [50, 80])
def test_no_number_is_cut_at_any_scale(power, width):
    unit = 10.0**power
    design = make_design(["a_name_that_is_rather_longer_than_most"])
    result = make_result(
        design, 0.5, edit=lambda *_: {"estimate": -7.654321 * unit, "std_error": 0.123 * unit}
    )
    text = printed(result, width)
    assert max(map(cell_len, text.splitlines())) <= width
    numbers = np.array(NUMBER.findall(text), float) / unit
    for expected in (-7.654321, 0.123, -7.900321, -7.408321):
        assert np.abs(numbers - expected).min() < 1e-3


@pytest.mark.parametrize(
    "arguments", [{}, {"method": [*ESTIMATORS]}, {"score_region": True}, {"quantiles": 0.75}]
)
def test_hostile_names_are_inert_and_legible_in_80_columns(arguments):
    text = printed(hostile_result(**arguments))
    assert text.replace("\n", "").isprintable()
    assert max(map(cell_len, text.splitlines())) <= 80
    for name in [
        *HOSTILE_NAMES[:8],
        r"two\nlines",
        r"\x1b[2Jwipe",
        r"\u202eflip",
        "größe β 年齢",
        "long_end",
    ]:
        assert name in text


def test_a_terminal_that_knows_only_ascii_gets_escapes():
    assert r"gr\xf6\xdfe" in printed(hostile_result(), encoding="ascii")


def test_a_large_table_is_cut_to_its_strongest_targets_but_the_summary_is_whole():
    result = large_result(edit=lambda method, name, quantile: name == "gene_7" and {"estimate": -1e4})
    for text in (printed(result), repr(result)):
        assert len(text.splitlines()) < 100
        assert "6 of 500 targets" in text
        assert (
            re.findall(r"gene_(\d+)", text) == ["7", "499", "498", "497", "496", "495"] * 2
        )  # and in the tests
    assert len(set(re.findall(r"gene_\d+", result.summary()))) == 500


def test_the_terminal_gives_reasons_notes_and_warnings():
    notes = DataNotes(2010, 2000, {"age": 7}, 3, ["one"], {"twin": "a"}, ["A remark."])
    result = make_result(make_design(["d", "flat"], unusable={"flat": "it is constant"}, notes=notes))
    text = " ".join(printed(result).split())
    for expected in (
        "none [1]",
        "[1] it is constant",
        "7 of 2,010 rows",
        "'age' (7)",
        "3 rows of zero weight",
    ):
        assert expected in text
    for expected in (
        "'one'",
        "'twin' (of 'a')",
        "A remark.",
        "NoEstimateWarning",
        result.warnings[0].message,
    ):
        assert expected in text


@pytest.mark.parametrize("method", ["double_selection", "naive"])
def test_only_a_score_region_with_holes_has_a_footnote(method):
    result = make_result(method=method, score_region=True, bands={"score_pieces": np.array([1, 2, 1])})
    text = printed(result)
    assert re.findall(r"^ +(\S+) .*\[1\] \[", text, re.M) == ["0.5"]
    assert "[1] the score region has holes" in text
    assert "[2]" not in text


def test_methods_stand_side_by_side():
    result = make_result(make_design(["d", "e"]), 0.6, method=["full", "naive", "double_selection"])
    lines = [[cell.strip() for cell in line.split("|")[1:-1]] for line in result.to_markdown().splitlines()]
    assert lines[0] == ["target", "full", "naive (invalid)", "double selection"]
    assert lines[3] == ["e", "1.600 (0.200)", "11.600 (0.200)", "21.600 (0.200)"]
    assert "e & 1.600 (0.200) & 11.600 (0.200) & 21.600 (0.200)" in result.to_latex()
    assert re.search(r"e +\S+ +1.600 \(0.200\) +11.600 \(0.200\) +21.600 \(0.200\)", printed(result))


@pytest.mark.parametrize("view", ["summary", "to_markdown", "to_latex"])
def test_naive_is_marked_in_every_view_that_shows_it(view):
    show = getattr(make_result(method=["double_selection", "naive"]), view)
    assert "naive (invalid)" in show()
    assert "naive (invalid)" in show(method="naive")
    assert "naive (invalid)" not in show(method="double_selection")


def test_a_view_shows_the_part_asked_for_in_that_order():
    result = make_result(make_design(["d", "e", "f"]))
    lines = result.to_markdown(targets=["f", "d", "f"], quantiles=0.75).splitlines()
    assert [line.split()[1:4:2] for line in lines[2:] if line[:1] == "|"] == [["f", "2.750"], ["d", "0.750"]]
    assert "3 targets at 3 quantiles" in lines[-1]
    with pytest.raises(InputError, match="at least one target"):
        result.summary(targets=[])


def test_markdown_renders_hostile_names_as_themselves():
    page = (
        MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(hostile_result(0.75).to_markdown())
    )
    assert set(re.findall(r"<(\w+)", page)) == {"table", "thead", "tbody", "tr", "th", "td", "p"}
    names = re.findall(r'<td style="text-align:left">(.*)</td>', page)
    assert list(map(unescape, names)) == list(map(label, HOSTILE_NAMES))


def test_latex_escapes_hostile_names():
    text = hostile_result(0.75).to_latex()
    for escaped in (
        r"a\_b\%\$",
        r"\textless{}script\textgreater{}",
        "{[}red]",
        r"\textbackslash{}input\{secret\}",
    ):
        assert escaped in text
    bare = re.sub(r"\\[\\%$&#_{}]", "", text.split("\n", 1)[1])
    assert not set("%#_~") & set(bare)
    assert bare.count("{") == bare.count("}")
    assert {line.count("&") for line in bare.splitlines()} == {0, 6}


def test_latex_sets_greek_and_spells_out_what_pdflatex_lacks():
    text = make_result(make_design(["éλΛ年"]), 0.5).to_latex()
    assert (
        r"é$\lambda$$\Lambda$\ifdefined\Umathchar 年\else\textless U+5E74\textgreater\allowbreak\fi{}" in text
    )


def test_latex_has_true_minus_signs_and_powers_of_ten():
    text = make_result(quantiles=0.5, edit=lambda *_: {"estimate": -1.5e-12, "std_error": 1e-13}).to_latex()
    assert r"d & $-$1.500$\cdot10^{-12}$ & 1.00$\cdot10^{-13}$" in text
    assert "$<$0.001" in text


def test_a_latex_table_longer_than_a_page_can_break():
    assert "longtable" not in make_result().to_latex()
    assert r"\begin{longtable}" in large_result(5).to_latex()


def test_a_narrow_table_names_what_it_leaves_out():
    assert "Left out for want of room: 95% band." in printed(make_result(), 70)
    assert "Left out" not in printed(make_result(), 140)


@pytest.mark.parametrize(("p_adjusted", "is_explained"), [(0.047, True), (0.053, False)])
def test_a_finding_whose_band_holds_zero_is_explained(p_adjusted, is_explained):
    result = make_result()
    result.table.loc[0, ["band_low", "band_high", "p_adjusted"]] = -1.0, 9.0, p_adjusted
    result.table.loc[1:, "p_adjusted"] = 0.5
    assert ("steps down" in result.to_latex()) == is_explained
