"""When an outcome piles up at one value or moves in steps, or its density is poorly estimated."""

from collections.abc import Sequence

import numpy as np

from orthoqr.common import warnings
from orthoqr.common.text import listed, listed_quantiles, quoted
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.arrays import Floats
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.data import diagnostics
from orthoqr.stats.data.design import Design
from orthoqr.stats.data.rounding import Step, grids_of
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.records import OK, Density
from orthoqr.stats.summaries import effective_rows

POINT_MASS_SHARE = 0.05
POINT_MASS_ROWS = 10
MOST_CROSSED = 0.1
FEWEST_TAIL_ROWS = 10  # `benchmarks/warning_limits.py` measures the misses on each side
SPIKE = 5  # times the share of the values next to it
# Of the outcome, in standard errors: where the fit sticks to the outcome's grid.
LARGEST_STICKY_STEP = 1.0
# Likewise for a heap's `pull`. Below this, or where the fit does not stick, under a tenth of intervals miss.
LARGEST_STICKY_HEAP = 2.0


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


def sticky_errors(steps: Sequence[Step]) -> Floats:
    """The standard errors below which it matters that a fit sticks to these steps."""
    return np.array([s.pull / (LARGEST_STICKY_HEAP if s.is_heap else LARGEST_STICKY_STEP) for s in steps])


def rounding_text(step: Step) -> str:
    return f"{'is heaped at' if step.is_heap else 'moves in'} steps of {step.width:.3g}"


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


def few_tail_rows(cube: EstimateCube, per_coefficient: float = 0.0) -> OrthoqrWarning | None:
    """Far out, a fit may need so many rows beyond the quantile for each coefficient."""
    sample = cube.sample
    beyond = effective_rows(sample.weights) * diagnostics.tail_share(cube.quantiles)
    coefficients = cube.n_controls + 2
    needed = np.maximum(
        FEWEST_TAIL_ROWS, (per_coefficient * np.abs(2 * cube.quantiles - 1) * coefficients).round(9)
    )
    thin = cube.ok & (beyond < needed)
    if not thin.any():
        return None
    worst = np.unravel_index(np.argmax(thin * needed / beyond), thin.shape)
    rows = "rows" if np.ptp(sample.weights) == 0 else "effective rows (allowing for the weights)"
    quantiles = cube.quantiles_where(thin)
    return warnings.FewTailRowsWarning(
        f"Few {rows} lie beyond {listed_quantiles(quantiles)}: as few as {beyond[worst[-1]]:.3g}, for a "
        f"fit of {coefficients[worst]:,} coefficients. Intervals there may miss more often than stated. "
        "Prefer quantiles nearer 0.5, or use more rows.",
        cube.targets_where(thin),
        quantiles,
    )
