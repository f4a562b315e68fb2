"""The design's principal components, which all targets and quantiles share. Every row counts once."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.constants import MOST_PRODUCTS
from orthoqr.stats.data.overlap import cross_products
from orthoqr.stats.data.sample import Sample, once_per_sample


@dataclass(frozen=True, eq=False)
class Spectrum:
    """W less its means is U·diag(√variances)·V'. Only the smaller of U and V is held."""

    sample: Sample
    variances: Floats
    vectors: Floats  # U for a wide design, and V·diag(√variances) for a tall one

    def coordinates(self, columns: Indices) -> Floats:
        """U'·W, for these columns."""
        if self.sample.p > self.sample.n:
            return self.vectors.T @ _centred(self.sample, columns)
        return self.vectors[columns].T

    def products(self, coordinates: Floats) -> Floats:
        """Every column's product with the vectors that have these rows of coordinates."""
        products, sample = coordinates @ self.vectors.T, self.sample
        return sample.matrix.transposed_times(products) if sample.p > sample.n else products


@once_per_sample
def spectrum_of(sample: Sample) -> Spectrum | None:
    """None where both the rows and the columns are so many that it would take minutes."""
    fewer, more = sorted((sample.n, sample.p))
    if fewer**2 * (more + 5 * fewer) > MOST_PRODUCTS:  # the cross products, and then their eigenvectors
        return None
    if sample.p > sample.n:
        parts = (_centred(sample, panel) for panel in sample.panels())
        products = np.asarray(sum(part @ part.T for part in parts))
    else:
        sums = sample.matrix.transposed_times(ones := np.ones(sample.n))
        equal = replace(sample, weights=ones) if np.ptp(sample.weights) else sample
        products = np.outer(sums, -sums / sample.n)
        products += cross_products(equal, np.arange(sample.p))
    # In place. The driver that needs still less memory is five times slower on a factor's dummies.
    variances, vectors = eigh(products.T, overwrite_a=True, check_finite=False, driver="evd")
    variances = variances.clip(min=0.0)
    if sample.p <= sample.n:
        vectors *= np.sqrt(variances)
    return Spectrum(replace(sample), variances, vectors)  # a copy, or it would keep its own entry alive


def _centred(sample: Sample, columns: Indices) -> Floats:
    taken = sample.matrix.take(columns)
    return np.asarray(taken - taken.mean(axis=0))
