"""What cannot be estimated says why, and what only looks troublesome is estimated."""

import numpy as np
import pandas as pd
import pytest

import orthoqr
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS
from support import reference

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")

Y, COLUMNS = reference.confounded(0, n=300, p=6)
D, X = COLUMNS[:, 0], COLUMNS[:, 1:]


def test_one_of_many_dummies_that_sum_to_one_is_not_identified():
    dummies = (np.arange(300)[:, None] % 20 == np.arange(20)).astype(float)
    table = orthoqr.fit_arrays(
        Y, np.column_stack([dummies[:, 0], D]), dummies[:, 1:], method=[*ESTIMATORS]
    ).table
    assert table.status[table.target == "d0"].str.contains("controls span the target: .*x0.* 8 more").all()
    assert (table.status[table.target == "d1"] == "ok").all()


def test_the_lasso_finds_a_spanned_target_among_more_columns_than_rows():
    x = np.random.default_rng(0).normal(size=(300, 400))
    (status,) = orthoqr.fit_arrays(Y, x[:, :7].sum(axis=1), x).table.status
    assert "span the target" in status
    assert "x0" in status


def test_collinear_controls_are_reduced_and_the_target_stays():
    redundant = np.column_stack([X, X[:, 0] + X[:, 1], X[:, 0] - X[:, 2]])
    options = {"method": [*ESTIMATORS], "density": np.ones(300)}
    table = orthoqr.fit_arrays(Y, D, redundant, always=range(8), **options).table
    assert (table.n_controls == 6).all()
    expected = orthoqr.fit_arrays(Y, D, X, always=range(6), **options).table
    pd.testing.assert_frame_equal(table[["estimate", "std_error"]], expected[["estimate", "std_error"]])


@pytest.mark.parametrize("width", [30, 300, 3000])
def test_a_raw_cubic_that_is_always_kept_is_as_good_as_a_centred_one(width):
    index = np.linspace(-1, 1, 300)
    raw, centred = (np.column_stack([t, t**2, t**3]) for t in (12_000 + width * index, index))
    first, second = (
        orthoqr.fit_arrays(Y + 3 * index**2, D, x, always=range(3)).table.iloc[0] for x in (raw, centred)
    )
    assert first.estimate == pytest.approx(second.estimate, abs=0.5 * second.std_error)


@pytest.mark.parametrize(
    ("y", "quantile", "cause"),
    [
        (np.maximum(Y - np.quantile(Y, 0.8), 0), 0.2, "point mass"),
        (D + 2 * X[:, 0], 0.5, "fit the outcome exactly"),
        (Y, 0.001, "less than one is expected"),
    ],
)
def test_a_quantile_without_a_density_names_the_cause(y, quantile, cause):
    (status,) = orthoqr.fit_arrays(y, D, X, quantiles=[quantile]).table.status
    assert cause in status


def test_no_method_estimates_beyond_the_data():
    table = orthoqr.fit_arrays(Y, D, X, quantiles=[1e-6, 0.5], method=[*ESTIMATORS]).table
    assert ((table.status == "ok") == (table["quantile"] == 0.5)).all()


def test_rounding_at_a_far_origin_is_not_taken_for_a_density():
    rng = np.random.default_rng(3)
    group = rng.random(400) < 0.3
    d, y = rng.normal(size=400) * ~group, np.where(group, 5, rng.normal(size=400))
    near, far = (
        orthoqr.fit_arrays(y + origin, d, group, density_shrinkage=False).table for origin in (0, 1e8)
    )
    assert far.estimate[0] == pytest.approx(near.estimate[0], abs=1e-6)
