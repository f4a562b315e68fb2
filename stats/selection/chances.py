"""Each row's chance of an event given the controls, such as being treated or being censored."""

from dataclasses import dataclass
from math import sqrt
from typing import Any

import numpy as np
from scipy.special import expit

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.constants import LEAST_FREE, LOGIT_RIDGE
from orthoqr.stats.data.basis import pull_of_own_cluster
from orthoqr.stats.data.overlap import orthonormal
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.solvers.logit import solve_logit

_SLIGHT_RIDGE = 1e-4  # in rows


@dataclass(frozen=True, eq=False)
class Chances:
    values: Floats
    held_out: Floats  # the residuals, as if the fit had not seen the row or its cluster; zero in other rows


def regressors_of(sample: Sample, controls: Indices) -> Floats:
    """Ones, and the controls made orthonormal, so that the ridge does not depend on how they are written."""
    basis = orthonormal(sample, controls) * sqrt(sample.n)
    return np.column_stack([np.ones(sample.n), sample.matrix.take(controls) @ basis.T])


def chances_of(sample: Sample, regressors: Floats, events: Flags, weights: Floats) -> Chances:
    """By a logit on the rows that have weight."""
    rows = weights > 0
    seen = events[rows].astype(np.float64)
    if np.ptp(seen) == 0:
        return Chances(np.full(sample.n, seen[0]), np.zeros(sample.n))
    own = regressors[rows]
    coef, inverse = solve_logit(own, seen, weights[rows], LOGIT_RIDGE)
    chances = expit(regressors @ coef)
    return _with_held_out(sample, own, inverse, chances, events, weights, (chances * (1 - chances))[rows])


def means_of(sample: Sample, regressors: Floats, outcome: Floats, weights: Floats) -> Chances:
    """The same by least squares, for any outcome. The ridge holds a column that is constant in those rows."""
    own, positive = regressors[weights > 0], weights[weights > 0]
    inverse = np.asarray(np.linalg.inv(own.T * positive @ own + _SLIGHT_RIDGE * np.eye(own.shape[1])))
    means: Floats = regressors @ (inverse @ ((weights * outcome) @ regressors))
    return _with_held_out(sample, own, inverse, means, outcome, weights, np.ones(len(own)))


def _with_held_out(
    sample: Sample, own: Floats, inverse: Floats, fitted: Floats, seen: Any, weights: Floats, slopes: Floats
) -> Chances:
    """`own` and `slopes` are of the rows that have weight."""
    rows, held_out = weights > 0, np.zeros(sample.n)
    residuals, weights = (seen - fitted)[rows], weights[rows]
    if sample.clusters is None:
        leverage = weights * slopes * np.einsum("ij,ij->i", own @ inverse, own)
        held_out[rows] = residuals / np.maximum(1 - leverage, LEAST_FREE)
    else:  # one Newton step away from the cluster
        basis = own @ np.linalg.cholesky(inverse)
        pull = pull_of_own_cluster(sample.clusters[rows], weights * residuals, basis)
        held_out[rows] = residuals + slopes * pull
    return Chances(fitted, held_out)
