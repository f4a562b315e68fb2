"""Several of a result's estimates taken together: differences, contrasts and joint tests."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from math import inf, isfinite, isnan
from numbers import Real

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.text import counted, legible, quoted
from orthoqr.report.findings import Findings
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.inference.covariance.contrasts import (
    CommonEstimates,
    JointEstimates,
    WaldTest,
    allowing_for_noise,
    correlation_of,
)
from orthoqr.stats.inference.simultaneous.multiplicity import benjamini_hochberg
from orthoqr.stats.records import OK
from orthoqr.study.results.lookup import (
    Names,
    Quantiles,
    known_method,
    known_quantile,
    known_target,
    quantiles_asked,
    targets_asked,
)
from orthoqr.study.results.periods import earlier_periods, is_event_study

_WEAK = (
    "these estimates come from separate fits and nearly cancel, so a real effect may be missed: fit again "
    "with fewer targets, which then get one common fit"
)


@dataclass(frozen=True)
class Difference:
    """A target's effect at `first` minus its effect at `second`, with a pointwise interval.

    `p_value` is that of no difference, and `note` marks a method whose intervals are invalid.
    """

    method: str
    target: str
    first: float
    second: float
    estimate: float
    std_error: float
    ci_low: float
    ci_high: float
    p_value: float
    note: str


@dataclass(frozen=True)
class Contrast:
    """A weighted sum of effects at one quantile, spelt out in `target`. The rest is as in `Difference`.

    `note` also says when it rests on separate fits that cancel so nearly that its interval is too long.
    """

    method: str
    target: str
    quantile: float
    estimate: float
    std_error: float
    ci_low: float
    ci_high: float
    p_value: float
    note: str


@dataclass(frozen=True)
class JointTest:
    """The test that none of these targets has an effect at any of the `quantiles`.

    Each quantile has Wald's test, whose statistic is χ² in a large sample, with a degree of freedom for each
    target. Their `p_values` are combined into `p_value` by Simes's rule. With several, `quantile` is None
    and `statistic` is the largest of theirs. `note` is as in `Contrast`.
    """

    method: str
    targets: tuple[str, ...]
    quantile: float | None
    statistic: float
    p_value: float
    note: str
    quantiles: tuple[float, ...] = ()
    p_values: tuple[float, ...] = ()


def difference(result: Findings, target: str, first: float, second: float, method: str | None) -> Difference:
    run = result.run
    method, target = known_method(method, run.methods), known_target(target, result)
    first, second = (known_quantile(quantile, run.quantiles) for quantile in (first, second))
    if first == second:
        raise InputError(f"A difference needs two quantiles, and both are {first:g}.")
    cells = cells_of(result, method, [target], [first, second])
    require_estimates(result, cells)
    places = cells % len(run.quantiles)
    correlation = result._correlation.reshape(-1, len(run.quantiles))[np.ix_(cells, places)]
    gap = joint_estimates(result, cells, correlation).combination(np.array([1.0, -1.0]), run.options["level"])
    return Difference(method, target, first, second, **asdict(gap), note=run.marks.note(method))


def covariance(
    result: Findings, quantile: float | None, method: str | None, targets: Names | None
) -> pd.DataFrame:
    run = result.run
    names = targets_asked(targets, run.targets, result)
    cells = cells_of(
        result, known_method(method, run.methods), names, [known_quantile(quantile, run.quantiles)]
    )
    return pd.DataFrame(_at_one_quantile(result, cells).covariance, names, names)


def contrast(
    result: Findings, weights: Mapping[str, float], quantile: float | None, method: str | None
) -> Contrast:
    run, terms = result.run, _terms(weights, result)
    method, quantile = known_method(method, run.methods), known_quantile(quantile, run.quantiles)
    cells = cells_of(result, method, [*terms], [quantile])
    require_estimates(result, cells)
    estimates, (factors,), note = _together(result, method, quantile, cells, np.array([[*terms.values()]]))
    total = estimates.combination(factors, run.options["level"])
    return Contrast(method, spelt_sum(terms), quantile, **asdict(total), note=note)


def joint_test(result: Findings, targets: Names, quantile: Quantiles | None, method: str | None) -> JointTest:
    run = result.run
    method, quantiles = known_method(method, run.methods), quantiles_asked(quantile, run.quantiles)
    names = targets_asked(targets, run.targets, result)
    if not (names and quantiles):
        raise InputError(f"Ask for at least one {'quantile' if names else 'target'}.")
    tests, notes = zip(*(_wald_test(result, method, names, each) for each in quantiles), strict=True)
    p_values = tuple(test.p_value for test in tests)
    simes = float(benjamini_hochberg(np.array(p_values)).min())
    only, largest = quantiles[0] if len(quantiles) == 1 else None, max(test.statistic for test in tests)
    return JointTest(method, tuple(names), only, largest, simes, max(notes, key=len), (*quantiles,), p_values)


def pretrend_test(
    result: Findings, along: str | None, quantile: Quantiles | None, method: str | None
) -> JointTest:
    return joint_test(result, earlier_periods(result, along), quantile, method)


def pretrend_if_any(result: Findings, method: str | None = None) -> JointTest | None:
    """For a report: over all the quantiles, if the result is plainly an event study and has such a test."""
    try:
        return pretrend_test(result, None, None, method) if is_event_study(result) else None
    except InputError:
        return None


def _wald_test(result: Findings, method: str, names: list[str], quantile: float) -> tuple[WaldTest, str]:
    cells = cells_of(result, method, names, [quantile])
    require_estimates(result, cells)
    estimates, each, note = _together(result, method, quantile, cells, np.eye(len(names)))
    test = estimates.wald_test(each)
    if isnan(test.statistic):
        cause = (
            "is too little independent variation" if result.run.clusters is None else "are too few clusters"
        )
        raise InputError(
            f"There {cause} behind these {counted(len(names), 'target')} to test them together. "
            "Test fewer, or read their adjusted p-values in the table."
        )
    return test, note


def _together(
    result: Findings, method: str, quantile: float, cells: Indices, weights: Floats
) -> tuple[JointEstimates, Floats, str]:
    """The estimates behind these weighted sums of the cells, their weights in the sums, and a note."""
    run = result.run
    note, places = run.marks.note(method), cells // len(run.quantiles) % len(run.targets)
    for fit in result._common_fits if len(cells) > 1 else ():
        if (fit.method, fit.quantile) == (method, quantile):
            square = len(fit.targets), len(fit.targets)
            numbers = fit.estimates, fit.std_errors, fit.correlation.reshape(square), fit.degrees_of_freedom
            estimates = CommonEstimates(*numbers, fit.kernel_rows, clusters=run.clusters or inf)
            rows = [*map(fit.targets.tolist().index, places.tolist())]
            return estimates, weights @ fit.transform.reshape(square)[rows], note
    separate = _at_one_quantile(result, cells)
    is_weak = len(cells) > 1 and separate.share_of_noise(weights) > 0.5
    return separate, weights, "; ".join(filter(None, [note, _WEAK * is_weak]))


def cells_of(result: Findings, method: str, targets: Sequence[str], quantiles: Sequence[float]) -> Indices:
    """Places in the table, whose rows run through the methods, targets and quantiles in that order."""
    run = result.run
    rows = run.methods.index(method) * len(run.targets) + pd.Index(run.targets).get_indexer(pd.Index(targets))
    return np.add.outer(rows * len(run.quantiles), [*map(run.quantiles.index, quantiles)]).ravel()


def require_estimates(result: Findings, cells: Indices) -> None:
    for target, quantile, status in result.table.loc[cells, ["target", "quantile", "status"]].to_numpy():
        if status != OK:
            raise InputError(f"{quoted(target)} has no estimate at {quantile:g}: {legible(status)}")


def joint_estimates(result: Findings, cells: Indices, correlation: Floats) -> JointEstimates:
    # By label, so that a table which the user has sorted in place still gives the right rows.
    values, errors = result.table.loc[cells, ["estimate", "std_error"]].to_numpy().T
    kernel_rows = np.full(len(cells), inf) if result._kernel_rows is None else result._kernel_rows.flat[cells]
    freedom, clusters = result._degrees_of_freedom.flat[cells], result.run.clusters or inf
    return JointEstimates(values, errors, correlation, freedom, kernel_rows, clusters=clusters)


def _at_one_quantile(result: Findings, cells: Indices) -> JointEstimates:
    if len(cells) <= 1:
        return joint_estimates(result, cells, np.eye(len(cells)))
    if result._roots is None:
        raise InputError(
            "This result was saved by a release that kept no covariance between targets. Run the study again."
        )
    roots = result._roots[np.unravel_index(cells, result._roots.shape[:-1])]
    estimates = joint_estimates(result, cells, correlation_of(roots))
    return replace(
        estimates,
        correlation=allowing_for_noise(estimates.correlation, estimates.kernel_rows),
        correlation_draws=result._root_draws or inf,
    )


def _terms(weights: Mapping[str, float], result: Findings) -> dict[str, float]:
    if not isinstance(weights, Mapping | pd.Series):
        raise InputError(
            f"A contrast takes a weight for each target, as in {{{result.run.targets[0]!r}: 1}}."
        )
    terms: dict[str, float] = {}
    for name, weight in weights.items():
        if not isinstance(weight, Real) or not isfinite(weight):
            raise InputError(f"The weight of {quoted(str(name))} must be a finite number, not {weight!r}.")
        target = known_target(name, result)
        terms[target] = terms.get(target, 0) + float(weight)
    if not any(terms.values()):
        raise InputError("A contrast needs at least one weight that is not zero.")
    return {name: weight for name, weight in terms.items() if weight}


def spelt_sum(terms: Mapping[str, float]) -> str:
    """Such as 'b - 0.5*a'."""
    parts = (
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):g}*'}{name}"
        for name, weight in terms.items()
    )
    return " ".join(parts).removeprefix("+ ")
