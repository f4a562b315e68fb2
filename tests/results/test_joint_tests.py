"""Terms and labels in lookups, tests over the quantiles, and an event study's earlier periods."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import orthoqr
from orthoqr import InputError
from orthoqr.study.contrasts import pretrend_if_any
from orthoqr.study.results.lookup import targets_asked

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")

CUBIC = [f"poly(age, 3)[{k}]" for k in (1, 2, 3)]
YEARS = ["C(year)[T.1]", "C(year)[T.2]"]
PRODUCTS = [f"treated:{name}" for name in YEARS]
ODD = ["a:b[T.x]", "dose[T.[0, 5)]", "dose[T.5:9]", "c++", "net income", "I(age ** 2)", "np.log(x)"]
NAMES = ["treated", *CUBIC, *YEARS, *PRODUCTS, *ODD]


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ("poly(age, 3)", CUBIC),
        (" poly( age,3 ) ", CUBIC),
        ("poly(age,3)[2]", CUBIC[1:2]),
        ("poly(age, 3), year", CUBIC + YEARS),
        ("treated + treated:year", ["treated", *PRODUCTS]),
        ("treated:C(year)", PRODUCTS),
        ("factor(year) : treated", PRODUCTS),
        ("year[2.0]:treated", PRODUCTS[1:]),
        (["year", "C(year)[T.1]"], YEARS),
        ("a:b", ODD[:1]),
        ("dose", ODD[1:3]),
        ("c++, `net income`", ODD[3:5]),
        ("I(age^2), log(x)", ODD[5:]),
        ("poly*, treated", [*CUBIC, "treated"]),
        ("treated, poly*", ["treated", *CUBIC]),
    ],
)
def test_a_term_is_found_in_any_spelling(asked, expected):
    assert targets_asked(asked, NAMES) == expected


@pytest.mark.parametrize(
    "asked", ["poly(age, 2)", "age", "treated:treated", "year[T.3]", "netincome", "", "year,"]
)
def test_another_term_is_not_taken_for_it(asked):
    with pytest.raises(InputError, match="has no target"):
        targets_asked(asked, NAMES)


@pytest.fixture(scope="module")
def result():
    data, labels = orthoqr.example_data()[:600], {"union": "Member, of a union", "education": "Schooling"}
    targets, quantiles = ["union", "training", "poly(age, 2)"], [0.25, 0.5, 0.75]
    return orthoqr.fit(data, "log(wage)", targets, "education + sex", quantiles, labels=labels)


def test_a_label_does_for_a_name(result):
    assert result.difference("Member, of a union", 0.25, 0.5) == result.difference("union", 0.25, 0.5)
    assert result.contrast({result.run.label_of("training[T.long]"): 1}, 0.5).target == "training[T.long]"
    assert result.joint_test(["Member, of a union", "training"]) == result.joint_test("union + training")


def test_the_views_take_a_label_too(result):
    label, data = "Member, of a union", orthoqr.example_data()[:600]
    groups = orthoqr.fit_groups(data, "log(wage)", ["union", "age"], [], by="sex", labels={"union": label})
    for view in (result.summary, result.to_markdown, groups.summary, groups.to_markdown):
        assert view(targets=label) == view(targets="union")
    assert groups.difference(label, "m", "f") == groups.difference("union", "m", "f")
    assert len(orthoqr.compare([result], targets=label).table) == 3
    assert orthoqr.compare([result]).to_markdown(targets=label).count(label) == 1


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("training[T.none]", "is the reference level, whose effect is 0"),
        ("training[T.lon]", r"That term has 'training\[T.short\]' and 'training\[T.long\]'"),
        ("training", r"2 targets: 'training\[T.short\]' and 'training\[T.long\]'"),
        ("education", "is a control"),
        ("Schooling", "is a control"),
        ("sex", "is a control"),
        ("unoin", "Did you mean 'union'"),
    ],
)
def test_a_name_that_is_not_one_target_is_explained(result, name, words):
    for ask in (lambda: result.contrast({name: 1}, 0.5), lambda: result.difference(name, 0.25, 0.5)):
        with pytest.raises(InputError, match=words):
            ask()


@pytest.mark.parametrize("quantiles", [None, [0.75, 0.25, 0.75]])
def test_quantiles_are_combined_by_simess_rule(result, quantiles):
    test, grid = result.joint_test("training", quantiles), sorted({*(quantiles or result.run.quantiles)})
    each = [result.joint_test("training", quantile) for quantile in grid]
    ascending = np.sort([one.p_value for one in each])
    assert test.p_value == pytest.approx(min(ascending * len(grid) / np.arange(1, len(grid) + 1)), abs=0)
    assert (test.quantile, test.quantiles) == (None, (*grid,)) and each[0].quantile == 0.25
    assert test.p_values == tuple(one.p_value for one in each)
    assert test.statistic == max(one.statistic for one in each)


def test_quantiles_that_agree_pay_nothing_for_their_number(result):
    alike = replace(result, table=result.table.assign(estimate=result.table.std_error))
    test = alike.joint_test("union")
    assert test.p_value == pytest.approx(max(test.p_values)) and test.p_value < 0.4


def test_no_quantile_is_left_out_in_silence(result):
    table = result.table.assign(status=np.where(result.table["quantile"] == 0.75, "no density", "ok"))
    with pytest.raises(InputError, match=r"no estimate at 0\.75"):
        replace(result, table=table).joint_test("training")
    with pytest.raises(InputError, match="at least one quantile"):
        result.joint_test("training", [])


@pytest.mark.parametrize("keys", [{"effect": "unconditional"}, {"effect": "treatment"}, {"instrument": "z"}])
def test_other_estimands_are_tested_over_quantiles(keys):
    data = orthoqr.example_data()[:600].assign(z=lambda rows: rows.union ^ (rows.index % 9 == 0))
    found = orthoqr.fit(data, "log(wage)", "union", "age", [0.3, 0.6], **keys)
    assert found.joint_test("union").p_values == pytest.approx(found.table.p_value.tolist(), rel=1e-4, abs=0)


def test_a_result_of_the_first_release_is_tested_as_far_as_it_allows():
    old = orthoqr.load(Path(__file__).parents[1] / "promises" / "release_0_1_0" / "run")
    assert old.joint_test("dose").quantiles == tuple(old.run.quantiles) and pretrend_if_any(old) is None
    with pytest.raises(InputError, match="earlier release"):
        old.pretrend_test()


def event_study(targets, reference, never=-1000, early=0.0, **keys):
    rng, (unit, year) = np.random.default_rng(0), np.indices((60, 5)).reshape(2, -1)
    data = pd.DataFrame({"unit": unit, "year": 8 + year, "treated": unit % 2, "female": unit // 30})
    data["since"] = np.where(data.treated, year - 2 - data.female, never)
    data["start"] = data.year - data.since
    data["y"] = data.treated * (5 * (year > 2) + early * (year == 0)) + rng.normal(size=300)
    keys = {"absorb": ["unit", "year"], "cluster": "unit", "reference": reference} | keys
    return orthoqr.fit(data, "y", targets, [], **keys)


def levels(result, test):
    return [part.level for target in test.targets for part in result.run.parts[target] if part.level]


def test_the_earlier_periods_are_tested_and_no_others(tmp_path):
    result = event_study("treated:C(year)", {"year": 10}, quantiles=[0.4, 0.6])
    test = result.pretrend_test()
    assert levels(result, test) == ["8", "9"] and test == result.joint_test(result.run.targets[:2])
    assert test.p_value > 0.05 and result.joint_test("treated:year").p_value < 1e-6
    assert result.pretrend_test("year", 0.4).p_value == test.p_values[0]
    result.save(tmp_path)
    assert pretrend_if_any(orthoqr.load(tmp_path)) == test
    assert event_study("treated:C(year)", {"year": 10}, early=3).pretrend_test().p_value < 0.001


@pytest.mark.parametrize(
    ("targets", "reference", "never"),
    [
        ("C(since)", {"since": [-1, -1000]}, -1000),
        ("C(since)", {"since": [-1, 1000]}, 1000),
        ("C(since)", {"since": -1}, -1000),
        ("C(since)", {"since": [-1, "missing"]}, np.nan),
        ("since(year, start)", None, np.nan),
    ],
)
def test_a_code_for_the_never_treated_is_no_period(targets, reference, never):
    result = event_study(targets, reference, never)
    assert levels(result, result.pretrend_test()) == ["-3", "-2"]


def test_such_a_code_is_refused_where_it_has_an_effect_of_its_own():
    with pytest.raises(InputError, match=r"-1000 .* Add it to the reference"):
        event_study("C(since)", {"since": -1}, absorb="year").pretrend_test()


def test_of_two_terms_one_must_be_named():
    result = event_study("treated:C(year) + female:C(year)", {"year": 12})
    with pytest.raises(InputError, match="Say in along"):
        result.pretrend_test("year")
    with pytest.raises(InputError, match="No term has the factor 'month'"):
        result.pretrend_test("month")
    test = result.pretrend_test("year:female")
    assert levels(result, test) == ["8", "9", "10", "11"] and all("female" in name for name in test.targets)


def test_a_factor_that_starts_at_its_reference_has_no_earlier_periods(result):
    with pytest.raises(InputError, match="No period comes before the reference"):
        result.pretrend_test()
    assert pretrend_if_any(result) is None


def staged(periods):
    """The fourth period is the reference, and only the later ones have an effect."""
    unit, time = np.divmod(np.arange(360), 6)
    y = 3.0 * (unit % 2) * (time > 3) + np.random.default_rng(0).normal(size=360)
    data = pd.DataFrame({"unit": unit, "t": periods[time], "d": unit % 2, "y": y})
    return orthoqr.fit(data, "y", "d:C(t)", [], absorb=["unit", "t"], reference={"t": periods[3]})


@pytest.mark.parametrize(
    "periods",
    [
        pd.Index(["w7", "w8", "w9", "w10", "w11", "w12"]),
        pd.Index(["t-3", "t-2", "t-1", "t0", "t1", "t2"]),
        pd.Categorical(range(2001, 2007), range(2006, 2000, -1)),
        pd.Categorical(months := ["Jan", "Feb", "Mar", "Apr", "May", "Jun"], months),
        pd.Index(["2019Q2", "2019Q3", "2019Q4", "2020Q1", "2020Q2", "2020Q3"]),
    ],
    ids=lambda periods: str(periods[0]),
)
def test_earlier_periods_go_by_time_and_not_by_how_they_are_stored(periods):
    assert set(staged(periods).pretrend_test().targets) == {f"d:C(t)[T.{each}]" for each in periods[:3]}


def test_periods_in_the_order_of_the_alphabet_are_refused():
    with pytest.raises(orthoqr.InputError, match="order of the alphabet"):
        staged(pd.Index(["Q2 2019", "Q3 2019", "Q4 2019", "Q1 2020", "Q2 2020", "Q3 2020"])).pretrend_test()
