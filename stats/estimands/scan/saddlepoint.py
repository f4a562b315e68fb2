"""The tails of a score Σ sign·loading, which are far from normal where few rows hold the loadings.

Signs are negative with chance τ. The fit makes their weighted sum zero, so the law is taken given that:
Skovgaard's double saddlepoint, in Barndorff-Nielsen's form. In a cluster, each sign copies
one common sign with the chance √ρ, and is otherwise drawn alone, so that any two have the correlation ρ.
"""

from math import erfc, exp, log, pi, sqrt

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import in_place, kernel, subroutine

#: This share of the variance is taken as normal. The score then has no largest value for a sample to pass.
_SMOOTHED = 0.01
#: A row that is tilted by less than this gets a series in place of exponentials.
_SMALL_TILT = 0.3
#: Where the correction to log p must be less than this, Edgeworth's series gives it, for far less work.
_SMALL_CORRECTION = 0.25
_MOST_STEPS, _TINY = 100, 1e-100
#: With loadings c and weights w: Σc², Σcw and Σw², or a covariance of the two sums in that order.
Moments = tuple[float, float, float]
#: K(t, u) = log E exp(t·score + u·Σ sign·weight), and its derivatives by t, u, tt, tu and uu.
Cumulants = tuple[float, float, float, float, float, float]
_NO_KIN = np.empty(0, np.int64), np.empty(0)


def saddlepoint_p_value(
    statistic: float,
    loadings: Floats,
    weights: Floats,
    quantile: float,
    rest: Moments = (0.0, 0.0, 0.0),
    kin: tuple[Indices, Floats] | None = None,
) -> float:
    """The chance of a standardised score at least this far from zero, on either side.

    `rest` is of further rows, whose loadings are so many and so small that their sums are normal. `kin` has
    each row's cluster, with those of one together, and its correlation.
    """
    z, variance = abs(statistic), quantile * (1 - quantile)
    if z < 1:
        return erfc(z / sqrt(2))
    clusters, correlations = kin or _NO_KIN
    centred, rest, whole, (cubes, fourths, along_weights) = _standardized(
        loadings, weights, rest, clusters, correlations
    )
    # cubes² is at most fourths
    if kin is None and (z**6 / 72 + z**4 / 6) * fourths / variance < _SMALL_CORRECTION:
        skew = (1 - 2 * quantile) ** 2 / variance
        kurtosis = (1 / variance - 6) * fourths - 3 * skew * along_weights**2
        terms = kurtosis / 24 * (z**3 - 3 * z) + skew * cubes**2 / 72 * (z**5 - 10 * z**3 + 15 * z)
        return erfc(z / sqrt(2)) + sqrt(2 / pi) * exp(-(z**2) / 2) * terms
    unit, tails = sqrt((1 - _SMOOTHED) / variance), 0.0
    for side in (unit, -unit):
        normal = _SMOOTHED + variance * side**2 * rest[0], variance * side * rest[1], variance * rest[2]
        law = side * centred, weights, quantile, normal, clusters, correlations
        tails += _upper_tail(z, variance * whole, *law)
    return min(tails, 1.0)


@kernel
def _standardized(
    loadings: Floats, weights: Floats, rest: Moments, clusters: Indices, correlations: Floats
) -> tuple[Floats, Moments, float, tuple[float, float, float]]:
    """c, of length 1 and orthogonal to the weights w; the rest to match; ‖w‖²; and Σc³, Σc⁴ and Σc²w/‖w‖.

    With clusters, lengths and angles are under the signs' correlation.
    """
    length = _product(weights, weights, clusters, correlations) + rest[2]
    slope = (_product(loadings, weights, clusters, correlations) + rest[1]) / length
    centred = np.empty(len(weights))
    for i in range(len(weights)):
        centred[i] = loadings[i] - slope * weights[i]
    left = rest[0] - 2 * slope * rest[1] + slope**2 * rest[2]
    unit = 1 / sqrt(_product(centred, centred, clusters, correlations) + left)
    cubes = fourths = mixed = 0.0
    for i in range(len(weights)):
        centred[i] = c = centred[i] * unit
        cubes, fourths, mixed = cubes + c**3, fourths + c**4, mixed + c**2 * weights[i]
    matched = left * unit**2, (rest[1] - slope * rest[2]) * unit, rest[2]
    return centred, matched, length, (cubes, fourths, mixed / sqrt(length))


