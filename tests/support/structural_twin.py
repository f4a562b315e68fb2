"""Instrumented effects, known limits and durations, as plainly as they can be written.

They are the specification, and share no code with the product. Column 0 of `x` is the target, and the weights
have mean 1. The selections are those of the other twins.
"""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
from scipy import optimize, stats

from support import twin
from support.population_twin import predictors, standardized
from support.twin import effective, hat_matrix, less_fit, quantile_fit


def by_cluster(terms, groups):
    return terms if groups is None else np.array([terms[groups == g].sum(axis=0) for g in set(groups)])


def own_pull(hat, scores, groups):
    """How far each row's own cluster has moved the fit there."""
    return (hat * (groups[:, None] == groups)) @ scores


def freedom_of(loadings, groups):
    return np.inf if groups is None else effective(by_cluster(loadings**2, groups)) - 1


def for_target(x, w, groups):
    return twin.for_target(x, w, groups, floored=True)


def controls_with_instrument(y, x, z, tau, w, groups):
    x = standardized(x, w)[0]
    instead = standardized(np.column_stack([z, x[:, 1:]]), w)[0]
    chosen = (
        twin.for_outcome(x, y, tau, w, groups) | for_target(x, w, groups) | for_target(instead, w, groups)
    )
    chosen = twin.search(instead, x[:, 0], None, w, groups, chosen - {0})[0]
    chosen, design_effect = twin.search(instead, y, tau, w, groups, set(chosen))
    return chosen, twin.ridge_index(instead, w, chosen, design_effect)


def instrumental(y, d, z, controls, tau, w, groups):
    """The test at any effect, and the standard error at any estimate."""
    controls, count = standardized(controls, w)[0], z.shape[1]
    d, z, hat = less_fit(d, controls, w), less_fit(z, controls, w), hat_matrix(controls, w)
    z = z @ np.linalg.inv(np.linalg.cholesky((z.T * w) @ z)).T
    first_stage, slack = (w * d) @ z, 1 - w * hat.diagonal()
    (_, centre, *_), plain, _ = quantile_fit(np.column_stack([d, controls]), y, tau, w)
    unit = twin.quantile_of(abs(plain[plain != 0]), 0.5, w[plain != 0]) / 0.6745 / np.sqrt(w @ d**2 / len(y))

    def at(angle):
        _, residuals, signs = quantile_fit(controls, np.cos(angle) * plain - np.sin(angle) * unit * d, tau, w)
        near, density = twin.kernel(abs(residuals), tau, w)
        v = w[:, None] * twin.near_the_fit(z, controls, w, near, 1 - slack)
        if groups is not None:
            held_out = signs + own_pull(hat, w * signs, groups)
        else:
            held_out = signs / np.sqrt(slack) if np.ptp(w) else np.sqrt(signs @ signs / slack.sum()) + 0 * w
        covariance = (sums := by_cluster(held_out[:, None] * v, groups)).T @ sums
        statistic = signs @ v @ np.linalg.solve(covariance, signs @ v)
        loadings = v @ first_stage / np.sqrt(first_stage @ covariance @ first_stage)
        return SimpleNamespace(
            signs=signs, loadings=loadings, statistic=statistic, density=density * np.cos(angle)
        )

    def angle_of(effect):
        return np.arctan((effect - centre) / unit)

    def p_value(effect):
        statistic = at(angle_of(effect)).statistic
        if groups is None:
            return stats.chi2.sf(statistic, count)
        many = len(set(groups))
        return stats.f.sf(statistic / (many - statistic) * (many - count) / count, count, many - count)

    def combined(effect):
        return (here := at(angle_of(effect))).signs @ here.loadings

    def error(estimate):
        here, ends = (
            at(angle := angle_of(estimate)),
            [combined(centre + side * 1e4 * unit) for side in (-1, 1)],
        )
        reach = twin.reach_for(effective(here.loadings**2), tau)
        half = min(reach / max(*np.abs(ends), 1), np.pi / 6)
        for _ in range(4):
            low, high = np.clip([angle - half, angle + half], -np.arctan(1e4), np.arctan(1e4))
            falls = (at(low).signs - at(high).signs) * here.loadings
            slope = abs(falls.sum()) / (high - low)
            flatter = min(abs((at(end).signs - here.signs) @ here.loadings) for end in (low, high)) / half
            before, half = half, min(reach / slope, np.pi / 6)
            if 1 / 1.5 < half / before < 1.5:
                break
        plain_error = unit / np.cos(angle) ** 2 / slope
        strength = (
            tau
            * (1 - tau)
            * (flatter / slope / plain_error / here.density) ** 2
            / (w @ d**2 / len(y))
            / count
        )
        rows = falls.sum() ** 2 / (falls @ falls)
        return plain_error * twin.allowance(freedom_of(here.loadings, groups), rows), strength

    return SimpleNamespace(p_value=p_value, combined=combined, error=error, centre=centre, unit=unit)


