"""Whether a column that the user passed is only a product or a power of others that they passed."""

from collections.abc import Iterator

import numpy as np

from orthoqr.stats.arrays import Flags, Floats
from orthoqr.stats.data.storage import Columns, column, on_rows

#: So many rows pick out the columns that are worth comparing in full.
_PROBES = 16
#: Room for a product that was taken in single precision.
_TOLERANCE = 1e-6
#: Answers have few decimals. Roots and ratios have many, and a column is not the product of its own roots.
_MOST_DECIMALS = 3
#: Beyond the square, which is a product. Polynomials seldom go further.
_POWERS = (3, 4, 5)


def is_product(values: Floats, matrix: Columns) -> bool:
    """Of columns of the matrix that could be answers themselves."""
    nonzero = np.flatnonzero(values)
    rows = np.unique(nonzero[np.linspace(0, len(nonzero) - 1, _PROBES).astype(np.int64)])
    probes = on_rows(matrix, rows)
    probes = probes if isinstance(probes, np.ndarray) else probes.toarray()
    with np.errstate(all="ignore"):  # a column that is not finite is refused by name later
        for candidates in _candidates(values[rows], probes):
            factors = [column(matrix, j) for j in candidates]
            if _same(np.prod(factors, axis=0), values) and all(_is_answer(f, values) for f in factors):
                return True
    return False


def _candidates(wanted: Floats, probes: Floats) -> Iterator[list[int]]:
    """Columns that multiply to the wanted values in these few rows, none of which is zero."""
    usable = np.flatnonzero(probes.all(axis=0))
    probes = probes[:, usable]
    for power in _POWERS:
        yield from ([j] * power for j in usable[_match(probes**power, wanted)].tolist())
    # The logarithms of two factors add up, so sorting their sums finds each one's partners.
    sizes, total = np.log(np.abs(probes)).mean(axis=0), np.log(np.abs(wanted)).mean()
    order = np.argsort(sizes)
    starts, stops = np.searchsorted(sizes[order], [total - sizes - _TOLERANCE, total - sizes + _TOLERANCE])
    for k in np.flatnonzero(stops > starts).tolist():
        partners = order[starts[k] : stops[k]]
        partners = partners[partners >= k]
        matches = _match(probes[:, partners] * probes[:, [k]], wanted)
        yield from ([usable[k], j] for j in usable[partners[matches]].tolist())


def _match(columns: Floats, wanted: Floats) -> Flags:
    return np.asarray((np.abs(columns / wanted[:, None] - 1) <= _TOLERANCE).all(axis=0))


def _same(first: Floats, second: Floats) -> bool:
    return np.allclose(first, second, _TOLERANCE, 0)


def _is_answer(factor: Floats, product: Floats) -> bool:
    """A copy of the product is not, even up to signs, or each of the two would excuse the other."""
    return _same(factor.round(_MOST_DECIMALS), factor) and not _same(np.abs(factor), np.abs(product))
