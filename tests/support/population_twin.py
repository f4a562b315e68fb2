"""The unconditional effect and the treatment effects, as plainly as they can be written.

They are the specification, and share no code with the product. Column 0 of `x` is the target. The Lasso, the
search and the ridge index are those of `twin.py`.
"""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
from scipy import optimize, special, stats

from support import twin
from support.reference import with_intercept
from support.twin import effective, less_fit


def standardized(x, w):
    x = x - np.average(x, axis=0, weights=w)
    return x / (scale := np.sqrt(np.average(x**2, axis=0, weights=w))), scale


def predictors(x, response, w, groups):
    """Among the columns that vary where there is weight."""
    varying = np.flatnonzero(np.ptp(x[w > 0], axis=0) > 0)
    if np.ptp(response[w > 0]) == 0:
        return set()
    both = np.column_stack([response, x[:, varying]])
    return {varying[j - 1] for j in twin.for_target(both, w / w.mean(), groups, twin.noise_bound(x), True)}


def bandwidth(rows, tau):
    z = stats.norm.ppf(tau)
    return (stats.norm.ppf(0.975) ** 2 * 1.5 * stats.norm.pdf(z) ** 2 / (2 * z**2 + 1) / rows) ** (1 / 3)


def sums(terms, groups):
    return terms if groups is None else np.array([terms[groups == g].sum() for g in set(groups)])


def answer(estimate, error, freedom, density_rows, **details):
    """The error allows for the noise in the density, as t would."""
    allowance = stats.t.ppf(0.975, 1 / (1 / freedom + 1 / max(density_rows, 3))) / stats.t.ppf(0.975, freedom)
    margin = error * allowance * stats.t.ppf(0.975, freedom)
    return SimpleNamespace(estimate=estimate, std_error=error * allowance, margin=margin, **details)


def unconditional(y, x, tau, w=None, groups=None):
    n, w = len(y), np.ones(len(y)) if w is None else w / w.mean()
    x, scale = standardized(x, w)
    b = min(bandwidth(effective(w), tau), 0.9 * min(tau, 1 - tau))
    low, theta, high = (min(t for t in y if w @ (y <= t) >= u * n - 1e-9) for u in (tau - b, tau, tau + b))
    below, kernel = 1.0 * (y <= theta), ((low < y) & (y <= high)) / (high - low)
    f = w @ kernel / n

    selected = (predictors(x, below, w, groups) | twin.for_target(x, w, groups, floored=True)) - {0}
    controls, design_effect = twin.search(x, below, None, w, groups, selected)
    others = np.hstack([x[:, controls], twin.ridge_index(x, w, controls, design_effect)])
    d = less_fit(x[:, 0], others, w)
    v = w * d / (w @ d**2) / scale[0]
    effect = -v @ below / f

    regressors = with_intercept(np.column_stack([d, others]))
    hat = regressors @ np.linalg.solve((regressors.T * w) @ regressors, regressors.T * w)
    residuals = -(below - hat @ below) / f
    per_rank = effect * 2 * (high + low - 2 * theta) / (b * (high - low)) - v @ kernel / f**2
    of_marginal = w * (per_rank * (w @ below / n - below) - effect * (kernel / f - 1)) / n
    if groups is None:
        terms, freedom = v * residuals / (1 - hat.diagonal()) + of_marginal, np.inf
    else:  # each cluster's residuals, as if the fit had not seen it
        hat *= groups[:, None] == groups
        terms, worth = v * (residuals + hat @ residuals) + of_marginal, effective(sums(v**2, groups))
        freedom = min(worth - 1, 2 * (1 - (w * d) @ hat @ d / (w @ d**2)) * worth)
    error = np.linalg.norm(sums(terms, groups))
    details = {"controls": controls, "has_index": others.shape[1] > len(controls), "density": f}
    return answer(effect, error, freedom, effective(w * kernel), outcome_quantile=theta, **details)


def logit(x, events, w, groups):
    """Chances, and held-out residuals. The ridge is on the variance of the log odds, over all the rows."""
    rows, (every, own) = w[1] > 0, w
    if np.ptp(1.0 * events[rows]) == 0:
        return np.full(len(x), 1.0 * events[rows][0]), np.zeros(len(x))
    ridge = np.pad(0.5 * (x.T * every) @ x / len(x), (1, 0))
    x = with_intercept(x)

    def slope(coef):
        return (own * (events - special.expit(x @ coef))) @ x - ridge @ coef

    chances = special.expit(x @ optimize.root(slope, np.zeros(x.shape[1]), method="lm", tol=1e-14).x)
    spread, residuals = chances * (1 - chances), (events - chances) * rows
    hat = spread[:, None] * x @ np.linalg.solve((x.T * own * spread) @ x + ridge, x.T * own)
    if groups is None:
        return chances, residuals / (1 - hat.diagonal())
    return chances, rows * (residuals + hat * (groups[:, None] == groups) @ residuals)


