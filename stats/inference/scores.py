"""How each row moves an estimate. Errors, clusters, bands and tests need nothing else from an estimand."""

from dataclasses import dataclass
from math import inf, sqrt
from typing import Protocol

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.constants import FEW_CLUSTERS, LEAST_VISIBLE
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.records import NotEstimable
from orthoqr.stats.summaries import effective_groups


class Scores(Protocol):
    """A term for each row, such that their sum is the estimate's error, to first order."""

    @property
    def sample(self) -> Sample: ...

    @property
    def row_weights(self) -> Floats:
        """How far each row could move the estimate, whatever its outcome."""

    @property
    def is_pivotal(self) -> bool:
        """Whether the law is known: each row's weight times an independent sign, negative with chance τ."""

    def by_row(self) -> Floats: ...

    def by_cluster(self, clusters: Indices) -> Floats: ...

    def independent_spread(self) -> float:
        """The standard deviation of the sum, were the rows independent."""

    def visible_share(self, clusters: Indices) -> float:
        """The share of the variance that the clusters' sums can show, once the fit has used up its part."""


@dataclass(frozen=True)
class StandardError:
    value: float
    degrees_of_freedom: float = inf


def standard_error(scores: Scores) -> StandardError:
    """The spread of the scores' sum: known where they are pivotal, and otherwise estimated."""
    sample, independent = scores.sample, scores.independent_spread()
    if scores.is_pivotal:
        return StandardError(independent)
    if sample.clusters is None:
        return StandardError(float(np.linalg.norm(scores.by_row())))
    spread = sqrt(sample.clustered(lambda by: np.sum(scores.by_cluster(by) ** 2)))
    if (visible := min(map(scores.visible_share, sample.clusterings))) < LEAST_VISIBLE:
        raise NotEstimable("no standard error: too few independent clusters tell the target's values apart")
    # Satterthwaite's count: few clusters matter where a few hold most of the target's variation.
    count = effective_groups(scores.row_weights**2, sample.clusterings)
    freedom = max(min(count - 1, 2 * visible * count), 1.0)
    return StandardError(max(spread, independent / 2 * (count < FEW_CLUSTERS)), freedom)


def unit_scores(scores: Scores) -> Floats:
    """Of length one, over the rows or the clusters of both ways. Signs of a known law are left out."""
    if clusterings := scores.sample.clusterings:
        values = np.concatenate([*map(scores.by_cluster, clusterings)])
    else:
        values = scores.row_weights if scores.is_pivotal else scores.by_row()
    values = values / np.abs(values).max()
    return np.asarray(values / np.linalg.norm(values))
