"""What people type out of habit from R, Stata and pandas: it means what they meant, or is refused."""

import numpy as np
import pandas as pd
import pytest

from orthoqr import InputError
from orthoqr.inputs.design.build import design_from_arrays, design_from_table
from orthoqr.study.spec.study import make_study


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(90, 4)), columns=["y", "x1", "x2", "x3"])
    return frame.assign(d=rng.integers(0, 2, 90), age=rng.integers(20, 50, 90), k=rng.integers(1, 4, 90))


def design(data, **arguments):
    return design_from_table(data, **{"outcome": "y", "targets": "d", **arguments})[1]


def names(data, **arguments):
    return set(design(data, **arguments).names)


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ("age + age^2", r"write I\(age\*\*2\)"),
        (". + age**3", r"write I\(age\*\*3\)"),
        ("age*age", r"write I\(age\*\*2\)"),
        ("x1 + log(age)^2", r"write I\(log\(age\)\*\*2\)"),
        ("x1-x3", "'- x3' removes nothing"),
        ("-age", "write '. - age'"),
        ([".", "-age"], "as one formula"),
        (". - agee", "no column 'agee'.*Did you mean 'age'"),
        ("I(age > 30 & d)", "each comparison in brackets"),
        ("I(age > 30 & age < 40)", "each comparison in brackets"),
        ("ns(age, 3)", "Did you mean 'cr'"),
        ("x1 x2 age", "commas between the names"),
        ("i.k x1", r"For Stata's i.g.*C\(g\)"),
        ("c.age##c.x1", "For Stata's"),
        ("c.age##c.age + x1", r"For Stata's.*I\(a\*\*2\)"),
        ("x1 + i.k##c.age", "For Stata's"),
        ("x1 + (d = x2 x3)", r"targets='d' and instrument='x2 \+ x3'"),
        ("(d=x2)", "targets='d' and instrument='x2'"),
        ("L.age", "lags.*compute that column first"),
        ("x1 + L2.age", "lags.*compute that column first"),
    ],
)
def test_a_formula_that_would_fit_another_model_is_refused(data, controls, message):
    with pytest.raises(InputError, match=message):
        design(data, controls=controls)


@pytest.mark.parametrize(
    ("controls", "expected"),
    [
        (". - y - d - k", {"x1", "x2", "x3", "age"}),
        ("(x1 + x2)^2 - x1:x2 - 1", {"x1", "x2"}),
        ("(ag*)^2", {"age"}),
        ("x* - x2", {"x1", "x3"}),
        ("factor(k)", {"C(k)[T.2]", "C(k)[T.3]"}),
        ("as.factor(k)", {"C(k)[T.2]", "C(k)[T.3]"}),
    ],
)
def test_sound_formulas_nearby_are_read(data, controls, expected):
    assert names(data, controls=controls) == {"d", *expected}


def test_settings_can_be_written_as_in_r(data):
    ours = design(data, controls="poly(x1, 2, raw=True) + bs(age, knots=[30, 40])")
    as_in_r = design(data, controls="poly(x1, 2, raw=T) + bs(age, knots=c(30, 40))")
    np.testing.assert_array_equal(as_in_r.sample.matrix.values, ours.sample.matrix.values)


def test_a_column_stands_for_its_name(data):
    numbered = data.set_axis(range(7), axis=1)
    built = design(numbered, outcome=numbered[0], targets=numbered[4], controls=numbered[5].to_numpy())
    assert (built.outcome, [target.name for target in built.targets]) == ("0", ["4"])
    assert set(built.names) == {"4", "5"}


def test_other_values_never_pass_for_names(data):
    numbered = data.set_axis(range(7), axis=1)
    with pytest.raises(InputError, match="targets takes names of columns"):
        design(numbered, outcome=5, targets=1 - numbered[4])


@pytest.mark.parametrize("role", ["weights", "cluster"])
def test_a_column_given_as_an_array_does_not_stay_a_control(data, role):
    assert names(data, **{role: data["age"].to_numpy()}) == {"d", "x1", "x2", "x3", "k"}