@subroutine
def _product(first: Floats, second: Floats, clusters: Indices, correlations: Floats) -> float:
    total = earlier_first = earlier_second = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    for i in range(1, len(clusters)):
        same = 1.0 if clusters[i] == clusters[i - 1] else 0.0
        earlier_first, earlier_second = (
            same * (earlier_first + first[i - 1]),
            same * (earlier_second + second[i - 1]),
        )
        total += correlations[i] * (first[i] * earlier_second + second[i] * earlier_first)
    return total


@kernel
def _upper_tail(
    score: float,
    untilted: float,
    loadings: Floats,
    weights: Floats,
    quantile: float,
    normal: Moments,
    clusters: Indices,
    correlations: Floats,
) -> float:
    """Newton's method maximises t·score − K(t, u), and halves any step that does not raise it.

    `untilted` is the variance of Σ sign·weight.
    """
    t = u = best = step_u = 0.0
    step_t, determinant = score, untilted
    for _ in range(_MOST_STEPS):
        next_t, next_u = t + step_t, u + step_u
        if len(clusters):
            of_rows = _of_clusters(next_t, next_u, loadings, weights, quantile, clusters, correlations)
        else:
            of_rows = _of_rows(next_t, next_u, loadings, weights, quantile)
        k, k_t, k_u, k_tt, k_tu, k_uu = _with_normal(of_rows, next_t, next_u, normal)
        value = next_t * score - k
        if not value > best:
            step_t, step_u = step_t / 2, step_u / 2
            continue
        t, u, best, determinant = next_t, next_u, value, k_tt * k_uu - k_tu**2
        step_t = (k_uu * (score - k_t) + k_tu * k_u) / determinant
        step_u = -(k_tu * (score - k_t) + k_tt * k_u) / determinant
        if step_t * (score - k_t) - step_u * k_u < 1e-4 or best > 800:  # or the tail underflows anyway
            break
    root = sqrt(2 * best)
    corrected = root + log(t * sqrt(determinant / untilted) / root) / root
    tail, chernoff = erfc(corrected / sqrt(2)) / 2, exp(-best)
    return tail if tail < chernoff else chernoff


@subroutine
def _with_normal(of_rows: Cumulants, t: float, u: float, normal: Moments) -> Cumulants:
    (k, k_t, k_u, k_tt, k_tu, k_uu), (tt, tu, uu) = of_rows, normal
    by_t, by_u = t * tt + u * tu, t * tu + u * uu
    return k + (t * by_t + u * by_u) / 2, k_t + by_t, k_u + by_u, k_tt + tt, k_tu + tu, k_uu + uu


@subroutine
def _of_rows(t: float, u: float, loadings: Floats, weights: Floats, quantile: float) -> Cumulants:
    c2 = quantile * (1 - quantile)
    c3, c4 = c2 * (2 * quantile - 1), c2 * (1 - 6 * c2)
    c5, c6 = c3 * (1 - 12 * c2), c2 * (1 - 30 * c2 + 120 * c2**2)
    k = k_t = k_u = k_tt = k_tu = k_uu = large = 0.0
    for i in range(len(weights)):  # without a branch, so that it vectorises
        c, w = loadings[i], weights[i]
        small = 1.0 if abs(t * c + u * w) < _SMALL_TILT else 0.0
        x = small * (t * c + u * w)
        first = x * (c2 + x * (c3 / 2 + x * (c4 / 6 + x * (c5 / 24 + x * (c6 / 120)))))
        second = small * (c2 + x * (c3 + x * (c4 / 2 + x * (c5 / 6 + x * (c6 / 24)))))
        k += x * x * (c2 / 2 + x * (c3 / 6 + x * (c4 / 24 + x * (c5 / 120 + x * (c6 / 720)))))
        k_t, k_u, large = k_t + first * c, k_u + first * w, large + (1 - small)
        k_tt, k_tu, k_uu = k_tt + second * c * c, k_tu + second * c * w, k_uu + second * w * w
    for i in range(len(weights) if large else 0):
        c, w = loadings[i], weights[i]
        x = t * c + u * w
        if abs(x) >= _SMALL_TILT:
            # The chance of the sign that the tilt favours, and the other's, so that nothing overflows.
            favoured = 1 - quantile if x > 0 else quantile
            other = (1 - favoured) * exp(-abs(x))
            share = other / (favoured + other)
            first, second = (1 - favoured - share) * (1.0 if x > 0 else -1.0), share * (1 - share)
            k += (1 - favoured) * abs(x) + log(favoured + other)
            k_t, k_u = k_t + first * c, k_u + first * w
            k_tt, k_tu, k_uu = k_tt + second * c * c, k_tu + second * c * w, k_uu + second * w * w
    return k, k_t, k_u, k_tt, k_tu, k_uu


