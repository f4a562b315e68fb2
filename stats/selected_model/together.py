"""One fit of all the targets at a quantile, for contrasts and joint tests.

It sees the targets only through their span, so a factor's reference level, or raw powers in place of `poly`,
change nothing. The span is given an orthonormal basis, and each of its directions is estimated as a target.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.inference.effect import Effect
from orthoqr.stats.inference.scores import Scores, unit_scores
from orthoqr.stats.records import OK, SPANNED, CommonFit, NotEstimable
from orthoqr.stats.selection.search import Unexplained


def fit_together(estimates: Sequence[Effect], fit: Callable[[CommonFit], CommonFit]) -> CommonFit:
    """Of the targets that have an estimate, by the method and at the quantile of those."""
    record = CommonFit(estimates[0].method, estimates[0].quantile)
    targets = np.array([each.target for each in estimates if each.status == OK], np.int64)
    try:
        return fit(replace(record, targets=targets)) if len(targets) else record
    except (NotEstimable, SolverError, np.linalg.LinAlgError) as cause:
        return replace(record, status=str(cause))


def in_orthonormal_basis(left: Unexplained[Any], index: Floats) -> tuple[Sample, Floats]:
    """A sample of the targets' directions and the controls; and the targets' effects for each direction's.

    The directions are those of Cardoso's fourth moments. For a factor they are nearly its levels, so a small
    level's noisy slope stays its own. The outcome's ranks settle ties and signs.
    """
    if not left.scores.size:
        raise NotEstimable(SPANNED)
    index = index.reshape(-1, left.sample.p)
    sample, count, root = left.sample, len(left.targets), np.sqrt(left.sample.weights)
    rows = np.sqrt(sample.n) * left.directions / root
    ranks, own = np.searchsorted(np.sort(sample.outcome), sample.outcome) / sample.n, rows[-count:]
    own = np.linalg.eigh(own * sample.weights * (np.sum(own**2, axis=0) + ranks) @ own.T)[1].T @ own
    own *= np.where(own @ (sample.weights * ranks) < 0, -1, 1)[:, None]
    columns = np.vstack([own, rows[:-count], *(sample.matrix.batch_times(each[None]) for each in index)])
    inverse = (own * sample.weights) @ sample.matrix.take(left.targets) / sample.n
    return sample.with_columns(columns.T), np.linalg.inv(inverse) / sample.scale[left.targets, None]


def with_directions(
    record: CommonFit, transform: Floats, found: Sequence[tuple[Effect, Scores]]
) -> CommonFit:
    """`found` has each direction's effect."""
    effects, scores = [each for each, _ in found], np.array([unit_scores(each) for _, each in found])
    return replace(
        record,
        status=OK,
        transform=transform.ravel(),
        estimates=np.array([each.estimate for each in effects]),
        std_errors=np.array([each.std_error for each in effects]),
        degrees_of_freedom=np.array([each.degrees_of_freedom for each in effects]),
        kernel_rows=np.array([each.kernel_rows for each in effects]),
        correlation=(scores @ scores.T).ravel(),
    )
