"""The grids that an outcome was rounded to, and the cell that each of its values stands for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.summaries import distinct_values, rounding_step, usual_gap, weighted_quantiles

#: Between two values with so many rows each, chance leaves a point of the grid empty once in ten million.
_WELL_FILLED = 15
#: A gap this many times those beside it parts two ranges. Logs, roots and reciprocals of counts reach 3.
_HOLE = 4
#: Steps this close are one step. Single precision blurs them by less.
_SAME_STEP = 0.01
#: A heap has this many times its neighbour's rows, as when one answer in twenty is rounded to fives,
_HEAP_RATIO = 1.25
#: and more by so many standard deviations that thousands of values show no such heaps by chance.
_HEAP_DEVIATIONS = 4
#: Fewer dips between heaps may be the outcome's own shape, or lie between spikes such as a minimum wage.
_FEWEST_DIPS = 3
#: As between multiples of five. Peaks that are closer on a grid, like those of years of school, are real.
_FEWEST_IN_DIP = 4
#: A transform is recognised if undoing it makes this share of the gaps whole steps, and at least so many.
_WHOLE_SHARE, _FEWEST_WHOLE = 0.8, 3


@dataclass(frozen=True)
class _Transform:
    """From the scale on which the outcome was counted or rounded."""

    apply: Callable[[Floats], Floats]
    undo: Callable[[Floats], Floats]
    least: float = -np.inf  # that it takes


_TINY = float(np.finfo(np.float64).tiny)
_UNCHANGED = _Transform(np.positive, np.positive)
#: A count plus a constant is a count too, so the logarithms cover log1p.
_TRANSFORMS = (
    _Transform(np.log, np.exp, _TINY),
    _Transform(np.log10, lambda y: 10**y, _TINY),
    _Transform(np.log2, np.exp2, _TINY),
    _Transform(np.sqrt, lambda y: y * np.abs(y), 0.0),
)


@dataclass(frozen=True, eq=False)
class Grid:
    """Values that rows were rounded to. The cell of each reaches half a step down and half a step up."""

    values: Floats
    rows: Floats  # rounded to this grid or to a coarser one
    down: Floats
    up: Floats

    @property
    def widths(self) -> Floats:
        return (self.down + self.up) / 2

    def place_of(self, values: Floats) -> Indices:
        """Of the nearest of its own values."""
        return np.searchsorted((self.values[:-1] + self.values[1:]) / 2, values)


@dataclass(frozen=True)
class Step:
    """How the outcome is rounded near one of its quantiles."""

    width: float
    share: float = 1.0  # of the rows in that cell; the others have finer values
    is_heap: bool = False

    @property
    def pull(self) -> float:
        """The range of the outcome that the tied rows would fill."""
        return self.width * self.share


def grids_of(outcome: Floats) -> list[Grid]:
    """The grid of all the values, and then those of any heaps on it, ever coarser."""
    values, counts, gaps = distinct_values(outcome)
    usual, rows = usual_gap(counts, gaps), counts.astype(np.float64)
    grids = [_finest_grid(values, rows, usual)]
    while (dips := _in_dips(rows, among_heaps=len(grids) > 1)).any():
        beside = np.convolve(dips, [1, 0, 1], "same")[~dips]
        # A heap also has its share of the finer answers, which is what its neighbours have.
        finer = np.convolve(rows * dips, [1, 0, 1], "same")[~dips] / np.maximum(beside, 1)
        values, rows = values[~dips], rows[~dips] - finer
        down, up = _sure_steps(values, rows, usual)
        # The outermost heaps have finer values on one side, whose step is not theirs. On the first grid,
        # a step of a like size is theirs, since the dip may hold only a stray.
        is_outermost = (beside == 1) & (
            (len(grids) > 1) | (np.maximum(down, up) > _HOLE * np.minimum(down, up))
        )
        down[is_outermost] = up[is_outermost] = np.maximum(down, up)[is_outermost]
        heaps = (beside > 0) & (up > 0)
        heaps[[0, -1]] = False  # a pile at a limit, such as no hours at all, is not a rounded answer
        if heaps.any():
            grids.append(Grid(values[heaps], rows[heaps], down[heaps], up[heaps]))
    return grids


def _finest_grid(values: Floats, rows: Floats, usual: float) -> Grid:
    down, up = _sure_steps(values, rows, usual)
    sure = up > 0
    if (down[sure] == usual).all() and (up[sure] == usual).all():
        even = np.full(len(values), usual)
        return Grid(values, rows, even, even)
    # A thinly filled value may have empty points beside it, so the smaller gap is the better guess.
    nearest = np.minimum(*_on_each_side(_gaps_but_holes(values), np.inf))
    guess = np.where((rows > 1) & (nearest < np.inf), nearest, 0.0)
    return Grid(values, rows, np.where(sure, down, guess), np.where(sure, up, guess))


def _sure_steps(values: Floats, rows: Floats, usual: float) -> tuple[Floats, Floats]:
    """Down and up from each value. A side that shows no step mirrors the other; both are 0 if none does."""
    gaps = _gaps_but_holes(values)
    steps = np.where((np.minimum(rows[:-1], rows[1:]) >= _WELL_FILLED) & (gaps < np.inf), gaps, 0.0)
    steps[np.abs(steps - usual) <= _SAME_STEP * usual] = usual
    down, up = _on_each_side(steps, 0.0)
    return np.where(down > 0, down, up), np.where(up > 0, up, down)


def _gaps_but_holes(values: Floats) -> Floats:
    """Holes are infinite."""
    gaps = np.diff(values)
    around = np.pad(gaps, 1)
    return np.where(gaps > _HOLE * np.maximum(around[:-2], around[2:]), np.inf, gaps)


def _on_each_side(of_gaps: Floats, at_ends: float) -> tuple[Floats, Floats]:
    return np.append(at_ends, of_gaps), np.append(of_gaps, at_ends)


def _in_dips(rows: Floats, among_heaps: bool) -> Flags:
    """The values between a sharp fall in the rows and a sharp rise, if there are enough such dips."""
    fewer, more = np.minimum(rows[:-1], rows[1:]), np.maximum(rows[:-1], rows[1:])
    is_sharp = (more > _HEAP_RATIO * fewer) & (more - fewer > _HEAP_DEVIATIONS * np.sqrt(more + fewer))
    edges = np.flatnonzero(is_sharp) + 1
    rises = rows[edges] > rows[edges - 1]
    dips = [slice(edges[k], edges[k + 1]) for k in np.flatnonzero(~rises[:-1] & rises[1:]).tolist()]
    inside = np.zeros(len(rows), np.bool_)
    telling = [dip for dip in dips if len(rows[dip]) >= _FEWEST_IN_DIP or rows[dip].max() < _WELL_FILLED]
    # Once some rounding is plain, a second dip is enough to show a coarser one.
    if len(telling) >= _FEWEST_DIPS or (among_heaps and len(dips) > 1):
        for dip in dips:
            inside[dip] = True
    return inside


def _transform_of(outcome: Floats) -> _Transform:
    """The one that made these values from an even grid, as the logarithm does from a count."""
    values, counts, _ = distinct_values(outcome)
    if _unevenness(_UNCHANGED, values, counts) < np.inf:
        return _UNCHANGED
    return min((_UNCHANGED, *_TRANSFORMS), key=lambda transform: _unevenness(transform, values, counts))


@np.errstate(all="ignore")
def _unevenness(transform: _Transform, values: Floats, counts: Indices) -> float:
    """How far the gaps are from whole steps once it is undone. Infinite, if they make no even grid."""
    gaps = np.diff(counted := transform.undo(values))
    steps = gaps / (step := usual_gap(counts, gaps))
    ties = np.log(np.minimum(counts[:-1], counts[1:]))  # in logs, so that a few full values do not decide
    misses = np.abs(steps - np.maximum(steps.round(), 1))
    is_whole = (misses <= 2 * _SAME_STEP) & (ties > 0)
    is_even = is_whole.sum() >= _FEWEST_WHOLE and ties @ is_whole >= _WHOLE_SHARE * ties.sum()
    # A logarithm cannot take a cell that reaches below zero, as the first of log(count + 0.01) does.
    lowest = counted[0] - (transform.least > 0) * (0.5 - _SAME_STEP) * step
    is_possible = np.isfinite(misses).all() and lowest >= transform.least
    return float(ties @ misses) if is_even and is_possible else np.inf


def spread_over_cells(outcome: Floats, random: np.random.Generator) -> Floats:
    """Each row anywhere in its cell. A transformed count is spread as a count, and then transformed."""
    transform = _transform_of(outcome)
    spread = _spread(counted := transform.undo(outcome), random)
    within = np.where(spread < transform.least, 2 * transform.least - spread, spread)
    return np.where(spread == counted, outcome, transform.apply(within))


def _spread(outcome: Floats, random: np.random.Generator) -> Floats:
    """A lot decides which of a heap's rows were rounded coarsely."""
    finest, *coarser = grids_of(outcome)
    noise, places = random.uniform(-0.5, 0.5, len(outcome)), finest.place_of(outcome)
    values, down, up = finest.values[places], finest.down[places], finest.up[places]
    lots = random.uniform(size=len(outcome)) * finest.rows[places]
    for grid in coarser:
        places = grid.place_of(values)
        drawn = (grid.values[places] == values) & (lots < grid.rows[places])
        down[drawn], up[drawn] = grid.down[places[drawn]], grid.up[places[drawn]]
    return outcome + (up - down) / 4 + (up + down) / 2 * noise


