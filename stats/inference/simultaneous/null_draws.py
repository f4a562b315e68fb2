"""Draws of the estimates' standardised errors, jointly over quantiles and targets (the paper's 𝕌ₙ(τ, k))."""

from math import ceil

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Floats
from orthoqr.stats.compiled import kernel
from orthoqr.stats.distributions import sign_covariance

Draws = NDArray[np.float32]

_DRAWS_PER_BLOCK = 500
_ROWS_PER_BLOCK = 1024


def pivotal_draws(instruments: Draws, quantiles: Floats, draws: int, seed: int) -> Draws:
    """Σ (τ − 1{U_i ≤ τ})·v_i/√q for unit vectors v, a row each, with one U serving them all.

    The uniforms depend only on the seed and the shape of the sample, and exist a block at a time.
    """
    count, n = instruments.shape
    generator = np.random.default_rng([seed, 2])
    last_below = np.array([*map(_last_below, quantiles)], np.uint32)
    below = np.zeros((count, draws), np.float32)
    for first_row in range(0, n, _ROWS_PER_BLOCK):
        part = np.ascontiguousarray(instruments[:, first_row : first_row + _ROWS_PER_BLOCK], np.float32)
        for first in range(0, draws, _DRAWS_PER_BLOCK):
            uniforms = _whole_uniforms(generator, part.shape[1], min(_DRAWS_PER_BLOCK, draws - first))
            below[:, first : first + _DRAWS_PER_BLOCK] += _sums_below(part, uniforms, last_below)
    expected = quantiles * instruments.sum(axis=1, dtype=np.float64)
    return np.asarray((expected[:, None] - below) / np.sqrt(quantiles * (1 - quantiles))[:, None], np.float32)


@kernel
def _sums_below(instruments: Draws, uniforms: NDArray[np.uint32], last_below: NDArray[np.uint32]) -> Draws:
    """Each instrument's sum over the rows whose uniform is below its quantile, in each draw."""
    (n, draws), zero = uniforms.shape, np.float32(0.0)
    sums = np.zeros((len(instruments), draws), np.float32)
    for i in range(0, n, 4):  # four rows at a time; a short last panel is filled with zeros
        j, k, m = min(i + 1, n - 1), min(i + 2, n - 1), min(i + 3, n - 1)
        for line, last in enumerate(last_below):
            a, b = instruments[line, i], instruments[line, j] if j > i else zero
            c, d = instruments[line, k] if k > j else zero, instruments[line, m] if m > k else zero
            for draw in range(draws):
                first = (a if uniforms[i, draw] <= last else zero) + (
                    b if uniforms[j, draw] <= last else zero
                )
                second = (c if uniforms[k, draw] <= last else zero) + (
                    d if uniforms[m, draw] <= last else zero
                )
                sums[line, draw] += first + second
    return sums


def _whole_uniforms(generator: np.random.Generator, rows: int, columns: int) -> NDArray[np.uint32]:
    """The words behind `generator.random` in single precision. To convert them would double the time."""
    words = generator.bit_generator.random_raw(ceil(rows * columns / 2)).view(np.uint32)
    return words[: rows * columns].reshape(rows, columns)


def _last_below(quantile: float) -> np.uint32:
    """The largest word whose uniform, which has its first 24 bits, is below the quantile."""
    return np.uint32(max(ceil(float(np.float32(quantile)) * 2**24), 1) * 2**8 - 1)


def multiplier_draws(cluster_scores: Draws, draws: int, seed: int) -> Draws:
    """Σ_g ξ_g·score_g for unit vectors of cluster scores, a row each, with standard normal ξ."""
    generator = np.random.default_rng([seed, 2])
    total = np.zeros((len(cluster_scores), draws), np.float32)
    step = max(1, _ROWS_PER_BLOCK * _DRAWS_PER_BLOCK // max(draws, 1))
    for first in range(0, cluster_scores.shape[1], step):
        part = cluster_scores[:, first : first + step]
        total += part @ generator.standard_normal((part.shape[1], draws), np.float32)
    return total


def sign_correlation(quantiles: Floats) -> Floats:
    """The correlation between 1{U ≤ τ} at different τ."""
    covariance = sign_covariance(quantiles)
    return np.asarray(covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal())))
