"""Which columns are the dummies of one factor, told from their values alone."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Flags, Floats
from orthoqr.stats.compiled import kernel
from orthoqr.stats.constants import MOST_COMPARED
from orthoqr.stats.data.dense import by_column
from orthoqr.stats.data.sample import Sample

#: Each takes a flag for every row.
_MOST_FACTORS = 256


def factors_among(sample: Sample) -> list[list[int]]:
    """Dummies that are never on together. The rarest go first, each to the first factor that it fits.

    Any column that has one value in most rows counts, so a dummy's product with a variable does too.
    """
    taken, factors = np.zeros((_MOST_FACTORS, sample.n), np.bool_), dict[int, list[int]]()
    for column, rows in sorted(_unusual_rows(sample), key=lambda dummy: len(dummy[1])):
        factors.setdefault(_first_free(taken, rows), []).append(int(column))
    if len(factors.get(_MOST_FACTORS - 1, ())) > MOST_COMPARED:
        del factors[_MOST_FACTORS - 1]  # the leftovers are no factor, and a basis for them costs their cube
    return [sorted(columns) for columns in factors.values() if len(columns) > 1]


def _unusual_rows(sample: Sample) -> Iterator[tuple[int, NDArray[np.int32]]]:
    """Each column that has one value in most rows, with its other rows."""
    values = sample.matrix.stored()[0]
    for panel in sample.panels():
        if (
            isinstance(values, np.ndarray)
            or 2 * np.diff(values.indptr[panel[0] : panel[-1] + 2]).max() >= sample.n
        ):
            columns = sample.plain_matrix.take(panel)
            usual = _usual_values(by_column(columns))
            for place in np.flatnonzero(~np.isnan(usual)):
                yield panel[place], np.flatnonzero(columns[:, place] != usual[place]).astype(np.int32)
        else:
            for j in panel:
                yield j, values.indices[values.indptr[j] : values.indptr[j + 1]].astype(np.int32)


@kernel
def _usual_values(columns: Floats) -> Floats:
    """The value that each column has in over half of its rows, or NaN (Boyer and Moore's vote)."""
    usual, n = np.full(len(columns), np.nan), columns.shape[1]
    for j, column in enumerate(columns):
        repeats = 0
        for i in range(1, min(n, 100)):
            repeats += column[i] == column[i - 1]
        if not repeats:  # the rows are in no order, so a dummy would have had some
            continue
        candidate, lead, count = column[0], 0, 0
        for value in column:
            if lead == 0:
                candidate = value
            lead += 1 if value == candidate else -1
        for value in column:
            count += value == candidate
        if 2 * count > n:
            usual[j] = candidate
    return usual


@kernel
def _first_free(taken: Flags, rows: NDArray[np.int32]) -> int:
    """Give these rows to the first factor that has none of them; the last one takes whatever is left."""
    for factor in range(len(taken) - 1):
        for row in rows:
            if taken[factor, row]:
                break
        else:
            for row in rows:
                taken[factor, row] = True
            return factor
    return len(taken) - 1
