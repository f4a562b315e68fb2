"""Stage 5's common steps: gather a target's controls, run an estimator, and record the answer or why not."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Indices
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimators.printed import as_printed
from orthoqr.stats.estimators.solution import Nuisance, Solve
from orthoqr.stats.inference.absorbed_model import AbsorbedModel
from orthoqr.stats.inference.influence import Influence, standard_error
from orthoqr.stats.inference.model import TARGET, NotEstimable, SelectedModel
from orthoqr.stats.options import Options
from orthoqr.stats.records import Estimate, Step

#: The score test searches this many standard errors to each side.
SEARCH_ERRORS = 6.0


@dataclass(frozen=True)
class Method:
    """An estimator as it travels to a worker, which needs its module but not its registration."""

    name: str
    module: str

    def solver(self, options: Options) -> Solve:
        solve: Solve = import_module(self.module).solve
        return as_printed(self.name, solve) if options.score == "printed" else solve


def gather_controls(sample: Sample, target: int, selections: dict[Step, Indices]) -> tuple[Indices, Indices]:
    """The union of the selections, and every column's `Step` flags.

    Of collinear controls the later are dropped, so those always kept come first, and then the Lasso's.
    """
    reasons = np.zeros(sample.p, np.int64)
    for step, selected in selections.items():
        reasons[selected] |= step.value
    reasons[sample.always] = Step.ALWAYS.value
    reasons[target] = 0
    controls = np.flatnonzero(reasons)
    priority = reasons[controls] & (Step.ALWAYS | Step.TARGET).value
    return controls[np.argsort(-priority, kind="stable")], reasons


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


def or_status(method: Method, quantile: float, target: int, make: Callable[[], Estimate]) -> Estimate:
    """One effect's failure goes into its row, and the others finish."""
    try:
        return make()
    except NotEstimable as cause:
        status, spanning = str(cause), cause.spanning
    except (SolverError, np.linalg.LinAlgError) as error:
        status, spanning = f"not solved: {error}", np.empty(0, np.int64)
    return Estimate(
        method.name, quantile, target, status, controls=spanning, chosen_by=np.zeros_like(spanning)
    )
