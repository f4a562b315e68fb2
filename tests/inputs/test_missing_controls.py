"""Rows that are kept though their controls have gaps."""

from statistics import median_low

import numpy as np
import pytest
from scipy import sparse

from orthoqr import InputError
from orthoqr.inputs import memory
from orthoqr.inputs.design.build import design_from_arrays
from support.designs import assert_column, assert_identical, design, remarks, survey

DATA = survey()
DATA = DATA.assign(age=DATA["age"].mask(DATA.index % 5 == 0), sex=DATA["sex"].mask(DATA.index % 7 == 0))
GAPS, FILLED = DATA["age"].isna(), DATA["age"].fillna(median_low(DATA["age"].dropna()))
KEEP = {"missing_controls": "indicator"}


def test_numbers_get_a_fill_and_an_indicator_and_factors_a_level():
    built = design(DATA, controls="log(age) * income + sex", **KEEP)
    assert (built.notes.rows_used, built.notes.missing, len(built.sample.always)) == (60, {}, 0)
    assert_column(built, "log(age):income", np.log(FILLED) * DATA["income"])
    assert_column(built, "missing(age)", GAPS)
    assert_column(built, "sex[T.(missing)]", DATA["sex"].isna())
    assert_column(built, "sex[T.m]", DATA["sex"] == "m")
    assert [built.labels[n] for n in ("missing(age)", "sex[T.(missing)]")] == [
        "age is missing",
        "sex: missing",
    ]
    assert built.notes.remarks == [
        "The model keeps 19 rows with gaps in controls: 'age' (12) and 'sex' (9). A number's gaps got its "
        "median and an indicator, and a factor's a level of their own."
    ]


def test_a_factor_in_a_comparison_gets_an_indicator_and_so_does_one_used_both_ways():
    assert_column(design(DATA, controls="I(sex == 'm')", **KEEP), "missing(sex)", DATA["sex"].isna())
    both = design(DATA.assign(age=DATA["age"] // 15), controls="C(age) + age:income", **KEEP)
    assert both.notes.duplicates == {"missing(age)": "C(age)[T.(missing)]"}


def test_the_indicator_of_a_column_in_always_is_always_kept():
    built = design(DATA, always="age", **KEEP)
    assert {built.names[j] for j in built.sample.always} == {"age", "missing(age)"}


@pytest.mark.parametrize(
    "role",
    [
        {"outcome": "age", "controls": "income"},
        {"targets": "d:age", "controls": "age"},
        {"targets": "all", "controls": "d + age"},
        *({role: "age", "controls": "age"} for role in ("weights", "cluster")),
        {"instrument": "age", "controls": "income"},
        {"absorb": "age", "controls": "age:income", "drop_singletons": False},
    ],
)
def test_gaps_in_any_other_role_still_drop_the_row(role):
    built = design(DATA, **role, **KEEP)
    assert built.notes.missing == {"age": 12} and "gaps" not in remarks(built)


def test_a_pattern_cannot_make_a_target_of_filled_values():
    with pytest.raises(InputError, match="whose gaps were filled"):
        design(DATA, targets="d:?ge", controls="d * age", **KEEP)


def test_gaps_only_in_dropped_rows_change_nothing():
    data = DATA.assign(y=DATA["y"].mask(GAPS))
    assert_identical(design(data, controls="age", **KEEP), design(data, controls="age"))


@pytest.mark.parametrize("is_sparse", [False, True])
def test_arrays_are_filled_as_tables_are(is_sparse, monkeypatch):
    x, d = DATA[["income", "age"]].to_numpy(), DATA["d"].mask(DATA.index == 1).to_numpy()
    if is_sparse:
        monkeypatch.setattr(memory, "FEWEST_SPARSE_CELLS", 0)
        monkeypatch.setattr(memory, "_MOST_FILLED", 1.0)
    given = sparse.csr_array(x) if is_sparse else x
    built = design_from_arrays(DATA["y"].to_numpy(), d, given, always=[1], **KEEP)[1]
    age = DATA["age"].drop(1)
    for name, expected in ("x1", age.fillna(median_low(age.dropna()))), ("missing(x1)", age.isna()):
        assert built.names.index(name) in built.sample.always
        found = built.sample.in_users_units(built.names.index(name))
        np.testing.assert_allclose(found, expected[built.table_rows], atol=1e-12)
    assert built.notes.missing == {"d": 1} and np.isnan(x).sum() == 12
