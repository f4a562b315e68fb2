"""How strong the observed controls are as confounders, to set an unseen one against.

A variable is a column of the user's table, with every control that is made of it. Its strength is two
partial R²: the share that it explains of the target, and of which rows lie below their quantile.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.basis import basis_of, with_intercept
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.graph import StageSpec
from orthoqr.stats.inference.effect import Effect
from orthoqr.stats.records import OK, empty
from orthoqr.stats.review.fitted import FittedQuantile, columns_used
from orthoqr.stats.summaries import weighted_quantiles

#: Budgets. So many rows give a share of 0.01 to a tenth of itself.
MOST_ROWS, MOST_VARIABLES = 50_000, 40


@dataclass(frozen=True, eq=False)
class Benchmarks:
    """The arrays have an entry for each target and variable."""

    method: str
    quantile: float
    target: Indices = empty(np.int64)
    variable: Indices = empty(np.int64)
    r2_target: Floats = empty(np.float64)
    r2_outcome: Floats = empty(np.float64)


BENCHMARKS = StageSpec("benchmarks", Benchmarks)


class _Span:
    """A fit's columns on evenly spaced rows, in coordinates that are orthonormal under the weights."""

    def __init__(self, sample: Sample, use: Indices) -> None:
        self.rows = np.flatnonzero(sample.weights)
        self.rows = self.rows[:: ceil(len(self.rows) / MOST_ROWS)]
        self.weights = sample.weights[self.rows]
        columns = with_intercept(sample.matrix.take(use)[self.rows])
        basis = basis_of(columns * np.sqrt(self.weights)[:, None])
        self._columns, self._transform = columns[:, basis.kept], basis.transform
        self.use = np.append(-1, use)[basis.kept]

    def coordinates(self, values: Floats) -> Floats:
        return np.asarray((self.weights * values) @ self._columns @ self._transform)

    def values(self, coordinates: Floats) -> Floats:
        return np.asarray(coordinates @ self._transform.T @ self._columns.T)

    def own_directions(self, columns: Indices) -> Floats:
        """Orthonormal, for what the other columns leave of these."""
        return np.asarray(np.linalg.qr(self._transform[np.isin(self.use, columns)].T)[0])


def of_quantile(
    sample: Sample, estimates: Sequence[Effect], fit: FittedQuantile, variables: Indices
) -> Benchmarks:
    """A variable's share of the signs is that in the fit without it, which one least-squares step gives."""
    record = Benchmarks(fit.method, fit.quantile)
    if fit.status != OK:
        return record
    span, residuals = _Span(sample, fit.support), sample.outcome - fit.values(sample)
    linear = span.coordinates(sample.matrix.times(fit.support, fit.coef)[span.rows])
    record, directions = _strongest(record, span, linear, estimates, variables)
    if not directions:
        return record
    without = residuals[span.rows] + span.values(np.array([own @ (linear @ own) for own in directions]))
    cutoffs = np.array([weighted_quantiles(each, span.weights, [fit.quantile]) for each in without])
    signs = np.where(without < cutoffs, fit.quantile - 1, fit.quantile)
    explained = [
        np.sum((each @ own) ** 2) for each, own in zip(span.coordinates(signs), directions, strict=True)
    ]
    return _with_shares(record, (explained / (signs**2 @ span.weights)).tolist())


def of_indicator(
    sample: Sample, estimates: Sequence[Effect], below: Floats, variables: Indices
) -> Benchmarks:
    """For effects that rest on a regression of 1{y ≤ θ}."""
    record = Benchmarks(estimates[0].method, estimates[0].quantile)
    if all(each.status != OK for each in estimates) or np.ptp(below) == 0:
        return record
    span = _Span(sample, columns_used(sample, estimates))
    linear = span.coordinates(response := sample.centred(below)[span.rows])
    record, directions = _strongest(record, span, linear, estimates, variables)
    explained = np.array([np.sum((linear @ own) ** 2) for own in directions])
    left = span.weights @ (response - span.values(linear)) ** 2
    return _with_shares(record, (explained / (explained + left)).tolist())


def _strongest(
    record: Benchmarks, span: _Span, linear: Floats, estimates: Sequence[Effect], variables: Indices
) -> tuple[Benchmarks, list[Floats]]:
    """The variables with their shares of the targets, and their own directions.

    `variables` has a row for each column and a variable that it is made of.
    """
    targets = np.intersect1d([each.target for each in estimates if each.status == OK], span.use)
    pairs = variables[np.isin(variables[:, 0], span.use)]
    numbers = np.setdiff1d(pairs[:, 1], pairs[np.isin(pairs[:, 0], targets), 1])
    if not (numbers.size and targets.size):
        return record, []
    members = [pairs[pairs[:, 1] == number, 0] for number in numbers]
    directions = [*map(span.own_directions, members)]
    # The cosine between what the others leave of a variable and of a target is their partial correlation.
    of_targets = np.hstack([span.own_directions(each) for each in targets[:, None]])
    shares = np.array([np.sum((own.T @ of_targets) ** 2, axis=0) for own in directions])
    strength = shares.max(axis=1) * [np.sum((linear @ own) ** 2) for own in directions]
    kept = np.argsort(-strength, kind="stable")[:MOST_VARIABLES]
    return replace(
        record,
        target=np.repeat(targets, len(kept)),
        variable=np.tile(numbers[kept], len(targets)),
        r2_target=shares[kept].T.ravel(),
    ), [directions[k] for k in kept]


def _with_shares(record: Benchmarks, of_outcome: Sequence[float]) -> Benchmarks:
    return replace(record, r2_outcome=np.resize(np.array(of_outcome, np.float64), len(record.target)))
