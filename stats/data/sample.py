"""The data as every stage sees it: standardised, and in an order that only its content decides."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, wraps
from math import ceil
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.data.dense import DenseMatrix
from orthoqr.stats.data.effects import FixedEffects, crossed
from orthoqr.stats.data.matrix import LassoMatrix, Matrix
from orthoqr.stats.data.rounding import cell_edges, spread_over_cells
from orthoqr.stats.data.within import WithinMatrix

#: Marks a field that only leads back to the user's table. No stage reads it, so it is no part of a key.
_ORIGIN = {"origin": True}

Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class Sample:
    """The outcome y and the matrix W of targets and controls. It does not know which columns are targets."""

    outcome: Floats  # in the user's units
    matrix: Matrix
    weights: Floats  # sampling weights with mean 1
    clusters: Indices | None  # codes 0 .. G - 1
    always: Indices  # columns that are never penalised or dropped
    scale: Floats  # each column's standard deviation in the user's units
    row_order: Indices = field(metadata=_ORIGIN)  # row i was the user's row row_order[i]
    column_order: Indices = field(metadata=_ORIGIN)  # and likewise its columns
    second_clusters: Indices | None = None  # of two-way clusters, the more numerous
    factor_order: Sequence[int] = field(default=(), metadata=_ORIGIN)  # and likewise the absorbed factors
    roles: Mapping[str, Floats] = field(default_factory=dict)  # other columns by their role, as an instrument
    #: Each column's mean in the user's table, over its scale.
    location: Floats = field(default_factory=lambda: np.empty(0), metadata=_ORIGIN)
    #: Columns in `always` that the matrix has rewritten to the same span, as they were before.
    as_given: Mapping[int, Floats] = field(default_factory=dict, metadata=_ORIGIN)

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

    @property
    def clusterings(self) -> list[Indices]:
        return [each for each in (self.clusters, self.second_clusters) if each is not None]

    def clustered(
        self, variance_by: Callable[[Indices], Any], larger: Callable[..., Any] = np.maximum
    ) -> Any:
        """A variance that allows for the clusters, given that for any one grouping of the rows.

        Two-way clusters give V₁ + V₂ − V₁₂, but never less than either alone, which keeps it positive.
        """
        each = [*map(variance_by, self.clusterings)]
        if len(each) == 1:
            return each[0]
        return larger(larger(*each), sum(each) - variance_by(self._cluster_pairs))

    def cluster_spread(self, matrix: LassoMatrix, scores: Floats, means: Floats) -> Floats:
        """The matrix's `cluster_spread` over this sample's clusters."""
        return np.asarray(np.sqrt(self.clustered(lambda by: matrix.cluster_spread(scores, means, by) ** 2)))

    @cached_property
    def _cluster_pairs(self) -> Indices:
        return crossed(*self.clusterings)

    @property
    def at_floor(self) -> Flags:
        return np.asarray(self.outcome <= self.roles.get("censored_below", -np.inf))

    @property
    def at_ceiling(self) -> Flags:
        return np.asarray(self.outcome >= self.roles.get("censored_above", np.inf))

    @property
    def censored(self) -> Flags:
        """The rows whose outcome is only a bound."""
        return np.asarray(self.at_floor | self.at_ceiling | (self.roles.get("event", 1.0) == 0))

    @property
    def effects(self) -> FixedEffects | None:
        return self.matrix.effects if isinstance(self.matrix, WithinMatrix) else None

    @property
    def free_rows(self) -> int:
        """The rows, less the coefficients that the effects add to the intercept."""
        return self.n if self.effects is None else max(self.n + 1 - sum(self.effects.ranks), 1)

    @property
    def plain_matrix(self) -> Matrix:
        """The columns before any effects are taken out."""
        return self.matrix.plain if isinstance(self.matrix, WithinMatrix) else self.matrix

    def matrix_under(self, weights: Floats) -> Matrix:
        """The matrix for least squares with these weights, which must take out the effects too."""
        return replace(self.matrix, weights=weights) if isinstance(self.matrix, WithinMatrix) else self.matrix

    def with_columns(self, columns: Floats) -> "Sample":
        """The same rows and fixed effects with other columns, which are taken as standardised."""
        count, plain = columns.shape[1], DenseMatrix(np.asfortranarray(columns))
        matrix = plain if self.effects is None else WithinMatrix(plain, self.effects, self.weights)
        order = np.arange(count)
        return replace(self, matrix=matrix, always=order[:0], scale=np.ones(count), column_order=order)

    def centred(self, values: Floats) -> Floats:
        """Less their weighted mean, or their fit on the fixed effects."""
        if isinstance(self.matrix, WithinMatrix):
            return self.matrix.absorption.residuals(values)
        return np.asarray(values - np.average(values, weights=self.weights))

    def intercept_and_effects(self, values: Floats) -> tuple[float, Floats]:
        """What `centred` takes out. The effects are every factor's, end to end."""
        if not isinstance(self.matrix, WithinMatrix):
            return float(np.average(values, weights=self.weights)), np.empty(0)
        of_levels = self.matrix.absorption.coefficients(values)
        intercept, effects = self.matrix.effects.by_factor(*of_levels, self.weights)
        return intercept, np.concatenate(effects)

    def in_users_units(self, column: int) -> Floats:
        given = self.as_given[column] if column in self.as_given else self.plain_matrix.take([column])[:, 0]
        return np.asarray((given + self.location[column]) * self.scale[column])

    def content(self) -> list[NDArray[Any] | None]:
        """Every array that a stage can read, whichever fields there are."""
        values = [
            getattr(self, each.name)
            for each in fields(self)
            if each.metadata != _ORIGIN and each.name != "roles"
        ]
        values += [
            part for role, own in sorted(self.roles.items()) for part in (np.array([role]).view("u4"), own)
        ]
        return [part for each in values for part in (each.content() if hasattr(each, "content") else [each])]

    def predict(self, intercept: float, support: Indices, coef: Floats) -> Floats:
        return intercept + self.matrix.times(support, coef)

    def weighted(self, columns: Indices) -> Floats:
        """These columns times the root of the sampling weights, as least squares takes them."""
        taken = self.matrix.take(columns)
        taken *= np.sqrt(self.weights)[:, None]
        return taken

    def panels(self) -> list[Indices]:
        """All the columns, a few at a time, so that no second design is held."""
        return np.array_split(np.arange(self.p), min(self.p, ceil(self.n * self.p / 2**20)))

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


