"""The one fit that all the features share at a quantile: the outcome on the controls alone."""

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Floats
from orthoqr.stats.bandwidth import hall_sheather
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.scan.controls import orthonormal_rows, outcome_controls
from orthoqr.stats.estimands.scan.projection import Projection, projection_on
from orthoqr.stats.estimands.scan.records import NullFit
from orthoqr.stats.options import Options
from orthoqr.stats.records import BEYOND_THE_DATA, OK, Density, SparseFit
from orthoqr.stats.solvers.quantile import QuantileSolution, solve_quantile
from orthoqr.stats.summaries import effective_rows, weighted_quantiles

#: Noise of this size, beside the outcome's spread, decides which of the tied rows fall below the fit.
_TIE_BREAK = 1e-6
#: So many made-up features measure the slope of the score.
_PROBES = 4
_FEWEST_ROWS_PER_COEFFICIENT = 2
#: A prediction should shrink the residuals. One that widens them by more than this factor is the wrong one.
_MOST_NOISE_ADDED = 1.1
#: Heavily weighted rows are seldom in a tail, so the signs' sum of squares is usually too small. It is raised
#: by at most this share of its own standard deviation.
_MOST_LUCK = 1 / 3


def fit_without_features(
    sample: Sample,
    quantile: float,
    refit: SparseFit | None,
    density: Density | None,
    offset: str,
    options: Options,
) -> NullFit:
    """A sample without controls has neither `refit` nor `density`."""
    if not sample.reaches(quantile):
        return NullFit(quantile, BEYOND_THE_DATA)
    if density is not None and density.status != OK:
        return NullFit(quantile, density.status)
    controls = outcome_controls(sample, refit, options)
    projection = projection_on(sample, orthonormal_rows(sample, controls), density, options)
    if sample.n < _FEWEST_ROWS_PER_COEFFICIENT * len(projection.basis):
        return NullFit(quantile, "too few rows: the fit needs two for each control that it keeps")
    random = np.random.default_rng([options.seed, 5])
    scale = _residual_deviation(sample, sample.outcome, projection.basis) if offset else 0.0
    outcome = less_offset(sample, offset, scale)
    if offset and _residual_deviation(sample, outcome, projection.basis) > _MOST_NOISE_ADDED * scale:
        return NullFit(
            quantile, "no fit: loco's predictions add noise, so they are of another outcome or scale"
        )
    centre, outcome = _without_ties(outcome, random)
    weights = projection.score_weights
    try:
        fit = solve_quantile(projection.basis[1:].T, outcome, quantile, weights=weights)
        level = _density_level(projection, outcome, quantile, fit, random)
    except SolverError as error:
        return NullFit(quantile, f"not solved: {error}")
    if not level > 0:
        return NullFit(quantile, "no standard error: the score does not vary")
    on_fit = np.flatnonzero(fit.residuals == 0)
    return NullFit(
        quantile,
        controls=controls,
        start=np.append(centre + fit.intercept, fit.coef),
        below=np.packbits(fit.residuals < 0),
        on_fit=on_fit,
        on_fit_signs=fit.dual[on_fit],
        sign_variance=_squared_signs(fit, quantile, weights, sample.weights) / projection.squares_left(),
        density_level=level,
        offset=offset,
        offset_scale=scale,
    )


def less_offset(sample: Sample, offset: str, scale: float) -> Floats:
    return sample.outcome - scale * sample.roles[offset] if offset else sample.outcome


def _residual_deviation(sample: Sample, outcome: Floats, basis: Floats) -> float:
    """regenie predicts the outcome's least-squares residual, in units of its standard deviation."""
    residuals = outcome - (basis @ (sample.weights * outcome) / sample.n) @ basis
    return float(np.sqrt(sample.weights @ residuals**2 / (sample.n - len(basis))))


def signs_of(fit: NullFit, n: int) -> Floats:
    """τ above the fit, τ − 1 below it, and on it what makes them orthogonal to the controls."""
    signs = fit.quantile - np.unpackbits(fit.below, count=n).astype(np.float64)
    signs[fit.on_fit] = fit.on_fit_signs
    return signs


def _squared_signs(
    fit: QuantileSolution, quantile: float, weights: Floats, sampling_weights: Floats
) -> float:
    """Σ(weight·sign)², raised towards its value had the sampling weights counted once and not twice.

    Most samples have none of the few heaviest rows in a tail, so the bare sum is usually too small. The cap
    keeps it consistent where the sampling weights really depend on the outcome.
    """
    off_fit = fit.residuals != 0
    twice = weights[off_fit] ** 2
    once = twice / sampling_weights[off_fit]
    change = once * (twice.sum() / once.sum()) - twice
    deviation = abs(1 - 2 * quantile) * np.sqrt(quantile * (1 - quantile) * (change @ change))
    luck = np.clip(change @ fit.dual[off_fit] ** 2, 0, _MOST_LUCK * deviation)
    return float(np.sum((weights * fit.dual) ** 2) + luck)


def _without_ties(outcome: Floats, random: np.random.Generator) -> tuple[float, Floats]:
    """The median, and the outcome less it. The solver breaks ties by position, which a feature can follow."""
    centre = float(np.median(outcome))
    spread = np.median(np.abs(outcome - centre)[outcome != centre])
    return centre, outcome - centre + _TIE_BREAK * spread * random.uniform(-1, 1, len(outcome))


def _density_level(
    projection: Projection,
    outcome: Floats,
    quantile: float,
    fit: QuantileSolution,
    random: np.random.Generator,
) -> float:
    """How fast the score of a made-up feature falls as its effect grows, over Σ slope weight·v².

    Unlike a kernel, refitting allows for the rows that a fit passes through.
    """
    weights, off_fit = projection.score_weights, fit.residuals != 0
    reach = min(hall_sheather(effective_rows(weights), quantile), 0.5 * min(quantile, 1 - quantile))
    if not np.any(weights[off_fit]):
        return 0.0
    scaled = (projection.density * fit.residuals)[off_fit]
    low, high = weighted_quantiles(scaled, weights[off_fit], [quantile - reach, quantile + reach])
    step, fall, expected = (high - low) / 2, 0.0, 0.0
    for _ in range(_PROBES):
        probe = projection.residual(random.choice([-1.0, 1.0], len(outcome)))
        for move in (-step, step):
            moved = solve_quantile(
                projection.basis[1:].T,
                outcome + move * probe,
                quantile,
                weights=weights,
                start=(fit.intercept, fit.coef),
            )
            fall += np.sign(move) * (weights * moved.dual) @ probe
            expected += step * projection.slope_weights @ probe**2
    return float(fall / expected) if expected > 0 else 0.0
