"""A file's list of variants: gone through once to check it, and again to label the results."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from orthoqr.inputs.features.source import VARIANT_COLUMNS, changed


class Piece(NamedTuple):
    """Some variants in a row."""

    digest: int
    table: pa.Table  # `target`, which is "." for a variant without a name, and the VARIANT_COLUMNS


@dataclass
class VariantList:
    location: str
    read: Callable[[], Iterator[Piece]]
    count: int = 0
    chromosomes: list[tuple[str, int]] = field(default_factory=list)
    _digests: list[int] = field(default_factory=list)

    def note(self, piece: Piece) -> None:
        """Of each piece in turn, on the first pass."""
        runs = pc.run_end_encode(piece.table["chromosome"].combine_chunks())
        names, ends = runs.values.to_pylist(), runs.run_ends.to_numpy().astype(np.int64) + self.count
        if self.chromosomes and self.chromosomes[-1][0] == names[0]:
            self.chromosomes.pop()
        self.chromosomes += zip(names, ends.tolist(), strict=True)
        self.count += len(piece.table)
        self._digests.append(piece.digest)

    def labels(self) -> Iterator[pd.DataFrame]:
        for digest, piece in zip_longest(self._digests, self.read()):
            if piece is None or piece.digest != digest:
                raise changed(self.location)
            yield _named(piece.table.select(["target", *VARIANT_COLUMNS])).to_pandas(use_threads=False)


def _named(table: pa.Table) -> pa.Table:
    is_unnamed = pc.equal(table["target"], ".")
    if not pc.any(is_unnamed).as_py():
        return table
    parts = (table[name].cast(pa.string()) for name in ("chromosome", "position", "other_allele", "allele"))
    names = pc.if_else(is_unnamed, pc.binary_join_element_wise(*parts, ":"), table["target"])
    return table.set_column(0, "target", names)
