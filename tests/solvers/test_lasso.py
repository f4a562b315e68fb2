"""The sparse regressions, held to optimality conditions that are computed here from the raw data."""

import numpy as np
import pytest
from scipy.optimize import linprog

from orthoqr.common.errors import SolverError
from orthoqr.stats.data.dense import DenseMatrix
from orthoqr.stats.solvers import lasso as lasso_module
from orthoqr.stats.solvers.dantzig import dantzig
from orthoqr.stats.solvers.gram import Gram, ShortGram
from orthoqr.stats.solvers.lasso import independent_columns, lasso, sqrt_lasso
from orthoqr.stats.solvers.working_set import largest, solve_together

KINDS = ["plain", "wide", "duplicates", "collinear", "dummies", "zero weights", "correlated", "tiny", "huge"]


def problem(kind, seed):
    """Column 0 is regressed on the rest. Returns the design, weights, and a penalty for each column."""
    rng = np.random.default_rng(seed)
    n, p = (25, 60) if kind == "wide" else (80, 20)
    x = rng.normal(size=(n, p))
    weights = rng.uniform(0.2, 3, n)
    if kind == "duplicates":
        x[:, 10:15] = x[:, 1:6]
    if kind == "collinear":
        x[:, 10:] = x[:, 1:5] @ rng.integers(-2, 3, (4, 10))
    if kind == "dummies":
        x[:, 1:9] = rng.integers(8, size=(n, 1)) == np.arange(8)
    if kind == "zero weights":
        weights[rng.random(n) < 0.6] = 0
        x[:, 10] = np.where(weights > 0, 0.3, 1.0)
    if kind == "correlated":
        x = 0.01 * x + x[:, :1]
    x[:, 0] = x[:, 1:5] @ [1, -1, 2, 0.5] + rng.normal(size=n)
    unit = {"tiny": 1e-8, "huge": 1e8}.get(kind, 1.0)
    x[:, 0] *= unit
    penalty = unit * 10 ** rng.uniform(-3, 0) * (np.ones(p) if seed % 2 else rng.uniform(0.5, 2, p))
    if seed % 3 == 0:
        penalty[[1, 2, 10]] = 0
    return np.asfortranarray(x), weights, penalty


def solve(solver, x, weights, penalty, gram=Gram):
    (solution,) = solve_together(
        solver, gram(DenseMatrix(x), weights), [0], [penalty], [np.empty(0, np.int64)]
    )
    coef = np.zeros(x.shape[1])
    coef[solution.support] = solution.coef
    centred = x - weights @ x / weights.sum()
    residual = centred[:, 0] - centred @ coef
    assert coef[0] == 0
    return coef[1:], (weights * residual) @ centred[:, 1:] / len(x), np.sqrt(np.mean(weights * residual**2))


def assert_optimal(coef, slope, penalty, unit):
    assert np.all(abs(slope) <= penalty + 1e-8 * unit)
    assert slope[coef != 0] == pytest.approx((np.sign(coef) * penalty)[coef != 0], abs=1e-8 * unit)


@pytest.mark.parametrize("gram", [Gram, ShortGram])
@pytest.mark.parametrize("kind", KINDS)
def test_lasso_meets_its_optimality_conditions(kind, gram):
    for seed in range(30):
        x, weights, penalty = problem(kind, seed)
        coef, slope, _ = solve(lasso, x, weights, penalty, gram)
        assert_optimal(coef, slope, penalty[1:], x[:, 0].std())


def test_a_column_that_ends_exactly_at_zero_never_takes_the_wrong_sign():
    """The first column enters, and the second pushes it back to zero in its last step, up to rounding."""
    rng = np.random.default_rng(0)
    for spread, correlation, size, penalty in rng.uniform([2, 0.7, 0.5, 0.1], [3, 0.9, 2, 1], (2000, 4)):
        gram = np.array([[spread**2, correlation * spread], [correlation * spread, 1]])
        coef = lasso_module.active_set(gram, gram[1] * size + penalty, np.full(2, penalty))
        assert 0 <= coef[0] < 1e-12 and abs(coef[1] - size) < 1e-12


@pytest.mark.parametrize("kind", ["plain", "duplicates", "dummies", "correlated"])
def test_square_root_lasso_meets_its_optimality_conditions(kind):
    for seed in range(6):
        x, weights, penalty = problem(kind, seed)
        coef, slope, spread = solve(sqrt_lasso, x, weights, penalty)
        assert_optimal(coef, slope / spread, penalty[1:], 1.0)


@pytest.mark.parametrize("kind", ["plain", "wide", "collinear", "zero weights"])
def test_dantzig_selector_matches_the_whole_linear_program(kind):
    for seed in range(4):
        x, weights, penalty = problem(kind, seed)
        coef, slope, _ = solve(dantzig, x, weights, penalty)
        centred = x - weights @ x / weights.sum()
        gram = centred.T @ (weights[:, None] * centred) / len(x)
        square, cross, bound = gram[1:, 1:], gram[0, 1:], penalty[1:]
        whole = linprog(
            np.tile(bound > 0, 2),
            A_ub=np.block([[square, -square], [-square, square]]),
            b_ub=np.append(bound + cross, bound - cross),
        )
        assert np.all(abs(slope) <= bound + 1e-7)
        assert abs(coef[bound > 0]).sum() == pytest.approx(whole.fun, rel=1e-6, abs=1e-8)


def test_a_wrong_solution_is_an_error(monkeypatch):
    exact = lasso_module.active_set
    monkeypatch.setattr(lasso_module, "active_set", lambda *problem: exact(*problem) * (1 + 1e-5))
    with pytest.raises(SolverError, match="optimality"):
        solve(lasso, *problem("plain", 1))


@pytest.mark.parametrize("squared", [False, True])
def test_products_are_right_and_do_not_depend_on_the_batch(squared):
    rng = np.random.default_rng(0)
    x, vectors = np.asfortranarray(rng.normal(size=(9001, 11))), list(rng.normal(size=(23, 9001)))
    gram = Gram(DenseMatrix(x), rng.random(9001))
    together = gram.products(vectors, squared=squared)
    assert together == pytest.approx(vectors @ (x - gram.means) ** (1 + squared) / 9001)
    assert np.array_equal(together, np.vstack([gram.products([one], squared=squared) for one in vectors]))


def test_of_collinear_columns_the_later_are_dropped():
    a, b, c = np.random.default_rng(0).normal(size=(3, 30))
    x = np.column_stack([a, b, a - b, 0 * a, c, a + c])
    assert independent_columns(x.T @ x).tolist() == [0, 1, 4]


def test_rows_that_were_fetched_survive_the_need_for_more_room(monkeypatch):
    monkeypatch.setattr("orthoqr.stats.solvers.gram._FIRST_ENTRIES", 1)
    x, weights, _ = problem("wide", 0)
    gram, expected = Gram(DenseMatrix(x), weights), np.cov(x.T, aweights=weights, bias=True) * weights.mean()
    for wanted in ([7], [3, 7, 3], [50, 0, 9, 8, 1], range(60)):
        assert gram.rows(list(wanted)) == pytest.approx(expected[list(wanted)])


@pytest.mark.parametrize("count", [0, 3, 40, 500])
def test_the_largest_values_are_those_of_a_stable_sort(count):
    values = np.random.default_rng(0).integers(-20, 20, 400).astype(float)
    expected = [j for j in np.argsort(-values, kind="stable")[:count] if values[j] > 0]
    assert sorted(largest(values, count)) == sorted(expected)
