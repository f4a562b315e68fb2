"""The correlation between estimates from different rows, where the same clusters hold rows of both."""

from collections.abc import Sequence

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.inference.scores import Scores


def scores_by_shared_cluster(scores: Scores, clusterings: Sequence[Indices], counts: Sequence[int]) -> Floats:
    """Laid out over all the clusters that any group has. `counts` gives their numbers."""
    parts = []
    for clusters, count in zip(clusterings, counts, strict=True):
        present, codes = np.unique(clusters, return_inverse=True)
        parts.append(np.bincount(present, scores.by_cluster(codes), minlength=count))
    sums = np.concatenate(parts)
    return np.asarray(sums / np.abs(sums).max())
