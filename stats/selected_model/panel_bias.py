"""The bias that fixed effects of few rows bring, by a split-panel jackknife (Dhaene and Jochmans).

With T rows a level the bias is near β/T, and with m of them β/m, so the gap between the two fits tells β.
Here the smaller fit is one Newton step from the whole one, averaged over every choice of m rows in each
level. That needs no order in time, no seed and no second fit. Halves are the classic choice, but the smaller
m is, the less the gap is magnified, and its noise with it.
"""

from dataclasses import dataclass, replace
from math import inf, pi, sqrt

import numpy as np
from scipy.special import ndtr

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.constants import BIAS_EVIDENCE, FEWEST_PERIODS, MOST_BLIND, PART_BEYOND
from orthoqr.stats.data.effects import FixedEffects
from orthoqr.stats.selected_model.absorbed import AbsorbedModel
from orthoqr.stats.selected_model.influence import Influence, PanelBias


@dataclass(frozen=True, eq=False)
class PanelScore:
    """The sum of `instrument` times the signs of a fit with fixed effects."""

    effects: FixedEffects
    quantile: float
    residuals: Floats
    signs: Floats
    instrument: Floats
    spread: float  # of that sum, were the rows independent
    score_weights: Floats  # the fit's
    slope_weights: Floats  # those times the density


def with_panel_bias(model: AbsorbedModel, influence: Influence, scale: float, remove: bool) -> Influence:
    """With the bias of its fit, and the signs of the estimate. `scale` is one over the score's slope."""
    instrument = influence.row_weights
    score = PanelScore(
        model.effects,
        model.quantile,
        model.residuals(influence.fit),
        influence.signs,
        instrument,
        influence.independent_spread(instrument),
        model.score_weights,
        model.slope_weights,
    )
    signs, found = jackknife(score, remove)
    return replace(influence, given_signs=signs, panel_bias=found.times(scale))


def jackknife(score: PanelScore, remove: bool) -> tuple[Floats, PanelBias]:
    """The corrected signs, and the score's bias."""
    instrument, tail, effects = score.instrument, min(score.quantile, 1 - score.quantile), score.effects
    removed, left, fewest = np.zeros(len(instrument)), 0.0, np.full(len(instrument), inf)
    suspicion = _suspicion(score)
    # A factor in which the units are nested adds no coefficient, and no bias.
    for codes in (codes for codes, rank in zip(effects.codes, effects.ranks, strict=True) if rank):
        rows = np.maximum(np.bincount(codes)[codes], 2)
        part = np.clip(rows / 2, 1.5, PART_BEYOND / tail)
        bias = suspicion * (rows >= FEWEST_PERIODS) * _bias_of_signs(score, codes, rows, part)
        is_removed = remove & (tail * part >= 1 - 1e-9)
        removed += is_removed * bias
        # The share that the jackknife leaves is as measured on normal and skewed noise.
        left += abs(float(instrument @ (bias * np.where(is_removed, (1 / tail + 2) / rows, 1.0))))
        fewest = np.minimum(fewest, rows)
    if np.average(fewest < max(FEWEST_PERIODS, 1 / tail - 1e-9), weights=instrument**2) > MOST_BLIND:
        left = inf
    periods = float(1 / np.average(1 / fewest, weights=instrument**2))
    return score.signs - removed, PanelBias(periods, float(instrument @ removed), left)


def _suspicion(score: PanelScore) -> float:
    """From 0 to 1: whether there is a cause of bias. Without one, a correction would only add noise.

    One cause is a spread that moves with the target. That shows many times more clearly than the bias which
    it brings, in the rows that lie far out in their units. The other is weights that move with the target.
    """
    units, instrument = score.effects.units, score.instrument
    rows, order = np.bincount(units), _by_level_and_residual(score, units)
    ranks = np.argsort(order) - (np.cumsum(rows) - rows)[units]
    remoteness = np.abs((ranks + 0.5) / rows[units] - 0.5)
    sums = np.bincount(units, instrument * (remoteness - (np.bincount(units, remoteness) / rows)[units]))
    by_spread = abs(sums.sum()) / (np.linalg.norm(sums) or 1.0)
    drift = (score.quantile - 0.5) * instrument @ score.effects.leverage(score.slope_weights)
    by_weights = 10 * abs(drift) / score.spread  # in tenths of a standard error
    return float(np.clip(max(by_spread, by_weights) - BIAS_EVIDENCE, 0.0, 1.0))


def _by_level_and_residual(score: PanelScore, codes: Indices) -> Indices:
    return np.lexsort((score.signs.round(9), score.residuals, codes))


def _bias_of_signs(score: PanelScore, codes: Indices, rows: Indices, part: Floats) -> Floats:
    """Each row's term in the bias that one factor's effects give the score."""
    signs, order = score.signs, _by_level_and_residual(score, codes)
    in_parts = signs.copy()
    in_parts[order] += _change_in_parts(codes[order], score.score_weights[order], part[order], score.quantile)
    slope = (1 - 1 / part) / (1 - 1 / rows)  # of a part's score, against the whole's
    return np.asarray((in_parts / slope - signs) * (part + 0.5) / (rows - part))


def _change_in_parts(codes: Indices, weights: Floats, part: Floats, quantile: float) -> Floats:
    """For rows sorted by level and residual: a row's mean sign in the parts, less its sign in the whole.

    A row's weighted sign balances those that the level's other rows have about it, as far as it can. In a
    part, their sum is one of a sample without replacement, and is taken to be normal.
    """

    def of_others(values: Floats, below: float, above: float) -> Floats:
        totals = np.bincount(codes, values)
        earlier = np.cumsum(values) - values - (np.cumsum(totals) - totals)[codes]
        return np.asarray(below * earlier + above * (totals[codes] - earlier - values))

    weights = weights / weights.mean()
    own, others = np.maximum(weights, 1e-12), np.maximum(np.bincount(codes)[codes] - 1, 1)
    balance = of_others(weights, 1 - quantile, -quantile)
    squares = of_others(weights**2, (1 - quantile) ** 2, quantile**2) - balance**2 / others
    share = (part - 1) / others  # of the other rows, in this row's part
    spread = np.sqrt(np.maximum(share * (1 - share) * squares * others / np.maximum(others - 1, 1), 1e-24))
    mean, spread = share * balance / own, spread / own
    in_part = quantile - 1 + _excess(mean - quantile + 1, spread) - _excess(mean - quantile, spread)
    return np.asarray(in_part - (balance / own).clip(quantile - 1, quantile))


def _excess(mean: Floats, spread: Floats) -> Floats:
    """The expected positive part of a normal variable."""
    z = mean / spread
    return np.asarray(mean * ndtr(z) + spread * np.exp(-0.5 * np.minimum(z**2, 1000.0)) / sqrt(2 * pi))
