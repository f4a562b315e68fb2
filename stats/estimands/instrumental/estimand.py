"""The instrumented effect on the seam.

penalized_qr(τ) ─► refit(τ) ─► estimate(τ,method) ◄─ target_lasso(d), target_lasso(z)
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from orthoqr.common.regions import region_text
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.checks.outcome import few_tail_rows, point_mass, rounded_outcome
from orthoqr.stats.checks.panels import correction_column, short_panel
from orthoqr.stats.checks.rare_targets import rare_target
from orthoqr.stats.estimands.instrumental.checks import disagreement, weak_instruments
from orthoqr.stats.estimands.instrumental.estimation import (
    after_selection,
    structural_quantile,
    with_all_controls,
)
from orthoqr.stats.estimands.instrumental.records import InstrumentedEffect
from orthoqr.stats.estimands.seam import Columns, Estimand, Question
from orthoqr.stats.graph import Node, StageSpec
from orthoqr.stats.review.fitted import FITTED
from orthoqr.stats.review.mean import by_least_squares
from orthoqr.stats.selection.least_squares import TARGET_LASSO, instrument_lassos, target_lassos
from orthoqr.stats.selection.stages import PENALIZED_QR, REFIT, refit_at

#: It reads the level, since the region's ends take fits of their own.
ESTIMATE = StageSpec("estimate", InstrumentedEffect, ("joint_check", "bias_correction", "level"))


class Instrumental(Estimand):
    record = InstrumentedEffect
    stages = (PENALIZED_QR, REFIT, TARGET_LASSO, ESTIMATE)
    mean_estimator = by_least_squares

    def estimates(self, question: Question, method: str, quantile: float) -> Node[InstrumentedEffect]:
        targets, options = question.targets, question.options
        if method == "full":
            return ESTIMATE.per_target(targets, with_all_controls, quantile, options)
        lassos = target_lassos(targets, options), instrument_lassos(targets, options)
        return ESTIMATE.per_target(targets, after_selection, refit_at(quantile, options), *lassos, options)

    def reviews(self, question: Question, estimates: Node[Any], quantile: float) -> Iterator[Node[object]]:
        yield FITTED.once(structural_quantile, estimates)

    def warnings(self, cube: EstimateCube) -> list[OrthoqrWarning | None]:
        rules = weak_instruments, disagreement, short_panel, few_tail_rows, rare_target, rounded_outcome
        return [*(rule(cube) for rule in rules), point_mass(cube.design, cube.quantiles)]

    def columns(self, cube: EstimateCube) -> Columns:
        regions = [record.region for record in cube.records]
        low, high = np.array([each[[0, -1]] if each.size else [np.nan] * 2 for each in regions]).T
        return {
            "score_low": low,
            "score_high": high,
            "score_p_value": cube.from_estimates("null_p_value"),
            "score_region": np.where(cube.ok.ravel(), [*map(region_text, regions)], ""),
            **correction_column(cube),
        }

    def profile(self, cube: EstimateCube) -> Columns:
        fields = {"effect": "effects", "statistic": "statistics", "p_value": "p_values"}
        cells = np.repeat(np.arange(cube.ok.size), [len(record.effects) for record in cube.records])
        return {"cell": cells} | {
            name: np.concatenate([getattr(record, field) for record in cube.records])
            for name, field in fields.items()
        }
