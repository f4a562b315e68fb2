"""DoubleML's side of `benchmarks.treatment`. It replaces the file with its CPU time and its estimates."""

import sys
import time
import warnings

import numpy as np
from doubleml import DoubleMLData, DoubleMLQTE  # pyright: ignore[reportMissingImports]
from sklearn.linear_model import LogisticRegression  # pyright: ignore[reportMissingImports]


class LogisticLasso(LogisticRegression):
    def fit(self, x: np.ndarray, events: np.ndarray) -> "LogisticLasso":
        # DoubleML's pilot quantile can leave the data in a fold, and scikit-learn refuses a single class.
        if np.all(events == events[0]):
            events = np.append(not events[0], events[1:])
        return super().fit(x, events)


def main(exchange: str) -> None:
    warnings.simplefilter("ignore")
    given = dict(np.load(exchange))
    x = (given["x"] - given["x"].mean(axis=0)) / given["x"].std(axis=0)
    # One fixed penalty, near the plug-in rule's, spares it the cost of cross-validation.
    lasso = LogisticLasso(l1_ratio=1, C=1 / (1.5 * np.sqrt(len(x))), solver="liblinear")
    data = DoubleMLData.from_arrays(x, given["y"], given["d"])
    np.random.seed(0)  # noqa: NPY002  (DoubleML draws its folds from the global state)
    start = time.process_time()
    fitted = DoubleMLQTE(data, lasso, lasso, quantiles=given["quantiles"], n_folds=5).fit()
    np.savez(exchange, answer=np.append(time.process_time() - start, fitted.coef))


if __name__ == "__main__":
    main(sys.argv[1])
