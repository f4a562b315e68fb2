"""Where there are several optima, the one returned depends on the problem alone."""

import numpy as np
import pytest

from orthoqr.stats.solvers.quantile import solve_quantile
from orthoqr.stats.solvers.simplex import column_sifting, row_sifting
from support.quantile_cases import draw_case


def assert_same_bits(found, expected):
    for field in ("intercept", "coef", "objective", "residuals", "basis", "dual"):
        np.testing.assert_array_equal(getattr(found, field), getattr(expected, field), field)


def test_both_ends_of_a_flat_median_lead_to_the_same_one():
    y = np.array([1.0, 2.0, 5.0, 9.0])
    ends = {
        solve_quantile(np.empty((4, 0)), y, 0.5, start=(end, np.empty(0))).intercept for end in (2.0, 5.0)
    }
    assert ends in ({2.0}, {5.0})


@pytest.mark.parametrize("shape, count", [(None, 300), ((1500, 6), 40), ((12_000, 8), 10), ((120, 200), 10)])
def test_the_start_changes_no_bit(shape, count):
    for seed in range(count):
        case, rng = draw_case(seed, shape=shape), np.random.default_rng(seed)
        cold, neighbour = case.solve(), case.solve(quantile=0.4)
        for start in (cold, neighbour):
            assert_same_bits(case.solve(start=(start.intercept, start.coef)), cold)
        assert_same_bits(case.solve(start=(1.0, rng.normal(size=len(cold.coef)))), cold)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_a_useless_start_is_ignored(value):
    case = draw_case(0, shape=(60, 8))
    assert_same_bits(case.solve(start=(0.0, np.full(8, value))), case.solve())


def test_bands_and_working_sets_change_no_bit(monkeypatch):
    cases = [draw_case(seed, shape=(1200, 30)) for seed in range(30)]
    sifted = [case.solve() for case in cases]
    monkeypatch.setattr(row_sifting, "FEW_ROWS", 1200)
    monkeypatch.setattr(column_sifting, "FIRST_COLUMNS", 0)
    for case, expected in zip(cases, sifted, strict=True):
        assert_same_bits(case.solve(), expected)


def test_units_and_origins_do_not_choose_the_optimum():
    for seed in range(400):
        case, rng = draw_case(seed), np.random.default_rng(seed)
        p = case.x.shape[1]
        factors, unit = rng.choice([-1, 1], p) * 10 ** rng.uniform(-6, 6, p), 10 ** rng.uniform(-8, 8)
        x = (case.x + 10 * rng.normal(size=p)) * factors
        expected = case.solve()
        found = case.solve(x=x, y=(case.y + 7.3) * unit, penalty=case.penalty * np.abs(factors))
        assert found.coef * factors / unit == pytest.approx(expected.coef, abs=1e-7)
        assert found.residuals / unit == pytest.approx(expected.residuals, abs=1e-7)


def test_memory_order_does_not_choose_the_optimum():
    for seed in range(100):
        case = draw_case(seed)
        by_row, by_column = (case.solve(x=np.array(case.x, order=order)) for order in "CF")
        assert by_row.basis.tolist() == by_column.basis.tolist()
        assert by_row.coef == pytest.approx(by_column.coef, 1e-9)


def test_memory_alignment_changes_no_bit():
    case = draw_case(1, design="normal", outcome="decimals", shape=(1001, 9))
    fits = []
    for offset in range(4):
        x = np.empty(case.x.size + offset)[offset:].reshape(9, 1001).T
        x[:] = case.x
        fits.append(case.solve(x=x))
    for found in fits[1:]:
        assert_same_bits(found, fits[0])
