"""Leave a draft's matrix with only the columns that can be standardised and told apart."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orthoqr.common.errors import InputError
from orthoqr.inputs.design.draft import Draft
from orthoqr.inputs.design.redundancy import Shapes
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.storage import Columns, column, extremes, packed, stored_values

#: A column beyond 2 to this power, either way, would overflow or vanish when it is squared and summed.
_SAFE_EXPONENT = 300


@dataclass(frozen=True, eq=False)
class Pruned:
    """Columns are numbered as in the draft."""

    matrix: Columns  # the kept columns
    kept: Indices
    constant: dict[int, float]  # with its value
    duplicates: dict[int, int]  # the column dropped: the one kept for it
    exponents: NDArray[np.int32]  # each column was divided by 2 to this power


def drop_redundant(draft: Draft, outcome: str) -> Pruned:
    """Drop constant and duplicate columns, in place. Which are targets has no bearing on which are kept."""
    matrix = draft.matrix
    low, high = extremes(matrix)
    for j in np.flatnonzero(~(np.isfinite(low) & np.isfinite(high))):
        draft.rows.require_finite(column(matrix, j), draft.names[j])
    exponents = _tame_units(matrix, np.maximum(-low, high))
    shapes = Shapes(matrix, np.ldexp(low, -exponents), np.ldexp(high, -exponents))
    _refuse_copies_of_outcome(draft, shapes, outcome)

    duplicates: dict[int, int] = {}
    for group in shapes.copies():
        kept = group[0] if draft.order_is_fixed else min(group, key=lambda j: column(matrix, j).tobytes())
        duplicates |= {j: kept for j in group if j != kept}
    keep = ~shapes.constant
    keep[list(duplicates)] = False
    return Pruned(
        matrix=packed(matrix, np.flatnonzero(keep)),
        kept=np.flatnonzero(keep),
        constant={j: float(low[j]) for j in np.flatnonzero(shapes.constant).tolist()},
        duplicates=dict(sorted(duplicates.items())),
        exponents=exponents,
    )


def _tame_units(matrix: Columns, largest: Floats) -> NDArray[np.int32]:
    """Divide extreme columns by a power of two, which changes none of their digits."""
    exponents: NDArray[np.int32] = np.frexp(largest)[1]
    exponents[np.abs(exponents) <= _SAFE_EXPONENT] = 0
    for j in np.flatnonzero(exponents):
        values = stored_values(matrix, j)
        np.ldexp(values, -exponents[j], out=values)
    return exponents


def _refuse_copies_of_outcome(draft: Draft, shapes: Shapes, outcome: str) -> None:
    for j in shapes.copies_of(draft.outcome):
        if j not in draft.targets:
            raise InputError(
                f"The control {draft.names[j]!r} is the outcome {outcome!r} again, up to units and origin, "
                "and would explain all of it. Leave it out of the controls."
            )
