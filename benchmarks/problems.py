"""The quantile regressions that are timed."""

import os
import warnings
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata
from scipy.stats import norm

from orthoqr.stats.arrays import Floats, Indices

PUBLIC_DATA = Path(os.environ.get("ORTHOQR_TEST_DATA", "../shared/data"))


@dataclass(frozen=True)
class Regression:
    x: Floats
    y: Floats
    quantile: float
    penalty: float = 0.0
    factors: tuple[Indices, ...] = ()  # whose levels have fixed effects

    def objective(self, coef: Floats) -> float:
        """Σρ + penalty·Σ|slope| at `coef`, which has the intercept first.

        The slopes are followed by each factor's effects, but for that of its first level.
        """
        ends = np.cumsum([self.x.shape[1], *map(np.max, self.factors)])
        slopes, *effects = np.split(coef[1:], ends[:-1])
        residuals = self.y - coef[0] - self.x @ slopes
        for codes, of_levels in zip(self.factors, effects, strict=True):
            residuals -= np.append(0.0, of_levels)[codes]
        return float(residuals @ (self.quantile - (residuals < 0)) + self.penalty * np.abs(slopes).sum())

    def total_objective(self, quantiles: Floats, coefs: Floats) -> float:
        """Over several quantiles, with a row of `coefs` for each."""
        fits = zip(quantiles, coefs, strict=True)
        return sum(replace(self, quantile=quantile).objective(coef) for quantile, coef in fits)


def simulated(n: int, p: int, penalty_share: float) -> Regression:
    """A median regression at a share of stage 1's penalty with c = 1.

    The columns are standardised normals with correlation 0.5^|i - j|. The first ten have the coefficients
    2/j, and the noise is standard normal.
    """
    rng = np.random.default_rng(0)
    x = rng.normal(size=(p, n)).T
    for j in range(1, p):
        x[:, j] = 0.5 * x[:, j - 1] + np.sqrt(0.75) * x[:, j]
    _standardize(x)
    return _at_the_median(x, x[:, :10] @ (2 / np.arange(1, 11)) + rng.normal(size=n), penalty_share)


def _standardize(x: Floats) -> None:
    x -= x.mean(axis=0)
    x /= x.std(axis=0)


def _at_the_median(x: Floats, y: Floats, penalty_share: float) -> Regression:
    n, p = x.shape
    penalty = norm.isf(0.1 / np.log(n) / (2 * p)) * np.sqrt(n * 0.25)
    return Regression(x, y, 0.5, penalty_share * float(penalty))


def panel(units: int, periods: int, p: int, factors: int = 1) -> Regression:
    """The simulated columns and outcome, with unit effects in both and a trend in the outcome."""
    plain, rng = simulated(units * periods, p, 0), np.random.default_rng(1)
    unit, period = np.divmod(np.arange(units * periods), periods)
    effects = rng.normal(size=units)[unit]
    for column in plain.x.T:
        column += 0.5 * effects
    y = plain.y + effects * (1 + np.sum(1 / np.arange(1, 11))) + 0.1 * period * (factors > 1)
    return Regression(plain.x, y, 0.25, factors=(unit, period)[:factors])


def india() -> Regression:
    """Children's height on everything else, at the first decile."""
    frame = _read("india.rda")["india"].rename(columns=str)
    x = pd.get_dummies(frame.drop(columns="cheight"), drop_first=True)
    return Regression(np.asfortranarray(x, np.float64), frame["cheight"].to_numpy(np.float64), 0.1)


def pension(penalty_share: float) -> Regression:
    """Wealth on the products of up to three of eleven raw columns: skewed, tied and nearly collinear."""
    people = _read("pension.rda")["pension"]
    numbers = ["age", "inc", "educ", "fsize"]
    terms = {
        (*(name for name in names if name in numbers), *sorted(set(names) - set(numbers)))
        for degree in (1, 2, 3)
        for names in combinations_with_replacement(
            [*numbers, "e401", "marr", "twoearn", "db", "pira", "hown", "male"], degree
        )
    }
    x = np.array([people[list(term)].to_numpy(np.float64).prod(axis=1) for term in sorted(terms)]).T
    _standardize(x)
    # Some products are the same column, or a sum of others, and quantreg's solvers need full rank.
    x = np.asfortranarray(x[:, np.abs(np.linalg.qr(x, mode="r").diagonal()) > 1e-6])
    return _at_the_median(x, people["net_tfa"].to_numpy(np.float64), penalty_share)


def riboflavin(penalty_share: float = 1.0) -> Regression:
    """The vitamin's log yield on the expression of 4,088 genes in 71 strains."""
    # `rdata` cannot make a data frame whose column is a matrix.
    parts = _read("riboflavin.RData", constructor_dict={})["riboflavin"]
    x = np.array(parts["x"], np.float64, order="F")
    _standardize(x)
    return _at_the_median(x, np.array(parts["y"], np.float64), penalty_share)


def _read(name: str, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor")
        return rdata.read_rda(PUBLIC_DATA / name, default_encoding="utf-8", **options)
