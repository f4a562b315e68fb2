"""The whole default for one target, as plainly as it can be written. It is the specification.

It shares no code with the product, and spells out its own constants. Column 0 of `x` is the target. Without
clusters `groups` is None. Fixed effects are tested against dummies instead, in `test_panels.py`.
"""

from types import SimpleNamespace

import numpy as np
from scipy import sparse, stats
from scipy.optimize import linprog

from support.reference import lasso, with_intercept


def quantile_fit(x, y, tau, w, penalty=0.0):
    """The coefficients, the residuals, and the signs: τ, τ − 1, or between them for a row on the fit."""
    x, n = with_intercept(x), len(y)
    price = np.append(0, np.broadcast_to(penalty, x.shape[1] - 1))
    rows = sparse.hstack([x, -x, sparse.eye(n), -sparse.eye(n)])
    lp = linprog(np.concatenate([price, price, tau * w, (1 - tau) * w]), A_eq=rows, b_eq=y)
    coef = lp.x[: len(price)] - lp.x[len(price) : 2 * len(price)]
    return coef, np.where(abs(y - x @ coef) > 1e-9, y - x @ coef, 0), lp.eqlin.marginals / w


def less_fit(values, x, w):
    """What weighted least squares on x and an intercept leaves of the values."""
    x, root = with_intercept(x), np.sqrt(w)
    return values - x @ np.linalg.lstsq(root[:, None] * x, (root * values.T).T, rcond=1e-9)[0]


def spread(x, scores, groups):
    """Of each column's product with the scores: over the rows, or over the clusters if that is larger."""
    terms = x * scores[:, None]
    sums = terms if groups is None else np.array([terms[groups == g].sum(axis=0) for g in set(groups)])
    return np.sqrt(np.maximum((terms**2).sum(axis=0), (sums**2).sum(axis=0)) / len(x))


def effective(weights):
    return weights.sum() ** 2 / (weights @ weights)


def quantile_of(values, share, w):
    if np.ptp(w) == 0:
        return np.quantile(values, share)
    order = np.argsort(values)
    return values[order][np.cumsum(w[order]) >= share * w.sum()][0]


def noise_bound(x):
    return stats.norm.isf(0.1 / np.log(len(x)) / (2 * x.shape[1]))


def for_outcome(x, y, u, w, groups, threshold=0.1):
    """Stages 1 and 2: the columns that a penalised fit keeps."""
    penalty, loadings = 0.85 * noise_bound(x) * np.sqrt(len(y) * u * (1 - u)), spread(x, w, None)
    coef, residuals, _ = quantile_fit(x, y, u, w, penalty * loadings)
    if groups is not None:
        terms = x * (w * quantile_fit(x[:, abs(coef[1:]) > 1e-9], y, u, w)[2])[:, None]
        sums = np.array([terms[groups == g].sum(axis=0) for g in set(groups)])
        loadings = np.maximum(loadings, np.sqrt((sums**2).sum(axis=0) / (len(y) * u * (1 - u))))
        coef, residuals, _ = quantile_fit(x, y, u, w, penalty * loadings)
    scale = quantile_of(abs(residuals), 0.5, w) / 0.6745
    return set(np.flatnonzero(abs(coef[1:]) >= max(threshold * scale * penalty / len(y), 1e-9)))


def density(x, y, tau, w, groups):
    """Stage 3: from the gap between two fits, shrunk towards its mean and clipped."""
    h = min(len(y) ** (-1 / 6), tau * (1 - tau) / 2)
    used = x[:, sorted(set.union(*(for_outcome(x, y, u, w, groups) for u in (tau - h, tau, tau + h))))]
    gap = quantile_fit(used, y, tau - h, w)[1] - quantile_fit(used, y, tau + h, w)[1]
    relative = gap / np.average(gap, weights=w) - 1
    noise = 3 * used.shape[1] / effective(w) * (1 - 2 * h) / (2 * h)
    kept = max(1 - noise / max(np.average(relative**2, weights=w), 1e-12), 0)
    return 2 * h / np.average(gap, weights=w) / np.clip(1 + kept * relative, 1 / 3, 3)


