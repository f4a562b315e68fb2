"""Outcomes that are cut off at a known limit."""

import re

import numpy as np
import pytest

import orthoqr
from support.pipeline import assert_same_numbers, command
from support.structural import fit, frame, names, words

pytestmark = [
    pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


def test_kept_rows_are_positions_in_the_users_table(tmp_path):
    data = frame().assign(x4=lambda data: data.x4.where(data.index % 5 > 0))
    result = fit("censored", data)
    kept, truth = result.kept_rows(0.5), data.cap - (data.x0 + data.x1 + 0.5 * data.d)
    assert len(kept) == result.details.kept_rows[1] and data.x4.iloc[kept].notna().all()
    assert truth.iloc[kept].min() > -0.5 and truth.drop(kept)[data.x4.notna()].max() < 1.5
    assert "The rows left out at quantile 0.5 have more 'd'" in words(result.summary())
    result.save(tmp_path)
    assert orthoqr.load(tmp_path).kept_rows(0.5).tolist() == kept.tolist()


def test_a_floor_of_zero_is_a_limit_in_python_and_on_the_command_line(tmp_path):
    data = frame().assign(capped=lambda data: data.y.clip(lower=0))
    result = fit("censored", data, censored_above=None, censored_below=0)
    assert "censored below 0" in result.to_markdown() and (result.details.share_kept < 0.6).all()
    data.to_csv(tmp_path / "a.csv", index=False)
    flags = "--outcome=capped", "--targets=d", "--controls=x*", "--quantiles=0.25,0.5", "--censored-below=0"
    assert (
        command("fit", tmp_path / "a.csv", *flags, "--engine=direct", "--out", tmp_path / "out").exit_code
        == 0
    )
    assert_same_numbers(orthoqr.load(tmp_path / "out"), result)


def test_with_nothing_censored_it_is_the_ordinary_effect():
    result = fit("censored", outcome="y", censored_above=100)
    assert_same_numbers(result, fit("censored", outcome="y", censored_above=None))
    assert "No row is at a limit" in words(result.summary())


def test_the_warning_names_a_limit_that_mends_it():
    data = frame().assign(capped=lambda data: np.minimum(data.y, np.log(3)).astype(np.float32))
    for wrong in (None, 3):  # none, and one in other units
        (message,) = (
            w.message for w in fit("censored", data, censored_above=wrong).warnings if "Censored" in w.name
        )
        limit = float(re.search(r"censored_above=([\d.]+\d)", message)[1])
    given, exact = (fit("censored", data, censored_above=each) for each in (limit, np.log(3)))
    assert names(given) == [] and given.kept_rows(0.5).tolist() == exact.kept_rows(0.5).tolist()
    assert given.table.estimate.tolist() == pytest.approx(exact.table.estimate.tolist())
    assert exact.details.share_censored[0] == np.mean(data.y > np.log(3))


def test_a_quantile_that_the_limit_hides_gets_a_status():
    data = frame().assign(capped=lambda data: np.minimum(data.idle + 2 * data.half, 1.0))
    table = fit("censored", data, targets="half", censored_above=1, quantiles=[0.05, 0.5, 0.95]).table
    assert table.status[0] == "ok" and abs(table.estimate[0] - 2) < 0.5
    assert "the target does not vary where" in table.status[1] and "the limit hides" in table.status[2]


def test_jitter_leaves_the_censored_at_their_limit():
    data = frame().assign(capped=lambda data: data.y.round().clip(lower=0))
    result = fit("censored", data, censored_above=None, censored_below=0, jitter=True)
    assert result.details.share_censored[0] == np.mean(data.capped == 0) and names(result) == []


@pytest.mark.parametrize("kind", ["floor", "ceiling", "lost early", "fixed end"])
def test_jitter_under_censoring_gives_what_it_does_without(kind):
    rng, treated = np.random.default_rng(0), np.arange(40_000) % 2
    months = np.ceil(rng.exponential(2 + 2 * treated))
    end = np.ceil(rng.exponential(2 + 28 * treated)) if kind == "lost early" else 4 + 0 * months
    censored, keys = {
        "floor": (np.maximum(months, 1), {"censored_below": 1}),
        "ceiling": (np.minimum(months, 4), {"censored_above": 4}),
    }.get(kind, (np.minimum(months, end), {"event": months <= end}))
    whole, found = (
        orthoqr.fit_arrays(y, treated, None, jitter=True, **own).table.iloc[0]
        for y, own in ((months, {}), (censored, keys))
    )
    assert abs(found.estimate - whole.estimate) < 3 * found.std_error < 0.15


def test_a_limit_takes_every_method_and_the_score_region():
    methods = ["double_selection", "orthogonal_score", "one_step", "naive", "full"]
    table = fit("censored", method=methods, score_region=True, quantiles=0.5).table
    assert np.ptp(table.estimate) < table.std_error.min()
    assert (table.score_low < table.estimate).all() and (table.estimate < table.score_high).all()
