"""New rows are coded as the fit coded its own."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from formulaic import model_matrix
from scipy import sparse

from orthoqr import InputError
from orthoqr.inputs.design.build import design_from_arrays
from orthoqr.inputs.design.new_rows import new_rows
from support.designs import design, survey

DATA = survey().assign(size=np.arange(60) % 4, day=pd.date_range("2020-01-01", periods=60)[::-1])
DATA["net worth"] = np.sqrt(np.arange(60) % 17)


def coded(built, data, names=None):
    names = names or list(built.names)
    return new_rows(json.loads(json.dumps(built.recipe.of(names), allow_nan=False)), data, names)


def assert_own_rows(built, data, singly=()):
    """Where `data` is the fit's table in any form, together and a row at a time."""
    own = np.column_stack([built.sample.in_users_units(j) for j in range(len(built.names))])
    np.testing.assert_allclose(coded(built, data).columns[built.table_rows], own, rtol=1e-9, atol=1e-9)
    for k in singly:
        row = built.table_rows[k]
        np.testing.assert_allclose(coded(built, data[row : row + 1]).columns[0], own[k], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    "controls",
    [
        "poly(age, 3) * sex + poly(size, 2, raw=True) + day",
        "bs(age, df=5) + cr(income, df=3) + cc(size, df=2)",
        "center(age):scale(`net worth`) + I(center(income) * scale(age)**2)",
        "C(size, Treatment(2)):region + I(region == 'west'):age + C(age > 40) + size:income",
    ],
)
def test_the_fits_own_rows_come_back_alone_or_together(controls):
    built = design(DATA, controls=controls)
    assert_own_rows(built, DATA[DATA.columns[::-1]].drop(columns="y"), singly=range(4))
    assert_own_rows(built, pl.from_pandas(DATA), singly=[0])


def test_new_values_are_coded_as_formulaic_codes_them():
    formula, new = "poly(age, 2) + bs(income, df=4) + scale(size):sex", survey(9).assign(size=7, age=80.5)
    new["income"] = np.linspace(10_000, 40_000, 9)
    expected = model_matrix(formula, DATA).model_spec.get_model_matrix(new).iloc[:, 1:]
    found = coded(design(DATA, controls=formula), pa.table(new), [*expected.columns])
    np.testing.assert_allclose(found.columns, expected, atol=1e-12)


def test_a_row_with_a_gap_or_a_missing_code_is_nan():
    built = design(DATA, controls="age + sex", missing={"age": -9})
    new = pd.DataFrame({"d": 1, "age": [-9, 30, 30, None], "sex": ["m", "m", None, "f"]}, index=[*"abcd"])
    found = coded(built, new, ["age", "sex[T.m]"])
    np.testing.assert_array_equal(found.columns, [[np.nan] * 2, [30, 1], [np.nan] * 2, [np.nan] * 2])
    assert found.index.tolist() == [*"abcd"]
    assert np.isnan(coded(built, new[2:3]).columns).all() and coded(built, new[:0]).columns.shape == (0, 3)


def test_gaps_that_the_fit_kept_get_its_fills():
    data = DATA.assign(age=DATA["age"].mask(DATA.index % 5 == 0), sex=DATA["sex"].mask(DATA.index % 7 == 0))
    built = design(data, controls="log(age) * sex + income", missing_controls="indicator")
    assert_own_rows(built, data, singly=np.argsort(built.table_rows)[[0, 1, 5, 7]])
    assert np.isnan(coded(built, data[:1].assign(income=np.nan)).columns).all()


def test_relative_time_is_coded_for_the_treated_and_the_never_treated():
    data = DATA.assign(first=np.where(DATA["d"], 3, 0), year=DATA["size"] + 1)
    data["rel"] = (data["year"] - 3).where(data["d"] == 1)
    for targets in "since(year, first, ends=(-2, 0))", "d:C(rel)":
        assert_own_rows(built := design(data, targets=targets, controls="d"), data, singly=range(6))
    assert np.isnan(coded(built, pd.DataFrame({"d": [1], "rel": np.nan})).columns).all()


def test_a_labelled_column_may_come_as_codes_labels_or_another_file(tmp_path):
    def saved(name, data, labels):
        pyreadstat.write_dta(
            data[["y", "d", "size"]], tmp_path / name, variable_value_labels={"size": labels}
        )
        return tmp_path / name

    labels = {0: "none", 1: "small", 2: "large", 3: "refused"}
    path = saved("fit.dta", DATA, labels)
    built = design(path, controls="size + d:I(size)", missing="refused")
    for data in DATA, pd.read_stata(path):
        assert_own_rows(built, data, singly=range(4))
        assert np.isnan(coded(built, data[3:4]).columns).all()
    recoded = saved("new.dta", DATA.assign(size=3 - DATA["size"]), {3 - k: v for k, v in labels.items()})
    assert_own_rows(design(path), recoded)


