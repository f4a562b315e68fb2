"""Calls are scanned at two bits each, and give what their values would."""

import numpy as np
import pytest
import zarr

from orthoqr import MissingCodeWarning
from orthoqr.stats.estimands.scan.first_pass import FirstPass
from support.scans import assert_same, numbers, people, scan, write_bed

ROWS = 9003  # more than two stretches, and no whole number of bytes
TABLE = people(ROWS).assign(IID=range(ROWS))
FREQUENCIES = np.geomspace(0.0015, 0.5, 150)


def calls_with_gaps(seed=0):
    """Either allele may be the rare one, and the last variant's commonest call is missing."""
    random = np.random.default_rng(seed)
    chances = np.outer(0.8 + 0.4 * TABLE.ancestry, FREQUENCIES)
    calls = random.binomial(2, np.where(np.arange(150) % 3, chances, 1 - chances)).astype(np.int8)
    calls[random.random(calls.shape) < np.append([0.01] * 149, 0.45)] = -1
    return calls


CALLS = calls_with_gaps()
FLOATS = np.where(CALLS < 0, np.nan, CALLS)


@pytest.fixture
def unpacked(monkeypatch):
    """The features that took the way of any other values."""
    seen, real = [], FirstPass._by_values
    monkeypatch.setattr(FirstPass, "_by_values", lambda *given: seen.extend(given[-1]) or real(*given))
    return seen


def with_noise_columns(count):
    noise = np.random.default_rng(1).normal(size=(count, ROWS))
    return TABLE.assign(**{f"x{k}": column for k, column in enumerate(noise)})


@pytest.mark.parametrize(
    "table, arguments",
    [
        (TABLE, {}),
        (TABLE[["y", "IID"]], {"controls": []}),
        (TABLE.assign(w=np.random.default_rng(2).lognormal(0, 0.3, ROWS)), {"weights": "w"}),
        (TABLE, {"weighting": "none", "quantiles": 0.1}),
        (with_noise_columns(35), {}),
        (TABLE.sample(frac=0.8, random_state=0), {}),
        (TABLE.sample(frac=0.48, random_state=0), {}),
    ],
    ids=["plain", "no controls", "weights", "no weighting", "two groups of lanes", "most", "under half"],
)
def test_calls_give_the_numbers_of_their_values(table, arguments, tmp_path, unpacked):
    table = table.assign(y=table.y + (np.nan_to_num(FLOATS[:, [40, 140]]) @ [0.7, 0.3])[table.IID])
    arguments = arguments | {"id": "IID"}
    result = scan(table, write_bed(tmp_path / "g", CALLS, range(ROWS)), **arguments)
    assert len(unpacked) < 15
    moved = scan(table, FLOATS + 0.25, feature_ids=range(ROWS), **arguments)
    assert len(unpacked) >= 150 and result.table.refitted.any()
    assert (result.table.status == moved.table.status.astype(str)).all()
    np.testing.assert_allclose(numbers(result), numbers(moved), rtol=0.02, atol=1e-5)
    assert np.nanmedian(np.abs(numbers(result) / numbers(moved) - 1)) < 5e-4
    np.testing.assert_allclose(result.tests["mean"], moved.tests["mean"] - 0.25, rtol=1e-5)
    assert result.tests.missing.tolist() == (CALLS[table.IID] < 0).sum(axis=0).tolist()
    assert_same(scan(table, FLOATS, feature_ids=range(ROWS), **arguments), result)


def test_neither_their_type_nor_their_neighbours_change_a_bit(tmp_path):
    table = TABLE.drop(columns="IID")
    expected, order = scan(table, FLOATS), np.random.default_rng(0).permutation(150)[:77]
    assert_same(scan(table, np.asfortranarray(CALLS), missing_call=-1), expected)
    assert_same(scan(table, zarr.array(CALLS.view(np.uint8), chunks=(999, 16)), missing_call=255), expected)
    mixed = FLOATS[:, order].astype(np.float32)
    mixed[-1, ::2] = 0.5  # a dosage, in the last row
    np.testing.assert_array_equal(
        numbers(scan(table, mixed, block_size=13))[1::2], numbers(expected)[order[1::2]]
    )
    assert scan(table, mixed).tests["mean"].tolist() == pytest.approx(np.nanmean(mixed, 0, np.float64))


def test_a_code_that_the_type_cannot_hold_takes_no_call_away():
    table, calls = TABLE.drop(columns="IID"), CALLS.clip(0).astype(np.uint8)
    for code in (257, 1.5):
        assert_same(scan(table, calls, missing_call=code), scan(table, calls))


def test_calls_that_the_controls_explain_are_unpacked(tmp_path, unpacked):
    table = TABLE.assign(batch=np.arange(ROWS) < 40)
    follows = np.random.default_rng(0).binomial(2, table.ancestry**3)
    calls = np.column_stack([CALLS[:, 100], follows, table.batch, np.ones(ROWS), -np.ones(ROWS)]).astype(int)
    result = scan(table, write_bed(tmp_path / "g", calls, range(ROWS)), id="IID", quantiles=0.3)
    assert unpacked == [1, 2]
    statuses = result.table.status.str.partition(":")[0].tolist()
    assert statuses == ["ok", "ok", "not identified", "constant", "missing"]


def warned_of(features, **arguments):
    result = scan(people(len(features)), features, quantiles=0.5, **arguments)
    return [each.message for each in result.warnings if isinstance(each, MissingCodeWarning)]


@pytest.mark.parametrize("code", [3, 4, 9, 99, 255, -1, -2, -9])
@pytest.mark.parametrize("share", [0.002, 0.03, 0.3])
@pytest.mark.parametrize("kind", ["calls", "rare calls", "dosages"])
def test_a_value_that_cannot_be_a_call_is_announced(code, share, kind):
    random = np.random.default_rng(0)
    values = random.binomial(2, 0.3 if kind != "rare calls" else 0.08, (1000, 30)).astype(float)
    if kind == "dosages":
        values = np.abs(values - random.uniform(0, 0.1, values.shape))
    values[random.random(values.shape) < share] = code
    (message,) = warned_of(values)
    assert f"missing_call={code}." in message and not warned_of(values, missing_call=code)


def test_a_second_code_is_announced_too():
    values = np.random.default_rng(0).binomial(2, 0.3, (400, 8))
    values[:9], values[9:20] = -9, 9
    assert "missing_call=-9" in warned_of(values)[0]
    assert "missing_call=9" in warned_of(values, missing_call=-9)[0]


REAL_NUMBERS = {
    **{f"Poisson {mean}": lambda random, size, m=mean: random.poisson(m, size) for mean in (0.1, 0.3, 1, 9)},
    "overdispersed": lambda random, size: random.negative_binomial(0.05, 0.2, size),
    "from -1 to 1": lambda random, size: random.binomial(2, 0.3, size) - 1,
    "rounded": lambda random, size: random.normal(0, 4, size).round(),
    "doses of 0 or 50": lambda random, size: 50 * random.integers(2, size=size),
}


@pytest.mark.parametrize("kind", REAL_NUMBERS)
def test_real_counts_stay_numbers(kind):
    assert not warned_of(REAL_NUMBERS[kind](np.random.default_rng(0), (800, 40)))
