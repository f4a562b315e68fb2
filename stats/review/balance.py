"""How the controls differ between the two values of a binary target, before and after adjustment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.data.derived import with_instruments
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.graph import StageSpec
from orthoqr.stats.inference.effect import Effect
from orthoqr.stats.records import OK, NotEstimable, empty
from orthoqr.stats.review.benchmarks import MOST_ROWS
from orthoqr.stats.selected_model.identification import identified_model
from orthoqr.stats.selection.chances import chances_of, regressors_of

PROPENSITY_EDGES = np.linspace(0, 1, 21)
#: A result keeps the columns that differ most.
MOST_COLUMNS = 1000


@dataclass(frozen=True, eq=False)
class ControlBalance:
    """Means and differences are in the sample's units. With an instrument, it parts the rows."""

    method: str
    target: int
    status: str = OK
    controls: Indices = empty(np.int64)  # those that are adjusted for
    columns: Indices = empty(np.int64)  # the next four have an entry for each of these
    untreated_mean: Floats = empty(np.float64)
    treated_mean: Floats = empty(np.float64)
    spread: Floats = empty(np.float64)  # the root of the two arms' mean variance
    adjusted_difference: Floats = empty(np.float64)
    untreated_shares: Floats = empty(np.float64)  # of each arm, between the `PROPENSITY_EDGES`
    treated_shares: Floats = empty(np.float64)


BALANCE = StageSpec("balance", ControlBalance)

#: From the design, the target, the treated rows and the controls: weights that sum to 1 over the treated
#: and to −1 over the others, and each row's propensity if it can be had.
Adjustment = Callable[[Sample, int, Flags, Indices], tuple[Floats, Floats | None]]


def by_regression(
    design: Sample, target: int, treated: Flags, controls: Indices
) -> tuple[Floats, Floats | None]:
    """The weights that a regression on the controls implies."""
    model = identified_model(design, 0.5, target, controls, np.ones(design.n), 0)
    weights = model.instrument(model.partial_out())
    if design.effects is not None:  # a logit could not take them in
        return weights / (weights @ treated), None
    fitted = design.weights * (np.arange(design.n) % ceil(design.n / MOST_ROWS) == 0)
    propensity = chances_of(design, regressors_of(design, model.controls), treated, fitted)
    return weights / (weights @ treated), propensity.values


def treated_rows(sample: Sample, target: int) -> Flags | None:
    """Those with the higher of two values, of the instrument or else of the target."""
    values = sample.roles.get("instrument")
    values = sample.plain_matrix.take([target])[:, 0] if values is None else values
    is_high = values == values.max()
    return is_high.ravel() if values.size == sample.n and np.all(is_high | (values == values.min())) else None


def balance(
    sample: Sample, targets: Sequence[int], adjust: Adjustment, *by_quantile: Sequence[Effect]
) -> list[ControlBalance]:
    """For the controls that a target has at any quantile."""
    return [_balance(sample, adjust, estimates) for estimates in zip(*by_quantile, strict=True)]


def _balance(sample: Sample, adjust: Adjustment, estimates: Sequence[Effect]) -> ControlBalance:
    record = ControlBalance(estimates[0].method, target := estimates[0].target)
    if not (chosen := [each.controls for each in estimates if each.status == OK]):
        return replace(record, status=estimates[0].status)
    controls, treated = np.unique(np.concatenate(chosen)), treated_rows(sample, target)
    assert treated is not None
    try:
        contrast, propensity = adjust(with_instruments(sample, target)[0], target, treated, controls)
    except (NotEstimable, SolverError, np.linalg.LinAlgError) as cause:
        return replace(record, status=str(cause))
    arms = [weights / weights.mean() for weights in (sample.weights * ~treated, sample.weights * treated)]
    (off, off_variance), (on, on_variance) = map(sample.plain_matrix.moments, arms)
    spread = np.sqrt((off_variance + on_variance) / 2)
    adjusted = sample.n * sample.plain_matrix.mean_products(contrast[None], np.zeros(sample.p))[0]
    largest = np.argsort(-np.maximum(np.abs(on - off), np.abs(adjusted)), kind="stable")
    shown = np.sort(largest[largest != target][:MOST_COLUMNS])
    own = shown, off[shown], on[shown], spread[shown], adjusted[shown]
    shares = [] if propensity is None else [_shares(propensity, weights) for weights in arms]
    return ControlBalance(record.method, target, OK, controls, *own, *shares)


def _shares(propensity: Floats, weights: Floats) -> Floats:
    return np.asarray(np.histogram(propensity, PROPENSITY_EDGES, weights=weights)[0] / weights.sum())
