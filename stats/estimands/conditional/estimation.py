"""Stage 5's common steps: run an estimator, and record its answer."""

from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

import numpy as np

from orthoqr.common.source import digest_of_module
from orthoqr.stats.arrays import Indices
from orthoqr.stats.estimands.conditional.estimators.printed import as_printed
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS
from orthoqr.stats.estimands.conditional.records import Estimate
from orthoqr.stats.estimands.conditional.solution import Nuisance, Solve
from orthoqr.stats.inference.scores import standard_error
from orthoqr.stats.options import Options
from orthoqr.stats.records import NotEstimable
from orthoqr.stats.review.confounding import quantile_scale
from orthoqr.stats.selected_model.absorbed import AbsorbedModel
from orthoqr.stats.selected_model.influence import Influence
from orthoqr.stats.selected_model.model import TARGET, SelectedModel

#: The score test searches this many standard errors to each side.
SEARCH_ERRORS = 6.0


class Method(NamedTuple):
    """An estimator as it travels to a worker, which needs its module but not its registration."""

    name: str
    module: str
    code: str  # a digest of that module, which may lie outside orthoqr

    @classmethod
    def named(cls, name: str) -> "Method":
        return cls(name, module := ESTIMATORS[name].module, digest_of_module(module))

    def solver(self, options: Options) -> Solve:
        solve: Solve = import_module(self.module).solve
        return as_printed(self.name, solve) if options.score == "printed" else solve


def estimate_effect(
    method: Method, model: SelectedModel, nuisance: Nuisance, reasons: Indices, options: Options
) -> tuple[Estimate, Influence]:
    solution = method.solver(options)(model, nuisance, options)
    influence, model = solution.influence, solution.influence.model
    error, scale = standard_error(influence), model.sample.scale[model.target]
    if not 0 < error.value < np.inf:
        raise NotEstimable("no standard error: the score does not vary")
    search_low, search_high = solution.search or (-SEARCH_ERRORS * error.value, SEARCH_ERRORS * error.value)
    estimate = Estimate(
        method.name,
        model.quantile,
        model.target,
        estimate=float(solution.coef[TARGET] / scale),
        std_error=float(error.value / scale),
        degrees_of_freedom=float(error.degrees_of_freedom),
        kernel_rows=influence.slope_freedom,
        controls=model.controls,
        chosen_by=reasons[model.controls],
        index=model.index,
        unexplained=model.unexplained(),
        untangled=model.untangled,
        outcome_coef=solution.coef,
        instrument_coef=solution.partialled,
        influence_fit=influence.fit,
        influence_direction=influence.direction,
        sign_on_fit=influence.sign_on_fit,
        observed_signs=influence.observed_signs,
        density_power=model.power,
        projected=solution.projected,
        search_low=float(search_low),
        search_high=float(search_high),
        at_edge=solution.at_edge,
        confounding_scale=float(quantile_scale(influence) / scale),
    )
    if isinstance(model, AbsorbedModel) and (bias := influence.panel_bias):
        estimate = replace(
            estimate,
            estimate=estimate.estimate - float(bias.removed / scale),
            signs=influence.signs,
            level_effects=model.level_effects(influence.fit),
            periods=bias.periods,
            bias_removed=float(bias.removed / scale),
            bias_left=float(bias.left / scale),
        )
    return estimate, influence
