"""Guess which rows may change sides between a point and the optimum. A bad guess costs only time."""

import math

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.solvers.centred import correlate, gather
from orthoqr.stats.solvers.compiled import kernel
from orthoqr.stats.solvers.problem import Problem
from orthoqr.stats.solvers.vertex import Point, row_prices

# Rows are copied this many at a time, so that the copy stays in the cache.
CHUNK = 1024


@kernel
def survey(problem: Problem, columns: Indices, point: Point) -> tuple[float, Floats]:
    """About how many rows will change sides, and how safe from that each row of positive weight is.

    Both treat the columns as uncorrelated. A Newton step moves √(n·g'(X'W²X)⁻¹g) rows across the fit,
    whatever their density, and moves a row's fitted value in proportion to the root of its leverage.
    """
    design, rows = problem.design, problem.rows
    mean, precision = _moments(problem, columns)
    gains = correlate(design, columns, row_prices(problem, point.distance))[0]
    decrement = gains[0] ** 2
    for j in range(1, len(columns)):
        gain, penalty, coef = (
            gains[j] - mean[j] * gains[0],
            problem.penalty[columns[j]],
            point.coef[columns[j]],
        )
        slope = gain - math.copysign(penalty, coef) if coef != 0.0 else max(abs(gain) - penalty, 0.0)
        decrement += slope * slope * precision[j]

    safety, total_weight = np.empty(len(rows)), 0.0
    for first in range(0, len(rows), CHUNK):
        block, leverage = gather(design, rows[first : first + CHUNK], columns), safety[first : first + CHUNK]
        for i in range(len(leverage)):
            leverage[i] = 1.0
        for j in range(1, len(columns)):
            centre, factor = mean[j], precision[j]
            for i in range(len(leverage)):
                leverage[i] += (block[j, i] - centre) ** 2 * factor
    for i, row in enumerate(rows):
        safety[i] = abs(point.distance[row]) / math.sqrt(safety[i])
        total_weight += problem.weights[row]
    return math.sqrt(decrement) * len(rows) / total_weight, safety


@kernel
def _moments(problem: Problem, columns: Indices) -> tuple[Floats, Floats]:
    """Each column's mean and inverse variance over a sample. One that is constant there gets 0."""
    count = min(len(problem.rows), 256)
    sample = np.empty(count, np.int64)
    for i in range(count):
        sample[i] = problem.rows[i * len(problem.rows) // count]
    block = gather(problem.design, sample, columns)
    mean, precision = np.empty(len(columns)), np.empty(len(columns))
    for j in range(len(columns)):
        total = squares = 0.0
        for i in range(count):
            total += block[j, i]
            squares += block[j, i] ** 2
        mean[j] = total / count
        variance = squares / count - mean[j] ** 2
        precision[j] = 1.0 / variance if variance > 0.0 else 0.0
    return mean, precision