def once_per_sample(find: Callable[[Sample], Found]) -> Callable[[Sample], Found]:
    """For what all targets and quantiles share, and is too large for a record. Each process makes its own."""
    known = WeakKeyDictionary[Sample, Found]()

    @wraps(find)
    def remembered(sample: Sample) -> Found:
        if sample not in known:
            known[sample] = find(sample)
        return known[sample]

    return remembered


def at_middles(sample: Sample, step: float) -> Sample:
    """The logarithm of a count that was rounded up, and its limits, moved to the middle of each step."""

    def moved(logs: Floats) -> Floats:
        return np.asarray(np.log(np.maximum(np.exp(logs) - step / 2, step / 4)))

    limits = {role: moved(values) for role, values in sample.roles.items() if role.startswith("censored_")}
    return replace(sample, outcome=moved(sample.outcome), roles={**sample.roles, **limits})


def jittered(sample: Sample, seed: int) -> Sample:
    """Each value of the outcome spread evenly over its cell (Machado and Santos Silva).

    A censored one goes to the edge of its cell: a row that was lost in a month outlasted that month's events.
    """
    outcome, roles = spread_over_cells(sample.outcome, np.random.default_rng([seed, 4])), dict(sample.roles)
    if "event" in roles:
        outcome = np.where(sample.censored, cell_edges(sample.outcome, sample.outcome, upper=True), outcome)
    for role, at_limit in (("censored_below", sample.at_floor), ("censored_above", sample.at_ceiling)):
        if role in roles:
            roles[role] = cell_edges(sample.outcome, roles[role], upper=role == "censored_below")
            outcome = np.where(at_limit, roles[role], outcome)
    return replace(sample, outcome=outcome, roles=roles)
