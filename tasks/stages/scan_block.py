"""A scan's stage 5: a unit for each block of features, at all the quantiles."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import astuple, dataclass
from typing import Any
from weakref import WeakKeyDictionary

from orthoqr.common.source import digest_of_packages
from orthoqr.inputs.features.blocks import Block
from orthoqr.inputs.features.source import Source, changed
from orthoqr.stats.arrays import Indices
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.scan.records import NullFit, ScannedBlock
from orthoqr.stats.estimands.scan.scanner import Scanner, Testing
from orthoqr.stats.options import Options
from orthoqr.stats.records import Density
from orthoqr.tasks.keys import digest_of, digest_of_arrays
from orthoqr.tasks.units import Stage, Units, Work, single
from orthoqr.tasks.version import version_of

STAGE = Stage("scan_block", version_of(Scanner.__module__), ScannedBlock, reads=("weighting",), is_bulky=True)

#: A fingerprint may be of a file's bytes, so the code that turns them into numbers is part of the key.
_READERS = digest_of_packages("orthoqr.inputs.features")
#: Each sample's latest scanner, by the digest of the fits behind it.
_SCANNERS: WeakKeyDictionary[Sample, tuple[str, Scanner]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, kw_only=True)
class SampleWithFeatures(Sample):
    """What every worker of a scan holds. To the earlier stages it is a sample like any other."""

    sources: tuple[Source, ...]
    feature_rows: tuple[Indices, ...]  # for each source, its row for each of the sample's
    people: tuple[int, ...]  # and how many rows it has


@dataclass(frozen=True)
class _Setting:
    """What the blocks of one source and one offset share."""

    digest: str
    fits: list[NullFit]
    densities: list[Density | None]
    options: Options
    testing: Testing


def units_for(
    sample: SampleWithFeatures,
    fits: Mapping[str, Sequence[Units[NullFit]]],
    densities: Sequence[Units[Density] | None],
    options: Options,
    testing: Testing,
) -> Callable[[Block, str, bool], Units[ScannedBlock]]:
    """Gives a block's unit from its fingerprint, or from any name of its own if that is not to be checked.

    `fits` has those of each offset, or of "" for none.
    """
    inputs: dict[str, list[Units[Any]]] = {
        name: [*own, *filter(None, densities)] for name, own in fits.items()
    }
    keys = {
        name: STAGE.key(options, _READERS, astuple(testing), *(fit.key for fit in own))
        for name, own in fits.items()
    }
    rows = [*map(digest_of, map(digest_of_arrays, sample.feature_rows), sample.people)]

    def units(block: Block, fingerprint: str, is_checked: bool) -> Units[ScannedBlock]:
        offset = block.offset or ""

        def work(_: Sequence[int]) -> Work[ScannedBlock]:
            records = (
                [fit.record for fit in fits[offset]],
                [each.record if each else None for each in densities],
            )
            setting = _Setting(digest_of(keys[offset].digest, rows[block.part]), *records, options, testing)
            return single(_scan_block, block, fingerprint if is_checked else None, setting)

        key = STAGE.key(options, keys[offset], digest_of(fingerprint, rows[block.part], block.missing_call))
        return Units(STAGE, key, work, inputs=inputs[offset])

    return units


def _scan_block(
    sample: SampleWithFeatures, block: Block, fingerprint: str | None, setting: _Setting
) -> ScannedBlock:
    source = sample.sources[block.part]
    values = source.read(block.start, block.stop)
    if fingerprint is not None and source.fingerprint(block.start, block.stop, values) != fingerprint:
        raise changed(source.location or "memory")
    return _scanner(sample, block.part, setting).scan(values, block.missing_call)


def _scanner(sample: SampleWithFeatures, part: int, setting: _Setting) -> Scanner:
    known = _SCANNERS.get(sample)
    if known is None or known[0] != setting.digest:
        # The scanner gets a copy: one that held the sample itself would keep it in this table for good.
        rows, fitted = (sample.feature_rows[part], sample.people[part]), (setting.fits, setting.densities)
        scanner = Scanner(copy(sample), *rows, *fitted, setting.options, setting.testing)
        _SCANNERS[sample] = known = setting.digest, scanner
    return known[1]
