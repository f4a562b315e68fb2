"""The correlation between targets' estimates at one quantile, in memory that is linear in the targets.

Each estimate keeps a short vector, its root, and two estimates' correlation is the cosine of their roots.
"""

from collections.abc import Sequence

import numpy as np

from orthoqr.stats.arrays import Roots
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.inference.effect import Effect
from orthoqr.stats.inference.scores import unit_scores
from orthoqr.stats.inference.simultaneous.null_draws import Draws

#: Up to so many targets are taken together, and their roots are exact.
MOST_TOGETHER = 256
#: Of more, a root is the estimate's scores if those are no longer than this, and otherwise so many draws.
LONGEST_ROOT = 512


def independent_count(sample: Sample) -> int:
    return sum(int(clusters.max()) + 1 for clusters in sample.clusterings) or sample.n


def exact_roots(sample: Sample, estimates: Sequence[Effect], context: object) -> Roots:
    """A row for each of these estimates, which are at one quantile."""
    scores = np.empty((len(estimates), independent_count(sample)), np.float32)
    for row, estimate in enumerate(estimates):
        scores[row] = unit_scores(estimate.scores(sample, context))
    products = np.zeros((len(estimates), len(estimates)))
    for first in range(0, scores.shape[1], 4096):
        part = scores[:, first : first + 4096].astype(np.float64)
        products += part @ part.T
    variances, directions = np.linalg.eigh(products)
    return np.asarray(directions * np.sqrt(variances.clip(min=0)), np.float32)


def roots_of_many(scores: Draws, draws: Draws) -> tuple[Roots, int]:
    """The roots, and how many draws they hold. Draws from one seed correlate as the scores do."""
    if scores.shape[1] <= LONGEST_ROOT:
        return scores.astype(np.float16), 0
    return draws[:, :LONGEST_ROOT].astype(np.float16), min(draws.shape[1], LONGEST_ROOT)


def stacked(roots: Sequence[Roots | None]) -> Roots:
    """Filled up with zeros, also where an estimate is absent."""
    present = [root for root in roots if root is not None]
    stack = np.zeros((len(roots), max(map(len, present), default=0)), present[0].dtype if present else "f2")
    for row, root in zip(stack, roots, strict=True):
        if root is not None:
            row[: len(root)] = root
    return stack
