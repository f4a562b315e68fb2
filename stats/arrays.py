"""Names for the array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Bits = NDArray[np.uint8]  # flags, eight to a byte
Flags = NDArray[np.bool_]
Roots = NDArray[np.floating[Any]]  # in single or half precision: see inference/between_targets.py
