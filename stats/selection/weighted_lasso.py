"""Stage 4: the controls that predict a target, from a density-weighted sparse regression."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import nan

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.constants import STARTING_CONTROLS
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, SPANNED, Density, WeightedLasso
from orthoqr.stats.selection.density import density_values
from orthoqr.stats.selection.penalty import absorption_allowance, lasso_level, overfit_allowance
from orthoqr.stats.solvers.dantzig import dantzig
from orthoqr.stats.solvers.gram import Gram, gram_of
from orthoqr.stats.solvers.lasso import COLLINEAR, lasso, least_squares, sqrt_lasso
from orthoqr.stats.solvers.working_set import SparseSolution, largest, solve_together

_SOLVERS = {"lasso": lasso, "sqrt_lasso": sqrt_lasso, "dantzig": dantzig}
_MOST_SOLVES = {"iterated": 10, "two_step": 2}


def weighted_lassos(
    sample: Sample, targets: Sequence[int], density: Density, options: Options
) -> list[WeightedLasso]:
    """Minimise Eₙ[w·f²(d − x'θ)²] + (λ/n)·Σ Γ_j|θ_j| for each target d, with Γ from the residuals."""
    if density.status != OK:
        return [WeightedLasso(density.quantile, target, density.status) for target in targets]
    try:
        return _under_density(sample, density, targets, options)
    except SolverError as error:
        if len(targets) == 1:
            return [WeightedLasso(density.quantile, targets[0], f"not solved: {error}")]
        return [weighted_lassos(sample, [target], density, options)[0] for target in targets]


def _under_density(
    sample: Sample, density: Density, targets: Sequence[int], options: Options
) -> list[WeightedLasso]:
    weighted = options.auxiliary_weights == "density"
    f = density_values(sample, density) if weighted else np.ones(sample.n)
    f = f / f.mean()  # the problem is free of f's units
    row_weights = f**2 if options.weighting == "density" else f
    weights = sample.weights * row_weights
    gram = gram_of(sample.matrix_under(weights), weights)
    first = partial(_bounds, sample, f) if options.loadings == "two_step" else None
    fits = iterated_lassos(sample, gram, targets, options, density.bandwidth, first)
    return [replace(fit, quantile=density.quantile, weighted=weighted) for fit in fits]


def iterated_lassos(
    sample: Sample,
    gram: Gram,
    targets: Sequence[int],
    options: Options,
    bandwidth: float = nan,
    first_loadings: Callable[[list[int]], Floats] | None = None,
    is_floored: bool = False,
) -> list[WeightedLasso]:
    """Refit on the support, set the loadings from the residuals, solve; and again while the support moves.

    With `is_floored`, no loading is below that of residuals with one spread. A rare event needs this: a dummy
    in whose few rows it never occurs has only small residuals, and would enter by chance.
    """
    level, targets = lasso_level(sample, bandwidth, options) / (2 * sample.n), [*map(int, targets)]
    even = gram.products([gram.weights**2], squared=True) if is_floored else None
    gram.fetch(targets)
    supports = {target: _starting_support(sample, gram, target, options) for target in targets}
    starts, always = supports, set(sample.always.tolist())
    fits: dict[int, WeightedLasso] = {}

    for solves in range(1, _MOST_SOLVES[options.loadings] + 1):
        residuals, spans = _post_lasso(gram, supports)
        fits |= {k: WeightedLasso(nan, k, SPANNED, span.support, span.coef) for k, span in spans.items()}
        if not residuals:
            break
        bounds = first_loadings if solves == 1 else None
        loadings = bounds(list(residuals)) if bounds else _loadings(sample, gram, residuals, even)
        if options.loadings == "iterated":
            selected = [len(set(supports[target].tolist()) - always) for target in residuals]
            loadings *= [[overfit_allowance(sample, count, options)] for count in selected]
        loadings *= level
        solutions = _solve(sample, gram, residuals, loadings, starts, options)
        starts = {target: found.working for target, found in solutions.items()}
        for target, found in solutions.items():
            fits[target] = WeightedLasso(nan, target, OK, found.support, found.coef, solves=solves)
        supports = {
            target: found.support
            for target, found in solutions.items()
            if bounds or found.support.tolist() != supports[target].tolist()
        }
        if not supports:
            break
    return [fits[target] for target in targets]


def _post_lasso(
    gram: Gram, supports: dict[int, Indices]
) -> tuple[dict[int, Floats], dict[int, SparseSolution]]:
    """Each target's residual on its support or, where none is left, the columns that span it."""
    gram.prepare(np.concatenate([*supports.values()]))
    residuals, spans = {}, {}
    for target, support in supports.items():
        coef = least_squares(gram, target, support)
        residual = gram.residual(target, support, coef)
        if (gram.weights * residual**2).sum() / len(residual) > COLLINEAR * max(gram.diagonal[target], 1.0):
            residuals[target] = residual
        else:
            needed = np.abs(coef) > 1e-6
            spans[target] = SparseSolution(support[needed], coef[needed], support)
    return residuals, spans


def _solve(
    sample: Sample,
    gram: Gram,
    residuals: dict[int, Floats],
    penalties: Floats,
    starts: dict[int, Indices],
    options: Options,
) -> dict[int, SparseSolution]:
    targets = list(residuals)
    penalties[:, sample.always] = 0.0
    if options.auxiliary == "sqrt_lasso":  # it finds the residual's scale itself
        penalties /= np.sqrt([[np.mean(gram.weights * residual**2)] for residual in residuals.values()])
    solver = _SOLVERS[options.auxiliary]
    solutions = solve_together(solver, gram, targets, list(penalties), [starts[target] for target in targets])
    return dict(zip(targets, solutions, strict=True))


def _starting_support(sample: Sample, gram: Gram, target: int, options: Options) -> Indices:
    """The columns that are always kept and, for iterated loadings, the target's most correlated ones."""
    support = sample.always
    if options.loadings == "iterated":
        strength = 1 + np.abs(gram.rows([target])[0]) / np.maximum(gram.spread, np.sqrt(COLLINEAR))
        strength[target] = 0.0
        count = min(STARTING_CONTROLS, sample.free_rows // 4)  # leave a residual even in a tiny sample
        support = np.union1d(support, largest(strength.round(10), count))
    return np.delete(support, support == target)


def _loadings(sample: Sample, gram: Gram, residuals: dict[int, Floats], even: Floats | None) -> Floats:
    """Γ_j = √Eₙ[w²f²x_j²v²], a row per target; with clusters, the spread of their sums if that is larger."""
    scores = [gram.weights * residual for residual in residuals.values()]
    loadings = gram.products([score**2 for score in scores], squared=True)
    if even is not None:
        variances = [[np.average(each**2, weights=gram.weights)] for each in residuals.values()]
        np.maximum(loadings, even * variances, out=loadings)
    np.sqrt(loadings, out=loadings)
    loadings *= absorption_allowance(sample)
    if sample.clusters is None:
        return loadings
    clustered = [sample.cluster_spread(gram.matrix, score, gram.means) for score in scores]
    return np.maximum(loadings, clustered)


def _bounds(sample: Sample, f: Floats, targets: list[int]) -> Floats:
    """The paper's first loadings, max|f_i·x_ij|·√Eₙ[f²d²] with the maximum over the target's controls."""

    def weighted(column: int) -> Floats:
        return f * sample.matrix.take([column])[:, 0]

    largest = np.array([np.abs(sample.weights * weighted(j)).max() for j in range(sample.p)])
    bounds = [
        np.delete(largest, target).max(initial=0.0) * np.sqrt(np.mean(weighted(target) ** 2))
        for target in targets
    ]
    return np.outer(bounds, np.ones(sample.p))
