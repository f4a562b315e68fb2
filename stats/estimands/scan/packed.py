"""Genotype calls at two bits each, as PLINK's .bed format keeps them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

#: The copies of the counted allele that each pair of bits stands for. A byte's lowest pair comes first.
COPIES = np.array([2.0, np.nan, 1.0, 0.0])


@dataclass(frozen=True, eq=False)
class PackedCalls:
    lines: NDArray[np.uint8]  # one for each variant, with four people in a byte
    people: int
