"""Genotypes in PLINK's .bed format. Each counts the copies of the first allele in the .bim file."""

import os
from dataclasses import dataclass
from functools import partial

import numpy as np
from xxhash import xxh3_128

from orthoqr.common.errors import InputError
from orthoqr.inputs.features.companions import beside, people_in_psam, variants_in_pvar
from orthoqr.inputs.features.source import Features, changed, reading
from orthoqr.inputs.features.variants import VariantList
from orthoqr.stats.estimands.scan.packed import PackedCalls

_SIGNATURE = b"\x6c\x1b\x01"
#: No call has this value. It stands in the way of a `missing_call` that is meant for other features.
_MISSING = -127


@dataclass(frozen=True)
class BedSource:
    location: str
    people: int
    variants: int

    def read(self, start: int, stop: int) -> PackedCalls:
        with reading(self.location):
            if os.path.getsize(self.location) != self.offset(self.variants):
                raise changed(self.location)
            size = self.offset(stop) - self.offset(start)
            content = np.fromfile(self.location, np.uint8, size, offset=self.offset(start))
            return PackedCalls(content.reshape(stop - start, -1), self.people)

    def fingerprint(self, start: int, stop: int, values: PackedCalls | None = None) -> str:
        digest = xxh3_128(f"bed {self.people}".encode())
        digest.update((values or self.read(start, stop)).lines.data)
        return digest.hexdigest()

    def offset(self, variant: int) -> int:
        """Four people share a byte."""
        return len(_SIGNATURE) + variant * ((self.people + 3) // 4)


def open_bed(path: str) -> Features:
    title = f"The features in {path}"
    with reading(path), open(path, "rb") as file:
        signature, size = file.read(len(_SIGNATURE)), os.path.getsize(path)
    if signature != _SIGNATURE:
        raise InputError(f"{title} are not in the .bed format that `plink --make-bed` writes.")
    people, bim = people_in_psam(beside(path, ".fam")), beside(path, ".bim")
    variants = VariantList(str(bim), partial(variants_in_pvar, bim))
    for piece in variants.read():
        variants.note(piece)
    source = BedSource(path, len(people.ids), variants.count)
    if size != source.offset(variants.count):
        raise InputError(
            f"{title} take {size:,} bytes, but the {source.people:,} people of the .fam file and the "
            f"{variants.count:,} variants of the .bim file need {source.offset(variants.count):,}. "
            "The three files do not belong together, or one is cut short."
        )
    return Features(
        source,
        title,
        rows=source.people,
        count=variants.count,
        itemsize=1,
        ids=people.ids,
        families=people.families,
        missing_call=_MISSING,
        variants=variants.labels,
        chromosomes=variants.chromosomes,
    )
