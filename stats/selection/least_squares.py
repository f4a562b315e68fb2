"""Double selection by least squares, for estimands that fit no conditional quantile."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.data.dense import DenseMatrix
from orthoqr.stats.data.derived import with_instruments
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.data.with_response import WithResponse
from orthoqr.stats.graph import Node, StageSpec
from orthoqr.stats.options import Options
from orthoqr.stats.records import Reason
from orthoqr.stats.selection.ridge import RidgeIndex, ridge_index
from orthoqr.stats.selection.search import search
from orthoqr.stats.selection.union import gather_controls
from orthoqr.stats.selection.weighted_lasso import iterated_lassos
from orthoqr.stats.solvers.gram import Gram, gram_of

#: The options that these functions read.
LASSO_OPTIONS = ("penalty_risk", "lasso_multiplier", "lasso_penalty", "loadings", "auxiliary")
SELECTION_OPTIONS = (*LASSO_OPTIONS, "joint_check")


@dataclass(frozen=True, eq=False)
class Predictors:
    """The columns that a Lasso keeps for a target."""

    target: int
    support: Indices


TARGET_LASSO = StageSpec("target_lasso", Predictors, LASSO_OPTIONS, stays_in_store=True)


def target_lassos(targets: Sequence[int], options: Options) -> Node[Predictors]:
    """They serve every quantile."""
    return TARGET_LASSO.per_target(targets, predictors_of_targets, options)


def predictors_of_targets(sample: Sample, targets: Sequence[int], options: Options) -> list[Predictors]:
    found = _supports(sample, gram_of(sample.matrix, sample.weights), targets, options)
    return [*map(Predictors, targets, found)]


def instrument_lassos(targets: Sequence[int], options: Options) -> Node[Predictors]:
    """Likewise for all of a target's instruments."""
    return TARGET_LASSO.per_target(targets, predictors_of_instruments, options)


def predictors_of_instruments(sample: Sample, targets: Sequence[int], options: Options) -> list[Predictors]:
    def of(target: int) -> Predictors:
        design, instruments = with_instruments(sample, target)
        found = _supports(design, gram_of(design.matrix, design.weights), instruments.tolist(), options)
        return Predictors(target, np.setdiff1d(np.concatenate(found), instruments))

    return [*map(of, targets)]


def predictors_of(sample: Sample, response: Floats, options: Options, rows: Flags | None = None) -> Indices:
    """The columns that a Lasso keeps for any response, among these rows. With fixed effects, among all."""
    weights = sample.weights if rows is None else sample.weights * rows / np.mean(sample.weights * rows)
    if np.ptp(response[weights > 0]) == 0:
        return np.empty(0, np.int64)
    matrix = WithResponse(sample.matrix, DenseMatrix(sample.centred(response)[:, None]))
    return _supports(sample, gram_of(matrix, weights), [sample.p], options)[0]


def _supports(sample: Sample, gram: Gram, targets: Sequence[int], options: Options) -> list[Indices]:
    return [fit.support for fit in iterated_lassos(sample, gram, targets, options, is_floored=True)]


@dataclass(frozen=True, eq=False)
class Selected:
    controls: Indices
    reasons: Indices  # every column's `Reason` flags
    index: RidgeIndex


def both_selections(
    sample: Sample, target: int, for_target: Indices, for_outcome: Indices, response: Floats, options: Options
) -> Selected:
    """Their union, with what the search adds for the target and the response."""
    selections, index = {Reason.OUTCOME: for_outcome, Reason.TARGET: for_target}, RidgeIndex()
    if options.joint_check:
        known = np.union1d(np.union1d(for_outcome, for_target), sample.always)
        left = search(sample, np.array([target]), known, response)
        selections[Reason.JOINT], index = left.added, ridge_index(left)
    return Selected(*gather_controls(sample, target, selections), index)


def every_control(sample: Sample, target: int) -> Selected:
    return Selected(*gather_controls(sample, target, {Reason.FULL: np.arange(sample.p)}), RidgeIndex())
