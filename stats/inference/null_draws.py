"""Draws of the estimates' standardised errors, jointly over quantiles and targets (the paper's 𝕌ₙ(τ, k))."""

from math import ceil

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Floats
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
    groups = [
        (_last_below(quantile), np.flatnonzero(quantiles == quantile)) for quantile in np.unique(quantiles)
    ]
    below, room = (
        np.zeros((count, draws), np.float32),
        np.empty(_ROWS_PER_BLOCK * _DRAWS_PER_BLOCK, np.float32),
    )
    for first_row in range(0, n, _ROWS_PER_BLOCK):
        rows = slice(first_row, min(first_row + _ROWS_PER_BLOCK, n))
        parts = [instruments[members, rows] for _, members in groups]
        for first in range(0, draws, _DRAWS_PER_BLOCK):
            block = slice(first, min(first + _DRAWS_PER_BLOCK, draws))
            uniforms = _whole_uniforms(generator, rows.stop - rows.start, block.stop - block.start)
            indicator = room[: uniforms.size].reshape(uniforms.shape)
            for (last_below, members), part in zip(groups, parts, strict=True):
                below[members, block] += part @ np.less_equal(uniforms, last_below, out=indicator)
    expected = quantiles * instruments.sum(axis=1, dtype=np.float64)
    return np.asarray((expected[:, None] - below) / np.sqrt(quantiles * (1 - quantiles))[:, None], np.float32)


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
