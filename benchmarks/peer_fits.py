"""The Python peers, behind the same command line and file as peer_fits.R. Needs no orthoqr."""

import sys
from collections.abc import Callable
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

from benchmarks.timing import best_time

Array = NDArray[np.float64]


def prepare(peer: str, x: Array, y: Array, quantile: float, penalty: float) -> Callable[[], Array]:
    """The call to time, which returns the coefficients with the intercept first."""
    if peer == "scikit-learn":
        regressor = import_module("sklearn.linear_model").QuantileRegressor
        model = regressor(quantile=quantile, alpha=penalty / len(y))
        return lambda: np.append(model.fit(x, y).intercept_, model.coef_)
    if peer == "statsmodels":
        statsmodels, design = import_module("statsmodels.api"), np.column_stack([np.ones(len(y)), x])
        return lambda: np.asarray(statsmodels.QuantReg(y, design).fit(quantile).params)
    pyfixest, names = import_module("pyfixest"), [f"x{j}" for j in range(x.shape[1])]
    frame = import_module("pandas").DataFrame(x, columns=names).assign(y=y)
    formula = f"y ~ {' + '.join(names)}"
    return lambda: np.asarray(
        pyfixest.quantreg(formula, frame, quantile=quantile, method="pfn", vcov="iid", seed=0).coef()
    )


def main(peer: str, path: str) -> None:
    numbers = np.fromfile(path)
    n, p = numbers[:2].astype(int)
    quantile, penalty, budget = numbers[2:5]
    y, x = numbers[5 : 5 + n], numbers[5 + n :].reshape(p, n).T
    seconds, coef = best_time(prepare(peer, x, y, float(quantile), float(penalty)), budget)
    np.append(seconds, coef).tofile(path)


if __name__ == "__main__":
    main(*sys.argv[1:])
