"""Solve on a few rows and columns, check the rest, and add those that object."""

from typing import NamedTuple

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.errors import SolverError
from orthoqr.stats.solvers.centred import correlate
from orthoqr.stats.solvers.problem import Problem
from orthoqr.stats.solvers.simplex import descend, reach_vertex
from orthoqr.stats.solvers.tableau import build
from orthoqr.stats.solvers.vertex import Point, Vertex, dual_solution, locate


class Optimum(NamedTuple):
    vertex: Vertex
    dual: Floats
    pivots: int


def sift(problem: Problem, candidates: Indices, point: Point) -> Optimum:
    rows, penalty = problem.rows, problem.penalty[candidates]
    working = (penalty == 0) | (point.coef[candidates] != 0)
    pivots = retries = 0
    while retries < 8:
        columns = candidates[working]
        tableau = build(problem, rows, columns, point, np.zeros((2, len(columns))))
        reach_vertex(tableau, point.rounding)
        descent = descend(tableau, point.rounding, 0.0, 1000 + 100 * len(columns))
        pivots += descent.pivots
        row_sides, column_sides = descent.sides[: len(rows)], descent.sides[len(rows) :]
        vertex = locate(problem, rows[row_sides == 0], columns[column_sides != 0])
        point = vertex.point
        signs = np.zeros(len(problem.penalty))
        signs[columns] = column_sides
        sides = np.sign(point.distance)
        if (sides[rows] != row_sides).any() and retries < 3:
            retries += 1
            continue
        sides[rows] = row_sides
        dual = dual_solution(problem, vertex, sides, signs)
        prices = dual * problem.weights
        gains, sizes = correlate(problem.design, candidates, prices)
        slack = 1e-9 * np.abs(prices).max() * sizes
        entering = (~working & (np.abs(gains) >= penalty - slack)).nonzero()[0]
        if len(entering):
            order = np.argsort(-np.abs(gains[entering]) / penalty[entering])
            working[entering[order[: 20 + len(columns)]]] = True
            continue
        coef = point.coef[candidates]
        excess = np.where(coef == 0, np.abs(gains) - penalty, np.abs(gains - penalty * np.sign(coef)))
        loss = problem.weights @ (point.residuals * (problem.quantile - (point.residuals < 0)))
        gap = loss - prices @ point.residuals
        if (excess <= slack).all() and gap <= 1e-10 * loss + 100 * point.rounding * np.abs(prices).sum():
            return Optimum(vertex, dual, pivots)
        retries += 1
    raise SolverError("The quantile regression could not be certified as optimal.")
