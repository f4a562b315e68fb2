"""When an outcome piles up at one value or moves in steps, or its density is poorly estimated."""

from collections.abc import Callable, Sequence
from math import nan
from typing import Any

import numpy as np

from orthoqr.common import warnings
from orthoqr.common.text import listed, listed_names, listed_quantiles, quoted
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.arrays import Floats
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.data import diagnostics
from orthoqr.stats.data.design import Design
from orthoqr.stats.data.rounding import Step, grids_of, half_step_shares, steps_at
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.records import OK, Density
from orthoqr.stats.summaries import effective_rows

POINT_MASS_SHARE = 0.05
POINT_MASS_ROWS = 10
MOST_CROSSED = 0.1
# `benchmarks/warning_limits.py` measures the misses on each side of these two.
FEWEST_TAIL_ROWS = 10
FEWEST_TAIL_ROWS_PER_COEFFICIENT = 1.5  # far out; many coefficients bias a fit less towards the median
SPIKE = 5  # times the share of the values next to it
# Of the outcome, in standard errors: where the fit sticks to the outcome's grid.
LARGEST_STICKY_STEP = 1.0
# Likewise for a heap's `pull`. Below this, or where the fit does not stick, under a tenth of intervals miss.
LARGEST_STICKY_HEAP = 2.0
#: A larger step matters even where the fit does not stick to it.
LARGEST_STEP = 5.0


def point_mass(design: Design, asked: Floats) -> OrthoqrWarning | None:
    masses = uncensored_masses(design.sample.outcome, design.sample, POINT_MASS_SHARE, POINT_MASS_ROWS)
    if design.unjittered is not None:
        spikes = _spikes(design.unjittered, design.sample)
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


def uncensored_masses(
    outcome: Floats, sample: Sample, share: float, rows: int
) -> list[diagnostics.PointMass]:
    """The heavy values, less those that declared censoring explains."""
    masses, censored = diagnostics.point_masses(outcome, sample.weights, share, rows), sample.censored
    return [
        mass for mass in masses if 2 * np.sum(censored[outcome == mass.value]) < np.sum(outcome == mass.value)
    ]


def _spikes(outcome: Floats, sample: Sample) -> list[diagnostics.PointMass]:
    """Jitter mends a grid, and one of heaps, but not a value that towers over its grid."""
    mended: set[float] = set()
    for heaps in grids_of(outcome)[1:2]:
        around = np.pad(heaps.rows, 1)
        mended.update(heaps.values[heaps.rows < SPIKE * np.maximum(around[:-2], around[2:])].tolist())
    masses = uncensored_masses(outcome, sample, POINT_MASS_SHARE, POINT_MASS_ROWS)
    return [mass for mass in masses if mass.towers(SPIKE) and mass.value not in mended]


def sticky_errors(steps: Sequence[Step]) -> Floats:
    """The standard errors below which it matters that a fit sticks to these steps."""
    return np.array([s.pull / (LARGEST_STICKY_HEAP if s.is_heap else LARGEST_STICKY_STEP) for s in steps])


def rounding_text(step: Step) -> str:
    return f"{'is heaped at' if step.is_heap else 'moves in'} steps of {step.width:.3g}"


def rounded_outcome(
    cube: EstimateCube, sticks: Callable[[Sample, Any, float], bool] | None = None
) -> OrthoqrWarning | None:
    """`sticks` says whether a record's fit keeps to a grid of some step. Without it, any may."""
    design, sample = cube.design, cube.sample
    steps = steps_at(sample.outcome, sample.weights, cube.quantiles.tolist())
    if not any(step.width for step in steps):
        return _rounding_direction(cube)
    changes = [nan if t.column is None else diagnostics.usual_change(sample, t.column) for t in cube.targets]
    errors = cube.from_estimates("std_error") * np.array(changes)[:, None]
    pulls, is_heap = np.array([step.pull for step in steps]), np.array([step.is_heap for step in steps])
    coarse = ~is_heap & (pulls > LARGEST_STEP * errors)
    for cell in np.flatnonzero(~coarse & (errors < sticky_errors(steps))):
        width = steps[cell % len(steps)].width
        coarse.flat[cell] = sticks is None or sticks(sample, cube.records[cell], width)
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


def _rounding_direction(cube: EstimateCube) -> OrthoqrWarning | None:
    """Jitter must assume where a value lies in its step. In logs or roots, the effect depends on that."""
    if (given := cube.design.unjittered) is None:
        return None
    shares = half_step_shares(given, cube.sample.weights, cube.quantiles.tolist())
    moved = shares * np.abs(cube.from_estimates("estimate")) > cube.from_estimates("std_error")
    if not moved.any():
        return None
    return warnings.RoundedOutcomeWarning(
        f"The outcome {quoted(cube.design.outcome)} is a transformed count, and the way that it was rounded "
        f"moves its effects by up to about {shares[moved.any(axis=(0, 1))].max():.0%}. Jitter takes the "
        "nearest step, unless a note says otherwise. To say which way, give the middle of each step: "
        "log(weeks - 0.5) if rounded up, and log(weeks + 0.5) if down.",
        cube.targets_where(moved),
        cube.quantiles_where(moved),
    )


def crossed_quantiles(sample: Sample, densities: Sequence[Density]) -> OrthoqrWarning | None:
    shares = {each.quantile: each.crossed / sample.n for each in densities if each.status == OK}
    quantiles = sorted(quantile for quantile, share in shares.items() if share > MOST_CROSSED)
    if not quantiles:
        return None
    return warnings.CrossedQuantilesWarning(
        f"The fitted quantiles on either side of {listed_quantiles(quantiles)} cross in up to "
        f"{max(shares.values()):.0%} of the rows, so the density is poorly estimated there and the model "
        "may not fit. Try a wider bandwidth, or add transforms of the controls.",
        quantiles=quantiles,
    )


def few_tail_rows(
    cube: EstimateCube, per_coefficient: float = 0.0, beyond: Floats | None = None
) -> OrthoqrWarning | None:
    """Far out, a fit may need so many rows beyond the quantile for each coefficient.

    Under censoring, `beyond` counts them for each effect.
    """
    sample = cube.sample
    if beyond is None:
        beyond = (
            effective_rows(sample.weights) * diagnostics.tail_share(cube.quantiles) * np.ones(cube.ok.shape)
        )
    coefficients = cube.n_controls + 2
    needed = np.maximum(
        FEWEST_TAIL_ROWS, (per_coefficient * np.abs(2 * cube.quantiles - 1) * coefficients).round(9)
    )
    thin = cube.ok & (beyond < needed)
    if not thin.any():
        return None
    worst = np.unravel_index(np.argmin(np.where(thin, beyond / needed, np.inf)), thin.shape)
    rows = "rows" if np.ptp(sample.weights) == 0 else "effective rows (allowing for the weights)"
    rows = f"uncensored {rows}" if sample.censored.any() else rows
    quantiles = cube.quantiles_where(thin)
    return warnings.FewTailRowsWarning(
        f"Few {rows} lie beyond {listed_quantiles(quantiles)}: as few as {beyond[worst]:.3g}, for a "
        f"fit of {coefficients[worst]:,} coefficients. Intervals there may miss more often than stated. "
        f"Prefer quantiles {'clearer of the censoring' if sample.censored.any() else 'nearer 0.5'}, or use "
        "more rows.",
        cube.targets_where(thin),
        quantiles,
    )
