"""The effect on a duration on the seam.

penalized_qr(τ) ─► refit(τ) ─► pilot(τ) ─► estimate(τ,k,method) ◄─ target_lasso(k)
"""

from collections.abc import Iterator
from typing import Any

from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.checks.outcome import (
    FEWEST_TAIL_ROWS_PER_COEFFICIENT,
    few_tail_rows,
    point_mass,
    rounded_outcome,
)
from orthoqr.stats.checks.rare_targets import rarely_seen
from orthoqr.stats.estimands.duration.estimation import (
    after_selection,
    uncensored_quantile,
    with_all_controls,
)
from orthoqr.stats.estimands.duration.records import DurationEffect, Pilot
from orthoqr.stats.estimands.duration.selection import pilot_pass
from orthoqr.stats.estimands.seam import Estimand, Question
from orthoqr.stats.graph import Node, StageSpec
from orthoqr.stats.review.fitted import FITTED
from orthoqr.stats.selection.least_squares import LASSO_OPTIONS, TARGET_LASSO, target_lassos
from orthoqr.stats.selection.stages import PENALIZED_QR, REFIT, refit_at, seeded

PILOT = StageSpec("pilot", Pilot, (*dict.fromkeys(PENALIZED_QR.reads + LASSO_OPTIONS),))
ESTIMATE = StageSpec("estimate", DurationEffect, ("joint_check",))


class Duration(Estimand):
    record = DurationEffect
    stages = (PENALIZED_QR, REFIT, TARGET_LASSO, PILOT, ESTIMATE)

    def estimates(self, question: Question, method: str, quantile: float) -> Node[DurationEffect]:
        targets, options = question.targets, question.options
        if method == "full":
            return ESTIMATE.per_target(targets, with_all_controls, quantile)
        pilot = seeded(PILOT, options).once(pilot_pass, refit_at(quantile, options), options)
        return ESTIMATE.per_target(targets, after_selection, pilot, target_lassos(targets, options), options)

    def reviews(self, question: Question, estimates: Node[Any], quantile: float) -> Iterator[Node[object]]:
        yield FITTED.once(uncensored_quantile, estimates)

    def warnings(self, cube: EstimateCube) -> list[OrthoqrWarning | None]:
        return [
            few_tail_rows(cube, FEWEST_TAIL_ROWS_PER_COEFFICIENT, cube.from_estimates("seen")),
            rarely_seen(cube),
            point_mass(cube.design, cube.quantiles),
            rounded_outcome(cube),
        ]
