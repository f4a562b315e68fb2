"""What a scan's warnings need to know of its features, counted as they go by."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from orthoqr.stats.arrays import Floats
from orthoqr.stats.estimands.scan.records import ScannedBlock

_MOST_NAMED, _MOST_SAMPLED = 1000, 100_000
#: Counts that reach 3 would reach 4 too, once so many fours are expected.
_FOURS_EXPECTED = 5


class Tally:
    def __init__(self, quantiles: Sequence[float], texts: Sequence[str], features: int) -> None:
        self.texts, self.statuses = texts, np.zeros((len(quantiles), len(texts)), np.int64)
        self.errors: list[Floats] = []  # of evenly spaced features, for a change of two standard deviations
        self.named: dict[float, list[str]] = {}  # the first features that have each code
        self._spacing, self._seen = features * len(quantiles) // _MOST_SAMPLED + 1, 0
        self._strays = Counter[float]()
        self._past_two, self._expected_fours, self._has_fours, self._is_centred = 0, 0.0, False, True

    def count(self, found: ScannedBlock) -> None:
        """Its statuses are places among the texts."""
        for own, status in zip(self.statuses, found.status.reshape(len(found.mean), -1).T, strict=True):
            own += np.bincount(status, minlength=len(own))
        errors = 2 * found.deviation[:, None] * found.std_error.reshape(len(found.mean), -1)
        self.errors.append(errors[-self._seen % self._spacing :: self._spacing].flatten())
        self._seen += len(found.mean)

        self._strays.update(
            found.stray[np.isfinite(found.stray) & (found.stray == found.stray.round())].tolist()
        )
        are_counts = (found.lowest >= 0) & (found.highest == found.highest.round())
        self._past_two += int(np.sum(are_counts & (found.highest > 2)))
        self._expected_fours += found.expected_fours[found.stray == 3].sum()
        self._has_fours |= bool(np.any(are_counts & (found.highest == 4)))
        self._is_centred &= not np.any((found.stray == -1) & (found.highest > 1))

    @cached_property
    def codes(self) -> list[float]:
        """The values that look like a missing call, once all the features are counted.

        Calls run from 0 to 2, or from −1 to 1. Counts pass 2 as well, but do not all stop at one value.
        """
        negative = [value for value in self._strays if value < 0 and not (value == -1 and self._is_centred)]
        shared = [value for value, count in self._strays.items() if value > 2 and 2 * count > self._past_two]
        is_capped = self._expected_fours >= _FOURS_EXPECTED and not self._has_fours
        return [*negative, *(value for value in shared if value > 3 or is_capped)]

    def name_strays(self, found: ScannedBlock, names: "pd.Series[str]") -> None:
        for j in np.flatnonzero(np.isin(found.stray, self.codes))[:_MOST_NAMED]:
            if len(named := self.named.setdefault(found.stray[j], [])) < _MOST_NAMED:
                named.append(names.iloc[j])
