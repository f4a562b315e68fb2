"""Adjusted p-values and medians of more p-values than memory holds."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from math import nan
from typing import IO, Any

import numpy as np

from orthoqr.stats.arrays import Floats, Indices

#: One of these ranges is held at a time. The first are narrow, since that is where findings pile up.
_EDGES = np.concatenate([[0.0, 1e-12, 1e-6, 1e-3], np.arange(1, 64) / 64, [np.inf]])


@dataclass(frozen=True, eq=False)
class Adjustment:
    """An adjusted p-value is a step function of the raw one. It has about as many steps as findings."""

    starts: Floats
    values: Floats

    def __call__(self, p_values: Floats) -> Floats:
        steps = np.searchsorted(self.starts, p_values, side="right") - 1
        return np.where(np.isnan(p_values), nan, self.values[steps])


class SortedRuns:
    """Columns of p-values, kept in a file as sorted runs. NaN is passed over."""

    def __init__(self, file: IO[bytes], columns: int) -> None:
        self._file = file
        self._runs: list[list[Indices]] = [[] for _ in range(columns)]  # where each range starts in the file
        self._counts = np.zeros((columns, len(_EDGES) - 1), np.int64)

    def add(self, p_values: Floats) -> None:
        for column, runs, counts in zip(p_values.T, self._runs, self._counts, strict=True):
            ordered = np.sort(column[~np.isnan(column)])
            places = np.searchsorted(ordered, _EDGES)
            runs.append(self._file.seek(0, os.SEEK_END) + ordered.itemsize * places)
            self._file.write(ordered.tobytes())
            counts += np.diff(places)

    def median(self, column: int) -> float:
        ends = np.cumsum(self._counts[column])
        if not ends[-1]:
            return nan
        ranks = np.array([ends[-1] - 1, ends[-1]]) // 2
        middle = zip(ranks, np.searchsorted(ends, ranks, side="right"), strict=True)
        return float(np.mean([self._range(k, [self._runs[column]])[rank - ends[k]] for rank, k in middle]))

    def adjustment(self, rule: str) -> Adjustment:
        """For all the columns together."""
        steps = [
            (np.zeros(1), np.zeros(1)),
            *(self._holm() if rule == "holm" else self._benjamini_hochberg()),
        ]
        starts, values = map(np.concatenate, zip(*steps, strict=True))
        return Adjustment(np.sort(starts), np.sort(values))

    def _holm(self) -> Iterator[tuple[Floats, Floats]]:
        left, reached = self._counts.sum(), 0.0
        for k in np.flatnonzero(self._counts.any(axis=0)):
            ordered = self._range(k, self._runs)
            adjusted = np.maximum.accumulate(ordered * (left - np.arange(len(ordered)))).clip(reached, 1)
            yield _steps(ordered, adjusted)
            if (reached := adjusted[-1]) == 1:
                return
            left -= len(ordered)

    def _benjamini_hochberg(self) -> Iterator[tuple[Floats, Floats]]:
        count, below, reached = self._counts.sum(), self._counts.sum(), 1.0
        for k in np.flatnonzero(self._counts.any(axis=0))[::-1]:
            ordered = self._range(k, self._runs)
            below -= len(ordered)
            shares = ordered * count / (below + 1 + np.arange(len(ordered)))
            adjusted = np.minimum.accumulate(shares[::-1])[::-1].clip(0, reached)
            yield _steps(ordered, adjusted)
            reached = adjusted[0]

    def _range(self, k: Any, columns: list[list[Indices]]) -> Floats:
        content = bytearray()
        for run in (run for runs in columns for run in runs):
            self._file.seek(run[k])
            content += self._file.read(run[k + 1] - run[k])
        found = np.frombuffer(content)
        found.sort()
        return found


def _steps(ordered: Floats, adjusted: Floats) -> tuple[Floats, Floats]:
    rises = np.diff(adjusted, prepend=-1.0) > 0
    return ordered[rises], adjusted[rises]
