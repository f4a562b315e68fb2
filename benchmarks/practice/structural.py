"""What the instrumented, limited and duration designs share.

The designs are model-written. Each imitates the layout of a study, not its data or its estimates.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

from . import common as c
from .common import Array, Labels

QUARTILES = (0.25, 0.5, 0.75)


@dataclass(frozen=True)
class StructuralDraw:
    """One sample. `truth` is the effect of d on the structural or latent quantile, at each of `quantiles`."""

    y: Array  # As observed, so censored where it is.
    d: Array
    x: Array
    quantiles: tuple[float, ...]
    truth: Array
    instrument: Array | None = None
    censored_below: Array | float | None = None
    censored_above: Array | float | None = None
    event: Array | None = None
    weights: Array | None = None
    cluster: Labels | None = None


Design = Callable[[Generator], StructuralDraw]


def by_name(*designs: Design) -> dict[str, Design]:
    return {design.__name__: design for design in designs}


def plant(
    x: pd.DataFrame,
    d: Array,
    u: Array,
    terms: str,
    effect: float,
    quantiles: tuple[float, ...] = QUARTILES,
    *,
    level: float = 0.0,
    size: float = 1.0,
    law: Any = c.NORMAL,
    scale: Array | pd.Series | float = 1.0,
    fan: float = 0.0,
    tilt: float = 0.0,
    z: Array | None = None,
    weights: Array | None = None,
    cluster: Labels | None = None,
) -> StructuralDraw:
    """Set y = level + size * index(x, terms) + scale * e + d * (effect + fan * e + tilt * (rank - 1/2)).

    The rank is that of the standard normal score u, and e is the quantile of `law` at that rank, less the
    median. The truth is exact if `scale` is affine in x, and u is independent of x and of the instrument z
    (of d, where there is no instrument). `tilt` gives effects that no location-scale model has.
    """
    scale = np.asarray(scale, dtype=float)
    if np.any(scale + fan * d <= 0) or np.any(tilt * d < 0):
        raise ValueError("The outcome must increase with the rank in every row.")
    ranks = np.r_[special.ndtr(u), quantiles]
    noise = law.ppf(ranks) - law.median()
    slopes = effect + fan * noise + tilt * (ranks - 0.5)
    n = len(u)
    y = level + size * c.index(x, terms) + scale * noise[:n] + d * slopes[:n]
    controls = x.to_numpy(float, copy=True)
    return StructuralDraw(y, d, controls, quantiles, slopes[n:], z, weights=weights, cluster=cluster)


def limit(
    draw: StructuralDraw, below: Array | float | None = None, above: Array | float | None = None
) -> StructuralDraw:
    """Censor a latent outcome at known limits."""
    return replace(draw, y=np.clip(draw.y, below, above), censored_below=below, censored_above=above)


def follow(draw: StructuralDraw, end: Array | float, whole_days: bool = False) -> StructuralDraw:
    """Censor a latent log duration at the time `end`, which is not in logs.

    With `whole_days` both times are rounded first, so an event on the last day of follow-up is seen. The
    truth remains that of the unrounded duration.
    """
    y = draw.y
    if whole_days:
        y, end = np.log(np.maximum(np.rint(np.exp(y)), 1)), np.maximum(np.rint(end), 1)
    return replace(draw, y=np.minimum(y, np.log(end)), event=(y <= np.log(end)).astype(float))


def scores(rng: Generator, cluster: Labels, within: float) -> Array:
    """Standard normal scores, with correlation `within` inside a cluster."""
    shared = rng.normal(size=cluster.max() + 1)[cluster]
    return np.asarray(np.sqrt(within) * shared + np.sqrt(1 - within) * rng.normal(size=len(cluster)))


def confounded(rng: Generator, n: int, rho: float) -> tuple[Array, Array]:
    """The standard normal scores of the outcome and of the first stage, with correlation rho."""
    u = rng.normal(size=n)
    return u, related(rng, u, rho)


def related(rng: Generator, u: Array, rho: float) -> Array:
    return np.asarray(rho * u + np.sqrt(1 - rho**2) * rng.normal(size=len(u)))


def oversampled(rng: Generator, n: int, low: float, high: float, ratio: float) -> tuple[Array, Array]:
    """Scores whose ranks from `low` to `high` are sampled `ratio` times as often, and weights to undo it."""
    edges = np.array([0, low, high, 1])
    mass = np.r_[0, np.cumsum(np.diff(edges) * [1, ratio, 1])]
    rank = np.interp(rng.uniform(0, mass[-1], n), mass, edges)
    return special.ndtri(rank), np.where((low < rank) & (rank < high), 1.0, ratio)


def workers(rng: Generator, n: int) -> tuple[pd.DataFrame, Array]:
    """A wage equation with all two-way interactions, and its survey weights."""
    r, base = c.workers(rng, n)
    return c.join(base, c.pairs(base)), r.weight.to_numpy()


def men(rng: Generator, n: int) -> tuple[pd.DataFrame, Array]:
    """A wage equation with schooling dummies and a quartic in experience, and its survey weights."""
    r, base = c.men(rng, n)
    return c.join(base, c.powers(base.exp, 4), c.dummies(base.school), c.pairs(base)), r.weights.to_numpy()


def households(rng: Generator, n: int) -> pd.DataFrame:
    """A savings equation with raw powers of income in dollars, and interactions."""
    base = c.households(rng, n)
    return c.join(base, c.powers(base.inc, 3), c.powers(base.age, 3), c.powers(base.educ, 2), c.pairs(base))


def children(rng: Generator, n: int) -> pd.DataFrame:
    """A child-growth equation with a spline in age, rare dummies and interactions with rural residence."""
    base = c.children(rng, n)
    rural = c.cross(base[["mresidence_rural"]], base)
    return c.join(base, c.spline(base.cage, 6).iloc[:, 1:], c.powers(base.mage, 3), rural)


def trainees(rng: Generator, n: int) -> pd.DataFrame:
    """An earnings equation with past earnings in dollars and logs, and interactions."""
    base = c.trainees(rng, n)
    logs = np.log1p(base[["re74", "re75"]]).add_prefix("log_")
    return c.join(base, logs, c.powers(base.age, 3), c.pairs(base))


def patients(rng: Generator, n: int) -> pd.DataFrame:
    """The baseline of the UIS trial, with squares and interactions."""
    base = c.patients(rng, n)
    return c.join(base, c.powers(base.AGE, 2), c.powers(base.BECK, 2), c.pairs(base))


def claims(rng: Generator, n: int, p: int) -> pd.DataFrame:
    """A cubic in age and correlated diagnosis flags, most of them rare: p columns in all."""
    flags = c.autoregressive(rng, n, p - 3, 0.6) > np.linspace(0.3, 2.3, p - 3)
    age = pd.Series(rng.integers(40, 90, n).astype(float), name="age")
    return c.join(age, c.powers(age, 3), c.numbered("dx", flags.astype(float)))
