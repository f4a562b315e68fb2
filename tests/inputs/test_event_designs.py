"""Event studies, reference levels and what the fixed effects do to them."""

import numpy as np
import pandas as pd
import pytest

from orthoqr import InputError, MissingRowsWarning
from orthoqr.study.spec.study import make_study
from support.designs import design, remarks, target_names

EFFECTS = {"absorb": ["unit", "year"], "controls": "x"}


def panel():
    random = np.random.default_rng(0)
    data = pd.DataFrame({"unit": np.arange(150) // 5, "year": np.arange(150) % 5 + 2001})
    data["first"] = np.array([np.nan, 2003, 2004])[data["unit"] % 3]
    data["treated"], data["rel"] = 1 * data["first"].notna(), data["year"] - data["first"]
    data["arm"] = np.where(data["treated"], "treated", "untreated")
    return data.assign(x=random.normal(size=150), y=random.normal(size=150))


PANEL = panel()


def assert_same_model(built, dummies):
    """As one whose columns were made by hand."""
    made = PANEL[["y", "x", "unit", "year"]].assign(**{f"d{k}": 1.0 * each for k, each in enumerate(dummies)})
    expected = design(made, targets="d*", **EFFECTS)
    assert built.notes.rows_used == len(PANEL) and not built.warnings
    assert [target.status for target in built.targets] == ["ok"] * len(dummies)
    for one, other in zip(built.targets, expected.targets, strict=True):
        columns = [each.sample.in_users_units(t.column) for each, t in ((built, one), (expected, other))]
        np.testing.assert_allclose(*columns, atol=1e-12)


@pytest.mark.parametrize(
    ("targets", "reference"),
    [
        ("treated:C(year)", {"year": 2003}),
        ("treated:year", {"year": 2003.0}),
        ("C(year, Treatment(2003)):treated", {}),
        ("arm:year", {"year": 2003, "arm": "untreated"}),
    ],
)
def test_each_year_but_the_reference_has_a_column(targets, reference):
    built = design(PANEL, targets=targets, reference=reference, **EFFECTS)
    assert_same_model(built, [PANEL["treated"] * (PANEL["year"] == k) for k in (2001, 2002, 2004, 2005)])


def test_a_lower_term_counts_only_if_the_effects_span_it():
    data = PANEL.assign(age=PANEL["year"] - 1950 - PANEL["unit"], side=PANEL["x"] > 0)
    assert target_names(design(data, targets="age:C(side)", **EFFECTS)) == ["age:C(side)[T.True]"]
    assert len(design(data, targets="age:C(side)", absorb="unit", controls="x").targets) == 2


@pytest.mark.parametrize(
    ("targets", "never", "reference"),
    [
        ("rel", np.nan, {"rel": [-1, "missing"]}),
        ("rel", np.nan, {"rel": [None, -1]}),
        ("C(rel, Treatment([-1, None]))", np.nan, {}),
        ("rel", -1000, "rel=-1,-1000"),
        ("rel", -1000, {"rel": -1}),
        ("C(rel)", -np.inf, {"rel": np.array([-1, -np.inf])}),
        ("rel", np.inf, {"rel": -1}),
        ("treated:C(rel)", np.nan, {"rel": -1}),
        ("treated:C(rel)", 999, {"rel": -1}),
        ("arm:rel", np.nan, {"rel": -1}),
        *(("since(year, first)", never, {}) for never in (np.nan, 0, np.inf, 9999)),
    ],
)
@pytest.mark.parametrize("in_file", [False, True])
def test_relative_time_keeps_the_never_treated(targets, never, reference, in_file, tmp_path):
    data = PANEL.fillna({"rel": never, "first": never})
    data.to_csv(path := tmp_path / "panel.csv", index=False)
    built = design(path if in_file else data, targets=targets, reference=reference, **EFFECTS)
    assert_same_model(built, [PANEL["rel"] == k for k in (-3, -2, 0, 1, 2)])
    parts = [built.parts[name][-1] for name in target_names(built)]
    places = {part.level: part.place for part in parts} | parts[0].references
    assert sorted(places, key=places.get) == ["-3", "-2", "-1", "0", "1", "2"]
    assert "The 50 rows" in remarks(built)


def test_since_pools_the_ends_and_its_start_is_no_default_control():
    data = PANEL[["y", "x", "unit", "year", "first"]]
    built = design(data, targets="since(year, first, reference=0, ends=(-2, 1))", absorb=["unit", "year"])
    assert_same_model(built, [PANEL["rel"] <= -2, PANEL["rel"] == -1, PANEL["rel"] >= 1])
    assert built.labels[target_names(built)[0]] == "Time since first = -2 or less"


def test_a_start_of_zero_must_be_explained_where_zero_is_a_period():
    data = PANEL.assign(year=PANEL["year"] - 2001, first=(PANEL["first"] - 2001).fillna(0))
    with pytest.raises(InputError, match="never=0"):
        design(data, targets="since(year, first)", **EFFECTS)
    built = design(data, targets="since(year, first, never=0)", **EFFECTS)
    assert_same_model(built, [PANEL["rel"] == k for k in (-3, -2, 0, 1, 2)])


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ({"targets": "rel", "reference": {"rel": -1}}, "reference={'rel': [-1, 'missing']}"),
        ({"targets": "since(year, first)", "cluster": "first"}, "write 0 in its gaps"),
    ],
)
def test_a_lost_comparison_group_is_a_warning_that_says_how_to_keep_it(arguments, advice):
    (warning,) = design(PANEL, **arguments, **EFFECTS).warnings
    assert (
        isinstance(warning, MissingRowsWarning) and advice in warning.message and "50 rows" in warning.message
    )


