"""The forward search: what the Lassos missed, found for the outcome and the targets together."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.special import chdtri

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.constants import FALSE_COST, FALSE_ENTRIES, FALSE_SHARE, MOST_CONTROLS
from orthoqr.stats.data.overlap import products_with
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.records import SparseFit, empty
from orthoqr.stats.selection.families import SPANNED_BELOW, families_of
from orthoqr.stats.selection.outcome import plain_fit
from orthoqr.stats.solvers.lasso import COLLINEAR

#: The outcome's side of the search: a quantile fit, which is refitted; or a response for least squares.
Outcome = TypeVar("Outcome", bound=SparseFit | Floats)


@dataclass(frozen=True, eq=False)
class Unexplained(Generic[Outcome]):
    """What some controls leave of the targets and of the outcome, and how columns go with that.

    The *scores* are the targets' residuals, made orthonormal, and last the outcome's: the signs of its plain
    fit, or a response's residuals. Each has unit variance.
    There are none if the controls span a target, or leave no rows.
    """

    sample: Sample
    targets: Indices
    controls: Indices
    fit: Outcome
    spare_rows: int
    basis: Floats = empty(np.float64)  # rows of coefficients that make the fit's columns orthonormal
    scores: Floats = empty(np.float64)  # a row each, times the sampling weights
    products: Floats = empty(np.float64)  # of every column with every score
    lengths: Floats = empty(np.float64)  # each column's sum of squares, given what a score is orthogonal to
    added: Indices = empty(np.int64)  # the controls that the search found

    @property
    def use(self) -> Indices:
        return np.concatenate([self.controls, self.targets])

    @property
    def is_new(self) -> Flags:
        """Whether the controls and the targets leave something of each column."""
        return np.asarray(self.lengths[-1] > SPANNED_BELOW * self.sample.n)

    @cached_property
    def directions(self) -> Floats:
        """Orthonormal rows for the weighted controls, and then the targets."""
        return self.basis @ self.sample.weighted(self.use).T

    @cached_property
    def design_effects(self) -> Floats:
        """How much clusters and sampling weights widen each product's variance. It is at least 1."""
        sample, origin = self.sample, np.zeros(self.sample.p)
        if sample.clusters is None and np.ptp(sample.weights) == 0:
            return np.ones_like(self.products)
        variances = sample.matrix.mean_products(self.scores**2, origin, squared=True)
        if sample.clusters is not None:
            clustered = [sample.cluster_spread(sample.matrix, score, origin) ** 2 for score in self.scores]
            variances = np.maximum(variances, clustered)
        return np.asarray(np.maximum(variances * sample.n / self.spare_rows, 1.0))


def search(sample: Sample, targets: Indices, controls: Indices, near: Outcome) -> Unexplained[Outcome]:
    """Add the column or family that best predicts the scores, and refit, until none does beyond chance."""
    left = unexplained(sample, targets, np.setdiff1d(controls, targets), near)
    found = len(np.setdiff1d(left.controls, sample.always))
    while left.scores.size and (entering := _best_candidate(left, found)).size:
        left, found = unexplained(sample, targets, np.union1d(left.controls, entering), left.fit), found + 1
    return replace(left, added=np.setdiff1d(left.controls, controls))


def unexplained(sample: Sample, targets: Indices, controls: Indices, near: Outcome) -> Unexplained[Outcome]:
    use = np.concatenate([controls, targets])
    basis, products = products_with(sample, use)
    first, spare = len(basis) - len(targets), sample.free_rows - len(basis) - 1
    own = np.abs(basis[max(first, 0) :, len(controls) :].diagonal())
    if first < 0 or spare < 1 or not np.all((own > 0) & (own**2 * COLLINEAR * sample.n < 1)):
        return Unexplained(sample, targets, controls, near, spare)
    fit, signs = _outcome_side(sample, use, basis, near)
    signs /= np.sqrt(sample.weights @ signs**2) or 1.0
    scores = sample.weights * np.array([*(sample.matrix.times(use, row) for row in basis[first:]), signs])
    given_controls = sample.n - np.sum(products[:first] ** 2, axis=0)
    lengths = np.array(
        [*[given_controls] * len(targets), given_controls - np.sum(products[first:] ** 2, axis=0)]
    )
    products = np.vstack([products[first:], sample.matrix.transposed_times(scores[-1])])
    return Unexplained(
        sample, targets, controls, fit, spare, basis, spare**0.5 * scores, spare**0.5 * products, lengths
    )


def _outcome_side(sample: Sample, use: Indices, basis: Floats, near: Any) -> tuple[Any, Floats]:
    """The `Outcome` on these columns, and its score. An exact fit has a score of zero."""
    if isinstance(near, SparseFit):
        solution = plain_fit(sample, near.quantile, use, near)
        fit = replace(near, intercept=solution.intercept, support=use, coef=solution.coef)
        return fit, solution.dual * solution.residuals.any()
    centred, columns = sample.centred(near), sample.matrix.take(use)
    residuals = centred - columns @ ((sample.weights * centred) @ columns @ basis.T @ basis)
    return near, residuals * (np.abs(residuals).max() > SPANNED_BELOW * np.abs(near).max())


def _best_candidate(left: Unexplained[Any], found: int) -> Indices:
    """The columns of the candidate whose χ² most exceeds its critical value; none if none does."""
    sample, families = left.sample, families_of(left.sample)
    alone = np.divide(left.products**2, left.lengths, out=np.zeros_like(left.lengths), where=left.is_new)
    explained = np.hstack([alone, families.explained(sample, left.products, left.targets)])
    # A family's basis can see what cross products cannot, such as a year's fourth power given its square.
    is_out = 1 - sample.dense(left.use, np.ones(len(left.use)))
    sizes = np.append(left.is_new, families.members @ is_out).astype(np.int64)

    false_entries = max(FALSE_ENTRIES * max(len(left.targets), 1), FALSE_SHARE * (found + 1))
    false_entries = min(false_entries, FALSE_COST * left.spare_rows / np.log(len(sizes) + 1) ** 2)
    counts = np.flatnonzero(np.bincount(sizes))
    critical = np.full(counts[-1] + 1, np.inf)
    counts = counts[(counts > 0) & (counts + len(left.controls) <= MOST_CONTROLS * sample.free_rows)]
    critical[counts] = chdtri(counts * len(left.scores), min(false_entries / len(sizes), 1.0))
    if not np.any(explained.sum(axis=0) > critical[sizes]):  # design effects take a pass, and only lower it
        return np.empty(0, np.int64)

    shared = (families.members @ left.design_effects.T).T / np.diff(families.members.indptr)
    # A cluster's own dummy can never stand out from the spread over clusters, so factors go by the rows.
    shared[:, families.is_factor & (sample.clusters is not None)] = 1.0
    excess = ((explained / np.hstack([left.design_effects, shared])).sum(axis=0) - critical[sizes]).round(6)
    if excess[best := int(excess.argmax())] <= 0:
        return np.empty(0, np.int64)
    return np.setdiff1d([best] if best < sample.p else families.columns(best - sample.p), left.targets)
