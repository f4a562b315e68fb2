"""The solver reaches the optimum: by HiGHS, by R's figures, and by duality checked here afresh."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rdata

from orthoqr.common.errors import SolverError
from orthoqr.stats.solvers.quantile import solve_quantile
from orthoqr.stats.solvers.simplex import row_sifting
from support.quantile_cases import DESIGNS, OUTCOMES, Case, draw_case


def rounding(case):
    return 1e-11 * (case.weights @ np.abs(case.y)) + 1e-300


def assert_as_good_as_highs(case):
    found = case.solve()
    assert case.objective(found.intercept, found.coef) == pytest.approx(found.objective, 1e-9, rounding(case))
    assert found.objective == pytest.approx(case.highs(), 1e-8, rounding(case))


def assert_dual_proves_it(case, found):
    prices = case.weights * found.dual
    slack = 1e-8 * np.abs(prices).max()
    assert ((found.dual >= case.quantile - 1) & (found.dual <= case.quantile)).all()
    assert abs(prices.sum()) <= slack * len(prices)
    assert (np.abs(prices @ case.x) <= case.penalty + slack * np.abs(case.x).sum(axis=0)).all()
    assert prices @ case.y == pytest.approx(case.objective(found.intercept, found.coef), 1e-8, rounding(case))


def plain(x, y, quantile=0.5, penalty=0.0):
    return Case(x, y, quantile, np.full(x.shape[1], penalty), np.ones(len(y)))


@pytest.mark.parametrize("design", DESIGNS)
def test_objective_is_that_of_highs(design):
    first = 100 * list(DESIGNS).index(design)
    for seed, outcome in enumerate(5 * list(OUTCOMES), first):
        assert_as_good_as_highs(draw_case(seed, design=design, outcome=outcome))


@pytest.mark.parametrize("shape", [(1500, 6), (12_000, 10), (120, 200), (900, 60), (700, 150), (6000, 60)])
def test_tall_and_wide_problems_are_proved_optimal(shape):
    for seed in range(16):
        case = draw_case(seed, shape=shape)
        assert_dual_proves_it(case, case.solve())


@pytest.mark.parametrize("unit, origin", [(1e-8, 0), (1e8, 0), (1, 2.0**40)])
def test_the_outcome_may_have_any_unit_and_origin(unit, origin):
    for seed in range(10):
        case = draw_case(seed, outcome="counts")
        found = case.solve(y=case.y * unit + origin)
        assert found.objective / unit == pytest.approx(case.highs(), 1e-8, rounding(case))


def test_raw_powers_of_a_large_index_fit_as_well_as_centred_ones():
    rng = np.random.default_rng(0)
    for span in (10, 100, 1000):
        index, other = rng.integers(0, span, 200).astype(float), rng.normal(size=200)
        y = np.sin(6 * index / span) + other + rng.normal(size=200)
        raw = np.column_stack([(12_000 + index[:, None]) ** [1, 2, 3], other])
        centred = np.column_stack([(index[:, None] / span - 0.5) ** [1, 2, 3], other])
        found = solve_quantile(raw, y, 0.9)
        assert found.coef.all()
        assert found.objective == pytest.approx(plain(centred, y, 0.9).highs(), 1e-8)
        assert found.residuals == pytest.approx(y - found.intercept - raw @ found.coef, abs=1e-4)


@pytest.mark.parametrize("quantile", [1e-9, 1 - 1e-9])
def test_an_extreme_quantile_gives_the_envelope(quantile):
    case = draw_case(1, design="normal", outcome="normal", shape=(100, 3))
    envelope = plain(case.x, case.y, 1e-3 if quantile < 0.5 else 1 - 1e-3)  # so is any τ below 1/n
    found = envelope.solve(quantile=quantile)
    assert envelope.objective(found.intercept, found.coef) == pytest.approx(envelope.highs(), 1e-8)


def test_an_outlier_may_be_any_size():
    case = draw_case(2, design="normal", outcome="normal", shape=(100, 3))
    fits = [solve_quantile(case.x, np.append(case.y[1:], outlier), 0.5) for outlier in (1e3, 1e99)]
    assert fits[1].coef == pytest.approx(fits[0].coef, 1e-12)


def test_a_row_of_huge_entries_does_not_blur_the_others():
    for seed in range(10):
        case = draw_case(seed, design="normal", outcome="normal", shape=(100, 8))
        case.x[seed] = -999_999
        assert_as_good_as_highs(case)


@pytest.mark.parametrize("noise", [1e-15, 1e-13, 1e-12, 1e-11, 1e-9])
def test_residuals_near_the_rounding_tolerance_end(noise):
    for seed in range(40):
        case = draw_case(seed, outcome="perfect", shape=(200, 4))
        y = case.y + noise * np.random.default_rng(seed).normal(size=200)
        found = case.solve(y=y, penalty=np.zeros(4))
        assert found.objective <= case.weights @ np.abs(y - case.y) + rounding(case)


def test_weights_may_span_sixteen_orders():
    for seed in range(20):
        case = draw_case(seed, outcome="normal", shape=(60, 8))
        case = replace(case, weights=10 ** np.random.default_rng(seed).uniform(-8, 8, 60))
        assert_dual_proves_it(case, case.solve())


def test_rows_of_zero_weight_change_nothing_and_get_residuals():
    case = draw_case(3, design="normal", outcome="normal", shape=(2000, 4))
    weights = np.arange(2000) % 3 * 1.0
    found, kept = solve_quantile(case.x, case.y, 0.3, weights=weights), weights > 0
    assert found.coef == pytest.approx(
        solve_quantile(case.x[kept], case.y[kept], 0.3, weights=weights[kept]).coef
    )
    assert found.residuals == pytest.approx(case.y - found.intercept - case.x @ found.coef, abs=1e-12)
    assert kept[found.basis].all()


@pytest.mark.parametrize("n", [40, 5000])
def test_of_collinear_columns_the_later_gets_zero(n):
    rng = np.random.default_rng(4)
    a, b = rng.normal(size=(2, n))
    rare = np.arange(n) == 17
    x = np.column_stack([np.full(n, 0.1), a, b, 0.3 * a - b + 7, rare, ~rare, a])
    y = a + 2 * b + 5 * rare + rng.normal(size=n)
    assert solve_quantile(x, y, 0.4).coef.nonzero()[0].tolist() == [1, 2, 4]
    assert solve_quantile(x, y, 0.4, use=np.array([6, 5, 4, 3, 2, 1])).coef.nonzero()[0].tolist() == [0, 1, 3]


def test_a_perfect_fit_has_exact_zeros():
    x = np.random.default_rng(5).normal(size=(50, 4))
    found = solve_quantile(x, 0.1 + x[:, 1] / 3, 0.8)
    assert not found.residuals.any()
    assert found.objective == 0
    assert found.coef.nonzero()[0].tolist() == [1]


@pytest.mark.parametrize("n", [1, 2, 7, 2001])
def test_with_no_columns_it_is_the_sample_quantile(n):
    y = np.random.default_rng(n).normal(size=n)
    found = solve_quantile(np.empty((n, 0)), y, 0.3)
    assert found.intercept == pytest.approx(np.quantile(y, 0.3, method="inverted_cdf"), 1e-14)
    assert y[found.basis] == pytest.approx([found.intercept])


def test_use_and_an_infinite_penalty_leave_columns_out():
    case = draw_case(6, design="normal", outcome="normal", shape=(80, 6))
    use, penalty = np.array([4, 0, 2]), np.array([0.0, np.inf, 3.0, np.inf, 1.0, np.inf])
    expected = solve_quantile(case.x[:, use], case.y, 0.5, penalty=penalty[use])
    assert solve_quantile(case.x, case.y, 0.5, penalty=penalty[use], use=use).coef == pytest.approx(
        expected.coef
    )
    found = solve_quantile(case.x, case.y, 0.5, penalty=penalty, start=(0.0, np.ones(6)))
    assert found.coef[use] == pytest.approx(expected.coef)
    assert not found.coef[1::2].any()


def test_a_vertex_that_is_not_optimal_is_an_error(monkeypatch):
    run_simplex = row_sifting.run_simplex
    monkeypatch.setattr(
        row_sifting, "run_simplex", lambda *block: run_simplex(*block[:-1], 1e3)
    )  # all is flat
    case = draw_case(7, design="normal", outcome="normal", shape=(100, 5))
    with pytest.raises(SolverError, match="could not be proved optimal"):
        solve_quantile(case.x, case.y, 0.5)


def read(folder, name):
    return rdata.read_rda(folder / f"{name}.rda", default_encoding="utf-8")[name].rename(columns=str)


def test_india_has_the_objective_of_quantreg(public_data):
    india = read(public_data, "india")
    y = india.pop("cheight").to_numpy(float)
    for drop_first in (True, False):
        x = pd.get_dummies(india, drop_first=drop_first).to_numpy(float)
        assert solve_quantile(x, y, 0.1).objective == pytest.approx(36029.683898, abs=1e-6)


@pytest.mark.parametrize(
    "quantile, intercept, slope",
    [(0.1, 110.1415742, 0.4017657593), (0.5, 81.482247417, 0.56018055121), (0.9, 67.35087208, 0.68629948037)],
)
def test_engel_has_the_coefficients_of_quantreg(public_data, quantile, intercept, slope):
    engel = read(public_data, "engel")
    found = solve_quantile(engel[["income"]].to_numpy(), engel["foodexp"].to_numpy(), quantile)
    assert (found.intercept, found.coef[0]) == pytest.approx((intercept, slope), 1e-9)


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.9])
def test_pension_with_its_point_mass_and_exact_combinations(public_data, quantile):
    pension = read(public_data, "pension").astype(float)
    y = pension.pop("net_tfa").to_numpy()
    case = plain(pension.loc[:, "age":].to_numpy(), y, quantile)
    assert_dual_proves_it(case, case.solve())
