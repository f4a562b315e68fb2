"""The stage graph of a study: the estimand's own stages, and then the bands of each method."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.conditional.estimators.registry import selects_nothing
from orthoqr.stats.estimands.seam import Estimand, Question
from orthoqr.stats.graph import Node
from orthoqr.stats.inference.effect import Effect
from orthoqr.stats.options import WITH_EFFECTS
from orthoqr.stats.review.balance import BALANCE, balance
from orthoqr.stats.review.mean import mean_effect_nodes
from orthoqr.stats.selection.union import check_all_controls_fit
from orthoqr.tasks.from_graph import GraphUnits
from orthoqr.tasks.stages import bands
from orthoqr.tasks.units import Units, with_inputs

#: Each stage's units by its name, with the stages in order.
Stages = dict[str, list[Units[Any]]]


@dataclass(frozen=True)
class StudyGraph:
    stages: Stages
    #: For each method and quantile in turn, the effects, and what they need to rebuild their scores.
    estimates: list[tuple[Units[Effect], Units[Any] | None]]


def study_graph(estimand: Estimand, question: Question, digest: str, with_extras: bool = True) -> StudyGraph:
    """The units that these methods need, and no others. `digest` is the sample's."""
    if question.sample.effects is not None:
        question = replace(question, options=replace(question.options, **WITH_EFFECTS))
    units, estimates, ends = GraphUnits(digest, question.options), [], list[Units[Any]]()
    for method in question.methods if question.targets else ():
        if selects_nothing(method):
            check_all_controls_fit(question.sample, method)
        nodes = [estimand.estimates(question, method, quantile) for quantile in question.quantiles]
        estimates += (own := [(units.of(node), units.if_any(node.context)) for node in nodes])
        ends.append(bands.units(own, question.options))
    if ends and with_extras:
        ends += map(units.of, [*estimand.extras(question), *_reviews(estimand, question)])
    listed = [stage.name for stage in estimand.stages]
    stages = by_stage(ends, listed)
    stages.setdefault(bands.STAGE.name, [])
    return StudyGraph(stages, estimates)


def _reviews(estimand: Estimand, question: Question) -> Iterator[Node[object]]:
    kind, sample = type(estimand), question.sample
    for method in question.methods:
        for quantile in question.quantiles:
            yield from estimand.reviews(question, estimand.estimates(question, method, quantile), quantile)
        if question.two_valued:
            estimates = (estimand.estimates(question, method, quantile) for quantile in question.quantiles)
            yield BALANCE.per_target(question.two_valued, balance, kind.adjustment, *estimates)
        if question.wants_mean and kind.mean_estimator is not None:
            asked = question.targets, method, question.options, question.unjittered
            yield mean_effect_nodes(sample, *asked, kind.mean_estimator)


def by_stage(ends: Sequence[Units[Any]], listed: Sequence[str]) -> Stages:
    """These units and all that they need. The listed stages come first, even if they have none."""
    stages: Stages = {name: [] for name in listed}
    for units in with_inputs(ends):
        stages.setdefault(units.stage.name, []).append(units)
    return stages


def compute_here(sample: Sample, stages: Iterable[Iterable[Units[Any]]]) -> None:
    """Give every unit its record in this process, with no store. It is for work too small to be spread."""
    for stage in stages:
        for units in stage:
            work = units.work(units.members)
            records = work.collect([call(sample) for call in work.calls])
            units.records.update(zip(units.members, records, strict=True))
