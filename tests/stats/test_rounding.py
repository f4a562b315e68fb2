"""The cells that jitter fills on even, uneven and heaped grids, and the warnings about them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import orthoqr
from orthoqr.inputs.design.build import design_from_table
from orthoqr.stats.data.rounding import cell_edges, spread_over_cells
from orthoqr.stats.summaries import rounding_step
from support.scans import scan

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning", "error::RuntimeWarning")

N = 20_000
RANDOM = np.random.default_rng(0)
NORMAL, CONTROL, LOT, TREATED = *RANDOM.normal(size=(2, N)), RANDOM.random(N), RANDOM.integers(2, size=N)
HOURS, COUNTS = 40 + 8 * NORMAL, RANDOM.poisson(3, N).astype(float)
SCHOOL = np.repeat(
    np.arange(6.0, 21), [50, 60, 400, 150, 200, 250, 3000, 700, 1200, 400, 1600, 250, 500, 90, 300]
)


def spread(values):
    return spread_over_cells(values, np.random.default_rng(1))


def cell(values, value):
    filled = spread(values)[values == value]
    return pytest.approx((filled.min(), filled.max()), abs=0.02 * np.ptp(filled))


def to_nearest(step, values):
    return step * np.round(values / step)


def heaped(values, share, fine=1e-9):
    return np.where(share > LOT, to_nearest(5, values), to_nearest(fine, values))


def touched(result):
    return {warning.name: warning.quantiles for warning in result.warnings}


EVEN = {
    "counts": COUNTS,
    "few rows": COUNTS[:30],
    "two values": TREATED * 1.0,
    "tenths in single precision": HOURS.round(1).astype("f4").astype(float),
    "a long sparse tail": np.exp(3 + NORMAL).round(),
    "a pile far below": np.where(LOT < 0.3, 0, HOURS.round().clip(20)),
    "a spike": np.where(LOT < 0.3, 40, HOURS.round()),
    "a scale with a dip": np.repeat([1.0, 2, 3, 4, 5], [500, 400, 100, 400, 500]),
    "years of school": SCHOOL,
    "a few strays": np.where(LOT < 0.001, HOURS, HOURS.round()),
    "no grid": NORMAL,
    "two spikes and no grid": np.select([LOT < 0.1, LOT < 0.2], [0, 1], NORMAL),
}


@pytest.mark.parametrize("values", EVEN.values(), ids=EVEN)
def test_an_even_grid_gets_one_step_of_noise_everywhere(values):
    noise = np.random.default_rng(1).uniform(-0.5, 0.5, len(values))
    np.testing.assert_array_equal(spread(values), values + rounding_step(values) * noise)


TRANSFORMS = {
    "log1p": np.log1p,
    "log of the middle": lambda k: np.log(k + 0.5),
    "log of a rate": lambda k: np.log((k + 1) / 52),
    "log10": lambda k: np.log10(k + 1),
    "log2": lambda k: np.log2(k + 1),
    "single precision": lambda k: np.log1p(k).astype("f4").astype(float),
    "sqrt": lambda k: np.sqrt(np.abs(k)),
}


@pytest.mark.parametrize("transform", TRANSFORMS.values(), ids=TRANSFORMS)
@pytest.mark.parametrize(
    "counts", [COUNTS, COUNTS[:60], np.exp(1 + NORMAL).round()], ids=["many", "few", "skewed"]
)
def test_a_transformed_count_is_jittered_before_its_transform(counts, transform):
    by_hand = transform(counts + np.random.default_rng(1).uniform(-0.5, 0.5, len(counts)))
    np.testing.assert_allclose(spread(transform(counts)), by_hand, atol=0.01)


def test_a_censored_value_of_a_logged_count_goes_to_the_edge_of_the_counts_cell():
    limits = np.append(np.log([1, 4, 2.2]), [np.inf, 800])
    for upper, edges in (True, [1.5, 4.5, 2.2]), (False, [0.5, 3.5, 2.2]):
        found = cell_edges(np.log(COUNTS + 1), limits, upper=upper)
        np.testing.assert_allclose(found, [*np.log(edges), np.inf, 800])


@pytest.mark.parametrize("transform", [np.square, lambda k: -1 / (k + 1), lambda k: np.log(k + 0.1)])
def test_the_cells_of_other_transforms_meet_halfway(transform):
    points = transform(np.arange(7.0))
    edges = np.append(1.5 * points[0] - 0.5 * points[1], (points[:-1] + points[1:]) / 2)
    for k in range(6):
        assert (edges[k], edges[k + 1]) == cell(transform(COUNTS), points[k])


def test_brackets_get_their_own_widths_and_an_open_one_that_of_its_neighbour():
    brackets = np.resize([10.0, 20, 30, 50, 100, 900], N)
    for value, edges in {10: (5, 15), 30: (25, 40), 50: (40, 75), 100: (75, 125)}.items():
        assert edges == cell(brackets, value)
    assert (spread(brackets)[brackets == 900] == 900).all()


def test_values_that_are_not_tied_stay_where_they_are():
    values = np.where(HOURS < 42.5, HOURS, to_nearest(5, HOURS))
    assert (spread(values) == values)[HOURS < 42.5].all()
    assert cell(values, 45) == (42.5, 47.5)


def test_a_thinly_filled_fine_grid_beside_a_coarse_one_keeps_its_own_step():
    values = np.append(np.repeat(np.arange(100.0), 5), np.repeat([105.0, 110, 115], 200))
    moved = np.abs(spread(values) - values)
    assert moved[:500].min() > 0 and moved[:500].max() <= 0.5 and 2.4 < moved[500:].max() <= 2.5


#: The step that each row is rounded to.
HEAPED = {
    "among exact values": np.where(LOT < 0.3, 5, 1e-9),
    "among whole numbers": np.where(LOT < 0.3, 5, 1),
    "nearly all": np.where(LOT < 0.98, 5, 1e-9),
}


@pytest.mark.parametrize("transform", [np.positive, np.log], ids=["levels", "logs"])
@pytest.mark.parametrize("steps", HEAPED.values(), ids=HEAPED)
def test_heaps_are_spread_as_if_each_rows_step_were_known(steps, transform):
    hours = to_nearest(steps, HOURS + 10)
    below, values, above = (transform((hours + k * steps).clip(1)) for k in (-1, 0, 1))
    known = np.random.default_rng(2).uniform((below + values) / 2, (values + above) / 2)
    assert stats.ks_2samp(spread(values), known).statistic < 0.01 < stats.ks_2samp(values, known).statistic


def test_heaps_among_heaps_get_the_wider_cell():
    hours = to_nearest(np.select([LOT < 0.3, LOT > 0.7], [5, 10], 1), HOURS + 10)
    for value, step in {40: 10, 45: 5, 47: 1, 50: 10, 60: 10}.items():
        assert cell(hours, value) == (value - step / 2, value + step / 2)


def test_a_pile_at_a_limit_is_not_spread_like_the_heaps_beside_it():
    values = heaped(8 + 8 * NORMAL, 0.3, 1).clip(0)
    assert cell(values, 0) == (-0.5, 0.5) and cell(values, 10) == (7.5, 12.5)


def test_the_last_heap_is_spread_to_both_sides():
    values = np.where(np.abs(HOURS - 40) < 12.5, heaped(HOURS, 0.3, 1), HOURS.round())
    assert cell(values, 30) == (27.5, 32.5)
    assert cell(values, 50) == (47.5, 52.5)


def test_a_pile_that_jitter_leaves_is_still_warned_of():
    result = orthoqr.fit_arrays(
        np.log(COUNTS[COUNTS != 1] + 1e-9), TREATED[COUNTS != 1], None, 0.03, jitter=True
    )
    assert "PointMassWarning" in touched(result)


@pytest.mark.parametrize(("outcome", "shift"), [("log(weeks)", 0.5), ("log(weeks - 0.5)", 0.5), ("logs", 0)])
def test_the_effect_on_a_logged_count_is_that_on_its_smoothed_law(outcome, shift):
    random, quantiles, counts = np.random.default_rng(0), [0.1, 0.25], np.arange(1, 9)
    treated = random.integers(2, size=200_000)
    weeks = np.ceil(np.exp(1.5 + 0.25 * treated + random.normal(size=len(treated))))
    result = orthoqr.fit(
        pd.DataFrame({"weeks": weeks, "logs": np.log(weeks), "d": treated}),
        outcome,
        "d",
        [],
        quantiles,
        jitter=True,
    )

    edges = counts + 0.5 - shift
    low, high = np.log(
        [np.interp(quantiles, stats.norm.cdf(np.log(counts) - mean), edges) for mean in (1.5, 1.75)]
    )
    assert (np.abs(result.table.estimate - (high - low)) < 3 * result.table.std_error).all()
    assert high - low == pytest.approx([0.242, 0.244] if shift else [0.178, 0.204], abs=0.005)
    assert touched(result) == ({} if "0.5" in outcome else {"RoundedOutcomeWarning": (0.1, 0.25)})
    assert "its own step" in result.run.data.remarks[0]


@pytest.mark.parametrize("limit", [{}, {"censored_above": np.log(12)}, {"event": "weeks < 12"}], ids=str)
def test_only_a_count_that_starts_at_one_step_is_taken_as_rounded_up(limit):
    weeks = np.ceil(np.exp(1.5 + 0.25 * TREATED + NORMAL))[:5000].clip(max=12)
    data = pd.DataFrame({"weeks": weeks, "later": weeks + 3, "d": TREATED[:5000]})
    _, design = design_from_table(data, outcome="log(weeks)", targets="d", controls=[], jitter=True, **limit)
    sample, given = design.sample, np.exp(design.unjittered)
    below = given - np.exp(sample.outcome)
    assert stats.kstest(below[~sample.censored], "uniform").statistic < 0.03
    # A top code hides its own step, and a row that was lost in a week outlasted it.
    assert sample.censored.sum() == bool(limit) * (weeks == 12).sum()
    assert below[sample.censored] == pytest.approx(1.0 * ("censored_above" in limit))
    assert "rounded up" not in str(orthoqr.fit(data, "log(later)", "d", [], jitter=True).run.data.remarks)


def test_a_logged_count_is_warned_of_only_where_its_steps_are_wide():
    logs = np.log(np.ceil(np.exp(3 + 1.5 * NORMAL)))
    for result in (
        orthoqr.fit_arrays(logs, TREATED, None, [0.1, 0.9]),
        scan(pd.DataFrame({"y": logs}), TREATED[:, None], quantiles=[0.1, 0.9]),
    ):
        assert touched(result)["RoundedOutcomeWarning"] == (0.1,)


@pytest.mark.parametrize("fine", [1e-9, 1])
def test_a_fit_that_sticks_to_a_heap_is_warned_of_and_jitter_frees_it(fine):
    hours = heaped(HOURS - 0.3 + 0.6 * TREATED, 0.5, fine)
    stuck, freed = (orthoqr.fit_arrays(hours, TREATED, None, jitter=jitter) for jitter in (False, True))
    assert stuck.table.estimate[0] == pytest.approx(0, abs=1e-6)
    assert "is heaped at steps of" in stuck.warnings[-1].message
    assert freed.table.estimate[0] == pytest.approx(0.6, abs=3 * freed.table.std_error[0])
    assert not freed.warnings


def test_heaps_are_no_matter_where_they_are_light_or_a_control_spreads_the_fit():
    light = orthoqr.fit_arrays(heaped(HOURS, 0.03), TREATED, None)
    spread_out = orthoqr.fit_arrays(heaped(HOURS + 8 * CONTROL, 0.25), TREATED, CONTROL)
    assert not light.warnings and not spread_out.warnings


def test_a_spike_among_heaps_is_still_warned_of_after_jitter():
    hours = np.where(LOT > 0.5, 40, heaped(HOURS, 0.2, 1))
    assert "PointMassWarning" in touched(orthoqr.fit_arrays(hours, TREATED, None, jitter=True))