def test_tuples_name_the_columns_of_a_multiindex(data):
    data.columns = pd.MultiIndex.from_product([data.columns, ["mean"]])
    built = design(data, outcome=("y", "mean"), targets=[("d", "mean")], weights=("age", "mean"))
    assert set(built.names) == {f"('{name}', 'mean')" for name in ("d", "x1", "x2", "x3", "k")}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"factors": {"age": 20}}, "factors is wrong.*not a mapping"),
        ({"cache": ""}, "cache is wrong: it is empty"),
        ({"tau": 0.3}, "Did you mean 'quantiles'"),
        ({"outcome": "y ~ d + x1"}, "not a formula"),
        ({"targets": 0}, "no column '0', named in targets"),
        ({"weights": [[1]] * 89 + [[1, 2]]}, "rows of weights differ"),
    ],
)
def test_an_argument_of_the_wrong_form_is_named(data, arguments, message):
    with pytest.raises(InputError, match=message):
        design(data, **arguments)


def test_numbers_mean_what_they_show():
    single = np.array([0.1, 0.9], dtype=np.float32)
    study = make_study(outcome="y", targets="d", quantiles=single, level=single[1], reference={"k": 2.0})
    assert (study.quantiles, study.options.level, study.reference) == ((0.1, 0.9), 0.9, {"k": "2"})


def test_arrays_name_the_column_that_is_not_numbers(data):
    with pytest.raises(InputError, match="column 'k' of x is a factor"):
        design_from_arrays(data["y"], data["d"], data[["x1", "k"]].astype({"k": "category"}))
    with pytest.raises(InputError, match="column 'town' of x must hold real numbers"):
        design_from_arrays(data["y"], data["d"], data[["x1"]].assign(town="Oslo"))
    with pytest.raises(InputError, match="not the name 'age'"):
        design_from_arrays(data["y"], data["d"], None, weights="age")


def test_numbers_with_a_unit_do_not_quietly_become_a_factor(data):
    data["age"] = data["age"].astype(str) + " years"
    with pytest.raises(InputError, match=r"'age' holds numbers with a unit.*row 1 "):
        design(data)
    assert "age[T.30 years]" in names(data, factors="age")
    assert "k[T.2 mg]" in names(data.assign(k=data["k"].astype(str) + " mg"), controls="k")


def test_a_sheet_saved_as_text_keeps_its_error_cells_missing(data, tmp_path):
    data["x1"] = ["#DIV/0!", "#VALUE!", *data["x1"][2:]]
    data.to_csv(tmp_path / "sheet.csv", index=False)
    assert design(tmp_path / "sheet.csv").notes.missing == {"x1": 2}


def test_a_url_is_not_called_a_missing_file():
    with pytest.raises(InputError, match="local file, not a URL"):
        design("file:///data.csv")


def test_an_index_that_pandas_named_is_left_out(data):
    built = design(data.reset_index())
    assert "index" not in built.names
    assert "like a saved index" in built.notes.remarks[0]
    assert "index" in names(data.reset_index(), controls="index")
    assert "index" in names(data.assign(index=data["age"] ** 2))


def test_a_hint_fits_the_slip(data):
    with pytest.raises(InputError, match="in backticks: `net pay`"):
        design(data.rename(columns={"x2": "net pay"}), controls="net pay*x1")
    with pytest.raises(InputError, match=r"such as x\*\.$"):
        design(data, controls="-age")


def test_a_density_given_as_a_column_does_not_stay_a_control(data):
    rest = {"d", "x1", "x2", "x3"}
    assert names(data, density=data["age"]) == names(data, density=data["age"].to_numpy()) == {*rest, "k"}
    for both in (data[["k", "age"]], [data["k"], data["age"]], data[["k", "age"]].to_numpy().tolist()):
        built = design(data, density=both, quantiles=[0.7, 0.3])
        assert set(built.names) == rest
        np.testing.assert_array_equal(built.densities[0.3], data["age"][built.table_rows])
