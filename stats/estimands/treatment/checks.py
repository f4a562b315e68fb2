"""When to doubt a quantile treatment effect."""

import numpy as np

from orthoqr.common import warnings
from orthoqr.common.text import listed_names, listed_quantiles, quoted
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.arrays import Flags
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.checks.outcome import POINT_MASS_ROWS, POINT_MASS_SHARE
from orthoqr.stats.checks.rare_targets import FEWEST_RARE_TAIL_ROWS
from orthoqr.stats.data.diagnostics import tail_share
from orthoqr.stats.estimands.treatment.records import TreatmentEffect


def thin_overlap(cube: EstimateCube, other_remedy: str) -> OrthoqrWarning | None:
    if not (thin := cube.from_estimates("has_thin_overlap") == 1).any():
        return None
    worst, (targets, quantiles) = _least(cube, thin, "overlap_rows"), cube.where(thin)
    what = "the instrument" if cube.sample.roles else listed_names(targets)
    sign = (
        f"{worst.share_clipped:.1%} of the population has almost no counterpart with the other value"
        if worst.extrapolates
        else f"once weighted, one side's {worst.side_rows:,.0f} rows are worth {worst.overlap_rows:,.0f}"
    )
    return warnings.ThinOverlapWarning(
        f"The controls nearly decide {what}: {sign}. The estimate leans on extrapolation, and its interval "
        f"may miss. Keep only the rows whose controls occur on both sides.{other_remedy}",
        targets,
        quantiles,
    )


def few_compliers(cube: EstimateCube) -> OrthoqrWarning | None:
    if not (few := cube.from_estimates("has_few_compliers") == 1).any():
        return None
    worst, (targets, quantiles) = _least(cube, few, "share_compliers"), cube.where(few)
    return warnings.FewCompliersWarning(
        f"The instrument tells little: it moves {listed_names(targets)} in {worst.share_compliers:.1%} of "
        f"the population (standard error {worst.compliers_error:.1%}), and the compliers of one arm are "
        f"worth {min(worst.untreated_rows, worst.treated_rows):,.2g} rows. Their quantiles are poorly "
        "known, and the interval may mislead. Use a stronger instrument, or more rows.",
        targets,
        quantiles,
    )


def few_tail_rows(cube: EstimateCube) -> OrthoqrWarning | None:
    rows = np.minimum(cube.from_estimates("untreated_rows"), cube.from_estimates("treated_rows"))
    beyond = rows * tail_share(cube.quantiles)
    # The other two warnings already say why the rows are few.
    if not (few := (beyond < FEWEST_RARE_TAIL_ROWS) & ~cube.doubtful).any():
        return None
    return warnings.FewTailRowsWarning(
        f"In one arm, few effective rows lie beyond {listed_quantiles(cube.quantiles_where(few))}: as few as "
        f"{beyond[few].min():.2g}. Intervals there may miss more often than stated. Prefer quantiles nearer "
        "0.5, or use more rows.",
        *cube.where(few),
    )


def point_mass(cube: EstimateCube) -> OrthoqrWarning | None:
    arms = ("untreated", "treated")
    masses, rows = (
        np.array([cube.from_estimates(f"{arm}_{name}") for arm in arms]) for name in ("mass", "ties")
    )
    if not (heavy := (masses >= POINT_MASS_SHARE) & (rows >= POINT_MASS_ROWS)).any():
        return None
    arm, cell = divmod(int(np.argmax(np.where(heavy, masses, 0))), cube.ok.size)
    worst = cube.records[cell]
    return warnings.PointMassWarning(
        f"The outcome {quoted(cube.design.outcome)} is exactly "
        f"{getattr(worst, f'{arms[arm]}_quantile'):.6g} in {masses[arm].flat[cell]:.0%} of the {arms[arm]} "
        f"arm, at {listed_quantiles([worst.quantile])}. That arm's quantile sticks there, and the interval "
        "is widened to reach the next value. If the outcome is rounded, jitter=True gives the effect "
        "before rounding.",
        *cube.where(heavy),
    )


def _least(cube: EstimateCube, among: Flags, field: str) -> TreatmentEffect:
    cell = int(np.argmin(np.where(among, cube.from_estimates(field), np.inf)))
    record: TreatmentEffect = cube.records[cell]
    return record
