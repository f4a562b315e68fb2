"""When a fitted conditional quantile meets a limit of the outcome, or sticks to its grid."""

from collections.abc import Sequence

import numpy as np

from orthoqr.common import warnings
from orthoqr.common.text import listed_quantiles, quoted
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.arrays import Floats
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.checks.outcome import SPIKE, point_mass, rounded_outcome, uncensored_masses
from orthoqr.stats.data import diagnostics
from orthoqr.stats.data.design import Design
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.conditional.records import Estimate, LimitsReached
from orthoqr.stats.records import OK

FEWEST_CENSORED, MOST_FITS_CENSORED = 0.01, 0.01  # shares of the sample
FEWEST_CENSORED_ROWS = 5
MOST_STRAYS = 0.1  # beyond a limit, as a share of those at it


def of_outcome(cube: EstimateCube) -> list[OrthoqrWarning | None]:
    design = cube.design
    return [
        _censored_outcome(design, cube),
        point_mass(design, cube.quantiles),
        rounded_outcome(cube, _sticks_to_grid),
    ]


def limits_of(outcome: Floats, sample: Sample) -> list[diagnostics.PointMass]:
    """Not declared, but a pile at either end; or a spike that only a few strays pass, as if imputed."""
    ends = outcome.min(), outcome.max()
    return [
        mass
        for mass in uncensored_masses(outcome, sample, FEWEST_CENSORED, FEWEST_CENSORED_ROWS)
        if (mass.value in ends and mass.towers(1))
        or (mass.towers(SPIKE) and mass.share_beyond <= MOST_STRAYS * mass.share)
    ]


def limits_reached(
    sample: Sample,
    limits: Sequence[diagnostics.PointMass],
    targets: Sequence[int],
    *by_method: Sequence[Estimate],
) -> LimitsReached:
    """By a plain fit on the first model. Every target's has the outcome's controls, so one speaks for all."""
    estimates = (each for own in by_method for each in sorted(own, key=lambda e: targets.index(e.target)))
    if (first := next((each for each in estimates if each.status == OK), None)) is None:
        return LimitsReached(by_method[0][0].quantile)
    model = first.model(sample, None)
    fitted = sample.outcome - model.residuals(model.fit(first.outcome_coef))
    beyond = [fitted >= limit.value if limit.is_high else fitted <= limit.value for limit in limits]
    return LimitsReached(first.quantile, np.array(beyond) @ sample.weights / sample.n)


def _censored_outcome(design: Design, cube: EstimateCube) -> OrthoqrWarning | None:
    outcome = design.sample.outcome if design.unjittered is None else design.unjittered
    limits = limits_of(outcome, design.sample) if cube.of_kind(LimitsReached) else []
    reached: dict[diagnostics.PointMass, dict[float, float]] = {}
    for found in sorted(cube.of_kind(LimitsReached), key=lambda each: each.quantile):
        for k in np.flatnonzero(found.shares >= MOST_FITS_CENSORED):
            reached.setdefault(limits[k], {})[found.quantile] = found.shares[k]
    if not reached:
        return None
    findings = [
        f"a {'ceiling' if limit.is_high else 'floor'} of {limit.value:.6g} in {limit.share:.0%} of the "
        f"sample, which the fit at {listed_quantiles([*shares])} reaches in up to "
        f"{max(shares.values()):.0%} of it"
        for limit, shares in reached.items()
    ]
    remedy = ", ".join(
        f"censored_{'above' if limit.is_high else 'below'}={limit.value:.9g}" for limit in reached
    )
    return warnings.CensoredOutcomeWarning(
        f"The outcome {quoted(design.outcome)} has {'; and '.join(findings)}. If it is cut off there, as by "
        f"top-coding, effects are biased towards zero and intervals may miss. Name the limit: {remedy}.",
        quantiles=sorted({quantile for shares in reached.values() for quantile in shares}),
    )


def _sticks_to_grid(sample: Sample, estimate: Estimate, step: float) -> bool:
    """Whether the fitted quantiles gather at one point of the outcome's step. Strong controls spread them."""
    use, coef = np.append(estimate.target, estimate.controls), estimate.outcome_coef[1:]
    fitted = sample.plain_matrix.times(use, coef[: len(use)])  # less the intercept and any fixed effects
    if estimate.index.size:
        fitted = fitted + coef[-1] * sample.plain_matrix.batch_times(estimate.index[None])[0]
    return estimate.untangled or bool(abs(np.exp(2j * np.pi * fitted / step).mean()) > 0.25)
