"""R's own classes. files/awkward.R writes the files, and gives the values that are expected here."""

from pathlib import Path

import numpy as np
import pytest

from orthoqr.common.errors import InputError
from support.designs import assert_column, design, remarks, target_names

FILES = Path(__file__).with_name("files")
ROW = np.arange(1, 25)
A, B = np.where(ROW <= 5, ROW, 0), np.where((ROW >= 4) & (ROW <= 9), np.cos(ROW), 0)


def survey(column, **arguments):
    return design(FILES / "awkward.rda", **{"targets": column, "controls": "d"} | arguments)


@pytest.mark.parametrize(
    ("column", "missing", "lost"),
    [
        ("declared", None, 2),
        ("ranged", None, 3),
        ("tagged", "Refused", 1),
        ("age", "Refused", 2),
        ("age", 999, 2),
    ],
)
def test_haven_s_missing_values(column, missing, lost):
    built = survey(column, missing=missing)
    assert_column(built, column, ROW[lost:] ** 2)
    assert "In missing" not in remarks(built)


def test_haven_s_labels_are_as_stata_s():
    for missing in (9, "Refused"):
        assert target_names(survey("school", missing=missing)) == ["school[T.mid]", "school[T.high]"]
    assert_column(survey("I(school)", missing=9), "I(school)", ROW[2:] % 3)
    assert "999 = 'Refused'" in remarks(survey("age"))
    assert_column(survey("sex", missing="X"), "sex[T.man]", ROW[1:] % 4 == 0)


@pytest.mark.parametrize("name", ["scaled", "scaled1"])
def test_a_scaled_column_keeps_its_name(name):
    assert_column(survey(name), "scaled", ROW**3 / np.std(ROW**3, ddof=1))


def test_times_codes_and_long_integers():
    assert_column(survey("clock"), "clock", np.sqrt(ROW) / 24)
    assert "counted in mins" in remarks(survey("wait"))
    assert target_names(survey("county")) == ["county[T.001]", "county[T.002]"]
    assert target_names(survey("lazy", factors="lazy")) == ["lazy[T.100001]", "lazy[T.100002]"]
    assert survey("d", cluster="firm").sample.n_clusters == 8


def test_a_fitted_model_and_odd_columns_do_no_harm_unless_used():
    built = survey("d")
    assert sorted(built.sample.outcome) == pytest.approx(sorted(np.sin(ROW)))
    assert "not 'model'" in remarks(built)
    for column in ("never", "bytes", "moment", "calls"):
        with pytest.raises(InputError, match=f"column '{column}' holds"):
            survey(column)


@pytest.mark.parametrize("layout", "CRTen")
def test_the_matrix_package_s_layouts(layout):
    built = design(FILES / "matrices.rds", controls=f"{layout}_*")
    for name, values in (("a", A), ("b", B)):
        assert_column(built, f"{layout}_{name}", values != 0 if layout == "n" else values)
    assert "Left out of the data: 'symmetric'" in remarks(built)


def test_a_matrix_with_variables_in_rows_is_named_and_can_be_transposed():
    said = remarks(design(FILES / "genes.rds"))
    assert "'genes', for not having 24 rows. To read a matrix with a row for each variable" in said
    assert "'seed', for not having 24 rows." in said
    assert_column(design(FILES / "genes.rds", variables_in="rows"), "b", B)
