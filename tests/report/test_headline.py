"""The sentences with which a report opens."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import orthoqr
from orthoqr.common.naming import Part
from orthoqr.report.headline import groups_headline, headline
from support.results import make_design, make_result

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")


def with_effects(effects, design=None, quantiles=(0.25, 0.5, 0.75), **arguments):
    """Every error is 1, so an interval is ±2 and a band ±2.5."""
    design = design or make_design([*effects])

    def edit(method, name, quantile):
        effect = effects[name][quantiles.index(quantile)]
        return {"status": "no density"} if effect is None else {"estimate": effect, "std_error": 1.0}

    return make_result(design, quantiles, edit=edit, **arguments)


def test_the_band_decides_and_not_the_pointwise_interval():
    (text,) = headline(with_effects({"d": [2.2, -3.0, 0.5]}))
    assert (
        "of one more unit of d on y ranges from −3.0 at the 0.5 quantile to 2.2 at the 0.25 quantile." in text
    )
    assert "distinguishable from zero at quantile 0.5 only" in text


def test_nothing_found_is_said_with_what_the_data_still_allow():
    (text,) = headline(with_effects({"d": [2.2, -1.0, None]}))
    assert "not distinguishable from zero at any quantile" in text and "from −3.5 to 4.7" in text
    assert "no estimate at quantile 0.75" in text


@pytest.mark.parametrize(("p_value", "differs"), [(0.02, True), (0.03, False)])
def test_a_difference_between_quantiles_allows_for_the_targets(p_value, differs):
    result = with_effects({"d": [3, 4, 9], "e": [3, 4, 9]}, bands={"p_same_effect": np.full(2, p_value)})
    assert ("It differs between the quantiles" in headline(result)[0]) == differs


@pytest.mark.parametrize(
    ("outcome", "is_log"), [("log(y)", True), ("log(y + 1)", False), ("log10(y)", False)]
)
def test_only_a_natural_logarithm_gets_a_percentage(outcome, is_log):
    result = with_effects({"d": [np.log(0.6)]}, make_design(outcome=outcome), (0.5,))
    assert ("(about −40%)" in headline(result)[0]) == is_log == ("about" in headline(result)[0])


@pytest.mark.parametrize(
    ("values", "change"), [([0, 1], "d (1 against 0)"), ([0, 0.5, 1], "one more unit of d")]
)
def test_a_dummy_is_told_from_a_share(values, change):
    assert (
        f"effect of {change} on y"
        in headline(make_result(make_design(values={"d": np.resize(values, 2000)})))[0]
    )


def test_many_targets_are_counted_and_only_those_found_are_described():
    effects = dict.fromkeys("defg", (2.4, 0, 0)) | {"h": (0, 3, 0), "i": (0, 0, -9), "j": (None,) * 3}
    first, second = headline(with_effects(effects))
    assert first.startswith("Of 6 targets, 2 have an effect on y") and "Another 1 could not" in first
    assert "unit of i on" in first and "unit of h on" in second
    (text,) = headline(with_effects(dict.fromkeys("defg", (2.4, 0, 0))))
    assert "none has an effect" in text and "does not show that there is none" in text


@pytest.mark.parametrize("early", [0, 5])
def test_an_event_study_counts_the_periods_on_each_side_of_its_reference(early):
    levels = {"-3": 0, "-2": 1, "0": 3, "1": 4, "2": 5}
    parts = {
        f"rel[T.{k}]": [Part("rel", ["rel"], k, place, {"-1": 2, "999": 6})] for k, place in levels.items()
    }
    design = make_design(
        [*parts], parts=parts, labels={f"rel[T.{k}]": f"Period: {k}" for k in [*levels, "-1", "999"]}
    )
    result = with_effects(dict(zip(parts, [[early], [1], [2], [6], [9]], strict=True)), design, (0.5,))
    text = headline(replace(result, run=replace(result.run, absorbed={"unit": 50})))[0]
    assert f"{early // 5} of the 2 levels before it and 2 of the 3 after" in text
    assert "Period: 2 (against Period: -1 and Period: 999)" in text


@pytest.mark.parametrize("trend", [0, 1])
def test_an_event_studys_report_has_the_test_of_its_earlier_periods(trend, tmp_path):
    unit, year = np.divmod(np.arange(480), 4)
    y = 1000 * (trend * year * (unit % 2) + np.random.default_rng(0).normal(size=480))
    data = pd.DataFrame({"unit": unit, "year": year, "d": unit % 2, "y": y})
    keys = {"absorb": ["unit", "year"], "cluster": "unit", "reference": {"year": 2}}
    (result := orthoqr.fit(data, "y", "d:C(year)", [], **keys)).save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    verdict = "casts doubt" if trend else f"beyond chance (p = {result.pretrend_test().p_value:.3f})"
    assert verdict in page and (not trend or re.search(r"is −[12],\d{3} ", page))


def test_an_invalid_method_supports_no_finding():
    for arguments in {"method": "naive"}, {"preset": "paper"}:
        (text,) = headline(make_result(**arguments))
        assert text.startswith("This study supports no finding.") and "invalid" in text
    (text,) = headline(make_result(quantiles=0.6, method=["naive", "full"]))
    assert " is 10.60 at" in text and text.endswith("This is by full.")


def test_a_result_without_estimates_gives_the_reason():
    result = make_result(make_design(unusable={"d": "it is constant"}))
    assert headline(result) == ["No effect could be estimated: it is constant."]


def test_an_instrumented_effect_is_judged_by_its_score_tests():
    result = with_effects({"d": [9, 9, 9, 9]}, quantiles=(0.2, 0.4, 0.6, 0.8))
    regions = ["[1.0, 12.0]", "[0.1, 12.0]", "[-inf, inf]", "empty"]
    table = result.table.assign(score_region=regions, score_p_value=[0.001, 0.04, 0.9, 0.0001])
    (text,) = headline(replace(result, table=table))
    assert "from zero at quantile 0.2 only" in text and "between the quantiles" not in text
    assert "At quantile 0.6 the confidence region is unbounded" in text and "0.8 no effect fits" in text


def test_groups_differ_only_where_their_test_says_so():
    data = orthoqr.example_data().assign(lot=np.arange(2000) % 5)
    by_sex, by_lot = (orthoqr.fit_groups(data, "log(wage)", "union", "age", by=by) for by in ("sex", "lot"))
    first, *own = groups_headline(by_sex._findings)
    low, high = by_sex.table.estimate
    assert (
        first.startswith("The effect of union on log(wage) differs between the groups of sex")
        and len(own) == 2
    )
    assert f"from {low:.3f}" in first and f"'f' to {high:.3f}" in first
    first, count = groups_headline(by_lot._findings)
    assert first.startswith("The data do not show that") and "in 5 of the 5 groups" in count
    assert first.endswith("a gap that could be chance.")


def test_a_column_of_a_basis_gets_no_percentage():
    data = orthoqr.example_data()
    assert "%)" in headline(orthoqr.fit(data, "log(wage)", "age", []))[0]
    assert "%)" not in " ".join(headline(orthoqr.fit(data, "log(wage)", "bs(age, df=3)", [])))
