"""Stage 3: each row's density at its conditional quantile, from the slope of the fitted quantiles."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.bandwidth import density_bandwidth
from orthoqr.stats.constants import DENSITY_CLIP, DENSITY_NOISE, FEWEST_ROWS_BETWEEN
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.distributions import sign_covariance
from orthoqr.stats.options import Options
from orthoqr.stats.records import BEYOND_THE_DATA, Density, SparseFit
from orthoqr.stats.selection.outcome import refit_on
from orthoqr.stats.summaries import effective_rows, weighted_variance

#: Over U, these weights give h·Q′(τ) with an error of order h² or h⁴ in Q′.
_STENCILS = {2: np.array([-1, 0, 1]) / 2, 4: np.array([1, -8, 0, 8, -1]) / 12}


def density_quantiles(n: int, quantile: float, options: Options) -> tuple[float, ...]:
    """U: τ and its neighbours, rounded so that two τ with a common neighbour share its fit."""
    bandwidth, reach = density_bandwidth(n, quantile, options), options.density_order // 2
    return tuple(round(quantile + k * bandwidth, 12) if k else quantile for k in range(-reach, reach + 1))


def estimate_density(
    sample: Sample,
    quantile: float,
    penalized: Sequence[SparseFit],
    refits: Sequence[SparseFit],
    options: Options,
) -> Density:
    """1/f as a difference quotient of the fits over U. Fixed effects count only by their mean."""
    bandwidth = density_bandwidth(sample.n, quantile, options)
    if 2 * bandwidth * sample.n < FEWEST_ROWS_BETWEEN * (sample.n - sample.free_rows):
        return Density(quantile, bandwidth, intercept=1.0)
    stencil = _STENCILS[options.density_order] / bandwidth
    fits = penalized if options.density_fits == "penalized" else refits
    support = reduce(np.union1d, (fit.support for fit in fits))
    terms = [(weight, fit) for weight, fit in zip(stencil, fits, strict=True) if weight]
    if options.density_shrinkage and options.density_fits == "refit":
        # A column that only one fit had would pass for heteroscedasticity.
        terms = [
            (w, fit if len(fit.support) == len(support) else refit_on(sample, support, fit))
            for w, fit in terms
        ]
    intercept = float(sum(weight * fit.intercept for weight, fit in terms))
    coef = np.sum([weight * sample.dense(fit.support, fit.coef)[support] for weight, fit in terms], axis=0)

    sparsity = sample.predict(intercept, support, coef)
    negligible = 1e-8 * float(np.mean(sample.weights * np.abs(sparsity)))
    rounding = max(sample.rounding(fit.intercept, fit.coef) for fit in fits) / bandwidth
    vanishing = max(negligible, rounding)
    crossed = int(np.sum(sparsity <= vanishing))
    if intercept <= rounding:  # the columns are centred, so this is the mean
        return Density(quantile, bandwidth, _why_no_gap(sample, refits[len(refits) // 2]), crossed=crossed)
    density = Density(quantile, bandwidth, intercept=intercept, support=support, coef=coef, crossed=crossed)
    if not options.density_shrinkage:
        return replace(density, vanishes_below=vanishing)
    noise = DENSITY_NOISE * _quotient_variance(stencil, [fit.quantile for fit in fits]) * len(support)
    return _shrink_and_clip(sample, density, sparsity / intercept, noise / effective_rows(sample.weights))


def _why_no_gap(sample: Sample, fit: SparseFit) -> str:
    if not sample.reaches(fit.quantile):
        return BEYOND_THE_DATA
    if sample.effects is not None:
        return "no density: the fits on either side of this quantile coincide, as they do at a point mass"
    distance = np.abs(sample.outcome - sample.predict(fit.intercept, fit.support, fit.coef))
    on_the_fit = sample.outcome[distance <= sample.rounding(fit.intercept, fit.coef)]
    share = f"{len(on_the_fit) / sample.n:.0%} of the rows"
    if len(on_the_fit) <= len(fit.support) + 1:
        return "no density: too few rows lie near this quantile to tell it from its neighbours"
    if len(np.unique(on_the_fit)) > max(10, len(fit.support) + 1):
        return f"no density: the columns fit the outcome exactly in {share}"
    return f"no density: the outcome has a point mass at this quantile ({share})"


def _quotient_variance(stencil: Floats, quantiles: Sequence[float]) -> float:
    """n times the relative variance that one fitted coefficient adds: (1 − 2h)/2h at second order."""
    return float(stencil @ sign_covariance(np.array(quantiles)) @ stencil)


def _shrink_and_clip(sample: Sample, density: Density, relative: Floats, noise: float) -> Density:
    """Keep only the share of the variation in 1/f that noise does not explain."""
    variance = weighted_variance(relative, sample.weights)
    kept = 1 - noise / variance if variance > noise else 0.0
    shrunk = 1 + kept * (relative - 1)
    return replace(
        density,
        coef=kept * density.coef,
        floor=density.intercept / DENSITY_CLIP,
        ceiling=density.intercept * DENSITY_CLIP,
        crossed=int(np.sum(shrunk <= 0)),
        clipped=int(np.sum((shrunk < 1 / DENSITY_CLIP) | (shrunk > DENSITY_CLIP))),
    )


def supplied_density(sample: Sample, quantile: float, values: Floats, options: Options) -> Density:
    """The user's own f, in the sample's row order."""
    return Density(quantile, density_bandwidth(sample.n, quantile, options), supplied=np.array(values, float))


def density_values(sample: Sample, density: Density) -> Floats:
    """f, for every row."""
    if density.supplied.size:
        return density.supplied
    sparsity = sample.predict(density.intercept, density.support, density.coef).clip(
        density.floor, density.ceiling
    )
    return 1 / np.where(sparsity > density.vanishes_below, sparsity, np.inf)
