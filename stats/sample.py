"""The data as every stage sees it: standardised, and in an order that only its content decides."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.ordering import canonical_order
from orthoqr.stats.solvers.compiled import kernel
from orthoqr.stats.solvers.gram import by_column, column_moments


@dataclass(frozen=True, eq=False)
class Sample:
    """The outcome y and the matrix W of targets and controls. It does not know which columns are targets."""

    outcome: Floats  # in the user's units
    columns: Floats  # n x p, column-major; weighted mean 0 and variance 1
    weights: Floats  # sampling weights with mean 1
    clusters: Indices | None  # codes 0 .. G - 1
    always: Indices  # columns that are never penalised or dropped
    scale: Floats  # each column's standard deviation in the user's units
    row_order: Indices  # row i was the user's row row_order[i]
    column_order: Indices  # column j was the user's column column_order[j]

    @property
    def n(self) -> int:
        return len(self.outcome)

    @property
    def p(self) -> int:
        return len(self.scale)

    @property
    def n_clusters(self) -> int:
        """The number of independent units: clusters, or rows where there are none."""
        return self.n if self.clusters is None else int(self.clusters.max()) + 1

    def predict(self, intercept: float, support: Indices, coef: Floats) -> Floats:
        return intercept + self.columns[:, support] @ coef

    def dense(self, support: Indices, coef: Floats) -> Floats:
        """A coefficient for every column."""
        dense = np.zeros(self.p)
        dense[support] = coef
        return dense

    def reaches(self, quantile: float) -> bool:
        """Whether at least one row is expected on each side of the quantile."""
        return self.n * min(quantile, 1 - quantile) >= 1 - 1e-9

    def rounding(self, intercept: float, coef: Floats) -> float:
        """How far rounding error can move a fitted value, in the units of y."""
        return float(2e-15 * abs(intercept) + 1e-11 * np.abs(coef).sum() + 1e-13 * self._outcome_spread)

    @cached_property
    def _outcome_spread(self) -> float:
        return float(np.abs(self.outcome - self.outcome.mean()).mean())


def prepare_sample(
    outcome: Floats,
    columns: Floats,
    *,
    weights: Floats | None = None,
    clusters: Indices | None = None,
    always: Sequence[int] = (),
) -> Sample:
    """Standardise and order checked data: all finite, no constant column, positive weights.

    `columns` is copied once and left as it was; column-major input is fastest.
    """
    n, p = columns.shape
    outcome = np.asarray(outcome, dtype=np.float64)
    weights = np.ones(n) if weights is None else weights / weights.mean()
    codes = None if clusters is None else np.unique(clusters, return_inverse=True)[1]
    given = by_column(columns)
    centre, variance = column_moments(given, weights)
    scale = np.sqrt(variance)
    rows, order = canonical_order(outcome, given, centre, scale, weights, codes)
    standardised = np.empty((p, n))
    _standardise(given, centre, scale, rows, order, standardised)
    return Sample(
        outcome=outcome[rows],
        columns=standardised.T,
        weights=weights[rows],
        clusters=None if codes is None else _numbered_by_first_row(codes[rows]),
        always=np.flatnonzero(np.isin(order, always)),
        scale=scale[order],
        row_order=rows,
        column_order=order,
    )


@kernel
def _standardise(
    columns: Floats, centre: Floats, scale: Floats, rows: Indices, order: Indices, out: Floats
) -> None:
    for position, j in enumerate(order):
        for i in range(len(rows)):
            out[position, i] = (columns[j, rows[i]] - centre[j]) / scale[j]


def _numbered_by_first_row(codes: Indices) -> Indices:
    first_rows = np.unique(codes, return_index=True)[1]
    return np.argsort(np.argsort(first_rows))[codes]
