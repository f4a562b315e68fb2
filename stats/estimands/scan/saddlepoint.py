"""The tails of a score Σ sign·loading, which are far from normal where few rows hold the loadings.

Signs are independent, and negative with chance τ. The fit makes their weighted sum zero, so the law is taken
given that: Skovgaard's double saddlepoint, in Barndorff-Nielsen's form.
"""

from math import erfc, exp, log, pi, sqrt

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.compiled import kernel, subroutine

#: This share of the variance is taken as normal. The score then has no largest value for a sample to pass.
_SMOOTHED = 0.01
#: A row that is tilted by less than this gets a series in place of exponentials.
_SMALL_TILT = 0.3
#: Where the correction to log p must be less than this, Edgeworth's series gives it, for far less work.
_SMALL_CORRECTION = 0.25
_MOST_STEPS = 100


def saddlepoint_p_value(statistic: float, loadings: Floats, weights: Floats, quantile: float) -> float:
    """The chance of a standardised score at least this far from zero, on either side."""
    z, variance = abs(statistic), quantile * (1 - quantile)
    centred, (cubes, fourths, along_weights) = _standardized(loadings, weights)
    if z < 1:
        return erfc(z / sqrt(2))
    if (z**6 / 72 + z**4 / 6) * fourths / variance < _SMALL_CORRECTION:  # cubes² is at most fourths
        skew = (1 - 2 * quantile) ** 2 / variance
        kurtosis = (1 / variance - 6) * fourths - 3 * skew * along_weights**2
        terms = kurtosis / 24 * (z**3 - 3 * z) + skew * cubes**2 / 72 * (z**5 - 10 * z**3 + 15 * z)
        return erfc(z / sqrt(2)) + sqrt(2 / pi) * exp(-(z**2) / 2) * terms
    centred *= sqrt((1 - _SMOOTHED) / variance)
    return min(sum(_upper_tail(z, side, weights, quantile) for side in (centred, -centred)), 1.0)


@kernel
def _standardized(loadings: Floats, weights: Floats) -> tuple[Floats, tuple[float, float, float]]:
    """c, of length 1 and orthogonal to the weights w; and Σc³, Σc⁴ and Σc²w/‖w‖."""
    along = length = squares = cubes = fourths = mixed = 0.0
    for i in range(len(weights)):
        along, length = along + loadings[i] * weights[i], length + weights[i] ** 2
    centred, slope = np.empty(len(weights)), along / length
    for i in range(len(weights)):
        centred[i] = c = loadings[i] - slope * weights[i]
        squares, cubes, fourths, mixed = (
            squares + c**2,
            cubes + c**3,
            fourths + c**4,
            mixed + c**2 * weights[i],
        )
    unit = 1 / sqrt(squares)
    for i in range(len(weights)):
        centred[i] *= unit
    return centred, (cubes * unit**3, fourths * unit**4, mixed * unit**2 / sqrt(length))


@kernel
def _upper_tail(score: float, loadings: Floats, weights: Floats, quantile: float) -> float:
    """Newton's method maximises t·score − K(t, u), and halves any step that does not raise it."""
    untilted = 0.0
    for i in range(len(weights)):
        untilted += quantile * (1 - quantile) * weights[i] ** 2
    t = u = best = step_u = 0.0
    step_t, determinant = score, untilted
    for _ in range(_MOST_STEPS):
        k, k_t, k_u, k_tt, k_tu, k_uu = _cumulants(t + step_t, u + step_u, loadings, weights, quantile)
        value = (t + step_t) * score - k
        if not value > best:
            step_t, step_u = step_t / 2, step_u / 2
            continue
        t, u, best, determinant = t + step_t, u + step_u, value, k_tt * k_uu - k_tu**2
        step_t = (k_uu * (score - k_t) + k_tu * k_u) / determinant
        step_u = -(k_tu * (score - k_t) + k_tt * k_u) / determinant
        if step_t * (score - k_t) - step_u * k_u < 1e-4 or best > 800:  # or the tail underflows anyway
            break
    root = sqrt(2 * best)
    corrected = root + log(t * sqrt(determinant / untilted) / root) / root
    tail, chernoff = erfc(corrected / sqrt(2)) / 2, exp(-best)
    return tail if tail < chernoff else chernoff


@subroutine
def _cumulants(
    t: float, u: float, loadings: Floats, weights: Floats, quantile: float
) -> tuple[float, float, float, float, float, float]:
    """K(t, u) = log E exp(t·score + u·Σ sign·weight), and its first and second derivatives."""
    c2 = quantile * (1 - quantile)
    c3, c4 = c2 * (2 * quantile - 1), c2 * (1 - 6 * c2)
    c5, c6 = c3 * (1 - 12 * c2), c2 * (1 - 30 * c2 + 120 * c2**2)
    k, k_t, k_tt = _SMOOTHED * t * t / 2, _SMOOTHED * t, _SMOOTHED
    k_u = k_tu = k_uu = large = 0.0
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
