"""What the designs share: real tables, their usual expansions, and outcomes with a known quantile."""

import os
import warnings
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import interpolate, signal, special, stats

Array = NDArray[np.float64]
Labels = NDArray[np.int64]

NORMAL = stats.norm()
LOGISTIC = stats.logistic(scale=0.6)
HEAVY = stats.t(3)
RIGHT_SKEWED = stats.gamma(3, scale=0.6)
LEFT_SKEWED = stats.gumbel_l(scale=0.8)
LOGNORMAL = stats.lognorm(0.6, scale=1.5)


@dataclass(frozen=True)
class Draw:
    """One sample. The conditional `quantile` of y is d @ effect plus an affine function of x[:, oracle]."""

    y: Array
    d: Array
    x: Array
    quantile: float
    effect: float | Array
    oracle: Labels
    weights: Array | None = None
    cluster: Labels | None = None


def _read(file: str, **options: Any) -> Any:
    import rdata

    default = Path(__file__).resolve().parents[3] / "shared" / "data"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The files declare no encoding, and use classes unknown to rdata.
        return rdata.read_rda(Path(os.environ.get("ORTHOQR_TEST_DATA", default)) / file, **options)


@cache
def table(name: str) -> pd.DataFrame:
    """A real table as floats. Factors become dummies named column_level, and genes are g0, g1, ..."""
    if name == "eyedata":
        return numbered("g", np.asarray(_read("eyedata.rda")["x"]))
    if name == "riboflavin":  # The most variable genes come first.
        genes = np.asarray(_read("riboflavin.RData", constructor_dict={})[name]["x"])
        return numbered("g", genes[:, np.argsort(-genes.var(axis=0), kind="stable")])
    frame = _read("lalonde.RData")["lalonde.psid"] if name == "lalonde" else _read(f"{name}.rda")[name]
    frame = pd.get_dummies(frame, drop_first=True).astype(float)
    return frame.rename(columns=lambda column: str(column).replace(" ", "_"))


def rows(rng: Generator, name: str, n: int, replace: bool = True) -> pd.DataFrame:
    """A random sample of the rows of a real table."""
    frame = table(name)
    return frame.iloc[rng.choice(len(frame), n, replace=replace)].reset_index(drop=True)


def numbered(prefix: str, values: Array) -> pd.DataFrame:
    return pd.DataFrame(values).add_prefix(prefix)


def powers(v: pd.Series, degree: int) -> pd.DataFrame:
    """Raw powers from the second, named v^2, v^3, ..."""
    return pd.DataFrame({f"{v.name}^{j}": v**j for j in range(2, degree + 1)})


def dummies(v: pd.Series) -> pd.DataFrame:
    """Indicators of all levels but the lowest, named v=level."""
    return pd.get_dummies(v.astype(int), prefix=str(v.name), prefix_sep="=", drop_first=True, dtype=float)


def spline(v: pd.Series, df: int) -> pd.DataFrame:
    """A cubic B-spline basis with knots at quantiles and no intercept, named v~0, v~1, ..."""
    inner = np.unique(np.quantile(v, np.linspace(0, 1, df - 1)))
    knots = np.r_[[inner[0]] * 3, inner, [inner[-1]] * 3]
    return numbered(f"{v.name}~", interpolate.BSpline.design_matrix(v.to_numpy(), knots, 3).toarray()[:, 1:])


def pairs(x: pd.DataFrame) -> pd.DataFrame:
    """All two-way interactions, named a:b."""
    columns = {name: x[name].to_numpy() for name in x}
    return pd.DataFrame({f"{a}:{b}": columns[a] * columns[b] for a, b in combinations(columns, 2)})


def cross(left: pd.DataFrame, right: pd.DataFrame) -> pd.DataFrame:
    """Each column on the left times each on the right, named a:b."""
    return pd.concat([right.mul(left[a], axis=0).add_prefix(f"{a}:") for a in left], axis=1)


