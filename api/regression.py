"""Quantile regressions, solved exactly."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from orthoqr.common.errors import InputError
from orthoqr.inputs.arrays import check_same_labels
from orthoqr.inputs.named_columns import is_labelled_row
from orthoqr.inputs.regression import (
    Absorbed,
    checked_design,
    checked_penalty,
    checked_quantiles,
    checked_weights,
    column_names,
    new_rows,
    one_for_each_row,
    summed_effects,
)
from orthoqr.stats.arrays import Floats
from orthoqr.stats.solvers.any_design import solve_any
from orthoqr.stats.solvers.process import solve_quantiles
from orthoqr.stats.solvers.quantile import QuantileSolution

Matrix = ArrayLike | sparse.sparray | sparse.spmatrix


@dataclass(frozen=True)
class QuantileFit(QuantileSolution):
    """An exact quantile regression, as `quantile_regression` returns it.

    Attributes:
        intercept: Never penalised.
        coef: One for each column; exactly 0.0 for a column that is not selected.
        objective: The weighted check loss plus the penalty.
        residuals: y less the fit; exactly 0.0 where the fit passes through a row.
        basis: The rows that define the fit, ascending.
        dual: For each row, τ above the fit, τ - 1 below it, and between on it. It proves the optimum.
        pivots: The number of the solver's steps.
        effects: For each absorbed factor, its levels' effects by label, with a mean of zero over the rows.
        columns: The names of the columns, if x had them.

    Examples:
        The method's example uses this fit.

        >>> import orthoqr
        >>> fit = orthoqr.quantile_regression([0, 1, 2, 3, 4], [1, 3, 5, 7, 100], 0.5)
        >>> print(f"{fit.intercept:.1f} + {fit.coef[0]:.1f} x")
        1.0 + 2.0 x
    """

    columns: tuple[Any, ...] | None = None
    _absorbed: Absorbed | None = field(default=None, repr=False, compare=False)

    def predict(self, x: Matrix, *, absorb: ArrayLike | None = None) -> Floats:
        """Give the fitted quantile of new rows.

        Args:
            x: Rows with the fit's columns. If both have names, the columns are found by name.
            absorb: If the fit absorbed factors, each new row's labels, likewise. The fit must have seen
                them all, in rows that connect them.

        Returns:
            A value for each row.

        Examples:
            >>> fit.predict([10, 20]).round(1)
            array([21., 41.])
        """
        if not is_labelled_row(x, self.columns):
            check_same_labels(x=x, absorb=absorb)
        rows = new_rows(x, self.columns, len(self.coef))
        return (
            self.intercept
            + rows @ self.coef
            + summed_effects(self.effects, self._absorbed, absorb, rows.shape[0])
        )


@dataclass(frozen=True)
class QuantileProcess:
    """Exact fits at T quantiles in the order that they were asked for, as `quantile_process` returns them.

    Attributes:
        quantiles: (T,).
        intercept: (T,).
        coef: (T, p); exactly 0.0 for a column that is not selected.
        objective: (T,): the weighted check loss plus the penalty.
        columns: The names of the columns, if x had them.
        has_effects: Whether factors were absorbed. Their effects are not kept.

    Examples:
        The method's example uses these fits.

        >>> import orthoqr
        >>> data = orthoqr.example_data()
        >>> fits = orthoqr.quantile_process(data[["age", "education"]], data["wage"], [0.1, 0.5, 0.9])
        >>> fits.coef.shape
        (3, 2)
    """

    quantiles: Floats
    intercept: Floats
    coef: Floats
    objective: Floats
    columns: tuple[Any, ...] | None = None
    has_effects: bool = False

    def predict(self, x: Matrix) -> Floats:
        """Give the fitted quantiles of new rows. Far from the data they can cross, and are not sorted.

        Args:
            x: Rows with the fits' columns. If both have names, the columns are found by name.

        Returns:
            A row for each row of x, with a column for each quantile.

        Examples:
            >>> fits.predict([[40, 12]]).round(1)
            array([[10.7, 16.8, 26.3]])
        """
        if self.has_effects:
            raise InputError("These fits keep no fixed effects. To predict, use quantile_regression.")
        return np.asarray(self.intercept + new_rows(x, self.columns, self.coef.shape[1]) @ self.coef.T)


def quantile_regression(
    x: Matrix,
    y: ArrayLike,
    quantile: float,
    penalty: ArrayLike = 0.0,
    weights: ArrayLike | None = None,
    *,
    absorb: ArrayLike | None = None,
) -> QuantileFit:
    """Minimise Σ weights·ρ(y - intercept - x @ coef) + Σ penalty·|coef|, where ρ is the check loss.

    Args:
        x: n rows and p columns, dense or sparse; or n values for one column. It is used as given, not
            standardised, and needs no intercept column.
            An unpenalised column that earlier ones span gets the coefficient 0.
        y: n outcomes. Rows are matched by position, so pandas objects whose row labels differ are refused.
        quantile: Strictly between 0 and 1.
        penalty: One number, or one for each column. An infinite penalty leaves its column out.
        weights: n numbers, none negative. None weights the rows equally.
        absorb: A label for each row, or several such columns. Every label gets an unpenalised effect.

    Returns:
        The exact optimum, with `intercept`, `coef`, `objective`, `residuals` and, for each absorbed
        factor, `effects` by label. Where there are several, the same input always gives the same one.

    Raises:
        InputError: An array or an argument cannot be used.
        SolverError: The answer could not be proved optimal.

    Examples:
        >>> import orthoqr
        >>> data = orthoqr.example_data()
        >>> orthoqr.quantile_regression(data[["age", "education"]], data["wage"], 0.9).coef.round(2)
        array([0.43, 1.67])
    """
    if not isinstance(quantile, Real) or not 0 < float(quantile) < 1:
        raise InputError(f"quantile must be one number strictly between 0 and 1, not {quantile!r}.")
    solutions, factors = _solve(x, y, [float(quantile)], penalty, weights, absorb)
    return QuantileFit(**vars(next(solutions)), columns=column_names(x), _absorbed=factors)


def quantile_process(
    x: Matrix,
    y: ArrayLike,
    quantiles: float | Iterable[float],
    penalty: ArrayLike = 0.0,
    weights: ArrayLike | None = None,
    *,
    absorb: ArrayLike | None = None,
) -> QuantileProcess:
    """Do `quantile_regression` at each of many quantiles. The numbers are those of a loop, but come sooner.

    Args:
        x: As in `quantile_regression`.
        y: As in `quantile_regression`.
        quantiles: Each strictly between 0 and 1. They may come in any order, and may repeat.
        penalty: As in `quantile_regression`. It is the same at each quantile.
        weights: As in `quantile_regression`.
        absorb: As in `quantile_regression`.

    Returns:
        `quantiles`, `intercept` and `objective` with an entry for each quantile, and `coef` with a row.

    Examples:
        >>> import orthoqr
        >>> data = orthoqr.example_data()
        >>> orthoqr.quantile_process(data["education"], data["wage"], [0.1, 0.5, 0.9]).coef.round(2)
        array([[0.85],
               [1.2 ],
               [1.63]])
    """
    asked = checked_quantiles(quantiles)
    distinct, places = np.unique(asked, return_inverse=True)
    # Only these are kept: residuals and duals would take memory as rows times quantiles.
    fits = [
        (fit.intercept, fit.coef, fit.objective)
        for fit in _solve(x, y, distinct.tolist(), penalty, weights, absorb)[0]
    ]
    intercept, coef, objective = (np.array(each)[places] for each in zip(*fits, strict=True))
    return QuantileProcess(asked, intercept, coef, objective, column_names(x), absorb is not None)


def _solve(
    x: Any, y: Any, quantiles: list[float], penalty: Any, weights: Any, absorb: Any
) -> tuple[Iterator[QuantileSolution], Absorbed | None]:
    check_same_labels(x=x, y=y, weights=weights, absorb=absorb)
    columns = checked_design(x)
    n, p = columns.shape
    y, penalty = one_for_each_row(y, "y", n), checked_penalty(penalty, p)
    weights = None if weights is None else checked_weights(weights, n)
    if absorb is None and isinstance(columns, np.ndarray):
        return solve_quantiles(columns, y, quantiles, penalty=penalty, weights=weights), None
    solve = partial(solve_any, columns, y, penalty=penalty, weights=weights)
    if absorb is None:
        return (solve(quantile, effects=None) for quantile in quantiles), None
    factors = Absorbed.of(absorb, n, weights)
    return (
        _with_labels(solve(quantile, effects=factors.effects), factors) for quantile in quantiles
    ), factors


def _with_labels(solution: QuantileSolution, factors: Absorbed) -> QuantileSolution:
    effects = (solution.effects[k].tolist() for k in np.argsort(factors.order))
    return replace(solution, effects=tuple(map(dict, map(zip, factors.labels, effects))))
