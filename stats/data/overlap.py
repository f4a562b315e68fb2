"""How the columns overlap under the sampling weights. Unless they are very many, one pass serves a study."""

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.constants import MOST_COMPARED
from orthoqr.stats.data.basis import basis_of, sound_basis
from orthoqr.stats.data.sample import Sample, once_per_sample

#: Cross products are precise enough for a basis whose coefficients, times √n, stay below this.
_MILD = 1e3


def cross_products(sample: Sample, columns: Indices) -> Floats:
    """The caller must not change them."""
    if sample.p > MOST_COMPARED:
        return sample.matrix.cross_products(columns, sample.weights)
    products = _all_products(sample)
    return products if np.array_equal(columns, np.arange(sample.p)) else products[columns[:, None], columns]


def orthonormal(sample: Sample, columns: Indices) -> Floats:
    """Rows of coefficients on these columns: one for each that the earlier ones do not span."""
    if not len(columns):
        return np.empty((0, 0))
    basis = sound_basis(cross_products(sample, columns)) or basis_of(sample.weighted(columns))
    rows = np.zeros((len(basis.kept), len(columns)))
    rows[:, basis.kept] = basis.transform.T
    return rows


def products_with(sample: Sample, columns: Indices) -> tuple[Floats, Floats]:
    """Those rows, and every column's product with each direction that they give."""
    basis = orthonormal(sample, columns)
    if sample.p <= MOST_COMPARED and np.all(np.abs(basis) * np.sqrt(sample.n) < _MILD):
        return basis, basis @ _all_products(sample)[columns]
    return basis, sample.matrix.transposed_times(sample.weights * (basis @ sample.matrix.take(columns).T))


@once_per_sample
def _all_products(sample: Sample) -> Floats:
    products = sample.matrix.cross_products(np.arange(sample.p), sample.weights)
    products.flags.writeable = False  # every caller gets the same array
    return products