def join(*parts: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Columns side by side, without those that are constant or repeat an earlier one."""
    x = pd.concat(parts, axis=1)
    first: dict[bytes, int] = {}
    for j, column in enumerate(x.to_numpy(float).T):
        if np.ptp(column) > 0:
            first.setdefault(column.tobytes(), j)
    return x.iloc[:, list(first.values())]


def autoregressive(rng: Generator, n: int, p: int, rho: float) -> Array:
    """Standard normal columns, with correlation rho ** |i - j| between columns i and j."""
    shocks = rng.normal(size=(n, p))
    shocks[:, 1:] *= np.sqrt(1 - rho**2)
    return np.asarray(signal.lfilter([1], [1, -rho], shocks, axis=1))


def groups(rng: Generator, score: Array, count: int) -> Labels:
    """Clusters of unequal sizes, whose members tend to have similar scores."""
    sizes = rng.gamma(6, size=count)
    ranks = stats.rankdata(standard(score) + rng.normal(size=len(score))) / len(score)
    return np.searchsorted(np.cumsum(sizes)[:-1] / sizes.sum(), ranks)


def standard(v: Array | pd.Series) -> Array:
    values = np.asarray(v, dtype=float)
    return np.asarray((values - values.mean()) / values.std())


def index(x: pd.DataFrame, terms: str) -> Array:
    """A standardised sum of the named columns. The j-th has weight 1 / j, negated by a leading minus."""
    total = np.zeros(len(x))
    for j, term in enumerate(terms.split(), start=1):
        total += (-1 if term.startswith("-") else 1) * standard(x[term.lstrip("-")]) / j
    return standard(total)


def positions(x: pd.DataFrame, terms: str) -> Labels:
    return np.array(sorted(x.columns.get_loc(term.lstrip("-")) for term in terms.split()))


def binary(rng: Generator, log_odds: Array) -> Array:
    return (rng.random(len(log_odds)) < special.expit(log_odds)).astype(float)


def plant(
    rng: Generator,
    x: pd.DataFrame,
    d: Array,
    terms: str,
    quantile: float,
    effect: float | Array,
    *,
    size: float = 1.0,
    law: Any = NORMAL,
    scale: Array | float = 1.0,
    weights: Array | None = None,
    cluster: Labels | None = None,
    within: float = 0.0,
) -> Draw:
    """Draw y = d @ effect + size * index(x, terms) + scale * noise.

    The noise is independent of d, x and the weights, and its `quantile` is zero, so any positive scale leaves
    that conditional quantile exactly linear. Within a cluster it has a normal copula of correlation `within`.
    """
    latent = rng.normal(size=len(x))
    if cluster is not None:
        latent = np.sqrt(1 - within) * latent + np.sqrt(within) * rng.normal(size=cluster.max() + 1)[cluster]
    noise = law.ppf(special.ndtr(latent)) - law.ppf(quantile)
    y = np.dot(d, effect) + size * index(x, terms) + scale * noise
    return Draw(y, d, x.to_numpy(float, copy=True), quantile, effect, positions(x, terms), weights, cluster)


def workers(rng: Generator, n: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rows of the 2012 Current Population Survey, and the main effects of a wage equation."""
    r = rows(rng, "cps2012", n)
    names = "female widowed divorced separated nevermarried hsd08 hsd911 hsg cg ad mw so we exp1 exp2 exp3"
    return r, r[names.split()]


def households(rng: Generator, n: int) -> pd.DataFrame:
    """The main effects of a savings equation, from the 401(k) table. Income is in dollars."""
    r = rows(rng, "pension", n)
    return r[["inc", "age", "educ", "fsize", "marr", "twoearn", "db", "pira", "hown", "male"]]


def children(rng: Generator, n: int) -> pd.DataFrame:
    """The main effects of a child-growth equation, from the Indian Demographic and Health Survey."""
    return rows(rng, "india", n).drop(columns="cheight")


def men(rng: Generator, n: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rows of the 1983-85 Current Population Survey, and the main effects of a wage equation."""
    r = rows(rng, "men8385", n).rename(columns={"education_in_years": "school", "experience_in_years": "exp"})
    return r, r[["school", "exp", "married_yes", "nonwhite_yes", "union_yes"]]


def trainees(rng: Generator, n: int) -> pd.DataFrame:
    """The main effects of LaLonde's comparison with the PSID. Earnings are in dollars."""
    return rows(rng, "lalonde", n).drop(columns=["re78", "treat", "id"])


def patients(rng: Generator, n: int) -> pd.DataFrame:
    """The baseline variables of the UIS trial of drug treatment."""
    r = rows(rng, "uis", n)
    return join(r[["AGE", "BECK", "NDT", "LNDT", "RACE", "SITE"]], dummies(r.HC), dummies(r.IV))


def countries(rng: Generator) -> pd.DataFrame:
    """The 90 countries of Barro and Lee, without their growth and initial income."""
    return rows(rng, "GrowthData", 90, replace=False).drop(columns=["Outcome", "intercept", "gdpsh465"])


def arrays(rng: Generator, name: str, n: int, p: int) -> pd.DataFrame:
    """Resampled expression arrays, with measurement noise so that no two rows are equal."""
    x = rows(rng, name, n).iloc[:, :p]
    return x + 0.3 * x.to_numpy().std(axis=0) * rng.normal(size=(n, p))