def clear_of_limits(y, x, tau, w, groups, floor, ceiling):
    """The rows that are kept, the columns that chose them, and the sparsity."""
    x, kept = standardized(x, w)[0], np.ones(len(y), bool)
    columns = twin.for_outcome(x, y, tau, w, groups, threshold=0)
    for limit, most in ((floor, tau), (ceiling, 1 - tau)):
        if (censored := 1.0 * (y == limit)).any():
            columns |= predictors(x, censored, w, groups)
            kept &= chance(x[:, sorted(columns)], limit, censored, w) < most
    for _ in range(3):
        own, rows = w[kept] / w[kept].mean(), np.flatnonzero(kept)
        varying = np.flatnonzero(np.ptp(x[kept], axis=0) > 0)
        here = standardized(x[kept][:, varying], own)[0]
        found = twin.for_outcome(
            here, y[kept], tau, own, None if groups is None else groups[kept], threshold=0
        )
        used = x[kept][:, sorted(columns | {*varying[sorted(found)]})]
        residuals, reach = quantile_fit(used, y[kept], tau, own)[1], min(tau, 1 - tau) / 2
        sparsity = max(abs(twin.quantile_of(residuals, tau + side * reach, own)) for side in (-1, 1)) / reach
        margin, fitted = (
            sparsity * np.sqrt(tau * (1 - tau) * hat_matrix(used, own).diagonal()),
            y[kept] - residuals,
        )
        kept[rows] = (floor[rows] < fitted - margin) & (fitted + margin < ceiling[rows])
        if kept[rows].all():
            break
    return kept, sorted(columns), sparsity


def chance(x, limit, events, w):
    """By a logit with a ridge of 0.5, on orthonormal columns and the standardised limit."""
    x = less_fit(x, x[:, :0], w)
    x = x @ np.linalg.inv(np.linalg.cholesky((x.T * w) @ x / len(w))).T
    x = np.column_stack([np.ones(len(w)), x, *([stats.zscore(limit)] if np.ptp(limit) else [])])
    ridge = 0.5 * (np.arange(x.shape[1]) > 0)

    def slope(coef):
        return (w * (events - stats.logistic.cdf(x @ coef))) @ x - ridge * coef

    return stats.logistic.cdf(x @ optimize.root(slope, np.zeros(x.shape[1]), tol=1e-12).x)


def odds(rank):
    return rank / (1 - rank)


def follow(y, x, event, tau, w):
    """The levels, each row's rank, and the last fit's weights. No fit here may run out of events."""
    count = int(np.ceil(tau * len(y) ** (1 / 3) / 0.4))
    levels, ranks, above = tau * (np.arange(count + 1) / count) ** 1.5, 0 * y, np.ones(len(y))
    for before, level in pairwise(levels):
        weights = w * np.where(event, 1, odds(ranks + (level - before) * above) / odds(level))
        coef, _, signs = quantile_fit(x, far_above(y, event), level, weights)
        now = np.where(event, signs > level - 0.5, y >= coef[0] + x @ coef[1:] - 1e-9)
        ranks, above = ranks + (level - before) * (above + now) / 2, 1.0 * now
    return levels, ranks, weights


def far_above(y, event):
    return np.where(event, y, y.max() + 100 * np.ptp(y))


def controls_of_duration(y, x, event, tau, w, groups):
    x = standardized(x, w)[0]
    chosen = twin.for_outcome(x, y, tau, w, groups) | predictors(x, 1.0 - event, w, groups)
    weights = follow(y, x[:, sorted(chosen)], event, tau, w)[2]
    again, outcome = standardized(x, weights := weights / weights.mean())[0], far_above(y, event)
    chosen |= twin.for_outcome(again, outcome, tau, weights, groups, threshold=0) | for_target(x, w, groups)
    chosen, design_effect = twin.search(again, outcome, tau, weights, groups, chosen - {0})
    return chosen, twin.ridge_index(again, weights, chosen, design_effect)


def duration(y, x, event, tau, w, groups):
    """The estimate and its error, with every column of x."""
    x, scale = standardized(x, w)
    (levels, ranks, weights), outcome = follow(y, x, event, tau, w), far_above(y, event)
    coef, residuals, signs = quantile_fit(x, outcome, tau, weights)
    at_risk = w * np.maximum(ranks >= tau - min(2 * twin.hall_sheather(effective(w), tau), tau), 1e-3)
    leverage = at_risk * (hat := hat_matrix(x, at_risk)).diagonal()
    near, density = twin.kernel(abs(residuals), tau, weights)
    v = twin.near_the_fit(x[:, 0], x[:, 1:], at_risk, near, leverage)

    def martingale(level):
        return np.where(event & (ranks < level - 1e-12), -1, odds(np.minimum(ranks, level)))

    # Going down, the rows lost in each step hand their loadings to those at risk in it.
    terms, loadings = signs * weights * v, v
    for low, high in reversed([*pairwise(levels)]):
        is_in = ranks >= low - 1e-12
        lost = is_in & ~event & (ranks < high - 1e-12)
        handed = lost * loadings - less_fit(lost * loadings, x, w * is_in)
        terms, loadings = (
            terms - (1 - tau) * w * handed * (martingale(low) + martingale(high)) / 2,
            loadings - handed,
        )
    free = np.average(1 - leverage, weights=at_risk * v**2)
    terms = (
        terms / np.sqrt(free)
        if groups is None
        else terms + at_risk * v * own_pull(hat, signs * weights, groups)
    )

    spread = np.linalg.norm(by_cluster(terms, groups))
    reach = twin.reach_for(effective(at_risk * v**2), tau) * spread
    guess = density * weights.sum() * np.average(v**2, weights=at_risk) / free
    slope, rows = twin.refitted_slope(x, outcome, tau, weights, coef[1], weights * v, reach, guess)
    return coef[1] / scale[0], spread / slope * twin.allowance(freedom_of(weights * v, groups), rows) / scale[
        0
    ]
