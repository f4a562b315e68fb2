"""A process gives the bits that single fits give, in fewer steps."""

import numpy as np
import pytest
from scipy import sparse

from orthoqr import InputError, quantile_process, quantile_regression
from orthoqr.stats.solvers.process import solve_quantiles
from orthoqr.stats.solvers.simplex.problem import pose
from orthoqr.stats.solvers.simplex.tally import Tally
from support.quantile_cases import Case, draw_case

QUANTILES = [0.002, 0.1, 0.11, 0.12, 0.25, 0.5, 0.505, 0.9]


@pytest.mark.parametrize(
    "shape, cases", [(None, 120), ((1500, 6), 40), ((12_000, 8), 16), ((120, 200), 6), ((1400, 55), 6)]
)
def test_each_fit_is_the_single_one_to_the_bit(shape, cases):
    for seed in range(cases):
        case = draw_case(seed, shape=shape)
        process = quantile_process(case.x, case.y, QUANTILES, case.penalty, case.weights)
        singles = [case.solve(quantile=quantile) for quantile in QUANTILES]
        for field in ("intercept", "coef", "objective"):
            assert np.array_equal(getattr(process, field), [getattr(fit, field) for fit in singles]), seed


def test_quantiles_come_back_as_they_were_asked_and_optimal():
    case, asked = draw_case(3, shape=(300, 4), design="normal", outcome="cauchy"), [0.9, 0.2, 0.9, 0.55]
    process = quantile_process(case.x, case.y, iter(asked), 2.0)
    assert process.quantiles.tolist() == asked and process.coef.shape == (4, 4)
    for k, quantile in enumerate(asked):
        single = Case(case.x, case.y, quantile, np.full(4, 2.0), np.ones(300))
        reached = single.objective(process.intercept[k], process.coef[k])
        assert [process.objective[k], reached] == pytest.approx(2 * [single.highs()], 1e-9)


def test_one_quantile_is_a_process_of_one():
    process = quantile_process([0, 0, 0, 1, 1, 1], [1, 2, 9, 5, 6, 7], 0.5)
    assert (process.intercept.tolist(), process.coef.tolist()) == ([2], [[4]])


@pytest.mark.parametrize("convert, absorb", [(sparse.csr_array, None), (np.asarray, np.arange(200) % 7)])
def test_sparse_columns_and_fixed_effects_are_taken_too(convert, absorb):
    case = draw_case(1, shape=(200, 5), design="binary", outcome="normal")
    process = quantile_process(convert(case.x), case.y, [0.7, 0.3], absorb=absorb)
    singles = [quantile_regression(case.x, case.y, quantile, absorb=absorb) for quantile in (0.7, 0.3)]
    assert process.objective.tolist() == [fit.objective for fit in singles]


def test_a_fit_that_starts_from_its_neighbour_takes_fewer_pivots():
    case, quantiles = (
        draw_case(0, shape=(450, 12), design="normal", outcome="normal"),
        np.arange(1, 100) / 100,
    )
    followed = sum(fit.pivots for fit in solve_quantiles(case.x, case.y, quantiles))
    assert 2 * followed < sum(quantile_regression(case.x, case.y, each).pivots for each in quantiles)


@pytest.mark.parametrize(
    "quantiles, cause",
    [
        ([], "at least one"),
        ([[0.1, 0.2]], "shape"),
        ([0.5, 1], "one is 1.0"),
        ([np.nan], "one is nan"),
        ("0.5", "real numbers"),
    ],
)
def test_bad_quantiles_are_refused(quantiles, cause):
    with pytest.raises(InputError, match=cause):
        quantile_process([1, 2, 3], [1, 3, 2], quantiles)


def test_the_tally_follows_sides_and_quantiles():
    rng = np.random.default_rng(0)
    x, sides, use = rng.normal(size=(800, 3)), rng.integers(-1, 2, 800) * 1.0, np.arange(3)
    problem, scaling = pose(x, x[:, 0], 0.5, 0.0, rng.random(800), use, use)
    design, tally = np.column_stack([np.ones(800), x]) - scaling.centre, Tally(np.arange(4), 800)
    sides[(sides == 0) & (rng.random(800) < 0.95)] = 1
    for changed, quantile in [(0, 0.5), (9, 0.5), (9, 0.3), (0, 0.8), (700, 0.1), (5, 0.2)]:
        sides[rng.integers(0, 800, changed)] = rng.choice([-1, 0, 1], changed, p=[0.49, 0.02, 0.49])
        duals = problem.weights * (quantile - (sides < 0)) * (sides != 0)
        expected = np.array([duals, duals * problem.row_tilt]) @ design
        assert tally.sums(problem._replace(quantile=quantile), sides) == pytest.approx(expected, abs=1e-11)
