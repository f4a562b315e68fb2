"""Stages 1 and 2: the columns that predict a quantile of the outcome."""

from dataclasses import replace
from math import sqrt
from weakref import WeakKeyDictionary

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.constants import THRESHOLD
from orthoqr.stats.data.dense import DenseMatrix
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.options import Options
from orthoqr.stats.records import SparseFit
from orthoqr.stats.selection.penalty import absorption_allowance, quantile_penalty, weight_loadings
from orthoqr.stats.solvers.any_design import solve_any
from orthoqr.stats.solvers.quantile import MANY_COLUMNS, QuantileSolution
from orthoqr.stats.summaries import weighted_quantiles

_NORMAL_MEDIAN_DEVIATION = 0.6745
#: From this many rows on, a fit takes long enough to be worth a good start.
_MANY_ROWS = 5000
_GRID = np.linspace(0, 1, 201)
#: The penalised fit at the median, and its residuals' quantiles on the grid. Made once in each process.
_MEDIANS: WeakKeyDictionary[Sample, tuple[SparseFit, Floats]] = WeakKeyDictionary()


def penalized_fit(sample: Sample, quantile: float, options: Options) -> SparseFit:
    """Minimise Σ w·ρ_u(y − b₀ − W b) + λ_u·Σ loading_j·|b_j|."""
    penalty = quantile_penalty(sample, quantile, options)
    loadings = weight_loadings(sample) * absorption_allowance(sample)
    loadings[sample.always] = 0.0
    near = _from_the_median(sample, quantile, loadings)
    fit = _solve_penalized(sample, quantile, penalty, loadings, near)
    if sample.clusters is None:
        return fit
    # Dependence within clusters shows only in residuals, so the fit above is a pilot.
    scores = sample.weights * plain_fit(sample, quantile, fit.support, fit).dual
    clustered = sample.cluster_spread(sample.matrix, scores, np.zeros(sample.p))
    loadings = np.where(loadings > 0, np.maximum(loadings, clustered / sqrt(quantile * (1 - quantile))), 0.0)
    return _solve_penalized(sample, quantile, penalty, loadings, fit)


def _from_the_median(sample: Sample, quantile: float, loadings: Floats) -> SparseFit | None:
    """A start: the median's slopes, moved to this quantile of their residuals.

    The neighbouring fit would do too, but which one that is depends on the other quantiles of the study.
    """
    is_dense = isinstance(sample.matrix, DenseMatrix)
    if not is_dense or sample.n < _MANY_ROWS or len(sample.always) >= MANY_COLUMNS:
        return None
    if sample not in _MEDIANS:
        try:
            usual = _solve_penalized(sample, 0.5, quantile_penalty(sample, 0.5, Options()), loadings)
        except SolverError:  # which need not trouble the other quantiles
            return None
        residuals = sample.outcome - sample.predict(usual.intercept, usual.support, usual.coef)
        _MEDIANS[sample] = usual, weighted_quantiles(residuals, sample.weights, _GRID.tolist())
    median, shifts = _MEDIANS[sample]
    if len(median.support) >= MANY_COLUMNS:
        return None
    return replace(median, intercept=median.intercept + float(np.interp(quantile, _GRID, shifts)))


def threshold_and_refit(sample: Sample, penalized: SparseFit, options: Options) -> SparseFit:
    """Plain quantile regression on T_u, the columns whose penalised coefficients are not negligible."""
    return refit_on(sample, _threshold(sample, penalized, options), penalized)


def refit_on(sample: Sample, support: Indices, near: SparseFit) -> SparseFit:
    """The plain fit on the given columns, at the quantile of a fit that is near it."""
    solution = plain_fit(sample, near.quantile, support, near)
    return replace(
        near, intercept=solution.intercept, support=support, coef=solution.coef, loadings=np.empty(0)
    )


def plain_fit(
    sample: Sample, quantile: float, use: Indices, near: SparseFit | None, weights: Floats | None = None
) -> QuantileSolution:
    """Unpenalised quantile regression. `near` only speeds it up; `weights` replace the sampling weights."""
    start = None if near is None else (near.intercept, sample.dense(near.support, near.coef)[use])
    return _solve(sample, quantile, use, 0.0, sample.weights if weights is None else weights, start)


def _solve(
    sample: Sample,
    quantile: float,
    use: Indices,
    penalty: Floats | float,
    weights: Floats,
    start: tuple[float, Floats] | None,
) -> QuantileSolution:
    """The solver reads the columns as they are stored, which moves only the intercept and the effects."""
    columns, offsets = sample.matrix.stored()
    solution = solve_any(
        columns,
        sample.outcome,
        quantile,
        effects=sample.effects,
        penalty=penalty,
        weights=weights,
        use=use,
        start=start and (start[0] - float(offsets[use] @ start[1]), start[1]),
    )
    return replace(solution, intercept=solution.intercept + float(offsets[use] @ solution.coef))


def _solve_penalized(
    sample: Sample, quantile: float, penalty: float, loadings: Floats, near: SparseFit | None = None
) -> SparseFit:
    start = None if near is None else (near.intercept, sample.dense(near.support, near.coef))
    solution = _solve(sample, quantile, np.arange(sample.p), penalty * loadings, sample.weights, start)
    support = np.flatnonzero(solution.coef)
    (median,) = weighted_quantiles(np.abs(solution.residuals), sample.weights, [0.5])
    return SparseFit(quantile, penalty, solution.intercept, support, solution.coef[support], loadings, median)


def _threshold(sample: Sample, penalized: SparseFit, options: Options) -> Indices:
    """The columns with |b_j| ≥ m·λ_u/n, and those that are always kept."""
    unit = 1.0
    if options.threshold == "relative":
        # Where most residuals vanish, rounding error must not pass for a coefficient.
        least = 1e-9 * np.abs(penalized.coef).max(initial=0.0)
        unit = max(THRESHOLD * penalized.median_residual / _NORMAL_MEDIAN_DEVIATION, least)
    large = np.abs(penalized.coef) >= unit * penalized.penalty / sample.n
    return np.union1d(penalized.support[large], sample.always)
