"""What the model-written designs for effects on population quantiles share: a sampler and its exact truth.

Each design fixes a finite population of covariate rows, and the laws of the target and the outcome given a
row. Samples take rows with replacement, so the truth is a finite average of known distribution functions.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, wraps
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import optimize, special, stats

from .common import NORMAL, Array, Labels, standard

SIZE = 12_000  # Rows in a population.
NODES = 16  # Gauss-Hermite nodes for a continuous target.


@dataclass(frozen=True)
class PopulationDraw:
    """One sample, and the population's effect at each of `quantiles`.

    Only a rounded outcome has a `latent_truth`: the effect before rounding. Its `truth` is the effect on the
    quantiles as observed, or for "unconditional", which needs a density, the same as `latent_truth`.
    """

    effect: str  # "unconditional", "treatment", "treated" or "compliers"
    y: Array
    d: Array
    x: Array
    quantiles: tuple[float, ...]
    truth: Array
    instrument: Array | None = None
    weights: Array | None = None
    cluster: Labels | None = None
    absorb: Labels | None = None
    latent_truth: Array | None = None


@dataclass(frozen=True)
class Outcome:
    """y = link(base + gain * d + scale * exp(spread * d) * noise), to the nearest multiple of `step`."""

    base: Array
    gain: Array | float
    scale: Array | float
    spread: float = 0.0
    law: Any = NORMAL
    link: Callable[[Any], Any] = np.positive  # Increasing.
    step: float | None = None

    def given(self, d: Array | float) -> tuple[Array, Array]:
        """The location and the scale of each row, before the link."""
        return self.base + self.gain * d, self.scale * np.exp(self.spread * d)

    def record(self, y: Array) -> Array:
        return y if self.step is None else self.step * np.round(y / self.step)


@dataclass(frozen=True)
class Takers:
    """How each row responds to an instrument."""

    comply: Array | float = 1.0  # The share of compliers among those who are not always-takers.
    always: Array | float = 0.0
    selection: float = 0.0  # Added to the base of always-takers, and taken from that of never-takers.

    @property
    def compliers(self) -> Array | float:
        return (1 - self.always) * self.comply


@dataclass(frozen=True)
class Study:
    """A population, and how n of its rows are sampled."""

    effect: str
    n: int
    x: pd.DataFrame
    quantiles: tuple[float, ...]
    y: Outcome
    chance: Array | float = 0.5  # Of d = 1, or of z = 1 for "compliers".
    dose: Array | None = None  # If given, d is dose_link(dose + a standard normal), and `chance` is unused.
    dose_link: Callable[[Any], Any] = np.positive
    takers: Takers = field(default_factory=Takers)
    weights: Array | None = None  # How many people a row stands for.
    keep: Callable[[Array, Array], Array] | None = None  # Chance of inclusion given y and d, at least 0.2.
    area: Labels | None = None  # Equal groups of rows. A sample's 50 clusters are drawn from them.
    within: float = 0.0  # The normal copula's correlation within a cluster, for the noise and for compliance.
    together: float = 0.0  # The same for assignment. At 1, whole clusters are assigned.
    absorb: Labels | None = None


def areas(rng: Generator, score: Array, count: int) -> Labels:
    """Groups of equal size, whose members tend to have similar scores."""
    ranks = stats.rankdata(standard(score) + rng.normal(size=SIZE), method="ordinal") - 1
    return np.asarray(ranks * count // SIZE, dtype=np.int64)


def means(x: pd.DataFrame, area: Labels) -> pd.DataFrame:
    """Each column's mean in the row's area, named mean_column."""
    return x.groupby(area).transform("mean").add_prefix("mean_")


def _mass(s: Study) -> Array:
    return np.full(SIZE, 1 / SIZE) if s.weights is None else s.weights / s.weights.sum()


def _quantiles(s: Study, d: Array | float, mass: Array) -> Array:
    """Quantiles, before the link, of the mixture that puts `mass` on each pair of d and a row."""
    centre, width = s.y.given(d)

    def excess(t: float, tau: float) -> float:
        return float(np.sum(mass * s.y.law.cdf((t - centre) / width)) / mass.sum() - tau)

    roots = []
    for tau in s.quantiles:
        each = centre + width * s.y.law.ppf(tau)  # A mixture's quantile lies among those of its parts.
        roots.append(optimize.brentq(excess, each.min(), each.max(), args=(tau,), xtol=1e-9))
    return np.array(roots)


def _projection(s: Study, v: Array) -> Array:
    """The population's linear projection of v on a constant, all of x and the absorbed dummies."""
    mass, x = _mass(s), s.x.to_numpy(float)
    both = np.column_stack([v, x / x.std(axis=0)])
    group = np.zeros(SIZE, dtype=np.int64) if s.absorb is None else s.absorb
    totals = pd.DataFrame(mass[:, None] * both).groupby(group).sum().to_numpy()
    both -= (totals / np.bincount(group, mass)[:, None])[group]
    rooted = np.sqrt(mass)[:, None] * both
    slopes = np.linalg.lstsq(rooted[:, 1:], rooted[:, 0], rcond=1e-10)[0]
    return np.asarray(v - both[:, 0] + both[:, 1:] @ slopes)