def for_target(x, w, groups, z=None, floored=False):
    """Stage 4: a Lasso under these weights, whose loadings come from its own refit."""
    (n, _), z, x = x.shape, z or noise_bound(x), less_fit(x, x[:, :0], w)
    d, others, root = x[:, 0], x[:, 1:], np.sqrt(w)
    chosen = np.sort(np.argsort(-abs((w * d) @ others) / np.sqrt(w @ others**2))[:5])
    for _ in range(10):
        left = less_fit(d, others[:, chosen], w)
        even = floored * spread(others, w, None) * np.sqrt(np.average(left**2, weights=w))
        loadings = np.maximum(spread(others, w * left, groups), even)
        overfit = np.exp(0.8**2 * max(len(chosen) * z**2 / n - 0.5, 0) / 2)
        loadings *= min(overfit, np.sqrt(n / (n - len(chosen))) / 0.8)
        before, penalty = chosen, 2 * 0.8 * z / np.sqrt(n) * loadings
        if np.array_equal(chosen := np.flatnonzero(lasso(root[:, None] * others, root * d, penalty)), before):
            break
    return set(1 + chosen)


def families(x, w):
    """The factors, whose dummies are never on together; and each column with those that nearly give it."""
    (n, p), factors, found = x.shape, [], []
    unusual = {j: x[:, j] != np.median(x[:, j]) for j in range(p)}
    for j in sorted((j for j in range(p) if unusual[j].sum() < n / 2), key=lambda j: unusual[j].sum()):
        free = [each for each in factors if not any((unusual[j] & unusual[k]).any() for k in each)]
        free[0].add(j) if free else factors.append({j})
    for j in range(p):
        predictors, left = [], x
        while len(predictors) < 8 and (lengths := w @ left**2 / n)[j] > 1e-12:
            gains = ((w * left[:, j]) @ left / n) ** 2 / np.maximum(lengths, 1e-12) * (np.arange(p) != j)
            if gains.max() <= (1 - p ** (-4 / n)) * lengths[j]:
                break
            predictors.append(gains.argmax())
            left = less_fit(x, x[:, predictors], w)
        if w @ left[:, j] ** 2 / n <= 0.25:
            found.append(frozenset({j, *np.flatnonzero(w @ left**2 / n < 1e-9)}))
    factors = {frozenset(each) for each in factors if len(each) > 1}
    return factors, factors | set(found)


def search(x, y, tau, w, groups, controls):
    """Add the column or family with the largest χ² for target and outcome, while one is beyond chance.

    Without τ, the outcome is fitted by least squares.
    """
    (n, p), (factors, every_family) = x.shape, families(x, w)
    for finds in range(len(controls), p):
        given = [sorted(controls), [0, *sorted(controls)]]
        spare = n - len(controls) - 2
        outcome = quantile_fit(x[:, given[1]], y, tau, w)[2] if tau else less_fit(y, x[:, given[1]], w)
        scores = [less_fit(x[:, 0], x[:, given[0]], w), outcome]
        scores = [score * np.sqrt(spare / (w @ score**2)) for score in scores]
        effects = [np.maximum(spread(x, w * score, groups) ** 2 * n / spare, 1) for score in scores]
        effects = np.array(effects if groups is not None or np.ptp(w) else np.ones((2, p)))
        candidates = [{j} for j in range(p)] + list(every_family)
        false_entries = min(max(0.2, 0.05 * (finds + 1)), 0.08 * spare / np.log(len(candidates) + 1) ** 2)
        risk, excess = false_entries / len(candidates), []
        for columns in candidates:
            new, chi2 = len(columns - controls - {0}), 0
            for score, effect, beside in zip(scores, effects, given, strict=True):
                left = less_fit(score, x[:, sorted(columns - {0}) + beside * (len(columns) == 1)], w)
                exempt = groups is not None and columns in factors
                chi2 += (spare - w @ left**2) / (1 if exempt else effect[list(columns)].mean())
            excess.append(chi2 - stats.chi2.isf(risk, 2 * new) if 0 < new <= 0.6 * n - len(controls) else -1)
        if max(excess) <= 0:
            break
        controls = (controls | candidates[np.argmax(excess)]) - {0}
    return sorted(controls), effects[0].mean()