@pytest.mark.parametrize("never", [np.nan, 0])
def test_so_is_one_that_a_control_with_gaps_takes_away(never):
    data = PANEL.fillna({"first": never})
    (warning,) = design(data, targets="since(year, first)", controls="x:rel", absorb="unit").warnings
    assert "marks as never treated was dropped" in warning.message and "'rel' (50)" in warning.message


def test_without_never_treated_units_a_second_reference_is_asked_for():
    for reference, is_needed in (-1, True), ([-3, -1], False):
        built = design(PANEL.dropna(), targets="rel", reference={"rel": reference}, **EFFECTS)
        assert ("second reference" in remarks(built)) == is_needed
        assert {target.status == "ok" for target in built.targets} == {not is_needed}


def test_factors_in_always_count_as_fixed_effects():
    built = design(
        PANEL, targets="treated:year", controls=[], always="C(unit) + year", reference={"year": 2003}
    )
    assert [target.status for target in built.targets] == ["ok"] * 4


def test_a_code_that_is_multiplied_by_zero_is_no_period():
    built = design(PANEL.fillna({"rel": -1000}), targets="treated:C(rel)", controls="treated")
    assert target_names(built) == [f"treated:C(rel)[T.{k}]" for k in range(-2, 3)]


def test_a_treated_row_without_its_relative_time_is_dropped():
    data = PANEL.assign(rel=PANEL["rel"].mask(PANEL.index == 7))
    assert design(data, targets="treated:rel", reference={"rel": -1}, **EFFECTS).notes.missing == {"rel": 1}


def test_several_references_are_written_alike_everywhere():
    forms = {"rel": [-1.0, "missing"], "g": "a"}, "rel=-1,missing,g=a", ["rel=-1", "g=a", "rel=missing"]
    for form in forms:
        study = make_study(outcome="y", targets="d", reference=form)
        assert study.reference == {"rel": ("-1", "missing"), "g": "a"}


@pytest.mark.parametrize(
    "arguments", [{"absorb": "unit[year]"}, {"absorb": "year + unit[[year]]"}, {"controls": "1 | unit[year]"}]
)
def test_unit_trends_are_refused_with_advice(arguments):
    with pytest.raises(InputError, match=r"trends are not supported.*always='C\(unit\):I\(year\)'"):
        design(PANEL, targets="x", **arguments)


@pytest.mark.parametrize("absorb", ["unit", ["unit", "year"]])
def test_that_advice_spans_each_units_trend(absorb):
    trend = PANEL["year"] * np.sin(PANEL["unit"])
    built = design(
        PANEL.assign(trend=trend), targets="x + trend", controls=[], absorb=absorb, always="C(unit):I(year)"
    )
    assert [target.column is None for target in built.targets] == [False, True]


@pytest.mark.parametrize("effects", [{"absorb": "unit"}, {"always": "C(unit)"}])
def test_a_reference_level_does_not_go_with_the_singletons(effects):
    data = PANEL.assign(g=np.array([*"bcd"])[PANEL.index % 3])
    data = pd.concat([data, pd.DataFrame({"unit": [-1, 99], "g": "a", "y": 0.0})], ignore_index=True)
    built = design(data, targets="g", controls=[], **effects)
    assert [(t.name, t.status) for t in built.targets] == [("g[T.c]", "ok"), ("g[T.d]", "ok")]
    assert built.notes.singleton_rows == 2
    with pytest.raises(InputError, match="once the singletons are dropped"):
        design(data, targets="g", controls=[], reference={"g": "a"}, **effects)


def test_a_group_without_the_reference_level_is_told_so():
    data = PANEL.assign(g=PANEL.index % 2 + PANEL["treated"])
    groups = design(data, targets="C(g)", controls=[], by="treated").designs
    assert ["No row here has the reference level" in remarks(each) for each in groups.values()] == [
        False,
        True,
    ]


@pytest.mark.parametrize("effects", [{"absorb": "unit"}, {"absorb": "year + unit"}, {"always": "C(unit)"}])
def test_by_that_leaves_each_unit_one_row_is_named_as_the_cause(effects):
    with pytest.raises(InputError, match=r"by='year' leaves each level of 'unit' one row.*x:C\(year\)"):
        design(PANEL, targets="x", controls=[], by="year", **effects)


def test_by_is_not_blamed_if_the_levels_had_one_row_anyway():
    with pytest.raises(InputError, match="needs levels with several rows"):
        design(PANEL.assign(unit=PANEL.index), targets="x", controls=[], by="year", absorb="unit")