def _unconditional(s: Study) -> Array:
    if s.dose is None:
        d, given = np.array([[0.0], [1.0]]), np.array([1 - s.chance, s.chance]).reshape(2, -1)
    else:
        nodes, heights = special.roots_hermitenorm(NODES)
        d, given = s.dose_link(s.dose + nodes[:, None]), heights[:, None] / heights.sum()
    mass = given * _mass(s)
    residual = d - _projection(s, np.sum(given * d, axis=0))
    centre, width = s.y.given(d)
    effects = []
    for t in _quantiles(s, d, mass):
        u = (t - centre) / width
        slope = np.sum(mass * residual * s.y.law.cdf(u)) / np.sum(mass * residual**2)
        stretch = (s.y.link(t + 1e-5) - s.y.link(t - 1e-5)) / 2e-5
        effects.append(-slope * stretch / np.sum(mass * s.y.law.pdf(u) / width))
    return np.array(effects)


def truths(s: Study) -> tuple[Array, Array]:
    """The effect on the outcome as recorded, and before rounding."""
    if s.effect == "unconditional":
        effect = _unconditional(s)
        return effect, effect
    share = {"treatment": 1.0, "treated": s.chance, "compliers": s.takers.compliers}[s.effect]
    q0, q1 = (s.y.link(_quantiles(s, d, share * _mass(s))) for d in (0.0, 1.0))
    return s.y.record(q1) - s.y.record(q0), q1 - q0  # Quantiles commute with rounding.


def sample(rng: Generator, s: Study) -> tuple[Labels, dict[str, Any]]:
    """The sampled rows, and the fields of a draw that vary with them, but for x."""
    m = s.n if s.keep is None else 6 * s.n  # Enough candidates to keep n.
    cluster = z = None
    if s.area is None:
        rows = rng.integers(SIZE, size=m)
    else:
        members = np.argsort(s.area, kind="stable").reshape(s.area.max() + 1, -1)
        # Sizes are independent of the area, so that every row is as likely as any other.
        cluster = np.r_[np.arange(50), rng.choice(50, m - 50, p=rng.dirichlet(np.full(50, 6)))]
        rows = members[rng.integers(len(members), size=50)[cluster], rng.integers(members.shape[1], size=m)]

    def at(v: Array | float) -> Array:
        return np.broadcast_to(v, SIZE)[rows]

    def normal(rho: float) -> Array:
        own = rng.normal(size=m)
        return own if cluster is None else (1 - rho) ** 0.5 * own + rho**0.5 * rng.normal(size=50)[cluster]

    v, base = normal(s.together), at(s.y.base)
    d = (special.ndtr(v) < at(s.chance)).astype(float) if s.dose is None else s.dose_link(at(s.dose) + v)
    if s.effect == "compliers":
        u = special.ndtr(normal(s.within))
        always, never = u < at(s.takers.always), u > at(s.takers.always + s.takers.compliers)
        z, d = d, np.where(always, 1.0, np.where(never, 0.0, d))
        base = base + s.takers.selection * always - s.takers.selection * never
    noise = s.y.law.ppf(special.ndtr(normal(s.within)))
    y = s.y.record(s.y.link(base + at(s.y.gain) * d + at(s.y.scale) * np.exp(s.y.spread * d) * noise))
    weights, kept = None if s.weights is None else s.weights[rows], np.arange(m)
    if s.keep is not None:
        inclusion = s.keep(y, d)
        weights = (1.0 if weights is None else weights) / inclusion
        kept = np.flatnonzero(rng.random(m) < inclusion)[: s.n]
    absorb = None if s.absorb is None else s.absorb[rows]
    if s.absorb is not None and s.absorb is s.area:
        absorb = cluster  # An area drawn twice counts as two.
    fields = {"y": y, "d": d, "instrument": z, "weights": weights, "cluster": cluster, "absorb": absorb}
    return rows[kept], {name: column[kept] for name, column in fields.items() if column is not None}


def design(build: Callable[[Generator], Study]) -> Callable[[Generator], PopulationDraw]:
    """Turn a description of a population into a sampler. It is built once, with a seed fixed by its name."""

    @cache
    def population() -> tuple[Study, Array, Array, Array]:
        s = build(np.random.default_rng(zlib.crc32(build.__name__.encode())))
        return s, np.ascontiguousarray(s.x, dtype=float), *truths(s)

    @wraps(build)
    def draw(rng: Generator) -> PopulationDraw:
        s, x, truth, latent = population()
        rows, fields = sample(rng, s)
        fields["latent_truth"] = None if s.y.step is None else latent.copy()
        return PopulationDraw(s.effect, x=x[rows], quantiles=s.quantiles, truth=truth.copy(), **fields)

    return draw
