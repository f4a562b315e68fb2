"""Exact quantile regression with fixed effects, on columns that are dense or sparse."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.data.absorption import Absorption
from orthoqr.stats.data.basis import basis_of, sound_factor
from orthoqr.stats.data.effects import FixedEffects
from orthoqr.stats.data.storage import Columns
from orthoqr.stats.solvers.interior.band import optimum_of
from orthoqr.stats.solvers.interior.finish import Optimum
from orthoqr.stats.solvers.interior.programme import Programme
from orthoqr.stats.solvers.quantile import QuantileSolution

#: The effects may leave a column this share of its length before it is rewritten; and before it is dropped.
_WEAK, _ABSORBED = 1e-3, 1e-11


class _Rows(NamedTuple):
    """All of a problem but its columns."""

    outcome: Floats
    quantile: float
    effects: FixedEffects
    weights: Floats


class _Answer(NamedTuple):
    optimum: Optimum
    coef: Floats
    of_units: Floats
    of_dummies: Floats


@np.errstate(all="ignore")  # whatever comes of an overflow, the answer must pass its certificate
def solve_absorbed(
    columns: Columns,
    outcome: Floats,
    quantile: float,
    effects: FixedEffects,
    penalty: Floats,
    weights: Floats,
    use: Indices,
) -> QuantileSolution:
    """As `solve_quantile`, with finite penalties. Among several optima it takes one from their middle."""
    if not weights.all():
        return _without_idle_rows(columns[:, use], penalty, _Rows(outcome, quantile, effects, weights))
    origin, heaviest = np.median(outcome[:: max(1, len(outcome) // 2000)]), weights.max()
    unit = np.abs(outcome - origin).mean() or 1.0
    rows = _Rows((outcome - origin) / unit, quantile, effects, weights / heaviest)
    if isinstance(columns, np.ndarray):
        answer = _with_dense(columns, use, penalty / heaviest, rows)
    else:
        answer = _with_sparse(columns[:, use], penalty / heaviest, rows)
    intercept, by_factor = effects.by_factor(answer.of_units * unit, answer.of_dummies * unit, weights)
    residuals = answer.optimum.residuals[: len(outcome)] * unit
    return QuantileSolution(
        intercept=float(origin + intercept),
        coef=answer.coef * unit,
        objective=float(answer.optimum.objective * unit * heaviest),
        residuals=residuals,
        basis=np.flatnonzero(residuals == 0),
        dual=answer.optimum.dual[: len(outcome)],
        pivots=answer.optimum.steps,
        effects=tuple(by_factor),
    )


def _without_idle_rows(columns: Columns, penalty: Floats, rows: _Rows) -> QuantileSolution:
    outcome, quantile, effects, weights = rows
    kept, use = np.flatnonzero(weights), np.arange(len(penalty))
    found = solve_absorbed(
        columns[kept], outcome[kept], quantile, effects.on_rows(kept), penalty, weights[kept], use
    )
    residuals = outcome - found.intercept - columns @ found.coef
    for of_levels, codes in zip(found.effects, effects.codes, strict=True):
        residuals -= of_levels[codes]
    residuals[kept] = found.residuals
    dual = np.where(residuals < 0, quantile - 1, quantile)
    dual[kept] = found.dual
    return replace(found, residuals=residuals, basis=kept[found.basis], dual=dual)


def _with_dense(columns: Floats, use: Indices, penalty: Floats, rows: _Rows) -> _Answer:
    """The columns are read in place, unless they are ill-conditioned or few of many."""
    if not columns.flags.f_contiguous or 2 * len(use) < columns.shape[1]:
        columns, use = np.asfortranarray(columns[:, use]), np.arange(len(use))
    n, effects = len(columns), rows.effects
    absorption = Absorption(effects.units, effects.levels[0], effects.dummies, np.ones(n))
    lengths = np.array([np.linalg.norm(columns[:, j]) for j in use])
    if _is_sound(absorption, columns, use, lengths, penalty == 0):
        return _solve(effects.dummies, columns, use, penalty, lengths, rows)

    within = absorption.remove_from(np.asfortranarray(columns[:, use]))
    left = np.linalg.norm(within, axis=0)
    free = np.flatnonzero((left > _ABSORBED * lengths) & (penalty == 0))
    penalized = np.flatnonzero((left > _ABSORBED * lengths) & (penalty > 0))
    basis = basis_of(within[:, free] / left[free])
    free = free[basis.kept]
    transform = basis.transform / left[free, None]
    rewritten = np.asfortranarray(np.hstack([within[:, free] @ transform, within[:, penalized]]))
    places = np.append(free, penalized)
    found = _solve(effects.dummies, rewritten, np.arange(len(places)), penalty[places], left[places], rows)
    coef = np.zeros(len(use))
    coef[free], coef[penalized] = transform @ found.coef[: len(free)], found.coef[len(free) :]
    of_effects = rows.outcome - found.optimum.residuals[:n] - columns[:, use] @ coef
    return _Answer(found.optimum, coef, *absorption.coefficients(of_effects))


def _is_sound(absorption: Absorption, columns: Floats, use: Indices, lengths: Floats, free: Flags) -> bool:
    gram, cross = absorption.cross_products(columns, use)
    gram -= cross.T @ absorption.solve(cross)
    if not np.all(gram.diagonal() > (_WEAK * lengths) ** 2):
        return False
    return not free.any() or sound_factor(gram[np.ix_(free, free)]) is not None


def _with_sparse(columns: sparse.csc_array, penalty: Floats, rows: _Rows) -> _Answer:
    """They join the later factors' dummies."""
    others = sparse.hstack([rows.effects.dummies, columns], "csr")
    lengths = np.sqrt(columns.power(2).sum(axis=0))
    no_dense = np.empty((columns.shape[0], 0), order="F"), np.empty(0, np.int64)
    return _solve(others, *no_dense, penalty, np.where(lengths > 0, lengths, 1.0), rows)


def _solve(
    others: sparse.csr_array, columns: Floats, use: Indices, penalty: Floats, lengths: Floats, rows: _Rows
) -> _Answer:
    """A penalty's row has an entry typical of its column, so that its residual is like the others."""
    n, dummies, penalized = len(columns), rows.effects.dummies.shape[1], np.flatnonzero(penalty)
    entries = lengths[penalized] / np.sqrt(n)
    programme = Programme(
        rows.effects.units,
        rows.effects.levels[0],
        others,
        columns,
        use,
        penalized=dummies + penalized,
        entries=entries,
        outcome=np.append(rows.outcome, np.zeros(len(penalized))),
        widths=np.append(rows.weights, 2 * penalty[penalized] / entries),
        quantiles=np.append(np.full(n, rows.quantile), np.full(len(penalized), 0.5)),
    )
    optimum = optimum_of(programme)
    of_dummies, coef, of_units = np.split(optimum.coef, [dummies, programme.n_slopes])
    return _Answer(optimum, coef, of_units, of_dummies)
