"""The quantile regressions that are timed."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import rdata
from scipy.stats import norm

from orthoqr.stats.arrays import Floats

INDIA = Path(os.environ.get("ORTHOQR_TEST_DATA", "../shared/data")) / "india.rda"


@dataclass(frozen=True)
class Regression:
    x: Floats
    y: Floats
    quantile: float
    penalty: float = 0.0

    def objective(self, coef: Floats) -> float:
        """Σρ + penalty·Σ|slope| at `coef`, which has the intercept first."""
        residuals = self.y - coef[0] - self.x @ coef[1:]
        return float(residuals @ (self.quantile - (residuals < 0)) + self.penalty * np.abs(coef[1:]).sum())


def simulated(n: int, p: int, penalty_share: float) -> Regression:
    """A median regression at a share of stage 1's penalty with c = 1.

    The columns are standardised normals with correlation 0.5^|i - j|. The first ten have the coefficients
    2/j, and the noise is standard normal.
    """
    rng = np.random.default_rng(0)
    x = rng.normal(size=(p, n)).T
    for j in range(1, p):
        x[:, j] = 0.5 * x[:, j - 1] + np.sqrt(0.75) * x[:, j]
    x -= x.mean(axis=0)
    x /= x.std(axis=0)
    y = x[:, :10] @ (2 / np.arange(1, 11)) + rng.normal(size=n)
    penalty = norm.isf(0.1 / np.log(n) / (2 * p)) * np.sqrt(n * 0.25)
    return Regression(x, y, 0.5, penalty_share * float(penalty))


def india() -> Regression:
    """Children's height on everything else, at the first decile."""
    frame = rdata.read_rda(INDIA, default_encoding="utf-8")["india"].rename(columns=str)
    x = pd.get_dummies(frame.drop(columns="cheight"), drop_first=True)
    return Regression(np.asfortranarray(x, np.float64), frame["cheight"].to_numpy(np.float64), 0.1)
