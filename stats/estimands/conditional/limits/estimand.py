"""A censored outcome on the seam: kept_rows(τ), and then the conditional effect's stages on those rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orthoqr.common.text import listed, listed_quantiles, quoted
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.arrays import Flags
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.checks.outcome import FEWEST_TAIL_ROWS_PER_COEFFICIENT, few_tail_rows
from orthoqr.stats.checks.rare_targets import rarely_seen
from orthoqr.stats.data.diagnostics import seen_beyond
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.conditional import checks, outcome_checks
from orthoqr.stats.estimands.conditional.estimand import ESTIMATE, Conditional
from orthoqr.stats.estimands.conditional.limits.records import CensoredEstimate
from orthoqr.stats.estimands.conditional.limits.rows import KeptRows, choose_rows, kept_sample
from orthoqr.stats.estimands.conditional.records import Estimate
from orthoqr.stats.estimands.seam import Estimand, Question
from orthoqr.stats.graph import Node, StageSpec
from orthoqr.stats.records import OK, SPANNED, Reason
from orthoqr.stats.review import benchmarks
from orthoqr.stats.review.benchmarks import BENCHMARKS
from orthoqr.stats.review.fitted import FITTED, FittedQuantile, columns_used, fitted_quantile
from orthoqr.stats.selection import stages
from orthoqr.stats.selection.least_squares import LASSO_OPTIONS

KEPT_ROWS = StageSpec("kept_rows", KeptRows, (*dict.fromkeys(stages.PENALIZED_QR.reads + LASSO_OPTIONS),))
TARGET_HIDDEN = "not identified: the target does not vary where this quantile is clear of the limit"


class Censored(Estimand):
    record = CensoredEstimate
    stages = (KEPT_ROWS, *Conditional.stages)

    def estimates(self, question: Question, method: str, quantile: float) -> Node[Any]:
        node: Node[Any] = _on_kept(
            Conditional().estimates(question, method, quantile), _rows(question, quantile)
        )
        return node

    def extras(self, question: Question) -> Iterator[Node[object]]:
        for quantile in question.quantiles:
            for node in Conditional().extras(replace(question, quantiles=[quantile])):
                yield _on_kept(node, _rows(question, quantile))

    def reviews(self, question: Question, estimates: Node[Any], quantile: float) -> Iterator[Node[object]]:
        rows = _rows(question, quantile)
        yield (fit := FITTED.once(_weighing_kept, rows, _fitted, rows, estimates))
        if question.variables is not None:
            yield BENCHMARKS.once(
                _weighing_kept, rows, benchmarks.of_quantile, estimates, fit, question.variables
            )

    def warnings(self, cube: EstimateCube) -> list[OrthoqrWarning | None]:
        few_rows = few_tail_rows(cube, FEWEST_TAIL_ROWS_PER_COEFFICIENT, cube.from_estimates("seen"))
        return [*checks.of_method(cube), *outcome_checks.of_outcome(cube), few_rows, rarely_seen(cube)]

    def remarks(self, cube: EstimateCube) -> Iterator[str]:
        yield from Conditional().remarks(cube)
        if not cube.sample.censored.any():
            yield "No row is at a limit, so these are the ordinary effects."
        for rows in sorted(cube.of_kind(KeptRows), key=lambda each: each.quantile):
            pairs = zip(rows.telling.tolist(), rows.differences.tolist(), strict=True)
            if ways := [
                f"{'more' if gap > 0 else 'less'} {quoted(cube.design.names[j])}" for j, gap in pairs
            ]:
                yield f"The rows left out at {listed_quantiles([rows.quantile])} have {listed(ways)}."

    def kept_rows(self, cube: EstimateCube) -> Flags:
        found = {
            each.quantile: each.flags(cube.sample.n) & (each.status == OK) for each in cube.of_kind(KeptRows)
        }
        return np.array(
            [found.get(quantile, np.zeros(cube.sample.n, np.bool_)) for quantile in cube.quantiles]
        )


def _rows(question: Question, quantile: float) -> Node[KeptRows]:
    return stages.seeded(KEPT_ROWS, question.options).once(choose_rows, quantile, question.options)


def _on_kept(part: Any, rows: Node[KeptRows]) -> Any:
    """A node or an argument of one, with every stage behind it moved to the kept rows.

    A node for f(sample, *given) becomes one for `_once(sample, rows, f, *given)`, and likewise per target.
    """
    if isinstance(part, list):
        return [_on_kept(each, rows) for each in part]
    if not isinstance(part, Node):
        return part
    node = replace(
        part,
        function=_once if part.targets is None else _per_target,
        arguments=(rows, part.function, *(_on_kept(each, rows) for each in part.arguments)),
        context=_on_kept(part.context, rows),
    )
    if part.stage is not ESTIMATE:
        return node
    return replace(node, stage=replace(part.stage, record=CensoredEstimate), function=_estimates)


def _once(sample: Sample, rows: KeptRows, function: Callable[..., Any], *given: Any) -> Any:
    return function(kept_sample(sample, rows), *given)


def _weighing_kept(sample: Sample, rows: KeptRows, function: Callable[..., Any], *given: Any) -> Any:
    """The columns keep the whole sample's units."""
    return function(replace(sample, weights=sample.weights * rows.flags(sample.n)), *given)


def _fitted(sample: Sample, rows: KeptRows, estimates: Sequence[Estimate]) -> FittedQuantile:
    """With the columns that chose the rows, since the effects drop those that are constant in the kept."""
    if all(each.status != OK for each in estimates):
        return fitted_quantile(sample, estimates)
    use = np.unique(np.concatenate([columns_used(sample, estimates), rows.columns, sample.always]))
    return fitted_quantile(sample, estimates, use=use)


def _per_target(
    sample: Sample, targets: Sequence[int], rows: KeptRows, function: Callable[..., Any], *given: Any
) -> Any:
    return function(kept_sample(sample, rows), targets, *given)


def _estimates(
    sample: Sample,
    targets: Sequence[int],
    rows: KeptRows,
    function: Callable[..., list[Estimate]],
    *given: Any,
) -> list[CensoredEstimate]:
    kept = kept_sample(sample, rows)

    def with_rows(found: Estimate) -> CensoredEstimate:
        blank = CensoredEstimate(found.method, found.quantile, found.target, rows.status)
        if rows.status != OK:
            return blank
        if found.status == SPANNED and kept.n < sample.n:
            return replace(blank, status=TARGET_HIDDEN)
        if found.status != OK:
            return CensoredEstimate(**vars(found))
        model = found.model(kept, None)
        seen = seen_beyond(kept, found.target, found.quantile, model.residuals(model.fit(found.outcome_coef)))
        chose_rows = (found.chosen_by == Reason.ALWAYS) & ~np.isin(found.controls, sample.always)
        return CensoredEstimate(
            **vars(replace(found, chosen_by=np.where(chose_rows, Reason.OUTCOME.value, found.chosen_by))),
            share_censored=float(np.average(sample.censored, weights=sample.weights)),
            share_kept=float(np.average(rows.flags(sample.n), weights=sample.weights)),
            kept_rows=float(kept.n),
            **seen._asdict(),
            packed=rows.packed,
            sparsity=rows.sparsity,
        )

    return [*map(with_rows, function(kept, targets, *given))]