def test_text_is_read_with_the_fits_options(tmp_path):
    text = DATA.assign(day=DATA["day"].dt.strftime("%d/%m/%Y"), code=np.tile(["1.1", "1.10", "007"], 20))
    text.to_csv(path := tmp_path / "fit.csv", index=False)
    built = design(path, controls="day + C(code)", date_format="%d/%m/%Y")
    assert_own_rows(built, path)
    assert_own_rows(built, text, singly=np.argsort(built.table_rows)[-3:])


@pytest.mark.parametrize("level", ["None", "-", "5%", "1,000", "true", "1.0"])
def test_a_level_alone_is_not_taken_for_a_gap_or_a_number(level):
    data = DATA.assign(g=np.tile(["!", level], 30), h=np.tile(["a", "a", level], 20))
    found = coded(design(data, controls="C(g)", absorb="h"), data[5:6], [f"C(g)[T.{level}]"])
    assert found.columns.tolist() == [[1]] and found.levels == {"h": [level]}


def test_absorbed_levels_are_spelt_as_in_the_design():
    built = design(DATA, controls="age", absorb=["size", "region:sex"])
    new = pd.DataFrame({"d": 1, "age": 30, "size": [2.0, None], "region": "west", "sex": ["m", "x"]})
    assert coded(built, new).levels == {"size": ["2", None], "region:sex": ["west:m", "west:x"]}
    assert "west:m" in built.absorbed[1].levels


def test_a_group_knows_only_its_own_levels_but_the_transforms_of_all_rows():
    data = DATA[(DATA["sex"] == "m") | (DATA["region"] != "west")]
    groups = design(data, controls="poly(age, 2) + region", by="sex").designs
    assert_own_rows(groups["m"], data, singly=[0])
    with pytest.raises(InputError, match="'region' is 'west', a level that the fit did not have"):
        coded(groups["f"], data)


@pytest.mark.parametrize(
    ("controls", "new", "message"),
    [
        ("region", {"region": "wets"}, "'wets', a level that the fit did not have. Did you mean 'west'"),
        ("I(sex == 'm')", {"sex": "M"}, "'sex' is 'M'"),
        ("C(age // 10)", {"age": 95}, "is '9', a level"),
        ("age", {"aeg": 3}, "no column 'age'"),
        ("age", {"age": "old"}, "'age' of the new data must hold numbers"),
        ("age", {"age": pd.Timestamp(0)}, "holds dates"),
        ("day", {"day": 43_831}, "must hold dates"),
        ("age", {"age": np.inf}, "'age' is inf"),
        ("log(age)", {"age": 0}, r"log\(age\) is -inf"),
        *((f"{kind}(age, df=4)", {"age": 99}, rf"{kind}\(age.*99 is outside") for kind in ("bs", "cr")),
    ],
)
def test_what_the_fit_cannot_code_is_named(controls, new, message):
    with pytest.raises(InputError, match=message):
        coded(design(DATA, controls=controls), pd.DataFrame({"d": [1], **new}))


def test_a_record_cannot_run_code():
    record = design(DATA, controls="log(age)").recipe.of(["log(age)"])
    record["atoms"]["log(age)"]["source"]["text"] = "print(_column0_)"
    with pytest.raises(InputError, match="cannot call"):
        new_rows(record, DATA, ["log(age)"])


def test_a_study_of_arrays_takes_a_matrix_or_a_table():
    matrix = DATA[["d", "age", "income", "size"]].to_numpy(float, copy=True)
    matrix[::6, 1] = np.nan
    built = design_from_arrays(
        DATA["y"].to_numpy(), matrix[:, 0], matrix[:, 1:], missing_controls="indicator"
    )[1]
    for data in matrix, sparse.csr_array(matrix), pd.DataFrame(matrix, columns=["d", "x0", "x1", "x2"]):
        assert_own_rows(built, data, singly=[0])
    assert coded(built, [1, 2, 3, 4], ["x2", "d"]).columns.tolist() == [[4, 1]]
    assert [*built.recipe.of(["x2"])["readings"]] == ["x2"]
    with pytest.raises(InputError, match="the 4 columns of d and x"):
        coded(built, matrix[:, 1:])
