"""The last stage: intervals, simultaneous bands and tests, for one method's estimates."""

from collections.abc import Sequence
from dataclasses import replace
from math import nan

import numpy as np
from scipy.special import ndtr

from orthoqr.stats.arrays import Floats
from orthoqr.stats.inference.covariance.between_targets import stacked
from orthoqr.stats.inference.dependence import Dependence
from orthoqr.stats.inference.effect import Effect
from orthoqr.stats.inference.simultaneous.multiplicity import (
    adjusted_p_values,
    critical_value,
)
from orthoqr.stats.inference.simultaneous.summary import (
    DrawSummary,
    OverQuantiles,
    by_target,
    cell_of,
    law_of,
)
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, Bands, ScoreRegion

_NO_ESTIMATE = OverQuantiles(np.empty(0), np.empty((0, 0)), nan, nan)


def assemble_bands(estimates: Sequence[Effect], summary: DrawSummary, options: Options) -> Bands:
    """Hold every estimate against the draws. Rows without an estimate are left out of the family."""
    rows = sorted(estimates, key=cell_of)
    found = np.array([estimate.status == OK for estimate in rows])
    targets = by_target(rows)
    over_quantiles = [summary.targets.get(target, _NO_ESTIMATE) for target in targets]
    statistics = np.concatenate([each.statistics for each in over_quantiles])
    value, error = np.array([(estimate.estimate, estimate.std_error) for estimate in rows]).T
    law = law_of(rows)

    p_value = law.p_values(value / error)
    p_adjusted = np.full(len(rows), nan)
    p_adjusted[found] = adjusted_p_values(p_value[found], statistics, summary.peaks, options)
    critical = critical_value(len(statistics), summary.peaks, options.level)
    pointwise = error * law.critical_values(1 - options.level)
    simultaneous = np.maximum(pointwise, error * law.critical_values(float(2 * ndtr(-critical))))
    if len(statistics) == 1:
        simultaneous = pointwise

    if_clustered = np.array([summary.dependence.get(cell_of(estimate), Dependence()) for estimate in rows])
    bands = Bands(
        rows[0].method,
        critical,
        target=np.array([estimate.target for estimate in rows], np.int64),
        quantile=np.array([estimate.quantile for estimate in rows]),
        ci_low=value - pointwise,
        ci_high=value + pointwise,
        p_value=p_value,
        band_low=value - simultaneous,
        band_high=value + simultaneous,
        p_adjusted=p_adjusted,
        p_no_effect=np.array([each.p_no_effect for each in over_quantiles]),
        p_same_effect=np.array([each.p_same_effect for each in over_quantiles]),
        correlation=np.concatenate([*map(_padded, targets.values(), over_quantiles)]),
        roots=stacked([summary.roots.get(cell_of(estimate)) for estimate in rows]).ravel(),
        root_draws=summary.root_draws,
        clustered_ratio=if_clustered[:, 0],
        clustered_p_value=if_clustered[:, 1],
        clustered_factor=if_clustered[:, 2],
    )
    return _with_regions(bands, rows, summary) if options.score_region else bands


def _padded(own: list[Effect], summary: OverQuantiles) -> Floats:
    padded = np.full((len(own), len(own)), nan)
    found = [estimate.status == OK for estimate in own]
    padded[np.ix_(found, found)] = summary.correlation
    return padded.ravel()


def _with_regions(bands: Bands, rows: list[Effect], summary: DrawSummary) -> Bands:
    regions = [summary.regions.get(cell_of(estimate), ScoreRegion()) for estimate in rows]
    return replace(
        bands,
        score_low=np.array([region.low for region in regions]),
        score_high=np.array([region.high for region in regions]),
        score_p_value=np.array([region.p_value for region in regions]),
        score_pieces=np.array([region.pieces for region in regions], np.int64),
        score_at_edge=np.array([region.at_edge for region in regions]),
    )
