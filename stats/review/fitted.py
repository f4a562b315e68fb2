"""The fitted quantile that a result predicts with: one plain fit on the columns that its effects used."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import nan

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.constants import MOST_IN_COMMON
from orthoqr.stats.data.basis import basis_of, with_intercept
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.graph import StageSpec
from orthoqr.stats.inference.effect import Effect
from orthoqr.stats.records import OK, Reason, SparseFit, empty
from orthoqr.stats.selection.outcome import plain_fit

_FOR_OUTCOME = (Reason.OUTCOME | Reason.ALWAYS | Reason.FULL).value


@dataclass(frozen=True, eq=False)
class FittedQuantile:
    """intercept + columns[:, support] @ coef + fixed effects, with the effects still in the columns."""

    method: str
    quantile: float
    status: str = OK
    intercept: float = nan
    support: Indices = empty(np.int64)
    coef: Floats = empty(np.float64)
    level_effects: Floats = empty(np.float64)  # every factor's, end to end
    #: Flattened (direction, 1 + column): how the intercept and coef could move, and fit the same.
    undetermined: Floats = empty(np.float64)

    def values(self, sample: Sample) -> Floats:
        fitted = self.intercept + sample.plain_matrix.times(self.support, self.coef)
        if sample.effects is not None:
            starts = np.cumsum([0, *sample.effects.levels[:-1]])
            fitted += sum(
                self.level_effects[start + codes]
                for start, codes in zip(starts, sample.effects.codes, strict=True)
            )
        return fitted


FITTED = StageSpec("fitted", FittedQuantile)


def columns_used(sample: Sample, estimates: Sequence[Effect]) -> Indices:
    """The targets and all their controls. Of many targets, only the columns chosen for the outcome."""
    found = [each for each in estimates if each.status == OK]
    used = np.unique(
        np.concatenate([[each.target for each in estimates], *(each.controls for each in found)])
    )
    if len(estimates) == 1 or (len(estimates) <= MOST_IN_COMMON and 2 * len(used) <= sample.free_rows):
        return used
    return np.unique(np.concatenate([each.controls[each.chosen_by & _FOR_OUTCOME > 0] for each in found]))


def fitted_quantile(
    sample: Sample, estimates: Sequence[Effect], near: SparseFit | None = None, use: Indices | None = None
) -> FittedQuantile:
    """Of the estimates' method and quantile. `near` only speeds it up."""
    blank = FittedQuantile(estimates[0].method, estimates[0].quantile)
    if all(each.status != OK for each in estimates):
        return replace(blank, status=estimates[0].status)
    use = columns_used(sample, estimates) if use is None else use
    try:
        fit = plain_fit(sample, blank.quantile, use, near)
    except SolverError as error:
        return replace(blank, status=f"not solved: {error}")
    effects = np.concatenate([np.empty(0), *fit.effects])
    return FittedQuantile(
        blank.method, blank.quantile, OK, fit.intercept, use, fit.coef, effects, _undetermined(sample, use)
    )


def _undetermined(sample: Sample, use: Indices) -> Floats:
    """Where censoring has taken rows' weight, as that of a whole group, the others cannot tell their fit."""
    if sample.weights.all():
        return np.empty(0)
    columns = with_intercept(sample.matrix.take(use)[sample.weights > 0])
    basis = basis_of(columns)
    spanned = np.setdiff1d(np.arange(len(use) + 1), basis.kept)
    directions = np.eye(len(use) + 1)[spanned]
    products = columns[:, spanned].T @ columns[:, basis.kept]
    directions[:, basis.kept] = -products @ basis.transform @ basis.transform.T
    return directions.ravel()


def on_given_columns(sample: Sample, fit: FittedQuantile) -> FittedQuantile:
    """The same fit, where the sample has rewritten some of the user's columns."""
    if fit.status != OK or not (rewritten := [*sample.as_given]):
        return fit
    use = np.union1d(fit.support, sample.always)
    columns, fitted = sample.plain_matrix.take(use), fit.values(sample)
    columns[:, np.searchsorted(use, rewritten)] = np.column_stack([*sample.as_given.values()])
    within = np.column_stack([*map(sample.centred, columns.T)])
    coef = np.asarray(np.linalg.lstsq(within, sample.centred(fitted), rcond=1e-13)[0])
    intercept, effects = sample.intercept_and_effects(fitted - columns @ coef)
    return replace(fit, intercept=intercept, support=use, coef=coef, level_effects=effects)
