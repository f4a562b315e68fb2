"""A rerun computes exactly what changed, and equals a cold run to the bit."""

import os
import shutil

import numpy as np
import pytest

from support.pipeline import SMALL_UNITS, assert_same_numbers, censored_frame, computed, fit, frame

NOTHING = (0,) * 7


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    assert computed(fit(cache=cache)) == SMALL_UNITS
    return cache


@pytest.fixture
def cache(filled, tmp_path):
    return shutil.copytree(filled, tmp_path / "cache")


@pytest.mark.parametrize(
    ("change", "units"),
    [
        ({}, NOTHING),
        ({"targets": ["x3", "x0"], "quantiles": [0.5, 0.25]}, NOTHING),
        ({"level": 0.9}, (0, 0, 0, 0, 0, 1, 0)),
        ({"seed": 1}, (0, 0, 0, 0, 0, 1, 0)),
        ({"method": ["double_selection", "orthogonal_score"]}, (0, 0, 0, 0, 4, 1, 2)),
        ({"method": ["naive", "full"]}, (0, 0, 0, 0, 8, 2, 4)),
        ({"targets": ["x0", "x3", "x7"]}, (0, 0, 0, 2, 2, 1, 2)),
        ({"targets": ["x3"]}, (0, 0, 0, 0, 0, 1, 0)),
        ({"quantiles": [0.25, 0.5, 0.7]}, (3, 3, 1, 2, 2, 1, 1)),
        ({"quantiles": [0.25, 0.5, 0.625]}, (2, 2, 1, 2, 2, 1, 1)),  # 0.625 is 0.5 + h
        ({"std_error": "sigma2"}, (0, 0, 0, 0, 4, 1, 0)),
        ({"lasso_multiplier": 0.3}, (0, 0, 0, 4, 4, 1, 2)),
        ({"density_fits": "penalized"}, (0, 0, 2, 4, 4, 1, 2)),
        ({"bandwidth": 0.05}, (4, 4, 2, 4, 4, 1, 2)),
        ({"threshold": "absolute"}, (0, 6, 2, 4, 4, 1, 2)),
        ({"qr_multiplier": 0.3}, SMALL_UNITS),
        ({"always": ["x9"]}, SMALL_UNITS),
        ({"weights": np.linspace(1, 2, 200)}, SMALL_UNITS),
        ({"cluster": np.arange(200) // 2}, SMALL_UNITS),
        ({"density": np.linspace(0.2, 0.4, 200)}, (0, 0, 2, 4, 4, 1, 2)),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_a_change_computes_only_what_it_touches(cache, change, units):
    rerun = fit(cache=cache, **change)
    assert computed(rerun) == units
    assert_same_numbers(rerun, fit(**change))
    again = fit(cache=cache, **change)
    assert computed(again) == NOTHING
    assert_same_numbers(again, rerun)


@pytest.mark.parametrize("column", ["y", "x0", "x11"])
def test_one_edited_cell_recomputes_everything(cache, column):
    data = frame()
    data.loc[17, column] += 1e-9
    rerun = fit(data, cache=cache)
    assert computed(rerun) == SMALL_UNITS
    assert_same_numbers(rerun, fit(data))


def test_a_column_in_other_units_is_not_taken_for_the_same_data(cache):
    doubled = frame().assign(x0=lambda data: 2 * data.x0)  # the same to the bit once it is standardised
    assert_same_numbers(fit(doubled, cache=cache), fit(doubled))


def test_other_supplied_densities_are_not_taken_for_the_same(cache):
    fit(cache=cache, density=np.linspace(0.2, 0.4, 200))
    assert computed(fit(cache=cache, density=np.linspace(0.4, 0.2, 200))) == (0, 0, 2, 4, 4, 1, 2)


def test_the_name_and_time_of_the_file_do_not_matter(cache, tmp_path):
    first, second = tmp_path / "first.parquet", tmp_path / "second.parquet"
    frame().to_parquet(first)
    assert computed(fit(first, cache=cache)) == NOTHING
    os.utime(first.rename(second), (0, 0))
    assert computed(fit(second, cache=cache)) == NOTHING


def test_the_names_and_order_of_the_columns_do_not_matter(cache):
    data = frame().iloc[:, ::-1].rename(columns={"x0": "dose", "x1": "age"})
    rerun = fit(data, targets=["dose", "x3"], cache=cache)
    assert computed(rerun) == NOTHING
    assert_same_numbers(rerun, fit(data, targets=["dose", "x3"]))


@pytest.mark.parametrize(
    ("arguments", "units"),
    [
        ({"method": "naive"}, (2, 2, 0, 0, 4, 1, 2)),
        ({"method": "full"}, (0, 0, 0, 0, 4, 1, 2)),
        ({"density": np.full(200, 0.3)}, (2, 2, 2, 4, 4, 1, 2)),
    ],
)
def test_only_the_stages_that_are_needed_run(arguments, units):
    assert computed(fit(**arguments)) == units


def test_units_that_cannot_be_estimated_say_why_and_stay_out_of_the_bands(tmp_path):
    without = fit(censored_frame(), quantiles=[0.85]).table
    for estimates in (4, 0):
        result = fit(censored_frame(), quantiles=[0.1, 0.85], cache=tmp_path)
        assert computed(result)[4] == estimates
        failed, others = (rows for _, rows in result.table.groupby("quantile"))
        assert failed.band_low.isna().all() and failed.status.str.contains("density").all()
        for column in ("estimate", "band_low", "band_high", "p_adjusted"):
            assert others[column].tolist() == pytest.approx(without[column].tolist())


def test_a_study_with_no_estimable_target_computes_nothing(tmp_path):
    result = fit(frame().assign(flat=1.0), targets=["flat"], cache=tmp_path)
    assert computed(result) == NOTHING
    assert result.table.status.str.contains("constant").all()


@pytest.mark.parametrize("stage", ["penalized_qr", "refit", "density", "weighted_lasso", "estimate"])
def test_the_bands_wait_for_any_one_stage_that_was_lost(tmp_path, stage):
    fit(cache=tmp_path)
    for entry in tmp_path.glob(f"data-*/{stage}/*/c.0"):
        entry.write_bytes(b"")
    assert_same_numbers(fit(cache=tmp_path, level=0.9), fit(level=0.9))
