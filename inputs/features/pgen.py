"""Genotypes in PLINK 2's .pgen format. Each is the dosage of the first ALT allele, or else its copies."""

import os
import threading
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray
from pgenlib import PgenReader

from orthoqr.common.errors import InputError
from orthoqr.inputs.features.companions import beside, people_in_psam, variants_in_pvar
from orthoqr.inputs.features.source import Features, Values, changed, digest_of_values, reading
from orthoqr.inputs.features.variants import VariantList
from orthoqr.inputs.stamps import stamp_of

_SIGNATURE, _HEADER_BYTES = b"\x6c\x1b", 12
#: The third byte is the mode. Records have one width in the first two of these, and hold only calls.
_AS_BED, _PLAIN_CALLS, _VARIABLE_WIDTH = 0x01, 0x02, 0x10
#: What pgenlib gives for a missing call.
_MISSING = -9
#: A reader loads the file's whole index and serves one thread, so each thread keeps its latest.
_THREAD = threading.local()


@dataclass(frozen=True, eq=False)
class PgenSource:
    location: str
    header: bytes
    people: int
    variants: int
    multiallelic: NDArray[np.uint32]  # a variant's place, once for each allele beyond two

    @property
    def dtype(self) -> np.dtype[Any]:
        """Where the header gives four bits to the type of each record, none can have dosages."""
        mode, control = self.header[2], self.header[-1]
        only_calls = mode in (_AS_BED, _PLAIN_CALLS) or (mode == _VARIABLE_WIDTH and control & 0x0F < 4)
        return np.dtype(np.int8 if only_calls else np.float32)

    def read(self, start: int, stop: int) -> Values:
        lines = np.empty((stop - start, self.people), self.dtype)
        with reading(self.location):
            reader = self._reader()
            (reader.read_range if lines.dtype == np.int8 else reader.read_dosages_range)(start, stop, lines)
        return lines.T

    def fingerprint(self, start: int, stop: int, values: Values | None = None) -> str:
        """Not of the stored bytes, since a record may hold only its differences from an earlier one."""
        return digest_of_values(self.read(start, stop) if values is None else values, is_by_row=False)

    def _reader(self) -> Any:
        stamp = stamp_of(self.location)
        known = getattr(_THREAD, "latest", {}).get(self)
        if known is None or known[0] != stamp:
            if _header_of(self.location) != self.header:
                raise changed(self.location)
            _THREAD.latest = WeakKeyDictionary()
            _THREAD.latest[self] = known = stamp, self._open()
        return known[1]

    def _open(self) -> Any:
        first_alleles = None
        if len(self.multiallelic):
            alleles = 2 + np.bincount(self.multiallelic, minlength=self.variants)
            first_alleles = np.append(0, alleles.cumsum()).astype(np.uintp)
        return PgenReader(
            os.fsencode(self.location), self.people, self.variants, allele_idx_offsets=first_alleles
        )


def open_pgen(path: str) -> Features:
    title, header = f"The features in {path}", _header_of(path)
    if not header.startswith(_SIGNATURE) or len(header) < 4:
        raise InputError(f"{title} are not in the .pgen format that `plink2 --make-pgen` writes.")
    psam, pvar = beside(path, ".psam", ".fam"), beside(path, ".pvar", ".pvar.zst", ".bim")
    people, variants = people_in_psam(psam), VariantList(str(pvar), partial(variants_in_pvar, pvar))
    multiallelic = []
    for piece in variants.read():
        beyond_two = pc.count_substring(piece.table["other_allele"], ",").to_numpy()
        multiallelic.append(
            np.repeat(np.arange(len(beyond_two), dtype=np.uint32) + variants.count, beyond_two)
        )
        variants.note(piece)
    source = PgenSource(path, header, len(people.ids), variants.count, np.concatenate(multiallelic))
    if header[2] != _AS_BED and len(header) == _HEADER_BYTES:
        stated = np.frombuffer(header[3:11], "<u4").tolist()
        if stated != [source.variants, source.people]:
            raise InputError(
                f"{title} have {stated[0]:,} variants of {stated[1]:,} people, but {pvar.name} lists "
                f"{source.variants:,} and {psam.name} lists {source.people:,}. "
                "The three files do not belong together, or one is cut short."
            )
    try:
        source.read(source.variants - 1, source.variants)
    except InputError as error:
        raise InputError(
            f"{title} are cut short or damaged, or do not belong with {pvar.name} and {psam.name}. "
            f"pgenlib says: {str(error.__cause__).strip()}"
        ) from None
    return Features(
        source,
        title,
        rows=source.people,
        count=source.variants,
        itemsize=source.dtype.itemsize,
        ids=people.ids,
        families=people.families,
        missing_call=_MISSING,
        variants=variants.labels,
        chromosomes=variants.chromosomes,
    )


def _header_of(path: str) -> bytes:
    with reading(path), open(path, "rb") as file:
        return file.read(_HEADER_BYTES)
