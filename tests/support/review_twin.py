"""Mean effects, balance and confounders' strengths, as a textbook writes them."""

import numpy as np
from scipy import optimize, special

from support.reference import quantile_fit


def with_ones(*columns):
    return np.column_stack([np.ones(len(columns[0])), *columns])


def left_by(given, values, weights):
    root = np.sqrt(weights)
    return values - given @ np.linalg.lstsq(given * root[:, None], (values.T * root).T, rcond=None)[0]


def least_squares(y, d, x, weights):
    """The coefficient of d, with its HC2 error."""
    columns = with_ones(d, x)
    solving = np.linalg.pinv(columns.T * weights @ columns) @ (columns.T * weights)
    leverage, residuals = np.diag(columns @ solving), y - columns @ (solving @ y)
    return solving[1] @ y, np.sqrt(np.sum(solving[1] ** 2 * residuals**2 / (1 - leverage)))


def two_stage(y, d, z, x, weights):
    fitted = d - left_by(with_ones(z, x), d, weights)
    return least_squares(y, fitted, x, weights)[0]


def propensity(d, x):
    columns = with_ones((x - x.mean(axis=0)) / x.std(axis=0))
    found = optimize.root(lambda b: (d - special.expit(columns @ b)) @ columns, np.zeros(columns.shape[1]))
    return special.expit(columns @ found.x)


def inverse_weights(d, x, of_treated=False):
    p = propensity(d, x)
    return np.where(d == 1, 1 / p, 1 / (1 - p)) * (p if of_treated else 1)


def doubly_robust_mean(y, d, x, of_treated=False):
    """Each arm's regression, weighted to stand for the population, and averaged over it."""
    weights, columns = inverse_weights(d, x, of_treated), with_ones(x)
    off, on = (y - left_by(columns, y, weights * (d == arm)) for arm in (0, 1))
    return np.average(on - off, weights=d if of_treated else None)


def standardized_difference(column, d, weights):
    off, on = (np.average(column[d == arm], weights=weights[d == arm]) for arm in (0, 1))
    return (on - off) / np.sqrt((column[d == 0].var() + column[d == 1].var()) / 2)


def partial_r2(response, added, given, weights):
    short, long = (left_by(each, response, weights) for each in (with_ones(given), with_ones(given, added)))
    return 1 - (weights @ long**2) / (weights @ short**2)


def strength(y, d, x, u, quantile, weights):
    """Of the columns u as a confounder of the fit on d and x: its shares of the target and of the signs."""
    given = np.column_stack([d, x])
    below = y <= with_ones(given) @ quantile_fit(given, y, quantile, weights=weights) + 1e-9
    return partial_r2(d, u, x, weights), partial_r2(1.0 * below, u, given, weights)
