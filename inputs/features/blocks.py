"""Features cut into blocks: what a worker reads at once, and what the cache keeps as one entry."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from orthoqr.inputs.features.source import Features

#: A block is some tenths of a second's work, and a small part of a worker's memory.
_CELLS, _MOST_BYTES, _MOST_FEATURES = 2**26, 2**27, 2**13
#: It grows up to this size to hold whole chunks, each of which would otherwise be decompressed several times.
_MOST_BYTES_FOR_WHOLE_CHUNKS = 2**28


@dataclass(frozen=True)
class Block:
    part: int  # among the sets of features
    start: int
    stop: int
    missing_call: float | None
    offset: str | None = None  # the sample's role with the prediction that leaves out their chromosome


def blocks_of(
    parts: Sequence[Features],
    size: int | None,
    missing_call: float | None,
    offset_of: Callable[[str], str] | None = None,
) -> list[Block]:
    """Where blocks begin does not depend on the number of features, so appended ones move no boundary.

    With `offset_of`, which gives a chromosome's role, they are also cut where one ends.
    """
    blocks = []
    for number, part in enumerate(parts):
        step, start = size or _block_size(part), 0
        code = missing_call if part.missing_call is None else part.missing_call
        runs = (
            [(offset_of(name), stop) for name, stop in part.chromosomes]
            if offset_of
            else [(None, part.count)]
        )
        for offset, stop in runs:
            cuts = [start, *range(start - start % step + step, stop, step), stop]
            blocks += [Block(number, j, k, code, offset) for j, k in pairwise(cuts) if j < k]
            start = stop
    return blocks


def _block_size(features: Features) -> int:
    length, chunk = features.rows * features.itemsize, features.stored_together
    size = max(min(_CELLS // features.rows, _MOST_BYTES // length, _MOST_FEATURES), 1)
    return max(size // chunk, 1) * chunk if chunk * length <= _MOST_BYTES_FOR_WHOLE_CHUNKS else size
