"""DoubleML's side of `benchmarks.treatment`. It replaces the file with its CPU time and its estimates."""

import sys
import time
import warnings

import numpy as np
from doubleml import DoubleMLData, DoubleMLQTE  # pyright: ignore[reportMissingImports]
from sklearn.linear_model import LogisticRegression  # pyright: ignore[reportMissingImports]


def main(exchange: str) -> None:
    warnings.simplefilter("ignore")
    given = dict(np.load(exchange))
    x = (given["x"] - given["x"].mean(axis=0)) / given["x"].std(axis=0)
    # One fixed penalty, near the plug-in rule's, spares it the cost of cross-validation.
    lasso = LogisticRegression(l1_ratio=1, C=1 / (1.5 * np.sqrt(len(x))), solver="liblinear")
    data = DoubleMLData.from_arrays(x, given["y"], given["d"])
    start = time.process_time()
    fitted = DoubleMLQTE(data, lasso, lasso, quantiles=given["quantiles"], n_folds=5).fit()
    np.savez(exchange, answer=np.append(time.process_time() - start, fitted.coef))


if __name__ == "__main__":
    main(sys.argv[1])
