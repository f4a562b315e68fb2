"""The treatment effects on the seam: target_lasso(k) ─► estimate(τ,k,method)."""

from collections.abc import Iterator
from typing import Any

from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.arrays import Floats
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.estimands.seam import Estimand, Question
from orthoqr.stats.estimands.treatment import review
from orthoqr.stats.estimands.treatment.checks import few_compliers, few_tail_rows, point_mass, thin_overlap
from orthoqr.stats.estimands.treatment.estimation import estimate_effects
from orthoqr.stats.estimands.treatment.records import TreatmentEffect
from orthoqr.stats.graph import Node, StageSpec
from orthoqr.stats.review.benchmarks import BENCHMARKS
from orthoqr.stats.selection.least_squares import (
    SELECTION_OPTIONS,
    TARGET_LASSO,
    Predictors,
    instrument_lassos,
    target_lassos,
)

ESTIMATE = StageSpec("estimate", TreatmentEffect, SELECTION_OPTIONS)


class Treatment(Estimand):
    record = TreatmentEffect
    stages = (TARGET_LASSO, ESTIMATE)
    of_treated = False
    mean_estimator = review.mean_for_all
    adjustment = review.weights_for_all
    overlap_remedy = " If only untreated rows lack counterparts, effect='treated' needs none for them."

    def estimates(self, question: Question, method: str, quantile: float) -> Node[TreatmentEffect]:
        lassos = None if method == "full" else self.lassos(question)
        return ESTIMATE.per_target(
            question.targets, estimate_effects, quantile, self.of_treated, lassos, question.options
        )

    def lassos(self, question: Question) -> Node[Predictors]:
        return target_lassos(question.targets, question.options)

    def reviews(self, question: Question, estimates: Node[Any], quantile: float) -> Iterator[Node[object]]:
        if question.variables is not None and "instrument" not in question.sample.roles:
            yield BENCHMARKS.per_target(question.targets, review.benchmarks, estimates, question.variables)

    def warnings(self, cube: EstimateCube) -> list[OrthoqrWarning | None]:
        overlap = thin_overlap(cube, self.overlap_remedy)
        return [overlap, *(rule(cube) for rule in (few_compliers, few_tail_rows, point_mass))]

    def columns(self, cube: EstimateCube) -> dict[str, Floats]:
        return {name: cube.from_estimates(name) for name in ("untreated_quantile", "treated_quantile")}


class Treated(Treatment):
    of_treated = True
    mean_estimator = review.mean_for_treated
    adjustment = review.weights_for_treated
    overlap_remedy = ""


class Compliers(Treatment):
    overlap_remedy = ""

    def lassos(self, question: Question) -> Node[Predictors]:
        return instrument_lassos(question.targets, question.options)
