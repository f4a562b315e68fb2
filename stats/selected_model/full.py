"""A model that keeps every column. All such targets have one fit, which is then made only once.

It is computed in the sample's order of columns and rearranged, so its bits do not depend on who asks first.
"""

from collections import deque
from collections.abc import Callable
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.records import SparseFit
from orthoqr.stats.selected_model.model import SelectedModel
from orthoqr.stats.selection.outcome import plain_fit

#: The latest answers in this process, each after the arrays that it was computed from.
_RECENT: WeakKeyDictionary[Sample, deque[tuple[tuple[Floats, ...], Floats]]] = WeakKeyDictionary()
_MOST_RECENT = 6


class FullModel(SelectedModel):
    def cross_products(self, weights: Floats) -> Floats:
        def compute() -> Floats:
            return self._cross_products(weights, np.argsort(self._places))

        return self._shared(compute, weights)[np.ix_(self._places, self._places)]

    def fit(self, near: SparseFit | Floats, weights: Floats | None = None) -> Floats:
        sample, everything = self.sample, np.arange(self.sample.p)
        weights = sample.weights if weights is None else weights
        if isinstance(near, SparseFit):
            start = np.append(near.intercept, sample.dense(near.support, near.coef))
        else:
            start = near[np.argsort(self._places)]

        def compute() -> Floats:
            as_fit = SparseFit(self.quantile, 0.0, start[0], everything, start[1:])
            solution = plain_fit(sample, self.quantile, everything, as_fit, weights)
            return np.append(solution.intercept, solution.coef)

        return self._shared(compute, weights, start, np.array([self.quantile]))[self._places]

    def _deviations(self, coef: Floats) -> Floats:
        slopes = self.sample.dense(self.use, coef[1:])
        return np.asarray((self.sample.outcome - coef[0]) - self.matrix.batch_times(slopes))

    @cached_property
    def _places(self) -> Indices:
        """Of the regressors, among the intercept and the sample's columns."""
        return np.append(0, self.use + 1)

    def _shared(self, compute: Callable[[], Floats], *given: Floats) -> Floats:
        recent = _RECENT.setdefault(self.sample, deque(maxlen=_MOST_RECENT))
        for earlier, answer in list(recent):
            if len(earlier) == len(given) and all(map(np.array_equal, earlier, given)):
                return answer
        recent.append((given, answer := compute()))
        return answer