@subroutine
def _of_clusters(
    t: float,
    u: float,
    loadings: Floats,
    weights: Floats,
    quantile: float,
    clusters: Indices,
    correlations: Floats,
) -> Cumulants:
    """Given its common sign, a cluster's rows are independent. So its law is a mixture of two."""
    k = k_t = k_u = k_tt = k_tu = k_uu = 0.0
    start, factor = 0, 1.0  # of exp(K), gathered since logarithms are slow
    while start < len(clusters):
        stop, copying = start, sqrt(correlations[start])
        alone = (1 - copying) * quantile
        low, high = (quantile, 0.0, 0.0, 0.0, 0.0, 0.0), (1 - quantile, 0.0, 0.0, 0.0, 0.0, 0.0)
        while stop < len(clusters) and clusters[stop] == clusters[start]:
            c, w, stop = loadings[stop], weights[stop], stop + 1
            x = t * c + u * w
            # The tilts of the two signs, over the larger, so that nothing overflows.
            damped = exp(-abs(x))
            tilts = (damped, 1.0) if x > 0 else (1.0, damped)
            k += (quantile if x > 0 else quantile - 1) * x
            low = _with_row(low, c, w, tilts, quantile, alone + copying)
            high = _with_row(high, c, w, tilts, quantile, alone)
            both = low[0] + high[0]
            if both < _TINY:
                k += log(both)
                low, high = _divided(low, both), _divided(high, both)
        factor *= low[0] + high[0]
        if factor < _TINY:
            k, factor = k + log(factor), 1.0
        p = low[0] / (low[0] + high[0])
        q, gap_t, gap_u = 1 - p, low[1] - high[1], low[2] - high[2]
        k_t, k_u = k_t + p * low[1] + q * high[1], k_u + p * low[2] + q * high[2]
        k_tt += p * low[3] + q * high[3] + p * q * gap_t * gap_t
        k_tu += p * low[4] + q * high[4] + p * q * gap_t * gap_u
        k_uu += p * low[5] + q * high[5] + p * q * gap_u * gap_u
        start = stop
    return k + log(factor), k_t, k_u, k_tt, k_tu, k_uu


@in_place
def _with_row(
    so_far: Cumulants, c: float, w: float, tilts: tuple[float, float], quantile: float, chance: float
) -> Cumulants:
    """One more row, whose sign is negative with this chance. Here exp(K) stands in the place of K."""
    factor, k_t, k_u, k_tt, k_tu, k_uu = so_far
    total = chance * tilts[0] + (1 - chance) * tilts[1]
    share = chance * tilts[0] / total
    first, second = quantile - share, share * (1 - share)
    k_tt, k_tu, k_uu = k_tt + second * c * c, k_tu + second * c * w, k_uu + second * w * w
    return factor * total, k_t + first * c, k_u + first * w, k_tt, k_tu, k_uu


@in_place
def _divided(so_far: Cumulants, by: float) -> Cumulants:
    factor, k_t, k_u, k_tt, k_tu, k_uu = so_far
    return factor / by, k_t, k_u, k_tt, k_tu, k_uu
