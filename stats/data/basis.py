"""Orthonormal bases that survive nearly collinear columns, such as raw powers of a year.

Cross products square the condition number. They are used while that is safe, and a QR factorisation if not.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from orthoqr.stats.arrays import Floats, Indices

#: Cross products are trusted while each column keeps this share of its sum of squares, given the earlier.
_SOUND = 1e-7
#: Less than this share of a column's length is rounding. The quantile solver draws the line there too.
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Basis:
    """columns[:, kept] @ transform is orthonormal. Earlier columns span those that are not kept."""

    kept: Indices
    transform: Floats  # upper triangular


def sound_factor(gram: Floats) -> Floats | None:
    """The upper Cholesky factor of cross products, or None where some column is nearly spanned."""
    factor, failure = lapack.dpotrf(gram)
    return factor if not failure and np.all(factor.diagonal() ** 2 > _SOUND * gram.diagonal()) else None


def basis_of(columns: Floats) -> Basis:
    if not columns.any():
        return Basis(np.empty(0, np.int64), np.empty((0, 0)))
    return sound_basis(columns.T @ columns) or _careful_basis(columns)


def sound_basis(gram: Floats) -> Basis | None:
    """The basis from cross products alone, if they can be trusted."""
    factor = sound_factor(gram)
    return None if factor is None else Basis(np.arange(len(gram)), lapack.dtrtri(factor)[0])


def _careful_basis(columns: Floats) -> Basis:
    """Gram–Schmidt, twice over, on the small triangle that has the columns' geometry."""
    triangle = np.asarray(np.linalg.qr(columns, mode="r"))
    directions, kept = np.empty_like(triangle, order="F"), list[int]()
    for j, column in enumerate(triangle.T):
        earlier = directions[:, : len(kept)]
        left = column - earlier @ (column @ earlier)
        left -= earlier @ (left @ earlier)
        if np.linalg.norm(left) > _ROUNDING * np.linalg.norm(column):
            directions[:, len(kept)] = left / np.linalg.norm(left)
            kept.append(j)
    factor = np.triu(directions[:, : len(kept)].T @ triangle[:, kept])
    return Basis(np.array(kept, np.int64), lapack.dtrtri(factor)[0])


def least_norm_solution(matrix: Floats, values: Floats) -> Floats:
    """By least squares. A square matrix that is far from singular needs no singular values."""
    if matrix.shape[0] == matrix.shape[1]:
        factors, _, solution, failure = lapack.dgesv(matrix, values)
        if not failure and lapack.dgecon(factors, np.abs(matrix).sum(axis=0).max())[0] > _SOUND:
            return np.asarray(solution)
    return np.asarray(np.linalg.lstsq(matrix, values, rcond=None)[0])


def with_intercept(columns: Floats) -> Floats:
    extended = np.ones((len(columns), columns.shape[1] + 1), order="F")
    extended[:, 1:] = columns
    return extended


def untangle(columns: Floats, weights: Floats) -> Indices:
    """Replace each nearly spanned column by what the earlier ones leave of it, in place. The span stays.

    It returns their places. A replacement has weighted mean 0 and variance 1.
    A column that is spanned outright is left as it is.
    """
    extended = with_intercept(columns)
    weighted = extended * np.sqrt(weights / weights.sum())[:, None]
    basis = basis_of(weighted)
    left = 1 / (basis.transform.diagonal() * np.linalg.norm(weighted, axis=0)[basis.kept]) ** 2
    weak = np.flatnonzero(left < 100 * _SOUND)
    columns[:, basis.kept[weak] - 1] = extended[:, basis.kept] @ basis.transform[:, weak]
    return basis.kept[weak] - 1


def rows_fitted_exactly(columns: Floats) -> Indices:
    """The rows that these columns and an intercept can fit whatever their outcome: the singletons."""
    centred = columns - columns[0]
    extended = with_intercept(centred / np.abs(centred).max(axis=0, initial=np.finfo(float).tiny))
    basis = basis_of(extended)
    leverage = np.sum((extended[:, basis.kept] @ basis.transform) ** 2, axis=1)
    rows = np.flatnonzero(leverage > 1 - 1e-6)
    if len(rows) in (0, len(columns)):
        return rows[:0]
    # A wild value has a leverage near 1 too. But only a singleton takes a whole dimension with it.
    rank_without = len(basis_of(np.delete(extended, rows, axis=0)).kept)
    return rows if rank_without == len(basis.kept) - len(rows) else rows[:0]


def pull_of_own_cluster(clusters: Indices, scores: Floats, basis: Floats) -> Floats:
    """How far a row's cluster has drawn the fit to itself there: the Newton step that a jackknife undoes.

    `basis` has the fit's regressors, orthonormal under the weights of its slope.
    """
    sums = np.asarray(sparse.csr_array((scores, (clusters, np.arange(len(scores))))) @ basis)
    return np.asarray(np.einsum("ij,ij->i", sums[clusters], basis))
