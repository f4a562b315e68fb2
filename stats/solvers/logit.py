"""Logistic regression with a ridge, by Newton's method."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit, logit

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Floats

_MOST_STEPS = 100


def solve_logit(regressors: Floats, events: Floats, weights: Floats, ridge: float) -> tuple[Floats, Floats]:
    """Minimise −Σ weights·log-likelihood + ridge·|slopes|²/2.

    It returns the coefficients and the inverse Hessian. The first regressor is all ones, and both
    outcomes must occur.
    """
    penalty, coef = np.full(regressors.shape[1], ridge), np.zeros(regressors.shape[1])
    penalty[0], coef[0] = 0.0, logit(np.average(events, weights=weights))

    def loss(coef: Floats) -> float:
        odds = regressors @ coef
        return float(weights @ (np.logaddexp(0, odds) - events * odds) + penalty @ coef**2 / 2)

    now = loss(coef)
    for _ in range(_MOST_STEPS):
        chances = expit(regressors @ coef)
        scaled = regressors * np.sqrt(weights * chances * (1 - chances))[:, None]
        factor = cho_factor(scaled.T @ scaled + np.diag(penalty), check_finite=False)
        slope = (weights * (events - chances)) @ regressors - penalty * coef
        step = cho_solve(factor, slope, check_finite=False)
        if slope @ step < 1e-12 * (1 + now):  # twice what this last step gains
            return coef + step, cho_solve(factor, np.eye(len(coef)), check_finite=False)
        while (after := loss(coef + step)) > now:
            step /= 2
        coef, now = coef + step, after
    raise SolverError("The logit did not converge.")
