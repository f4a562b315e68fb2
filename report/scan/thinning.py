"""Millions of points mostly hide each other. These are the few that a scan's plots need."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.report.scan.findings import ScanFindings, risk, strongest
from orthoqr.report.scan.tables import features_at_once
from orthoqr.stats.arrays import Floats, Indices

#: Of points in one cell of this grid only one is drawn.
_CELLS = (2000, 600)
#: So many of the least p-values are drawn as they are. The others are counted in bins of √(−log₁₀ p).
_EXACT, _BINS_IN_ONE, _BINS = 2000, 200, 3500


@dataclass(frozen=True, eq=False)
class Genome:
    """Chromosomes end to end. Without their names, features stand in the order given."""

    names: "pd.Index[Any]"
    starts: Floats
    stops: Floats
    shifts: Floats  # from a position to its x

    @classmethod
    def of(cls, scan: ScanFindings) -> "Genome":
        in_order, ends = cls(pd.Index([]), np.ones(1), np.full(1, len(scan._tests)), np.zeros(1)), []
        for piece in scan._tests.pieces(["chromosome", "position"]):
            if "position" not in piece or piece["position"].isna().any():
                return in_order
            ends.append(piece.groupby("chromosome", sort=False)["position"].agg(["min", "max"]))
        both = pd.concat(ends).groupby(level=0, sort=False).agg({"min": "min", "max": "max"})
        low, high = both.to_numpy(np.float64).T
        lengths = high - low + max(0.004 * (high - low).sum(), 1.0)
        starts = np.cumsum(lengths) - lengths + low[0]
        return cls(both.index, starts, starts + high - low, starts - low) if high.any() else in_order

    @property
    def width(self) -> float:
        return float(self.stops[-1] - self.starts[0]) or 1.0

    def places(self, tests: pd.DataFrame) -> tuple[Floats, Indices]:
        """Each feature's x, and the number of its chromosome."""
        if self.names.empty:
            return tests.index.to_numpy(np.float64) + 1, np.zeros(len(tests), np.int64)
        groups = self.names.get_indexer(pd.Index(tests["chromosome"]))
        return tests["position"].to_numpy(np.float64) + self.shifts[groups], groups


def visible_points(scan: ScanFindings, genome: Genome) -> pd.DataFrame:
    """Those of the Manhattan plot, as `x`, `y`, `group` and `found`."""
    highest = max([1.0, *-np.log10(strongest(scan, 1)["p_no_effect"])])
    taken, points = np.zeros((_CELLS[0] + 1) * (_CELLS[1] + 1), bool), []
    for piece in scan._tests.pieces(["p_no_effect", "p_adjusted", "chromosome", "position"]):
        tests = piece[piece["p_no_effect"].notna()]
        (x, groups), y = genome.places(tests), -np.log10(tests["p_no_effect"].to_numpy())
        across = ((x - genome.starts[0]) / genome.width * _CELLS[0]).astype(np.int64)
        up = (np.minimum(y / highest, 1) * _CELLS[1]).astype(np.int64)
        cells, first = np.unique(across * (_CELLS[1] + 1) + up, return_index=True)
        every = pd.DataFrame({"x": x, "y": y, "group": groups, "found": tests["p_adjusted"] < risk(scan)})
        points.append(every.iloc[first[~taken[cells]]])
        taken[cells] = True
    return pd.DataFrame(pd.concat(points))


def thinned_ranks(count: int) -> Indices:
    """From 1: all the first, and then ever fewer."""
    return np.unique(np.geomspace(1, max(count, 1), 1500).round().astype(np.int64))[:count]


def ordered_p_values(scan: ScanFindings) -> list[tuple[int, Floats]]:
    """For each quantile, how many there are, and −log₁₀ of those at the `thinned_ranks`."""
    count = len(scan.run.quantiles)
    bins, tops = np.zeros((count, _BINS), np.int64), [np.empty(0)] * count
    for piece in scan._table.pieces(["p_value"], features_at_once(count) * count):
        for t, column in enumerate(piece.to_numpy().reshape(-1, count).T):
            heights = np.abs(np.log10(column[~np.isnan(column)]))
            bins[t] += np.bincount((np.sqrt(heights) * _BINS_IN_ONE).astype(np.int64), minlength=_BINS)
            bar = tops[t][0] if len(tops[t]) == _EXACT else 0.0
            tops[t] = np.sort(np.append(tops[t], heights[heights >= bar]))[-_EXACT:]
    curves = []
    for own, top in zip(bins, tops, strict=True):
        ranks = thinned_ranks(int(own.sum()))
        heights = ((_BINS - 0.5 - np.searchsorted(np.cumsum(own[::-1]), ranks)) / _BINS_IN_ONE) ** 2
        heights[ranks <= _EXACT] = top[-ranks[ranks <= _EXACT]]
        curves.append((int(own.sum()), heights))
    return curves
