"""Whether clustering by an absorbed factor would give another standard error, where there are no clusters."""

from math import nan
from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, chdtrc

from orthoqr.stats.constants import FEW_CLUSTERS, LEAST_VISIBLE
from orthoqr.stats.inference.scores import Scores, standard_error
from orthoqr.stats.summaries import effective_groups


class Dependence(NamedTuple):
    ratio: float = nan  # of the clustered standard error to the reported one
    p_value: float = nan  # of "the rows of a level are independent"
    factor: float = nan  # its place among the sample's


def dependence(scores: Scores) -> Dependence:
    """For the factor that shows it most clearly.

    Both sides count. Serial correlation raises the variance of a gap between distant periods, and lowers that
    between neighbours, which shows far more clearly.
    """
    sample, found = scores.sample, []
    if sample.effects is None or sample.clusters is not None:
        return Dependence()
    reported = standard_error(scores).value
    for factor, codes in enumerate(sample.effects.codes):
        count = effective_groups(scores.row_weights**2, [codes])
        if count < FEW_CLUSTERS or (visible := scores.visible_share(codes)) < LEAST_VISIBLE:
            continue
        squares = (scores.by_cluster(codes) / reported) ** 2
        # The ratio of the variances is about χ², with fewer degrees of freedom if the sums have heavy tails.
        expected = np.bincount(codes, scores.row_weights**2) / np.sum(scores.row_weights**2)
        noise = np.sum((squares / (squares.sum() or 1.0) - expected) ** 2)
        freedom = 2 / max(noise, 2 / (visible * count))
        tail = min(chdtr(freedom, freedom * squares.sum()), chdtrc(freedom, freedom * squares.sum()))
        found.append(Dependence(float(np.sqrt(squares.sum())), float(2 * tail), factor))
    clearest = min(found, key=lambda each: each.p_value, default=Dependence())
    return clearest._replace(p_value=min(clearest.p_value * len(found), 1.0))
