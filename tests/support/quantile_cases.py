"""Hard quantile regressions drawn from a seed, and HiGHS's answer to them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from orthoqr.stats.solvers.quantile import solve_quantile


@dataclass(frozen=True)
class Case:
    x: np.ndarray
    y: np.ndarray
    quantile: float
    penalty: np.ndarray
    weights: np.ndarray

    def solve(self, start=None, **changes):
        case = replace(self, **changes)
        return solve_quantile(
            case.x, case.y, case.quantile, penalty=case.penalty, weights=case.weights, start=start
        )

    def objective(self, intercept, coef):
        residuals = self.y - intercept - self.x @ coef
        loss = self.weights @ (residuals * (self.quantile - (residuals < 0)))
        return loss + self.penalty[coef != 0] @ np.abs(coef[coef != 0])

    def highs(self):
        """The objective at HiGHS's solution of the primal linear programme."""
        n, p = self.x.shape
        identity = sparse.identity(n)
        matrix = sparse.hstack([np.ones((n, 1)), self.x, -self.x, identity, -identity])
        above, below = self.weights * self.quantile, self.weights * (1 - self.quantile)
        cost = np.concatenate([[0], self.penalty, self.penalty, above, below])
        bounds = [(None, None)] + [(0, None)] * (2 * p + 2 * n)
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        found = linprog(cost, A_eq=matrix, b_eq=self.y, bounds=bounds, options=tight)
        assert found.success, found.message
        return self.objective(found.x[0], found.x[1 : p + 1] - found.x[p + 1 : 2 * p + 1])


def _dummy_sets(rng, n, p):
    sets = [np.eye(3)[rng.choice(3, n, p=[0.7, 0.27, 0.03])] for _ in range(p // 3 + 1)]
    return np.hstack(sets)[:, :p]


def _collinear(rng, n, p):
    base = rng.normal(size=(n, p // 2 + 1))
    return base @ rng.integers(-1, 2, (base.shape[1], p))


DESIGNS = {
    "normal": lambda rng, n, p: rng.normal(size=(n, p)),
    "binary": lambda rng, n, p: (rng.random((n, p)) < rng.uniform(0.02, 0.6, p)).astype(float),
    "integers": lambda rng, n, p: rng.integers(0, 4, (n, p)).astype(float),
    "dummy sets": _dummy_sets,
    "duplicates": lambda rng, n, p: rng.normal(size=(n, p))[:, rng.integers(0, p // 2 + 1, p)],
    "collinear": _collinear,
    "correlated": lambda rng, n, p: rng.normal(size=(n, 1)) + 0.01 * rng.normal(size=(n, p)),
    "heavy tails": lambda rng, n, p: rng.standard_cauchy((n, p)),
    "repeated rows": lambda rng, n, p: rng.normal(size=(n, p))[rng.integers(0, n // 4 + 1, n)],
}
OUTCOMES = {
    "normal": lambda rng, signal: signal + rng.normal(size=len(signal)),
    "cauchy": lambda rng, signal: signal + rng.standard_cauchy(len(signal)),
    "binary": lambda rng, signal: (signal + rng.normal(size=len(signal)) > 0).astype(float),
    "counts": lambda rng, signal: rng.poisson(np.exp(np.tanh(signal))).astype(float),
    "decimals": lambda rng, signal: np.round(signal + rng.normal(size=len(signal)), 1),
    "zeros": lambda rng, signal: (signal + rng.normal(size=len(signal))) * (rng.random(len(signal)) > 0.08),
    "constant": lambda rng, signal: np.full(len(signal), 0.3),
    "perfect": lambda rng, signal: signal + 1,
}
WEIGHTS = {
    "equal": lambda rng, n: np.ones(n),
    "uneven": lambda rng, n: rng.uniform(0.3, 3, n),
    "some zero": lambda rng, n: np.append(rng.integers(0, 3, n - 1), 1.0),
    "wide": lambda rng, n: 10 ** rng.uniform(-4, 4, n),
}
PENALTIES = {
    "none": lambda rng, p, size: np.zeros(p),
    "usual": lambda rng, p, size: np.full(p, size),
    "small": lambda rng, p, size: np.full(p, size / 20),
    "whole": lambda rng, p, size: np.ones(p),
    "mixed": lambda rng, p, size: size * rng.random(p) * (rng.random(p) < 0.7),
}
SHAPES = [(3, 1), (4, 6), (12, 3), (30, 50), (60, 8), (100, 25), (200, 4)]
QUANTILES = [0.5, 0.5, 0.25, 0.1, 0.9, 0.37, 0.001, 0.999]


def draw_case(seed, *, design=None, outcome=None, shape=None):
    """A random mix of the troubles above, but for those that are named."""
    rng = np.random.default_rng(seed)

    def pick(choices):
        return list(choices)[rng.integers(len(choices))]

    n, p = shape or pick(SHAPES)
    x = DESIGNS[design or pick(DESIGNS)](rng, n, p)
    y = OUTCOMES[outcome or pick(OUTCOMES)](rng, x[:, :3].sum(axis=1))
    quantile, weights = pick(QUANTILES), pick(WEIGHTS.values())(rng, n)
    size = np.sqrt(quantile * (1 - quantile) * (weights @ weights))
    x = pick([np.asfortranarray, np.ascontiguousarray])(x)
    return Case(x, y, quantile, pick(PENALTIES.values())(rng, p, size), weights)