def ridge_index(x, w, controls, design_effect):
    """The likeliest unweighted ridge fit of the target's residual on the other columns: no column, or one."""
    (n, p), left = x.shape, less_fit(x, x[:, controls], np.ones(len(x)))
    r, others, fits = left[:, 0], left[:, 1:], []
    for ratio in 2.0 ** np.arange(-5, 11) / max(n, p):
        covariance = np.eye(n) + ratio * others @ others.T
        u = np.linalg.solve(covariance, r)
        evidence = -np.linalg.slogdet(covariance)[1] - (n - len(controls) - 1) * np.log(r @ u / (r @ r))
        fits.append((evidence, u @ others))
    evidence, coef = max(fits, key=lambda fit: fit[0])
    index = x[:, 1:] @ coef[:, None]
    before, after = (
        w @ less_fit(x[:, 0], np.hstack([x[:, controls], *more]), w) ** 2 for more in ([], [index])
    )
    return index if evidence > 2 * design_effect and after > 0.1 * before else x[:, :0]


def hall_sheather(rows, tau):
    z = stats.norm.ppf(tau)
    return (stats.norm.ppf(0.975) ** 2 * 1.5 * stats.norm.pdf(z) ** 2 / (2 * z**2 + 1) / rows) ** (1 / 3)


def reach_for(rows, tau):
    """In standard errors: how far to each side a slope is measured."""
    return max(2.5, 0.7 * hall_sheather(rows, tau) * np.sqrt(rows / (tau * (1 - tau))))


def kernel(distances, tau, w):
    """Over the rows off the fit; and the rough density there."""
    share = 2 * min(hall_sheather(effective(w), tau), tau, 1 - tau)
    width = quantile_of(distances[distances > 0], share, w[distances > 0])
    return (distances > 0) * np.exp(-((distances / width) ** 2)), share / (2 * width)


def near_the_fit(values, x, weights, near, leverage):
    """The values' residuals among the rows near the fit, as far as those differ by more than noise."""
    near = near / np.average(near, weights=weights)
    terms = ((near - 1) * less_fit(values, x, weights).T).T
    seen = np.sum(weights @ (terms - less_fit(terms, x, weights)) ** 2)
    noise = np.sum((weights * leverage) @ terms**2)
    return less_fit(values, x, weights * (1 + max(1 - noise / seen, 0) * (near - 1)))


def near_the_fit_within(x, dummies, units, weights, near):
    """With fixed effects: the coefficients of the target's residual, which is column 0 less the others."""
    plain, close = (less_fit(x, dummies, each) for each in (weights, weights * near))
    slope, close_slope = (plain.T * weights) @ plain, (close.T * weights * near) @ close
    size = np.trace(np.linalg.solve(slope, close_slope)) / len(slope)
    start = np.linalg.inv(slope)[0] / np.linalg.inv(slope)[0, 0]
    terms = close.T * (weights * near * (close @ start)) / size - plain.T * (weights * (plain @ start))
    pulls = [terms[1:, units == unit].sum(axis=1) for unit in set(units)]
    noise = sum(pull @ np.linalg.solve(slope[1:, 1:], pull) for pull in pulls) / (start @ slope @ start)
    direction = np.linalg.inv(0.1 * close_slope / size + noise * slope)[0]
    return direction / direction[0]


def hat_matrix(x, weights):
    regressors = with_intercept(x)
    return regressors @ np.linalg.pinv((regressors.T * weights) @ regressors) @ regressors.T


