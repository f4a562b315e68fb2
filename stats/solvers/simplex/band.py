"""Guess which rows may change sides between a point and the optimum. A bad guess costs only time."""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.solvers.simplex.centred import Centred, gather, spaced
from orthoqr.stats.solvers.simplex.problem import Problem, scatter
from orthoqr.stats.solvers.simplex.tally import Tally
from orthoqr.stats.solvers.simplex.vertex import Point

# The band holds this many rows for each that is expected to cross, and this many more for each column.
BAND_PER_CROSSING = 6
BAND_PER_COLUMN = 4
# Leverages are estimated along so many random directions, where the columns are more.
PROBES = 8
# So many entries of the design are copied at a time.
CHUNK = 2**15
# A count of rows is turned into a distance on a sample with so many of them, which is right within an eighth.
RANKED = 64


class Geometry:
    """The columns' mean cross products, from a sample, and what follows from them for the rows."""

    def __init__(self, problem: Problem, columns: Indices, spanning: Indices) -> None:
        self._design, self._columns = problem.design, columns
        sample = spaced(problem.rows, min(len(problem.rows), 128 + 8 * len(columns)))
        block = gather(problem.design, np.append(sample, spanning), columns)
        self.products = block @ block.T / block.shape[1]
        # Penalised columns may be collinear, or constant in the sample.
        ridge = np.where(problem.penalty[columns] > 0, 1 / len(sample), 1e-12)
        np.fill_diagonal(self.products, self.products.diagonal() * (1 + ridge) + 1e-200)
        self.mean_weight = float(problem.weights.sum()) / len(problem.rows)
        self.tally = Tally(columns, len(problem.weights))

    @cached_property
    def stiffness(self) -> Floats:
        """One over the root of the leverage, in proportion to which a fitted value moves.

        A row that is unlike all of the sample, as under a rare dummy, is slack.
        """
        k, factor = len(self._columns), lapack.dpotrf(self.products, lower=True)[0]
        directions = np.eye(k) if k <= PROBES else random_directions(k, PROBES)
        whitened = lapack.dtrtrs(factor, directions, lower=True, trans=1)[0].T
        leverage = _squared_lengths(self._design, self._columns, whitened)
        return np.asarray(1 / np.sqrt(np.fmin(np.fmax(leverage, 1.0), 1e12)))


class Survey:
    """What is known of a design's rows, whatever the quantile."""

    def __init__(self, spanning: Indices) -> None:
        self.spanning = spanning  # rows on which the unpenalised columns are independent
        self._last: tuple[Indices, Geometry] | None = None

    def geometry(self, problem: Problem, columns: Indices) -> Geometry:
        if self._last is None or not np.array_equal(self._last[0], columns):
            self._last = columns, Geometry(problem, columns, self.spanning)
        return self._last[1]


def _squared_lengths(design: Centred, columns: Indices, directions: Floats) -> Floats:
    """Of each row's products with the directions. Centring afterwards is quicker, and exact enough."""
    lines = design.lines if design.by_column else design.lines.T
    source, slopes = design.source[columns[1:]], np.ascontiguousarray(directions[:, 1:])
    at_origin = directions[:, :1] - slopes @ design.centre[columns[1:], np.newaxis]
    is_whole = np.array_equal(source, np.arange(len(lines)))
    lengths, step = np.empty(lines.shape[1]), max(CHUNK // len(columns), 1024)
    for first in range(0, len(lengths), step):
        part = slice(first, first + step)
        probed = slopes @ lines[slice(None) if is_whole else source, part]
        probed += at_origin
        np.einsum("ji,ji->i", probed, probed, out=lengths[part])
    return lengths


def random_directions(k: int, count: int) -> Floats:
    """On average, a vector of k numbers keeps its length when it is projected on these."""
    return np.sign(scatter(k * count, 3)).reshape(k, count) / math.sqrt(count)


def band_size(problem: Problem, columns: Indices, point: Point, geometry: Geometry) -> tuple[int, Floats]:
    """How many rows the band needs, and the gains X'duals that tell so.

    A Newton step moves about √(n·g'(X'W²X)⁻¹g) rows across the fit, whatever their density.
    """
    gains = geometry.tally.sums(problem, point.distance)[0]
    penalty, coef = problem.penalty[columns], point.coef[columns]
    moving = ((coef != 0) | (np.abs(gains) >= penalty)) & (geometry.products.diagonal() > 1e-199)
    slope = (gains - np.copysign(penalty, np.where(coef != 0, coef, gains)))[moving]
    decrement = slope @ lapack.dposv(geometry.products[moving][:, moving], slope)[1]
    # Even at the optimum, each row on the fit adds to the decrement for each column.
    crossings = math.sqrt(max(decrement / geometry.mean_weight**2 - (0.5 * len(columns)) ** 2, 0.0))
    size = BAND_PER_CROSSING * crossings + BAND_PER_COLUMN * len(columns)
    return int(size) if size < len(problem.rows) else len(problem.rows), gains


def nearest_rows(problem: Problem, point: Point, geometry: Geometry, count: int) -> tuple[Indices, float]:
    """About `count` rows that the fit would reach first; and the movement that reaches them."""
    if count >= 0.7 * len(problem.rows):
        return problem.rows, np.inf
    safety = np.abs(point.distance)
    if count > BAND_PER_COLUMN * len(geometry.products):  # or no row is expected to cross
        safety *= geometry.stiffness
    if len(problem.rows) < len(safety):
        safety[problem.weights == 0] = np.inf
    count = max(count, len(safety) // 128)  # fewer would take longer to find than they save
    sample = safety[:: count // RANKED | 1]
    place = count * len(sample) // len(safety)
    width = np.partition(sample, place)[place]
    return (safety <= width).nonzero()[0], width
