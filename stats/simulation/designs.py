"""Data with a known quantile effect: the paper's design, and harder ones."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from math import sqrt

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri, stdtrit

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.simulation.applied import draw_applied
from orthoqr.stats.simulation.censoring import with_censoring
from orthoqr.stats.simulation.dataset import Dataset
from orthoqr.stats.simulation.panels import Panel
from orthoqr.stats.simulation.treatments import Treatment, true_treatment_effect

CORRELATION = 0.5  # between neighbouring controls
_SCALE_SLOPE = 0.75


@dataclass(frozen=True)
class Scenario:
    """y = α·Σd + c_y·x'ν + scale·ε and d = c_d·x'ν + v. The defaults are the paper's."""

    name: str
    n: int = 250
    p: int = 300  # counts the intercept, as the paper does
    effect: float = 0.5  # α
    r2_outcome: float = 0.5
    r2_target: float = 0.5
    quantiles: tuple[float, ...] = (0.5,)
    targets: int = 1
    noise: str = "normal"  # or "t3", "cauchy", "skewed"
    scale: str = "constant"  # or "target" (the paper's μ = 1), "controls", "linear"
    coefficients: str = "decaying"  # or "equal" (six controls), "dense" (fifty), "apart" (fifty, five apart)
    binary_target: bool = False
    dummy_controls: bool = False
    clusters: int = 0
    weighted: bool = False
    rounded: bool = False  # the outcome, to whole numbers; for a treatment effect, to quarters
    periods: int = 0  # of a panel, whose units and periods have fixed effects
    two_way: bool = False  # its units and periods are clusters instead
    estimand: str = "conditional"
    assigned: float = (
        0.0  # for a treatment effect, the log odds of treatment or of the instrument at the mean
    )
    complying: float = 0.5  # and likewise of complying
    instruments: int = 0
    first_stage: float = 100.0  # their expected F, were the rows independent
    censored: float = 0.0  # the share of rows
    censoring: str = ""  # a kind of `censoring.with_censoring`
    applied: str = ""  # a design of `applied.DESIGNS`, which then decides all but n, p and the quantiles


def true_effect(scenario: Scenario, quantile: float) -> float:
    """α_τ. It moves with τ only where the noise's scale is linear in the target."""
    if treatment := _treatment(scenario):
        return true_treatment_effect(treatment, quantile)
    # It is the unconditional effect too, where the target has normal noise and only shifts the outcome.
    slope = _SCALE_SLOPE if scenario.scale == "linear" else 0.0
    return scenario.effect + slope * float(_noise_quantile(scenario.noise, np.array(ndtri(quantile))))


def draw_dataset(scenario: Scenario, generator: np.random.Generator) -> Dataset:
    if scenario.applied:
        return draw_applied(scenario.applied, scenario.n, scenario.p - 1, scenario.effect, generator)
    n, count = scenario.n, scenario.targets
    clusters = _draw_clusters(scenario, generator)

    panel = Panel.balanced(n, scenario.periods) if scenario.periods else None
    effects = 0.0 if panel is None or scenario.two_way else panel.effects(generator)

    def normal(rows: int) -> Floats:
        """Standard normal rows; with clusters, half the variance is shared within each."""
        if panel is not None and scenario.two_way:
            return panel.shocks(rows, generator)
        own = generator.standard_normal((rows, n))
        if clusters is None:
            return own
        return (own + generator.standard_normal((rows, scenario.clusters))[:, clusters]) / sqrt(2)

    controls = _autoregress(normal(scenario.p - 1))
    if scenario.dummy_controls:
        controls = ((controls > ndtri(0.75)) - 0.25) / sqrt(0.25 * 0.75)
    coefficients, variance = _coefficients(scenario.coefficients, scenario.p)
    index = 1 + coefficients @ controls
    if treatment := _treatment(scenario):
        return _draw_treated(
            treatment, scenario, (index - 1) / sqrt(variance), controls, normal(2), clusters, generator
        )
    targets = _strength(scenario.r2_target, variance) * index + normal(count) + 0.7 * effects
    roles, latent, weights = {}, None, None
    if scenario.instruments:
        # They are valid only given the controls, and the target has half its noise from the outcome's.
        lots, latent = normal(scenario.instruments), normal(1)[0]
        if scenario.weighted:
            latent, weights = _oversample_high_outcomes(latent, lots[0], generator)
        roles = {"instrument": (_strength(scenario.r2_target, variance) * index + lots).T}
        targets += latent + sqrt(2 * (scenario.first_stage - 1) / n) * lots.sum(axis=0)
    if scenario.binary_target:
        targets = (targets > _strength(scenario.r2_target, variance) + 0.5).astype(float)

    if latent is None:
        latent = normal(1)[0]
        if scenario.weighted:
            latent, weights = _oversample_high_outcomes(latent, targets[0], generator)
    noise = _noise_quantile(scenario.noise, latent)
    if scenario.scale in ("target", "controls"):
        # These scales are not linear, so the quantile is linear only where the noise's is zero.
        noise -= _noise_quantile(scenario.noise, np.array(ndtri(scenario.quantiles[0])))
    scale = _noise_scale(scenario.scale, targets[0], controls)
    outcome = (
        scenario.effect * targets.sum(axis=0)
        + _strength(scenario.r2_outcome, variance) * index
        + scale * noise
        + effects
    )
    if scenario.censoring:
        outcome, roles = with_censoring(
            scenario.censoring, scenario.censored, outcome, targets[0], controls, generator
        )
    outcome, columns = outcome.round() if scenario.rounded else outcome, np.vstack([targets, controls]).T
    dataset = Dataset(outcome, columns, weights, clusters, roles=roles)
    if panel is not None:
        factors = np.array([panel.unit, panel.period])
        return replace(dataset, clusters=factors) if scenario.two_way else replace(dataset, absorb=[*factors])
    if scenario.coefficients in ("dense", "apart") and n > 2 * scenario.p:
        return replace(dataset, oracle_controls=scenario.p)
    return dataset


