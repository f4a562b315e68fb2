"""Features cut into blocks: what a worker reads at once, and what the cache keeps as one entry."""

from collections.abc import Sequence
from dataclasses import dataclass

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


def blocks_of(parts: Sequence[Features], size: int | None, missing_call: float | None) -> list[Block]:
    """Where blocks begin does not depend on the number of features, so appended ones move no boundary."""
    blocks = []
    for number, part in enumerate(parts):
        step = size or _block_size(part)
        code = missing_call if part.missing_call is None else part.missing_call
        blocks += [Block(number, j, min(j + step, part.count), code) for j in range(0, part.count, step)]
    return blocks


def _block_size(features: Features) -> int:
    length, chunk = features.rows * features.itemsize, features.stored_together
    size = max(min(_CELLS // features.rows, _MOST_BYTES // length, _MOST_FEATURES), 1)
    return max(size // chunk, 1) * chunk if chunk * length <= _MOST_BYTES_FOR_WHOLE_CHUNKS else size
