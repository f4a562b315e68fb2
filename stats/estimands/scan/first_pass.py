"""From a block's stored values to the screen's sums, by the quickest way that each feature allows."""

from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.estimands.scan.call_sums import STRETCH, CallSummands
from orthoqr.stats.estimands.scan.families import Families
from orthoqr.stats.estimands.scan.one_feature import Feature
from orthoqr.stats.estimands.scan.packed import COPIES, MISSING, NO_CALL, PackedCalls, pack, unusual_calls
from orthoqr.stats.estimands.scan.screen import Screen
from orthoqr.stats.estimands.scan.sums import Summands, Sums, empty_lines
from orthoqr.stats.estimands.scan.tiles import code_in, standardize, tiles_of
from orthoqr.stats.estimands.scan.values import SUMMARY, extent, normal_scores

#: So many features share each pass over the summands.
_TILE = 64
#: Up to this share of the rows, a variant's unusual calls are listed, and the other rows' sum is normal.
_MOST_LISTED = 0.1


@dataclass(frozen=True, eq=False)
class Passed:
    """A block after the first pass. Each array has a row for each feature."""

    values: NDArray[Any] | PackedCalls
    code: float
    summaries: NDArray[Any]  # of the type `SUMMARY`
    sums: Sums
    design_effects: Floats
    counts: Indices  # of each pair of bits, or zeros for a feature that was not packed
    calls: PackedCalls | None

    def columns(self, features: Indices) -> NDArray[Any]:
        if isinstance(self.values, PackedCalls):
            return self.values.unpacked(features)
        is_run = features[-1] - features[0] + 1 == len(features)
        return self.values[:, features[0] : features[-1] + 1] if is_run else self.values[:, features]


