"""A feature's residual on the controls, weighted so that errors in the null fit leave its score alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.options import Options
from orthoqr.stats.records import Density
from orthoqr.stats.selection.density import density_values


@dataclass(frozen=True, eq=False)
class Projection:
    basis: Floats  # from `orthonormal_rows`
    density: Floats  # f over its mean
    score_weights: Floats  # w·f, or w without weighting

    @cached_property
    def slope_weights(self) -> Floats:
        return self.score_weights * self.density

    @cached_property
    def slope_moments(self) -> Floats:
        return self._moments(self.slope_weights)

    @cached_property
    def square_moments(self) -> Floats:
        return self._moments(self.score_weights**2)

    @cached_property
    def inverse(self) -> Floats:
        # Rows of zero density may be all that tell a control.
        return np.asarray(np.linalg.pinv(self.slope_moments, hermitian=True))

    def _moments(self, weights: Floats) -> Floats:
        return (self.basis * weights) @ self.basis.T

    def residual(self, feature: Floats) -> Floats:
        """v."""
        return feature - (self.inverse @ (self.basis @ (self.slope_weights * feature))) @ self.basis

    def squares_left(self) -> float:
        """The expected Σ(score weight·v)² of a feature that is noise of variance 1."""
        squares, slopes = self.score_weights**2, self.slope_weights
        taken = np.trace(self.inverse @ self._moments(slopes * squares))
        added = np.trace(self.inverse @ self.square_moments @ self.inverse @ self._moments(slopes**2))
        return float(squares.sum() - 2 * taken + added)


def projection_on(sample: Sample, basis: Floats, density: Density | None, options: Options) -> Projection:
    """Without controls there is no `density` record, and f is constant."""
    f = np.ones(sample.n) if density is None else density_values(sample, density)
    f = f / np.average(f, weights=sample.weights)
    return Projection(basis, f, sample.weights * f if options.weighting == "density" else sample.weights)
