"""Genotypes in PLINK's .bed format. Each counts the copies of the first allele in the .bim file."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import open_bed
from xxhash import xxh3_128

from orthoqr.common.errors import InputError
from orthoqr.inputs.features.source import VARIANT_COLUMNS, Features, Values, changed, reading

_SIGNATURE = b"\x6c\x1b\x01"
#: What bed-reader gives for a missing call.
_MISSING = -127
_FAM = ("family", "id", "father", "mother", "sex", "phenotype")
_BIM = ("chromosome", "name", "distance", "position", "allele", "other_allele")


@dataclass(frozen=True)
class BedSource:
    location: str
    people: int
    variants: int

    def read(self, start: int, stop: int) -> Values:
        with reading(self.location):
            self._check_size()
            with open_bed(Path(self.location), self.people, self.variants, num_threads=1) as bed:
                return np.asarray(bed.read(np.s_[:, start:stop], dtype="int8", order="F"))

    def fingerprint(self, start: int, stop: int, values: Values | None = None) -> str:
        with reading(self.location), open(self.location, "rb") as file:
            self._check_size()
            file.seek(self.offset(start))
            digest = xxh3_128(f"bed {self.people}".encode())
            digest.update(file.read(self.offset(stop) - self.offset(start)))
        return digest.hexdigest()

    def offset(self, variant: int) -> int:
        """Four people share a byte."""
        return len(_SIGNATURE) + variant * ((self.people + 3) // 4)

    def _check_size(self) -> None:
        if os.path.getsize(self.location) != self.offset(self.variants):
            raise changed(self.location)


def open_plink(path: str) -> Features:
    title = f"The features in {path}"
    with reading(path), open(path, "rb") as file:
        signature, size = file.read(len(_SIGNATURE)), os.path.getsize(path)
    if signature != _SIGNATURE:
        raise InputError(f"{title} are not in the .bed format that `plink --make-bed` writes.")
    people, variants = _beside(path, ".fam", _FAM), _beside(path, ".bim", _BIM)
    source = BedSource(path, len(people), len(variants))
    if size != source.offset(len(variants)):
        raise InputError(
            f"{title} take {size:,} bytes, but the {len(people):,} people of the .fam file and the "
            f"{len(variants):,} variants of the .bim file need {source.offset(len(variants)):,}. "
            "The three files do not belong together, or one is cut short."
        )
    unnamed = variants.loc[variants["name"] == ".", ["chromosome", "position", "other_allele", "allele"]]
    variants.loc[unnamed.index, "name"] = [*map(":".join, unnamed.itertuples(index=False))]
    with reading(str(Path(path).with_suffix(".bim"))):
        variants["position"] = pd.to_numeric(variants["position"]).astype(np.int64)
    return Features(
        source,
        title,
        rows=len(people),
        count=len(variants),
        itemsize=1,
        ids=people["id"].tolist(),
        missing_call=_MISSING,
        families=people["family"].tolist(),
        variants=lambda: iter([variants.rename(columns={"name": "target"})[["target", *VARIANT_COLUMNS]]]),
        chromosomes=[
            (name, int(run.index[-1]) + 1) for name, run in variants.groupby("chromosome", sort=False)
        ],
    )


def _beside(path: str, suffix: str, columns: tuple[str, ...]) -> pd.DataFrame:
    """PLINK takes any white space between fields, where bed-reader wants tabs in the .bim file."""
    file = Path(path).with_suffix(suffix)
    if not file.is_file():
        raise InputError(f"The features in {path} need the file {file.name} beside them.")
    with reading(str(file)):
        table = pd.read_csv(file, sep=r"\s+", header=None, dtype=object, na_filter=False)
    if table.shape[1] != len(columns) or (table == "").any(axis=None):
        raise InputError(f"The file {file} must have {len(columns)} fields in every line.")
    return table.set_axis(list(columns), axis=1)