def cell_edges(outcome: Floats, values: Floats, *, upper: bool) -> Floats:
    """Of the cells of these values, on the outcome's finest grid. A value that is not on it stays."""
    transform, points = _transform_of(outcome), distinct_values(outcome)[0]
    grid = grids_of(transform.undo(outcome))[0]
    places = grid.place_of(transform.undo(values.clip(points[0], points[-1])))
    half_steps = (grid.up if upper else -grid.down)[places] / 2
    edges = transform.apply(np.maximum(grid.values[places] + half_steps, transform.least))
    return np.where(np.isin(values, points) & (half_steps != 0), edges, values)


def first_step(logs: Floats) -> float:
    """Of a logged count that starts at one step, that step; otherwise zero.

    Such a count was rounded up. Rounding to the nearest would have left zeros, which have no logarithm.
    """
    if (transform := _transform_of(logs)).apply is not np.log:
        return 0.0
    step = rounding_step(counted := transform.undo(logs))
    return step if abs(counted.min() - step) < _SAME_STEP * step else 0.0


def half_step_shares(outcome: Floats, weights: Floats, quantiles: Sequence[float]) -> Floats:
    """At each quantile, the share by which an effect on a transformed count grows if it was rounded up.

    It is zero where the values are the middles of their steps, as in log(weeks - 0.5).
    """
    transform = _transform_of(outcome)
    counted = transform.undo(weighted_quantiles(outcome, weights, quantiles))
    step = rounding_step(transform.undo(outcome))
    if transform is _UNCHANGED or abs(counted[0] / step % 1 - 0.5) < 0.1:
        return np.zeros(len(quantiles))
    low, middle, high = (transform.apply(np.maximum(counted, step) + k * step / 2) for k in (-1, 0, 1))
    return (middle - low) / (high - middle) - 1


def steps_at(outcome: Floats, weights: Floats, quantiles: Sequence[float]) -> list[Step]:
    """At each quantile of the outcome, the step of the grid that pulls hardest."""
    finest, *coarser = grids_of(outcome)
    if not coarser and np.ptp(finest.widths) == 0:
        return [Step(float(finest.widths[0]))] * len(quantiles)
    points = weighted_quantiles(outcome, weights, quantiles)
    found = [[Step(width)] for width in finest.widths[finest.place_of(points)].tolist()]
    for grid in coarser:
        for steps, point, j in zip(found, points, grid.place_of(points), strict=True):
            low, high = grid.values[j] - grid.down[j] / 2, grid.values[j] + grid.up[j] / 2
            if low <= point <= high:
                in_cell = finest.rows[slice(*np.searchsorted(finest.values, [low, high]))].sum()
                steps.append(Step(float(high - low), float(grid.rows[j] / in_cell), is_heap=True))
    return [max(steps, key=lambda step: step.pull) for steps in found]
