"""Eight designs for the test that all k coefficients are zero.

Strength 0 is the null. At strength 1, a Wald test at 5% that knows the outcome's controls and the law of the
noise has an asymptotic power of 80%. The coefficients are proportional to the strength.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import optimize, special, stats

from . import common as c
from .common import Array, Draw, Labels


@cache
def _noncentrality(k: int) -> float:
    """The non-centrality at which a chi-squared test at 5% on k degrees of freedom has 80% power."""
    critical = stats.chi2.isf(0.05, k)
    return float(optimize.brentq(lambda value: stats.ncx2.sf(critical, k, value) - 0.8, 1, 200))


def _plant(
    rng: Generator,
    x: pd.DataFrame,
    d: Array,
    terms: str,
    quantile: float,
    shape: Array,
    strength: float,
    *,
    law: Any = c.NORMAL,
    scale: Array | float = 1.0,
    cluster: Labels | None = None,
    within: float = 0.0,
) -> Draw:
    """Plant coefficients proportional to `shape`, sized by the oracle's sandwich variance for this draw."""
    k = d.shape[1]
    # An orthonormal basis keeps raw powers well conditioned. Its last k columns are d net of the controls.
    z, r = np.linalg.qr(np.column_stack([np.ones(len(x)), x.iloc[:, c.positions(x, terms)], d]))
    bread = np.linalg.inv((z.T * law.pdf(law.ppf(quantile)) / scale) @ z)
    meat = quantile * (1 - quantile) * np.eye(len(r))
    if cluster is not None:
        # The covariance of the signs of two residuals in one cluster, under the normal copula.
        owen = special.owens_t(special.ndtri(quantile), np.sqrt((1 - within) / (1 + within)))
        shared = quantile * (1 - quantile) - 2 * owen
        sums = pd.DataFrame(z).groupby(cluster).sum().to_numpy()
        meat += shared * (sums.T @ sums - np.eye(len(r)))
    shift = r[-k:, -k:] @ shape
    unit = shift @ np.linalg.solve((bread @ meat @ bread)[-k:, -k:], shift)
    effect = strength * np.sqrt(_noncentrality(k) / unit) * shape
    return c.plant(
        rng, x, d, terms, quantile, effect, size=1.5, law=law, scale=scale, cluster=cluster, within=within
    )


def _levels(score: Array, shares: list[float]) -> Array:
    """Dummies for consecutive bands of a score, of the given relative sizes. The lowest is the reference."""
    cuts = np.quantile(score, np.cumsum(shares)[:-1] / sum(shares))
    return np.eye(len(shares))[np.searchsorted(cuts, score), 1:]


def small_reference(rng: Generator, strength: float) -> Draw:
    """Five occupational classes in a wage equation, where the reference class holds 4% of workers."""
    _, base = c.workers(rng, 1500)
    x = c.join(base, c.pairs(base))
    d = _levels(c.index(x, "cg ad -hsg exp1") + 1.3 * rng.normal(size=1500), [4, 26, 30, 25, 15])
    terms = "cg ad exp1 -female -hsg -exp2 -nevermarried"
    return _plant(rng, x, d, terms, 0.5, np.array([1.0, 1.2, 1.4, 1.6]), strength, law=c.LOGISTIC)


def many_levels(rng: Generator, strength: float) -> Draw:
    """Sixteen regions, which differ in wealth and schooling, in an equation for child height."""
    base = c.children(rng, 2000)
    x = c.join(base, c.powers(base.cage, 3), c.cross(base[["cage", "medu"]], base.iloc[:, 6:]))
    score = c.index(x, "medu wealth_richest electricity_yes mbmi") + 1.5 * rng.normal(size=2000)
    d = _levels(score, [8, 5, 6, 10] * 4)
    terms = "cage medu wealth_richest -cage^2 mbmi electricity_yes -csex_female"
    return _plant(rng, x, d, terms, 0.25, np.sin(np.arange(1.0, 16)), strength, law=c.LEFT_SKEWED)


def schooling_cubic(rng: Generator, strength: float) -> Draw:
    """A raw cubic in real years of schooling, in a savings equation with income and its interactions."""
    base = c.households(rng, 1200)
    rest = base.drop(columns="educ")
    x = c.join(rest, c.powers(rest.inc, 3), c.powers(rest.age, 3), c.pairs(rest))
    d = base[["educ"]].to_numpy() ** np.arange(1, 4)
    scale = (0.7 + rest.inc.clip(0, 150_000) / 100_000).to_numpy()
    shape = np.array([1, -0.1, 0.005])
    return _plant(
        rng, x, d, "inc pira age hown -fsize inc:age", 0.5, shape, strength, law=c.HEAVY, scale=scale
    )