def _treatment(scenario: Scenario) -> Treatment | None:
    if scenario.estimand not in ("treatment", "treated", "compliers"):
        return None
    strengths = _strength(scenario.r2_outcome, 1.0), _strength(scenario.r2_target, 1.0)
    odds = scenario.assigned, scenario.complying
    return Treatment(scenario.estimand, scenario.effect, *strengths, *odds, scenario.noise == "skewed")


def _draw_treated(
    treatment: Treatment,
    scenario: Scenario,
    index: Floats,
    controls: Floats,
    shocks: Floats,
    clusters: Indices | None,
    generator: np.random.Generator,
) -> Dataset:
    (noise, lots), weights = shocks, None
    if scenario.weighted:
        noise, weights = _oversample_high_outcomes(noise, lots, generator)
    outcome, treated, assigned = treatment.draw(index, noise, lots, generator)
    roles = {"instrument": assigned} if scenario.estimand == "compliers" else {}
    outcome = (4 * outcome).round() / 4 if scenario.rounded else outcome
    return Dataset(outcome, np.vstack([treated, controls]).T, weights, clusters, roles=roles)


def _draw_clusters(scenario: Scenario, generator: np.random.Generator) -> Indices | None:
    """Unequal clusters: the largest is about three times the smallest."""
    if not scenario.clusters:
        return None
    shares = np.linspace(1, 3, scenario.clusters)
    rest = generator.choice(scenario.clusters, scenario.n - scenario.clusters, p=shares / shares.sum())
    return np.append(np.arange(scenario.clusters), rest)


def _autoregress(shocks: Floats) -> Floats:
    shocks[1:] *= sqrt(1 - CORRELATION**2)
    for previous, row in pairwise(shocks):
        row += CORRELATION * previous
    return shocks


@cache
def _coefficients(kind: str, p: int) -> tuple[Floats, float]:
    """ν without the intercept's entry, and var(x'ν)."""
    place = np.arange(2.0, p + 1)
    coefficients = {
        "decaying": 1 / place**2,
        "equal": np.where(place <= 7, 1.0, 0.0),
        "dense": np.where(place <= 51, 1.0, 0.0),
        "apart": np.where((place % 5 == 2) & (place < 250), 1.0, 0.0),
    }[kind]
    return coefficients, float(coefficients @ CORRELATION ** np.abs(place[:, None] - place) @ coefficients)


def _strength(r2: float, variance: float) -> float:
    """The c that solves R² = c²V/(c²V + 1)."""
    return sqrt(r2 / (1 - r2) / variance)


def _noise_scale(kind: str, target: Floats, controls: Floats) -> Floats:
    if kind == "target":
        return np.sqrt((1 + target**2) / 2)
    if kind == "controls":
        return np.asarray(np.exp(0.6 * controls[0] + 0.4 * controls[3]))
    return 1 + (_SCALE_SLOPE if kind == "linear" else 0.0) * target


def _noise_quantile(kind: str, latent: Floats) -> Floats:
    """The noise whose rank is that of a standard normal value."""
    if kind == "normal":
        return latent.copy()
    if kind == "skewed":
        # χ² with three degrees of freedom, at unit variance.
        return np.asarray(gammaincinv(1.5, ndtr(latent)) / sqrt(1.5), np.float64)
    return stdtrit(3 if kind == "t3" else 1, ndtr(latent))


def _oversample_high_outcomes(
    latent: Floats, target: Floats, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """A survey that favours noise with the sign of the target's deviation, and weights that undo it."""
    agrees = generator.random(len(latent)) < 0.7
    sign = np.where(agrees == (target > np.median(target)), 1.0, -1.0)
    return sign * np.abs(latent), np.where(agrees, 0.5 / 0.7, 0.5 / 0.3) * generator.uniform(
        0.5, 1.5, len(latent)
    )