def weights_by_side(x, z, w, groups, of_treated):
    """The propensity is clipped, so that no weight is above √(independent assignments) times the mean."""
    m = logit(x, z, (w, w), groups)[0]
    design_effect = max(np.sum(sums(w * (z - m), groups) ** 2) / np.sum((w * (z - m)) ** 2), 1)
    low, other = (np.mean(w * side) / np.sqrt(effective(w * side) / design_effect) for side in (z, 1 - z))
    m = m.clip(0 if of_treated else low, 1 - other)
    off, on = (w * (1 - z) * m / (1 - m), w * z) if of_treated else (w * (1 - z) / (1 - m), w * z / m)
    return off / off.sum(), on / on.sum()


def distribution(y, weights, start=0.0):
    """The values, and the rearranged shares at or below them."""
    values = np.unique(y[weights != 0])
    return values, start + np.sort([weights @ (y <= value) for value in values])


def place(shares, share):
    return min(np.sum(shares < share - 1e-12), len(shares) - 1)


def treatment(y, x, tau, w=None, groups=None, z=None, of_treated=False):
    w, d = np.ones(len(y)) if w is None else w / w.mean(), x[:, 0]
    z = d if z is None else z
    x, population = standardized(np.column_stack([z, x[:, 1:]]), w)[0], w * z if of_treated else w
    population, arms = population / population.sum(), (1 - d, d)

    def pilots(off, on):
        found = [distribution(y, (on - off) * arm / ((on - off) @ arm)) for arm in arms]
        return [
            arm * (y <= values[place(shares, tau)]) for arm, (values, shares) in zip(arms, found, strict=True)
        ]

    selected = twin.for_target(x, w, groups, floored=True)
    below = pilots(*weights_by_side(x[:, sorted(selected)], z, w, groups, of_treated))
    for side in [1 - z] if of_treated else [1 - z, z]:
        selected = selected.union(*(predictors(x, events, w * side, groups) for events in (*below, d)))
    controls = twin.search(x, sum(below), None, w, groups, selected)[0]
    off, on = weights_by_side(x[:, controls], z, w, groups, of_treated)

    def adjustment(events):
        g0, r0 = logit(x[:, controls], events, (w, off / (off @ off)), groups)
        g1, r1 = logit(x[:, [] if of_treated else controls], events, (w, on / (on @ on)), groups)
        imputed = population @ (g1 - g0)
        return np.append(imputed - on @ g1 + off @ g0, population * (g1 - g0 - imputed) + on * r1 - off * r0)

    def solve(arm, below):
        total = (on - off) @ arm
        weights, adjusted = (on - off) * arm / total, (adjustment(below) - tau * adjustment(arm)) / total
        (values, shares), rows = distribution(y, weights, adjusted[0]), 1 / (weights @ weights)
        theta = values[place(shares, tau)]
        masses = np.diff(shares, prepend=min(adjusted[0], shares[0]))
        beyond = np.clip((shares[place(shares, tau)] - tau) / masses[place(shares, tau)], 0, 1)
        scores = adjusted[1:] + weights * ((y <= theta) - beyond * (y == theta) - below)
        scores -= abs(weights) * scores.sum() / abs(weights).sum()
        spread = np.linalg.norm(sums(scores, groups))
        reach = min(max(stats.norm.ppf(0.975) * spread, 0.7 * bandwidth(rows, tau)), 0.9 * min(tau, 1 - tau))
        middles = (shares + np.append(min(adjusted[0], shares[0]), shares[:-1])) / 2
        start = np.clip(tau - reach, middles[0], middles[-1] - 2 * reach)
        slopes = np.diff(np.interp(start + reach * np.arange(3), middles, values)) / reach
        lumpy = min(masses[place(shares, start) : place(shares, start + 2 * reach) + 1].max() / reach, 1)
        sparsity = (1 - lumpy) * slopes.mean() + lumpy * slopes.max()
        first, last = (place(shares, tau + side * stats.norm.ppf(0.975) * spread) for side in (-1, 1))
        near = values[max(first - 1, 0) : last + 2]
        gap = max(
            [b - a for a, b in pairwise(near) if np.sum(np.isin(y, [a, b]) & (arm == 1)) > 2], default=0
        )
        return theta, -sparsity * scores, sparsity * abs(weights), 2 * reach * rows, gap

    theta, terms, reaches, near, gaps = map(np.array, zip(*map(solve, arms, pilots(off, on)), strict=True))
    error = np.hypot(np.linalg.norm(sums(terms[1] - terms[0], groups)), max(gaps) / stats.norm.ppf(0.975))
    freedom = np.inf if groups is None else effective(sums(reaches.sum(axis=0) ** 2, groups)) - 1
    shares = np.sum(terms**2, axis=1) / np.sum(terms**2)
    details = {"controls": controls, "untreated_quantile": theta[0], "treated_quantile": theta[1]}
    return answer(theta[1] - theta[0], error, freedom, 1 / np.sum(shares**2 / near), **details)