def income_quartic(rng: Generator, strength: float) -> Draw:
    """A raw quartic in lognormal family income, in thousands of dollars, as in an Engel curve."""
    r, base = c.workers(rng, 1500)
    x = c.join(base, c.cross(base.iloc[:, :13], r[["exp1", "exp2"]]))
    income = 50 * np.exp(0.3 * c.index(x, "cg ad exp1 -nevermarried -hsg") + 0.4 * rng.normal(size=1500))
    d = income[:, None] ** np.arange(1, 5)
    shape = np.array([1, -4e-3, 8e-6, -5e-9])
    return _plant(
        rng, x, d, "cg ad -nevermarried exp1 -hsg female -exp2", 0.5, shape, strength, law=c.RIGHT_SKEWED
    )


def body_mass_spline(rng: Generator, strength: float) -> Draw:
    """A cubic spline in the mother's real body mass index, in an equation for child height."""
    base = c.children(rng, 1500)
    rest = base.drop(columns="mbmi")
    x = c.join(rest, c.powers(rest.cage, 3), c.cross(rest[["cage", "mage", "medu"]], rest.iloc[:, 5:]))
    d = c.spline(base.mbmi, 5).to_numpy()
    terms = "cage wealth_richest medu mage -mresidence_rural -cage^2 refrigerator_yes"
    shape = np.array([0.3, 0.8, 1.2, 1.2, 1.0])
    return _plant(rng, x, d, terms, 0.25, shape, strength, scale=0.7 + x.cage.to_numpy() / 90)


def distributed_lags(rng: Generator, strength: float) -> Draw:
    """Six lags of persistent pollution and a high quantile of daily admissions, given lags of the weather."""
    series = c.autoregressive(rng, 11, 805, 0.8)
    series[0] = 0.6 * series[1] + 0.3 * series[2] + 0.7 * series[0]
    lags = np.lib.stride_tricks.sliding_window_view(series, 6, axis=1)[:, :, ::-1]
    x = c.join(*(c.numbered(f"w{j}_", lags[j]) for j in range(1, 11)))
    terms = "w1_0 w1_1 w2_0 w1_3 -w3_0 w2_2 w4_1"
    return _plant(rng, x, lags[0].copy(), terms, 0.75, 0.7 ** np.arange(6), strength, law=c.LOGISTIC)


def clustered_factor(rng: Generator, strength: float) -> Draw:
    """Four kinds of contract, whose use differs across 50 states that also have wage shocks of their own."""
    r, base = c.workers(rng, 2000)
    state = c.groups(rng, c.index(base, "cg ad -so"), 50)
    x = c.join(base, c.cross(r[["female", "exp1", "exp2"]], base.iloc[:, 1:13]))
    score = c.index(x, "cg ad exp1 -female") + 0.8 * rng.normal(size=50)[state] + rng.normal(size=2000)
    d = _levels(score, [35, 30, 20, 15])
    terms = "cg ad exp1 -female -hsg -exp2 -so"
    return _plant(rng, x, d, terms, 0.5, np.array([0.5, 1.0, 0.8]), strength, cluster=state, within=0.2)


def clustered_cubic(rng: Generator, strength: float) -> Draw:
    """A raw cubic in years of job tenure, in a savings equation for the staff of 50 employers."""
    base = c.households(rng, 1500)
    firm = c.groups(rng, base.inc.to_numpy(), 50)
    x = c.join(base, c.powers(base.inc, 3), c.powers(base.age, 2), c.pairs(base))
    score = (
        0.6 * c.index(x, "age inc db hown") + 0.4 * rng.normal(size=50)[firm] + 0.7 * rng.normal(size=1500)
    )
    d = np.round(35 * special.expit(score - 1))[:, None] ** np.arange(1, 4)
    shape = np.array([1, -0.04, 0.0006])
    terms = "inc age pira hown educ db"
    return _plant(rng, x, d, terms, 0.75, shape, strength, law=c.LOGISTIC, cluster=firm, within=0.15)


DESIGNS: dict[str, Callable[[Generator, float], Draw]] = {
    design.__name__: design
    for design in (
        small_reference,
        many_levels,
        schooling_cubic,
        income_quartic,
        body_mass_spline,
        distributed_lags,
        clustered_factor,
        clustered_cubic,
    )
}
