"""The stage graph of a study.

penalized_qr(u) ─► refit(u) ─► density(τ) ─► weighted_lasso(τ,k) ─► estimate(τ,k,method) ─► bands(method)
                                                                              └─► common_fit(τ,method)
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from orthoqr.flows.graphs.outcome import OutcomeStages
from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimators.common_fit import has_common_fit
from orthoqr.stats.estimators.registry import ESTIMATORS, Controls
from orthoqr.stats.estimators.yardsticks import check_all_controls_fit
from orthoqr.stats.options import WITH_EFFECTS, Options
from orthoqr.stats.records import Density, Estimate, WeightedLasso
from orthoqr.tasks.stages import bands, common_fit, density, estimate, penalized_qr, refit, weighted_lasso
from orthoqr.tasks.units import Units, with_inputs

#: Each stage's units by its name, with the stages in order.
Graph = dict[str, list[Units[Any]]]


def study_graph(
    sample: Sample,
    sample_digest: str,
    targets: Iterable[int],
    quantiles: Iterable[float],
    methods: Sequence[str],
    options: Options,
    supplied_densities: Mapping[float, Floats] | None = None,
) -> Graph:
    """The units that these methods need, and no others."""
    columns, grid, supplied = sorted(set(targets)), sorted(quantiles), supplied_densities or {}
    options = options if sample.effects is None else replace(options, **WITH_EFFECTS)
    outcome = OutcomeStages(sample.n, sample_digest, options)

    @cache
    def density_at(tau: float) -> Units[Density]:
        if tau in supplied:
            return density.supplied(sample_digest, tau, supplied[tau], options)
        return outcome.new_density(tau)

    @cache
    def lassos_at(tau: float) -> Units[WeightedLasso]:
        return weighted_lasso.units(density_at(tau), columns, options)

    @cache
    def estimates_at(tau: float, method: str) -> Units[Estimate]:
        match ESTIMATORS[method].controls:
            case Controls.ALL:
                check_all_controls_fit(sample, method)
                return estimate.with_all_controls(method, sample_digest, tau, columns, options)
            case Controls.OF_OUTCOME:
                return estimate.with_outcome_selection(method, outcome.refit_at(tau), columns, options)
            case Controls.OF_OUTCOME_AND_TARGET:
                inputs = outcome.penalized_at(tau), outcome.refit_at(tau), density_at(tau), lassos_at(tau)
                return estimate.with_both_selections(method, *inputs, options)

    ends: list[Units[Any]] = [
        bands.units([estimates_at(tau, method) for tau in grid], options) for method in methods
    ]
    if has_common_fit(sample, len(columns), options):
        ends += [
            common_fit.units(estimates_at(tau, method), density_at(tau) if tau in supplied else None, options)
            for method in methods
            for tau in grid
        ]
    needed = with_inputs(ends if columns else [])
    stages = [module.STAGE for module in (penalized_qr, refit, density, weighted_lasso, estimate, bands)]
    stages += [common_fit.STAGE] * any(units.stage is common_fit.STAGE for units in needed)
    return {stage.name: [units for units in needed if units.stage is stage] for stage in stages}


def compute_here(sample: Sample, stages: Iterable[Iterable[Units[Any]]]) -> None:
    """Give every unit its record in this process, with no store. It is for work too small to be spread."""
    for stage in stages:
        for units in stage:
            work = units.work(units.members)
            records = work.collect([call(sample) for call in work.calls])
            units.records.update(zip(units.members, records, strict=True))
