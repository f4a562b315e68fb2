"""The stages' records lined up in arrays with axes (method, target, quantile), in the user's order."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import nan
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from orthoqr.common.text import status_naming
from orthoqr.stats.arrays import Flags, Floats, Indices, Roots
from orthoqr.stats.data.design import Design, Target
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.inference.covariance.between_targets import stacked
from orthoqr.stats.inference.effect import Effect
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, Bands

Record = TypeVar("Record")


@dataclass(frozen=True, eq=False)
class EstimateCube:
    """All that a check can read. There is one record for each cell, in row-major order."""

    design: Design
    methods: Sequence[str]
    quantiles: Floats
    options: Options
    preset: str
    kind: type[Effect]  # the estimand's record
    found: Sequence[object]  # every stage's records, in any order

    def of_kind(self, kind: type[Record]) -> list[Record]:
        return [record for record in self.found if isinstance(record, kind)]

    @property
    def sample(self) -> Sample:
        return self.design.sample

    @property
    def targets(self) -> tuple[Target, ...]:
        return self.design.targets

    @cached_property
    def records(self) -> list[Any]:
        """A target without a column has empty ones."""
        found = {(each.method, each.target, each.quantile): each for each in self.of_kind(self.kind)}
        return [
            self.kind(method, tau, -1, target.status)
            if target.column is None
            else found[method, target.column, tau]
            for method, target, tau in product(self.methods, self.targets, self.quantiles.tolist())
        ]

    @cached_property
    def status(self) -> NDArray[np.object_]:
        status = np.array([_status(record, self.design.names) for record in self.records], dtype=object)
        return status.reshape(len(self.methods), len(self.targets), len(self.quantiles))

    @cached_property
    def ok(self) -> Flags:
        return np.asarray(self.status == OK)

    @cached_property
    def bands(self) -> dict[str, Bands]:
        return {each.method: each for each in self.of_kind(Bands)}

    @property
    def doubtful(self) -> Flags:
        return np.asarray(self.from_estimates("is_doubtful") == 1)

    @property
    def n_controls(self) -> Indices:
        counts = np.array([len(record.controls) for record in self.records], dtype=np.int64)
        return counts.reshape(self.ok.shape) * self.ok

    def from_estimates(self, field: str) -> Floats:
        values = np.array([getattr(record, field) for record in self.records], dtype=np.float64)
        return np.where(self.ok, values.reshape(self.ok.shape), nan)

    def from_bands(self, field: str, quantile_axes: int = 1) -> Floats:
        """A field of `Bands`, which has this many quantile axes for each target. NaN where it is empty."""
        per_target = (len(self.quantiles),) * quantile_axes
        values = np.full((len(self.methods), len(self.targets), *per_target), nan)
        columns = np.array([-1 if target.column is None else target.column for target in self.targets])
        present = columns >= 0
        for of_method, method in zip(values, self.methods, strict=True):
            bands = self.bands.get(method)
            if bands is not None and len(getattr(bands, field)):
                places = np.searchsorted(np.unique(bands.target), columns[present])
                of_method[present] = getattr(bands, field).reshape(-1, *per_target)[places]
        return np.where(self.ok, values, nan) if quantile_axes == 1 else values

    def roots(self) -> Roots:
        """With axes (method, target, quantile, entry)."""
        rows: list[Roots | None] = []
        for method in self.methods:
            bands = self.bands.get(method)
            known = {}
            if bands is not None:
                effects = zip(bands.target.tolist(), bands.quantile.tolist(), strict=True)
                known = dict(zip(effects, bands.roots.reshape(len(bands.target), -1), strict=True))
            rows += [known.get((t.column, tau)) for t in self.targets for tau in self.quantiles.tolist()]
        stack = stacked(rows)
        return stack.reshape(*self.ok.shape, stack.shape[1])

    def targets_where(self, flags: Flags) -> list[str]:
        """The names of the targets with a flag, given flags whose last two axes are (target, quantile)."""
        flagged = flags.reshape(-1, *self.ok.shape[1:]).any(axis=(0, 2))
        return [self.targets[k].name for k in np.flatnonzero(flagged)]

    def quantiles_where(self, flags: Flags) -> list[float]:
        flagged = flags.reshape(-1, len(self.quantiles)).any(axis=0)
        return [float(quantile) for quantile in self.quantiles[flagged]]

    def where(self, flags: Flags) -> tuple[list[str], list[float]]:
        return self.targets_where(flags), self.quantiles_where(flags)


def _status(record: Effect, names: Sequence[str]) -> str:
    if record.status == OK or not len(record.controls):
        return record.status
    return status_naming(record.status, (names[j] for j in record.controls))
