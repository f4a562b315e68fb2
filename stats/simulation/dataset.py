"""A simulated sample, before it is standardised."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from orthoqr.stats.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Dataset:
    outcome: Floats
    columns: Floats  # the targets, then the controls
    weights: Floats | None = None
    clusters: Indices | None = None
    oracle_controls: int = 12  # how many of the controls, from the first, the oracle is told to use
    absorb: Sequence[Indices] = ()
    roles: Mapping[str, Floats] | None = None