def refitted_slope(x, y, tau, w, effect, v, reach, guess):
    """How fast Σ sign·v falls as the effect is held to either side; and the rows that tell that."""
    for _ in range(4):
        held = [y - (effect + side * reach / guess) * x[:, 0] for side in (-1, 1)]
        falls = np.subtract(*(quantile_fit(x[:, 1:], each, tau, w)[2] for each in held)) * v
        slope = falls.sum() / (2 * reach / guess)
        if 1 / 1.5 < slope / guess < 1.5:
            break
        guess = max(slope, guess / 10)
    return slope, max(effective(abs(falls)), 3)


def allowance(freedom, rows):
    return stats.t.ppf(0.975, 1 / (1 / freedom + 1 / max(rows, 3))) / stats.t.ppf(0.975, freedom)


def standard_error(x, y, tau, w, groups, f, power):
    """The spread over the slope, with degrees of freedom at 95% and beyond. Rows count by w·f^power."""
    (coef, residuals, signs), q = quantile_fit(x, y, tau, w * f**power), tau * (1 - tau)
    slack = 1 - (weights := w * f ** (power + 1)) * (hat := hat_matrix(x, weights)).diagonal()
    near, rough_density = kernel(abs(f * residuals), tau, w)
    left = near_the_fit(x[:, 0], x[:, 1:], weights, near, 1 - slack)
    v, free = w * f**power * left, np.average(slack, weights=weights * left**2)

    independent, freedom = np.sqrt(q * v @ v), np.inf
    if groups is not None:  # each cluster's sum, as if the fit had not seen it
        members, inflation = [groups == g for g in set(groups)], 1
        sums = [(v + (f * v * m) @ hat * w * f**power) @ (signs * m) for m in members]
        visible = 1 - sum((weights * left * m) @ hat @ (weights * left * m) for m in members) / (
            weights @ left**2
        )
        worth = effective(np.array([v**2 @ m for m in members]))
        freedom = max(min(worth - 1, 2 * visible * worth), 1)
        error = max(np.linalg.norm(sums), independent / 2 * (worth < 10))
    elif power == 0:  # the model may be an approximation, so the signs count as they fell
        error, inflation = max(np.linalg.norm(signs * v), independent), np.sqrt(1 / free)
    else:
        error, inflation = independent, np.sqrt(np.average(signs**2, weights=slack) / q / free)

    reach = reach_for(effective(weights * left**2), tau) * inflation * max(error, independent)
    guess = rough_density * (weights @ left**2) / free
    slope, rows = refitted_slope(x, y, tau, w * f**power, coef[1], v, reach, guess)
    error *= inflation * allowance(freedom, rows) / slope
    return coef[1], error, freedom, 1 / (1 / freedom + 1 / max(rows / 2, 3))


def default(y, x, tau, w=None, groups=None, weighting="density"):
    w = np.ones(len(y)) if w is None else w / w.mean()
    x = x - np.average(x, axis=0, weights=w)
    scale, power = np.sqrt(np.average(x**2, axis=0, weights=w)), int(weighting == "density")
    x = x / scale

    f = density(x, y, tau, w, groups)
    selected = (
        for_outcome(x, y, tau, w, groups) | for_target(x, w * (f / f.mean()) ** (1 + power), groups)
    ) - {0}
    controls, design_effect = search(x, y, tau, w, groups, selected)
    index = ridge_index(x, w, controls, design_effect)
    estimate, error, freedom, in_tails = standard_error(
        np.hstack([x[:, [0, *controls]], index]), y, tau, w, groups, f, power
    )
    tails_over_usual = stats.t.ppf(0.975, in_tails) / stats.t.ppf(0.975, freedom)
    return SimpleNamespace(
        estimate=estimate / scale[0],
        std_error=error / scale[0],
        margin=error / scale[0] * stats.t.ppf(0.975, freedom),
        p_value=2 * stats.t.sf(abs(estimate / error) * tails_over_usual, in_tails),
        controls=controls,
        searched=sorted(set(controls) - selected),
        has_index=index.size > 0,
        is_weighted=np.ptp(f) > 1e-9,
    )
