"""The screen's sums over the rows, for features of any values.

They are taken in single precision over short stretches, and added up in double. BLAS would round by the shape
of a batch; here every feature takes the same path, so its numbers do not depend on its neighbours.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import in_place, kernel

Singles = NDArray[np.float32]

#: The products are made for so many features and so many vectors at once.
_GROUP = 4
_STRETCH = 1024
_PER_CACHE_LINE = 16


class Sums(NamedTuple):
    """With r a feature's residual on the basis. Each has a row for each feature."""

    linear: Floats  # Σ vector·r
    squared: Floats  # Σ vector·r²
    unexplained: Floats  # the mean of w·r²
    carriers: Floats  # (Σ(w·r)²)²/Σ(w·r)⁴: about the number of rows that hold a rare feature


@dataclass(frozen=True, eq=False)
class Summands:
    """The vectors that features are summed against, as rows, filled up with zeros to whole groups."""

    n: int
    weights: Singles
    basis: Singles
    weighted_basis: Singles
    linear: Singles
    squared: Singles

    @classmethod
    def of(cls, weights: Floats, basis: Floats, linear: Floats, squared: Floats) -> "Summands":
        """`basis` is orthonormal under the weights, and has no intercept: features come centred."""
        parts = basis, basis * (weights / len(weights)), linear, squared
        return cls(len(weights), _in_groups(weights[None])[0], *map(_in_groups, parts))

    def sums(self, lines: Singles, count: int, residuals: Singles) -> Sums:
        """For the standardised features in the first rows of `empty_lines`.

        Those are overwritten. `residuals` gets r, unless it is empty.
        """
        lines[count:] = lines[:, self.n :] = 0.0
        features, vectors = lines[: count + -count % _GROUP], (self.linear, self.squared)
        found = _sums(features, self.weights, self.basis, self.weighted_basis, *vectors, residuals)
        linear, squared, (plain, second, fourth) = found[0][:count], found[1][:count], found[2][:, :count]
        return Sums(linear, squared, plain / self.n, second**2 / fourth)


def distinct_rows(vectors: Sequence[Floats]) -> tuple[Floats, Indices]:
    """Those that differ, and each one's place among them. Without sampling weights many repeat."""
    distinct: dict[bytes, int] = {}
    places = np.array([distinct.setdefault(each.tobytes(), len(distinct)) for each in vectors], np.int64)
    return np.frombuffer(b"".join(distinct)).reshape(len(distinct), -1 if distinct else 0), places


def _in_groups(vectors: Floats) -> Singles:
    filled = empty_lines(*vectors.shape)
    filled[: len(vectors), : vectors.shape[1]] = vectors
    return filled


def empty_lines(count: int, length: int) -> Singles:
    """Zeros, in whole groups of rows. Each row is lengthened to start and end with a line of the cache."""
    count, length = count + -count % _GROUP, length + -length % _PER_CACHE_LINE
    room = np.zeros(count * length + _PER_CACHE_LINE, np.float32)
    first = -(room.ctypes.data // room.itemsize) % _PER_CACHE_LINE
    return room[first : first + count * length].reshape(count, length)


@kernel
def _sums(
    features: Singles,
    weights: Singles,
    basis: Singles,
    weighted: Singles,
    linear: Singles,
    squared: Singles,
    residuals: Singles,
) -> tuple[Floats, Floats, Floats]:
    count, n = features.shape
    coef, moments = np.zeros((count, len(basis))), np.zeros((3, count))
    firsts, seconds = np.zeros((count, len(linear))), np.zeros((count, len(squared)))
    for start in range(0, n, _STRETCH):
        stop = start + _STRETCH
        _add_products(features, weighted, start, stop, coef)
    for start in range(0, n, _STRETCH):
        stop = start + _STRETCH
        _subtract_fit(features, basis, start, stop, coef)
        _copy(features, start, stop, residuals)
        _add_products(features, linear, start, stop, firsts)
        _square(features, weights, start, stop, moments)
        _add_products(features, squared, start, stop, seconds)
    return firsts, seconds, moments


@in_place
def _add_products(features: Singles, vectors: Singles, start: int, stop: int, out: Floats) -> None:
    for k in range(0, len(vectors), _GROUP):
        v0, v1 = vectors[k][start:stop], vectors[k + 1][start:stop]
        v2, v3 = vectors[k + 2][start:stop], vectors[k + 3][start:stop]
        for j in range(0, len(features), _GROUP):
            a, b = features[j][start:stop], features[j + 1][start:stop]
            c, d = features[j + 2][start:stop], features[j + 3][start:stop]
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = np.float32(0)
            for i in range(len(a)):
                w, x, y, z = v0[i], v1[i], v2[i], v3[i]
                a0, a1, a2, a3 = a0 + a[i] * w, a1 + a[i] * x, a2 + a[i] * y, a3 + a[i] * z
                b0, b1, b2, b3 = b0 + b[i] * w, b1 + b[i] * x, b2 + b[i] * y, b3 + b[i] * z
                c0, c1, c2, c3 = c0 + c[i] * w, c1 + c[i] * x, c2 + c[i] * y, c3 + c[i] * z
                d0, d1, d2, d3 = d0 + d[i] * w, d1 + d[i] * x, d2 + d[i] * y, d3 + d[i] * z
            totals = (a0, a1, a2, a3), (b0, b1, b2, b3), (c0, c1, c2, c3), (d0, d1, d2, d3)
            for feature in range(_GROUP):
                for vector in range(_GROUP):
                    out[j + feature, k + vector] += totals[feature][vector]


@in_place
def _subtract_fit(features: Singles, basis: Singles, start: int, stop: int, coef: Floats) -> None:
    for k in range(0, len(basis), _GROUP):
        v0, v1 = basis[k][start:stop], basis[k + 1][start:stop]
        v2, v3 = basis[k + 2][start:stop], basis[k + 3][start:stop]
        for j in range(len(features)):
            line = features[j][start:stop]
            b0, b1 = np.float32(coef[j, k]), np.float32(coef[j, k + 1])
            b2, b3 = np.float32(coef[j, k + 2]), np.float32(coef[j, k + 3])
            for i in range(len(line)):
                line[i] -= b0 * v0[i] + b1 * v1[i] + b2 * v2[i] + b3 * v3[i]


@in_place
def _copy(features: Singles, start: int, stop: int, out: Singles) -> None:
    for j in range(min(len(features), len(out))):
        line, copy = features[j][start:stop], out[j][start:stop]
        for i in range(len(line)):
            copy[i] = line[i]


@in_place
def _square(features: Singles, weights: Singles, start: int, stop: int, moments: Floats) -> None:
    some = weights[start:stop]
    for j in range(len(features)):
        line = features[j][start:stop]
        plain = second = fourth = np.float32(0)
        for i in range(len(line)):
            line[i] = square = line[i] * line[i]
            term = some[i] * some[i] * square
            plain, second, fourth = plain + some[i] * square, second + term, fourth + term * term
        moments[0, j] += plain
        moments[1, j] += second
        moments[2, j] += fourth
