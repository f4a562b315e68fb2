"""One effect's estimates in several groups, and the test that they are equal."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from orthoqr.report.findings import Findings
from orthoqr.stats.arrays import Floats
from orthoqr.stats.inference.covariance.contrasts import JointEstimates, WaldTest
from orthoqr.stats.inference.simultaneous.multiplicity import holm
from orthoqr.stats.records import OK
from orthoqr.study.contrasts import joint_estimates


def across_groups(
    results: Sequence[Findings], correlation: Floats | None, cell: int, groups: Sequence[int]
) -> JointEstimates:
    """The estimates of these groups in one row of their tables."""
    each = [joint_estimates(results[group], np.array([cell]), np.eye(1)) for group in groups]
    between = (
        np.eye(len(results)) if correlation is None else correlation.reshape(-1, *[len(results)] * 2)[cell]
    )
    clusters = [own.clusters for own in each]
    return JointEstimates(
        values=np.concatenate([own.values for own in each]),
        errors=np.concatenate([own.errors for own in each]),
        correlation=between[np.ix_(groups, groups)],
        degrees_of_freedom=np.concatenate([own.degrees_of_freedom for own in each]),
        kernel_rows=np.concatenate([own.kernel_rows for own in each]),
        clusters=sum(clusters) if correlation is None else max(clusters),
    )


def equality_tests(results: Sequence[Findings], correlation: Floats | None) -> pd.DataFrame:
    """Each test takes the groups that have an estimate, and is NaN if those are fewer than two."""
    has_estimate = np.column_stack([result.table["status"].sort_index() == OK for result in results])
    found = []
    for cell, flags in enumerate(has_estimate):
        if len(groups := np.flatnonzero(flags).tolist()) < 2:
            found.append(WaldTest())
            continue
        estimates, each = across_groups(results, correlation, cell, groups), np.eye(len(groups))
        # Any differences give the same statistic. Those from the most precise group lose the fewest digits.
        anchor = int(estimates.errors.argmin())
        found.append(estimates.wald_test(np.delete(each, anchor, axis=0) - each[anchor]))

    tests = results[0].table[["method", "target", "quantile"]].sort_index()
    tests["groups"] = has_estimate.sum(axis=1)
    tests["statistic"], tests["p_value"] = [t.statistic for t in found], [t.p_value for t in found]
    tested = tests.dropna(subset="p_value").groupby("method")["p_value"]
    tests["p_adjusted"] = tested.transform(lambda p_values: holm(p_values.to_numpy()))
    if any(notes := [*map(results[0].run.marks.note, tests["method"])]):
        tests["note"] = notes
    return tests
