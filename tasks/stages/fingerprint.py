"""Before a cached scan: a digest of each block of features. It is never stored, so it is never stale."""

from collections.abc import Sequence
from dataclasses import dataclass

from orthoqr.inputs.features.blocks import Block
from orthoqr.inputs.features.source import Source
from orthoqr.stats.options import Options
from orthoqr.tasks.units import Stage, Units, batch
from orthoqr.tasks.version import VERSION


@dataclass(frozen=True)
class Fingerprint:
    digest: str


STAGE = Stage("fingerprint", VERSION, Fingerprint)


def units(blocks: Sequence[Block], run: str) -> Units[Fingerprint]:
    """A unit for each block. `run` is new each time: no earlier answer may pass for this one."""
    return Units(
        STAGE,
        STAGE.key(Options(), run),
        lambda some: batch(_fingerprints, [blocks[number] for number in some]),
        range(len(blocks)),
    )


def _fingerprints(sources: Sequence[Source], blocks: Sequence[Block]) -> list[Fingerprint]:
    return [Fingerprint(sources[block.part].fingerprint(block.start, block.stop)) for block in blocks]
