"""The plain records that a scan's report shows."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.counts import Counts
from orthoqr.common.notes import DataNotes
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.report.scan.tables import InMemory, Pieces, features_at_once
from orthoqr.stats.arrays import Indices

_MOST_STRONGEST = 1000
#: P-values below this are at their floor.
_FLOOR = 1e-298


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

    # What is shown is read through these, so that it never needs a whole table.
    @property
    def _table(self) -> Pieces:
        return InMemory(self.table)

    @property
    def _tests(self) -> Pieces:
        return InMemory(self.tests)

    @cached_property
    def _overview(self) -> "Overview":
        tested, found, statuses, top = 0, 0, Counter[str](), pd.DataFrame({"p": [], "size": []})
        for table, tests in both_tables(self, ["statistic", "status", "p_no_effect", "p_adjusted"]):
            p_values = tests["p_no_effect"].clip(lower=_FLOOR)
            tested, found = tested + p_values.count(), found + (tests["p_adjusted"] < risk(self)).sum()
            statuses.update({str(text): rows for text, rows in table["status"].value_counts().items()})
            sizes = np.fmax.reduce(table["statistic"].abs().to_numpy().reshape(len(tests), -1), axis=1)
            bar = top["p"].iloc[-1] if len(top) == _MOST_STRONGEST else 1.0
            some = pd.DataFrame({"p": p_values, "size": -sizes})[p_values <= bar]
            top = (
                (pd.concat([top, some]) if len(top) else some)
                .sort_values(["p", "size"])
                .head(_MOST_STRONGEST)
            )
        strongest = self._tests.take(top.index.to_numpy(np.int64))
        return Overview(len(self._tests), int(tested), int(found), dict(statuses.most_common()), strongest)


@dataclass(frozen=True, eq=False)
class Overview:
    features: int
    tested: int
    found: int
    statuses: dict[str, int]
    strongest: pd.DataFrame  # the tests with the least p-values; at the floor, with the largest statistics


def risk(scan: ScanFindings) -> float:
    """The adjusted p-value below which a feature counts as found."""
    return round(1 - float(scan.run.options["level"]), 12)


def both_tables(
    scan: ScanFindings, columns: list[str] | None = None
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The table and the tests, for the same few features at a time."""
    count = len(scan.run.quantiles)
    size = features_at_once(count)
    return zip(scan._table.pieces(columns, size * count), scan._tests.pieces(columns, size), strict=True)


def strongest(scan: ScanFindings, most: int) -> pd.DataFrame:
    """The top features' tests, indexed by their places."""
    return scan._overview.strongest.head(most)


def rows_of(scan: ScanFindings, features: Indices) -> pd.DataFrame:
    """Their rows of the table."""
    count = len(scan.run.quantiles)
    return scan._table.take((features[:, None] * count + np.arange(count)).ravel())