@dataclass(frozen=True, eq=False)
class FirstPass:
    """Sums run in the features' own order of the rows."""

    people: int  # the features' rows
    rows: Indices  # those that are used, ascending
    order: Indices  # the sample's row for each
    weights: Floats  # in that order, as are the basis and the families' rows
    basis: Floats  # without the intercept
    screen: Screen
    families: Families | None
    ranks: bool
    packs: bool

    def __call__(self, values: NDArray[Any] | PackedCalls, missing_call: float | None) -> Passed:
        count, code = (
            (len(values.lines), float(MISSING))
            if isinstance(values, PackedCalls)
            else (values.shape[1], code_in(values.dtype, missing_call))
        )
        linear, squared = (np.empty((count, len(each))) for each in (self.screen.linear, self.screen.squared))
        sums = Sums(linear, squared, np.empty(count), np.empty(count))
        calls = None
        if self.packs and not self.ranks and len(self.rows) >= STRETCH:  # fewer rows would save little
            people = len(self._packed_rows)
            if isinstance(values, PackedCalls) and people == self.people:
                calls = values
            else:
                calls = PackedCalls(np.empty((count, (people + 3) // 4), np.uint8), people)
        effects, counts = np.ones(linear.shape), np.zeros((count, 4), np.int64)
        passed = Passed(values, code, np.empty(count, SUMMARY), sums, effects, counts, calls)
        left = (
            np.arange(count)
            if calls is None
            else np.setdiff1d(np.arange(count), self._by_calls(passed, calls))
        )
        if left.size:
            self._by_values(passed, left)
        return passed

    def feature(self, passed: Passed, j: int) -> Feature:
        """Standardised, and by the sample's rows."""
        counts, n = passed.counts[j], len(self.rows)
        if passed.calls is None or not counts.any():
            stored, feature = next(tiles_of(passed.columns(np.array([j])), self.rows, 1))[0], np.empty(n)
            self._standardize(stored, passed.code, feature)
            return Feature(np.arange(n), feature[self._places])
        mean, deviation = passed.summaries[["mean", "deviation"]][j]
        values, usual = (COPIES - mean) / deviation, int(counts.argmax())
        values[NO_CALL], unusual = 0.0, n - counts[usual]
        rows, pairs = unusual_calls(passed.calls.lines[j], usual, self._sample_rows, unusual)
        listed = Feature(rows, (values - values[usual])[pairs], values[usual])
        return listed if unusual <= _MOST_LISTED * n else Feature(np.arange(n), listed.whole(n))

    def _by_calls(self, passed: Passed, calls: PackedCalls) -> Indices:
        """The features that this was enough for."""
        packed = np.arange(len(calls.lines)) if calls is passed.values else self._pack(passed, calls)
        if not packed.size:
            return packed
        found = self._call_summands.sums(
            calls.lines if len(packed) == len(calls.lines) else calls.lines[packed]
        )
        present = np.where(found.counts > 0, COPIES, nan)
        summary = {"mean": found.mean, "deviation": found.deviation, "missing": found.counts[:, NO_CALL]}
        summary |= {"lowest": np.fmin.reduce(present, 1), "highest": np.fmax.reduce(present, 1)}
        for name, column in (summary | {"stray": np.array(nan), "expected_fours": np.array(0.0)}).items():
            passed.summaries[name][packed] = column
        for whole, part in zip((*passed.sums, passed.counts), (*found.sums, found.counts), strict=True):
            whole[packed] = part
        return packed[found.serve & (self.families is None)]

    def _pack(self, passed: Passed, calls: PackedCalls) -> Indices:
        are_calls, count = [], len(calls.lines)
        for start in range(0, count, 2 * _TILE):
            columns = passed.columns(np.arange(start, min(start + 2 * _TILE, count)))
            (tile,) = tiles_of(columns, self._packed_rows, 2 * _TILE)
            are_calls.append(pack(tile, passed.code, calls.lines[start : start + len(tile)]))
        return np.flatnonzero(np.concatenate(are_calls))

    def _by_values(self, passed: Passed, features: Indices) -> None:
        room = empty_lines(min(_TILE, len(features)), len(self.rows))
        residuals = room[:0] if self.families is None else np.empty_like(room)
        for start in range(0, len(features), 2 * _TILE):
            tiles = tiles_of(passed.columns(features[start : start + 2 * _TILE]), self.rows, _TILE)
            for first, tile in zip(range(start, len(features), _TILE), tiles, strict=False):
                some = features[first : first + _TILE]
                for j, stored, line in zip(some, tile, room, strict=False):
                    mean, deviation, missing = self._standardize(stored, passed.code, line)
                    passed.summaries[j] = mean, deviation, *extent(stored, passed.code), missing
                sums = self._summands.sums(room, len(some), residuals)
                for whole, part in zip(passed.sums, sums, strict=True):
                    whole[some] = part if part.ndim == 1 else part[:, : whole.shape[1]]
                if self.families is not None:
                    passed.design_effects[some] = self.families.design_effects(
                        residuals[: len(some)], self.screen.variances(sums)
                    )

    def _standardize(self, stored: NDArray[Any], code: float, out: NDArray[Any]) -> tuple[float, float, int]:
        """The mean is of the stored values, and the deviation of those that are tested."""
        mean, deviation, missing = standardize(stored, code, self.weights, out)
        if self.ranks:
            _, deviation, _ = standardize(normal_scores(stored, code), nan, self.weights, out)
        return mean, deviation, missing

    @cached_property
    def _places(self) -> Indices:
        return np.argsort(self.order)

    @property
    def _vectors(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.weights, self.basis, self.screen.linear[:, self.order], self.screen.squared[:, self.order]

    @cached_property
    def _summands(self) -> Summands:
        return Summands.of(*self._vectors)

    @cached_property
    def _packed_rows(self) -> Indices:
        """Where most people are used, the others stay in the lines with summands of zero."""
        return np.arange(self.people) if 2 * len(self.rows) >= self.people else self.rows

    @cached_property
    def _call_summands(self) -> CallSummands:
        people = np.searchsorted(self._packed_rows, self.rows)
        return CallSummands.of(*self._vectors, people, len(self._packed_rows))

    @cached_property
    def _sample_rows(self) -> Indices:
        """For each person in the lines; −1 for one who is not used."""
        rows = np.full(len(self._packed_rows), -1)
        rows[np.searchsorted(self._packed_rows, self.rows)] = self.order
        return rows
