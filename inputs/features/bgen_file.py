"""Genotypes in the BGEN format. Each is the expected number of copies of the variant's first allele."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from bgen.reader import BgenReader, BgenVar
from xxhash import xxh3_64_intdigest, xxh3_128

from orthoqr.common.errors import InputError
from orthoqr.inputs.features.companions import Roster, people_in_sample
from orthoqr.inputs.features.source import VARIANT_COLUMNS, Features, Values, changed, reading
from orthoqr.inputs.features.variants import Piece, VariantList
from orthoqr.stats.arrays import Indices

#: Each variant says where the next begins. We keep the place of one in so many, and walk on from there.
_STRIDE = 128
_AT_ONCE = 64 * _STRIDE
#: No dosage has this value. It stands in the way of a `missing_call` that is meant for other features.
_MISSING = -9


@dataclass(frozen=True, eq=False)
class BgenSource:
    location: str
    size: int
    people: int
    offsets: Indices

    def read(self, start: int, stop: int) -> Values:
        lines = np.empty((stop - start, self.people), np.float32)
        with self._variants_from(start) as variants:
            for line, variant in zip(lines, variants, strict=False):
                line[:] = _dosages(variant)
        return lines.T

    def fingerprint(self, start: int, stop: int, values: Values | None = None) -> str:
        """Of the stored bytes, which saves decompressing them."""
        digest = xxh3_128(f"bgen {self.people}".encode())
        with self._variants_from(start) as variants, open(self.location, "rb") as file:
            for variant in islice(variants, stop - start):
                file.seek(variant.fileoffset)
                digest.update(bytes([variant.layout]))
                digest.update(file.read(variant.next_variant_offset - variant.fileoffset))
        return digest.hexdigest()

    @contextmanager
    def _variants_from(self, start: int) -> Iterator[Iterator[BgenVar]]:
        with reading(self.location), BgenReader(self.location, delay_parsing=True) as reader:
            if (os.path.getsize(self.location), reader.header.nsamples) != (self.size, self.people):
                raise changed(self.location)
            yield islice(_walk(reader, int(self.offsets[start // _STRIDE])), start % _STRIDE, None)


def _walk(reader: BgenReader, offset: int) -> Iterator[BgenVar]:
    """The reader itself seeks only after it has loaded every variant. But one is pickled as its offset."""
    warnings.filterwarnings("ignore", "pickling BgenVar")
    stream, _, *coding = next(reader).__reduce__()[1]
    while True:
        yield (variant := BgenVar(stream, offset, *coding))
        offset = variant.next_variant_offset


def _dosages(variant: BgenVar) -> Values:
    """A haploid call counts as 0 or 2, as it does in PLINK's files."""
    ploidy, alleles = variant.ploidy, len(variant.alleles)
    if alleles == 2 and ploidy.max() <= 2:
        copies = ploidy - variant.alt_dosage
    else:
        copies, chances = np.full(len(ploidy), np.nan, np.float32), variant.probabilities
        for each in np.unique(ploidy[ploidy > 0]).tolist():
            counts = _copies_of_first(alleles, each, variant.is_phased)
            copies[ploidy == each] = chances[ploidy == each, : len(counts)] @ np.array(counts)
    if ploidy.min() < 2:
        copies *= np.where(ploidy == 0, np.nan, 1 + (ploidy == 1))
    return copies


def _copies_of_first(alleles: int, ploidy: int, is_phased: bool) -> list[int]:
    """For the chance of an allele on each haplotype, or of a genotype: AA, AB, BB, AC, BC, CC."""
    if is_phased:
        return [int(allele == 0) for allele in range(alleles)] * ploidy
    genotypes = combinations_with_replacement(range(alleles), ploidy)
    return [genotype.count(0) for genotype in sorted(genotypes, key=lambda each: each[::-1])]


def open_bgen(path: str) -> Features:
    title = f"The features in {path}"
    with reading(path), BgenReader(path, delay_parsing=True) as reader:
        header, size = reader.header, os.path.getsize(path)
        people = _people(path, header.nsamples, reader.samples if header.has_sample_ids else None)
    variants, offsets, end = VariantList(path, partial(_pieces, path)), [], size
    for piece in variants.read():
        variants.note(piece)
        offsets += piece.table["offset"].to_numpy()[::_STRIDE].tolist()
        end = piece.table["end"][-1].as_py()
    if end != size:
        cause = "They are cut short." if size < end else "The header counts too few, or other bytes follow."
        raise InputError(f"{title} take {size:,} bytes, but their variants end at {end:,}. {cause}")
    return Features(
        BgenSource(path, size, header.nsamples, np.array(offsets, np.int64)),
        title,
        rows=header.nsamples,
        count=variants.count,
        itemsize=4,
        ids=people.ids if people else None,
        families=people.families if people else None,
        missing_call=_MISSING,
        variants=variants.labels,
        chromosomes=variants.chromosomes,
    )


def _people(path: str, count: int, own: list[str] | None) -> Roster | None:
    """A .sample file comes first, since a biobank gives each project its own ids that way."""
    if not (file := Path(path).with_suffix(".sample")).is_file():
        return Roster(own) if own else None
    people = people_in_sample(file)
    if len(people.ids) != count:
        raise InputError(
            f"The features in {path} have {count:,} people, but {file.name} lists {len(people.ids):,}. "
            "The two files do not belong together, or one is cut short."
        )
    joined = [*map("{}_{}".format, people.families or (), people.ids)]  # as plink2 writes them
    if own and any(own != ids and sorted(own) == sorted(ids) for ids in (people.ids, joined)):
        raise InputError(
            f"The features in {path} have the people of {file.name}, but in another order. "
            "The two files do not belong together."
        )
    return people


def _pieces(path: str) -> Iterator[Piece]:
    with reading(path), BgenReader(path, delay_parsing=True) as reader:
        count = reader.header.nvariants
        for first in range(0, count, _AT_ONCE):
            try:
                rows = [*map(_described, islice(reader, min(_AT_ONCE, count - first)))]
            except ValueError as error:
                raise InputError(f"The features in {path} are cut short or damaged: {error}.") from None
            columns = [*map(pa.array, zip(*rows, strict=True))]
            table = pa.table(columns, ["target", *VARIANT_COLUMNS, "offset", "end"])
            yield Piece(xxh3_64_intdigest(repr(rows).encode()), table)


def _described(variant: BgenVar) -> tuple[Any, ...]:
    first, *others = variant.alleles
    name = variant.rsid if variant.rsid not in ("", ".") else variant.varid or "."
    place = variant.fileoffset, variant.next_variant_offset
    return name, variant.chrom, variant.pos, first, ",".join(others), *place
