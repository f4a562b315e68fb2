"""Quantile regressions, solved exactly."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from orthoqr.common.errors import InputError
from orthoqr.inputs.arrays import as_numbers, as_sparse, check_same_labels
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.effects import FixedEffects
from orthoqr.stats.solvers.any_design import solve_any
from orthoqr.stats.solvers.process import solve_quantiles
from orthoqr.stats.solvers.quantile import QuantileSolution


@dataclass(frozen=True)
class QuantileProcess:
    """Exact fits at T quantiles, in the order that they were asked for.

    Attributes:
        quantiles: (T,).
        intercept: (T,).
        coef: (T, p); exactly 0.0 for a column that is not selected.
        objective: (T,): the weighted check loss plus the penalty.
    """

    quantiles: Floats
    intercept: Floats
    coef: Floats
    objective: Floats


def quantile_regression(
    x: ArrayLike | sparse.sparray | sparse.spmatrix,
    y: ArrayLike,
    quantile: float,
    penalty: ArrayLike = 0.0,
    weights: ArrayLike | None = None,
    *,
    absorb: ArrayLike | None = None,
) -> QuantileSolution:
    """Minimise Σ weights·ρ(y - intercept - x @ coef) + Σ penalty·|coef|, where ρ is the check loss.

    Args:
        x: n rows and p columns, dense or sparse; or n values for one column. It is used as given, not
            standardised, and needs no intercept column.
            An unpenalised column that earlier ones span gets the coefficient 0.
        y: n outcomes. Rows are matched by position.
        quantile: Strictly between 0 and 1.
        penalty: One number, or one for each column. An infinite penalty leaves its column out.
        weights: n numbers, none negative. None weights the rows equally.
        absorb: A label for each row, or several such columns. Every label gets an unpenalised effect.

    Returns:
        The exact optimum, with `intercept`, `coef`, `objective`, `residuals` and, for each absorbed
        factor, `effects` by label. Where there are several, the same input always gives the same one.
    """
    if not isinstance(quantile, Real) or not 0 < float(quantile) < 1:
        raise InputError(f"quantile must be one number strictly between 0 and 1, not {quantile!r}.")
    return next(_solve(x, y, [float(quantile)], penalty, weights, absorb))


def quantile_process(
    x: ArrayLike | sparse.sparray | sparse.spmatrix,
    y: ArrayLike,
    quantiles: float | Iterable[float],
    penalty: ArrayLike = 0.0,
    weights: ArrayLike | None = None,
    *,
    absorb: ArrayLike | None = None,
) -> QuantileProcess:
    """`quantile_regression` at each of many quantiles: the same numbers as a loop gives, sooner.

    The quantiles may come in any order, and may repeat. The penalty is the same at each.

    Returns:
        `quantiles`, `intercept` and `objective` with an entry for each quantile, and `coef` with a row.
    """
    asked = _quantiles(quantiles)
    distinct, places = np.unique(asked, return_inverse=True)
    # Only these are kept: residuals and duals would take memory as rows times quantiles.
    fits = [
        (fit.intercept, fit.coef, fit.objective)
        for fit in _solve(x, y, distinct.tolist(), penalty, weights, absorb)
    ]
    return QuantileProcess(asked, *(np.array(field)[places] for field in zip(*fits, strict=True)))


def _solve(
    x: Any, y: Any, quantiles: list[float], penalty: Any, weights: Any, absorb: Any
) -> Iterator[QuantileSolution]:
    check_same_labels(x=x, y=y, weights=weights, absorb=absorb)
    columns = _sparse_design(x) if sparse.issparse(x) else _design(x)
    n, p = columns.shape
    y, penalty = _one_for_each_row(y, "y", n), _penalty(penalty, p)
    weights = None if weights is None else _weights(weights, n)
    if absorb is None and isinstance(columns, np.ndarray):
        return solve_quantiles(columns, y, quantiles, penalty=penalty, weights=weights)
    solve = partial(solve_any, columns, y, penalty=penalty, weights=weights)
    if absorb is None:
        return (solve(quantile, effects=None) for quantile in quantiles)
    codes, labels = zip(*_factors(absorb, n), strict=True)
    order = np.argsort([-len(each) for each in labels], kind="stable")
    effects = FixedEffects.of([codes[k] for k in order])
    return (_with_labels(solve(quantile, effects=effects), labels, order) for quantile in quantiles)


def _with_labels(solution: QuantileSolution, labels: Iterable[list[Any]], order: Indices) -> QuantileSolution:
    effects = (solution.effects[k].tolist() for k in np.argsort(order))
    return replace(solution, effects=tuple(map(dict, map(zip, labels, effects))))


def _quantiles(given: Any) -> Floats:
    listed = list(given) if isinstance(given, Iterator) else given
    quantiles = np.array(as_numbers(listed, "quantiles"), ndmin=1)
    if quantiles.ndim != 1 or len(quantiles) == 0:
        raise InputError(f"quantiles must be a list of at least one number, but has shape {quantiles.shape}.")
    if len(outside := quantiles[~((quantiles > 0) & (quantiles < 1))]):
        raise InputError(f"quantiles must lie strictly between 0 and 1, but one is {outside[0]}.")
    return quantiles


def _factors(absorb: Any, n: int) -> Iterator[tuple[Indices, list[Any]]]:
    from orthoqr.inputs.labels import code_labels, label_columns  # pandas is slow to load

    for name, given in label_columns(absorb, "absorb", n).items():
        codes, labels = code_labels(given, "absorb")
        if codes.min() < 0:
            raise InputError(f"{name} has no label in row {codes.argmin()} (counted from 0).")
        yield codes, labels.tolist()


def _first_not_finite(values: Floats) -> tuple[int, ...] | None:
    with np.errstate(all="ignore"):
        if np.isfinite(values.sum()):  # one pass, and no array of flags
            return None
    places = np.argwhere(~np.isfinite(values))
    return tuple(places[0]) if len(places) else None


def _sparse_design(x: Any) -> sparse.csc_array:
    columns = as_sparse(x, "x")
    if not columns.shape[0]:
        raise InputError(f"x must be a table with at least one row, but its shape is {columns.shape}.")
    if place := _first_not_finite(columns.data):
        row, column = columns.indices[place], np.searchsorted(columns.indptr, place[0], side="right") - 1
        raise InputError(f"x has {columns.data[place]} in column {column}, row {row} (counted from 0).")
    return columns


def _design(x: Any) -> Floats:
    for label, dtype in x.dtypes.items() if hasattr(x, "columns") and hasattr(x, "iloc") else ():
        if dtype.kind not in "biuf":
            raise InputError(
                f"The column {label!r} of x is of type {dtype}, not numbers. Convert it; for categories, "
                "pandas.get_dummies does that."
            )
    columns = as_numbers(x, "x")
    if columns.ndim == 1:
        columns = columns[:, np.newaxis]
    if columns.ndim != 2 or len(columns) == 0:
        raise InputError(f"x must be a table with at least one row, but its shape is {columns.shape}.")
    if place := _first_not_finite(columns):
        row, column = place
        label = repr(x.columns[column]) if hasattr(x, "columns") else column
        raise InputError(f"x has {columns[place]} in column {label}, row {row} (counted from 0).")
    return columns


def _one_for_each_row(given: ArrayLike, name: str, n: int) -> Floats:
    values = as_numbers(given, name)
    if values.shape not in ((n,), (n, 1)):
        raise InputError(
            f"{name} needs one value for each of the {n} rows of x, but has shape {values.shape}."
        )
    values = values.reshape(n)
    if place := _first_not_finite(values):
        raise InputError(f"{name} has {values[place]} in row {place[0]} (counted from 0).")
    return values


def _weights(given: ArrayLike, n: int) -> Floats:
    weights = _one_for_each_row(given, "weights", n)
    if weights.min() < 0:
        raise InputError(f"weights cannot be negative, but row {weights.argmin()} has {weights.min()}.")
    if not weights.any():
        raise InputError("weights are all zero.")
    return weights


def _penalty(given: ArrayLike, p: int) -> Floats:
    penalty = as_numbers(given, "penalty")
    if penalty.shape not in ((), (p,)):
        raise InputError(
            f"penalty needs one number, or one for each of the {p} columns, but has shape {penalty.shape}."
        )
    if not (penalty >= 0).all():
        raise InputError(f"penalty must be zero or more, not {penalty.min()}.")
    return penalty
