"""When an outcome is not continuous enough: it is cut off, piles up at one value, or moves in steps."""

from collections.abc import Sequence
from math import nan

import numpy as np

from orthoqr.common.text import listed, listed_names, listed_quantiles, quoted
from orthoqr.stats.arrays import Floats
from orthoqr.stats.data import diagnostics
from orthoqr.stats.data.rounding import Step, grids_of, steps_at
from orthoqr.stats.inference.identification import fitted_quantiles
from orthoqr.stats.records import OK
from orthoqr.study import warnings
from orthoqr.study.design import Design
from orthoqr.study.estimate_cube import EstimateCube
from orthoqr.study.warnings import OrthoqrWarning

POINT_MASS_SHARE = 0.05
POINT_MASS_ROWS = 10
SPIKE = 5  # times the share of the values next to it
FEWEST_CENSORED, MOST_FITS_CENSORED = 0.01, 0.01  # shares of the sample
FEWEST_CENSORED_ROWS = 5
MOST_STRAYS = 0.1  # beyond a limit, as a share of those at it
# Of the outcome, in standard errors: where the fit sticks to the outcome's grid, and in any case.
LARGEST_STICKY_STEP, LARGEST_STEP = 1.0, 5.0
# Likewise for a heap's `pull`. Below this, or where the fit does not stick, under a tenth of intervals miss.
LARGEST_STICKY_HEAP = 2.0


def censored_outcome(design: Design, cube: EstimateCube) -> OrthoqrWarning | None:
    sample = design.sample
    outcome = sample.outcome if design.unjittered is None else design.unjittered
    limits = _limits(outcome, sample.weights)
    records = np.reshape(np.array(cube.records, object), (-1, len(cube.quantiles)))
    reached: dict[diagnostics.PointMass, dict[float, float]] = {}
    for quantile, at_quantile in zip(cube.quantiles.tolist(), records.T, strict=True) if limits else ():
        # Every target's model has the outcome's controls, so one fit speaks for all.
        for estimate in [each for each in at_quantile if each.status == OK][:1]:
            fitted = fitted_quantiles(sample, estimate)
            for limit in limits:
                beyond = fitted >= limit.value if limit.is_high else fitted <= limit.value
                if (share := float(sample.weights @ beyond) / sample.n) >= MOST_FITS_CENSORED:
                    reached.setdefault(limit, {})[quantile] = share
    if not reached:
        return None
    findings = [
        f"a {'ceiling' if limit.is_high else 'floor'} of {limit.value:.6g} in {limit.share:.0%} of the "
        f"sample, which the fit at {listed_quantiles([*shares])} reaches in up to "
        f"{max(shares.values()):.0%} of it"
        for limit, shares in reached.items()
    ]
    return warnings.CensoredOutcomeWarning(
        f"The outcome {quoted(design.outcome)} has {'; and '.join(findings)}. If it is cut off there, as by "
        "top-coding, effects are biased towards zero and intervals may miss. Prefer quantiles further from "
        "that value, or leave out rows whose controls, not whose outcome, put them near it.",
        quantiles=sorted({quantile for shares in reached.values() for quantile in shares}),
    )


def _limits(outcome: Floats, weights: Floats) -> list[diagnostics.PointMass]:
    """A pile at either end; or a spike that only a few strays pass, such as values imputed later."""
    ends = outcome.min(), outcome.max()
    return [
        mass
        for mass in diagnostics.point_masses(outcome, weights, FEWEST_CENSORED, FEWEST_CENSORED_ROWS)
        if (mass.value in ends and mass.towers(1))
        or (mass.towers(SPIKE) and mass.share_beyond <= MOST_STRAYS * mass.share)
    ]


def point_mass(design: Design, asked: Floats) -> OrthoqrWarning | None:
    masses = _heavy_values(design.sample.outcome, design.sample.weights)
    if design.unjittered is not None:
        spikes = _spikes(design.unjittered, design.sample.weights)
        masses = [*{mass.value: mass for mass in (*masses, *spikes)}.values()]
    # Near means within the widest bandwidth that the paper's density uses.
    near = [(mass, q) for mass in masses for q in asked if mass.distance(q) <= q * (1 - q) / 2]
    if not near:
        return None
    heaviest = sorted({mass for mass, _ in near}, key=lambda mass: (-mass.share, mass.value))
    values = [f"{mass.value:.6g} in {mass.share:.0%} of the sample" for mass in heaviest]
    quantiles = sorted({quantile for _, quantile in near})
    return warnings.PointMassWarning(
        f"The outcome {quoted(design.outcome)} is exactly {listed(values, most=3)}, at or near "
        f"{listed_quantiles(quantiles)}. The method assumes a continuous outcome, so effects there may "
        "stick at zero and intervals may mislead. Prefer quantiles away from such values.",
        quantiles=quantiles,
    )


def _heavy_values(outcome: Floats, weights: Floats) -> list[diagnostics.PointMass]:
    return diagnostics.point_masses(outcome, weights, POINT_MASS_SHARE, POINT_MASS_ROWS)


def _spikes(outcome: Floats, weights: Floats) -> list[diagnostics.PointMass]:
    """Jitter mends a grid, and one of heaps, but not a value that towers over its grid."""
    mended: set[float] = set()
    for heaps in grids_of(outcome)[1:2]:
        around = np.pad(heaps.rows, 1)
        mended.update(heaps.values[heaps.rows < SPIKE * np.maximum(around[:-2], around[2:])].tolist())
    return [m for m in _heavy_values(outcome, weights) if m.towers(SPIKE) and m.value not in mended]


def rounded_outcome(design: Design, cube: EstimateCube) -> OrthoqrWarning | None:
    sample = design.sample
    steps = steps_at(sample.outcome, sample.weights, cube.quantiles.tolist())
    if not any(step.width for step in steps):
        return None
    changes = [nan if t.column is None else diagnostics.usual_change(sample, t.column) for t in cube.targets]
    errors = cube.from_estimates("std_error") * np.array(changes)[:, None]
    pulls, is_heap = np.array([step.pull for step in steps]), np.array([step.is_heap for step in steps])
    coarse = ~is_heap & (pulls > LARGEST_STEP * errors)
    for cell in np.flatnonzero(~coarse & (errors < sticky_errors(steps))):
        width = steps[cell % len(steps)].width
        coarse.flat[cell] = diagnostics.sticks_to_grid(sample, cube.records[cell], width)
    if not coarse.any():
        return None
    worst = np.unravel_index(np.argmax(np.where(coarse, pulls / errors, 0)), coarse.shape)
    step, targets = steps[worst[-1]], cube.targets_where(coarse)
    return warnings.RoundedOutcomeWarning(
        f"The outcome {quoted(design.outcome)} {rounding_text(step)}, up to "
        f"{step.width / errors[worst]:.2g} times the standard error of the effect of "
        f"{listed_names(targets)}. Estimates can then stick to that grid, and intervals can miss more often "
        "than stated. Set jitter=True, which spreads each value evenly over its step.",
        targets,
        cube.quantiles_where(coarse),
    )


def sticky_errors(steps: Sequence[Step]) -> Floats:
    """The standard errors below which it matters that a fit sticks to these steps."""
    return np.array([s.pull / (LARGEST_STICKY_HEAP if s.is_heap else LARGEST_STICKY_STEP) for s in steps])


def rounding_text(step: Step) -> str:
    return f"{'is heaped at' if step.is_heap else 'moves in'} steps of {step.width:.3g}"
