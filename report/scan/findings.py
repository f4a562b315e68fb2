"""The plain records that a scan's report shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.counts import Counts
from orthoqr.common.notes import DataNotes
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.arrays import Floats, Indices


@dataclass(frozen=True)
class ScanRun:
    """What was asked, of which data, and by which software."""

    outcome: str
    quantiles: list[float]
    columns: int  # the controls on offer
    keeps_all: bool  # or else each feature has those that predict it or the outcome
    data: DataNotes
    data_digest: str
    study: dict[str, Any]
    options: dict[str, Any]
    versions: dict[str, str]


@dataclass(frozen=True, eq=False, repr=False)
class ScanFindings:
    """A `Scan` without its methods."""

    table: pd.DataFrame
    tests: pd.DataFrame
    inflation: dict[float, float]
    warnings: tuple[OrthoqrWarning, ...]
    stages: Counts
    run: ScanRun


def by_quantile(scan: ScanFindings, column: str) -> Floats:
    """A column of the table, with a row for each feature and a column for each quantile."""
    return np.asarray(scan.table[column].to_numpy(np.float64).reshape(len(scan.tests), -1))


def strongest(scan: ScanFindings, most: int) -> Indices:
    """The features with the least p-values. Those at the floor are told apart by their statistics."""
    p_values = scan.tests["p_no_effect"].to_numpy()
    tested = np.flatnonzero(~np.isnan(p_values))
    if len(tested) > most:
        tested = tested[p_values[tested] <= max(np.partition(p_values[tested], most)[most], 1e-298)]
    sizes = np.fmax.reduce(np.abs(by_quantile(scan, "statistic")[tested]), axis=1)
    return tested[np.lexsort((-sizes, np.maximum(p_values[tested], 1e-298)))[:most]]
