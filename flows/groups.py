"""The correlation between groups' estimates, which is not zero where a cluster has rows in several."""

from collections.abc import Iterator, Sequence

import numpy as np

from orthoqr.flows.execution.blas import one_blas_thread
from orthoqr.flows.graphs.study import StudyGraph
from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.design import Design, GroupDesigns
from orthoqr.stats.inference.covariance.between_groups import scores_by_shared_cluster
from orthoqr.stats.inference.covariance.contrasts import correlation_of
from orthoqr.stats.records import OK
from orthoqr.study.spec.study import Study


def correlation_between_groups(
    study: Study, groups: GroupDesigns, graphs: Sequence[StudyGraph]
) -> Floats | None:
    """With axes (method, target, quantile, group, group), from finished graphs. None if it is all zero."""
    if not groups.shared_clusters:
        return None
    each = [_scores(study, groups, *own) for own in zip(groups.designs.values(), graphs, strict=True)]
    with one_blas_thread():
        correlations = np.array([correlation_of(np.array(scores)) for scores in zip(*each, strict=True)])
    shape = len(study.method), len(study.quantiles), -1, len(graphs), len(graphs)
    return np.ascontiguousarray(correlations.reshape(shape).swapaxes(1, 2))


def _scores(study: Study, groups: GroupDesigns, design: Design, graph: StudyGraph) -> Iterator[Floats]:
    """For each method, quantile and target in turn; zeros where there is no estimate."""
    clusterings = [clusters[design.table_rows] for clusters in groups.shared_clusters]
    counts = [int(clusters.max()) + 1 for clusters in groups.shared_clusters]
    if not graph.estimates:  # no target has a column in this group
        yield from np.zeros((len(study.method) * len(study.quantiles) * len(design.targets), sum(counts)))
    for units, context in graph.estimates:
        for target in design.targets:
            if target.column is None or (estimate := units.records[target.column]).status != OK:
                yield np.zeros(sum(counts))
            else:
                scores = estimate.scores(design.sample, context and context.record)
                yield scores_by_shared_cluster(scores, clusterings, counts)
