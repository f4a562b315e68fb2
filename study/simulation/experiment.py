"""The scenarios, presets and methods of one simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import product

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean
from orthoqr.common.text import listed_names
from orthoqr.stats.data.design import Design
from orthoqr.stats.estimands.conditional.estimators.registry import selects_nothing
from orthoqr.stats.estimands.registry import ESTIMANDS
from orthoqr.stats.options import Options
from orthoqr.stats.simulation.designs import Scenario
from orthoqr.stats.simulation.planted import OwnTable
from orthoqr.stats.simulation.scenarios import SUITES
from orthoqr.study.spec.arguments import as_list, as_methods, as_option
from orthoqr.study.spec.options import resolve_options
from orthoqr.study.spec.study import Study
from orthoqr.study.spec.support import changed_keys, check_supported


@dataclass(frozen=True)
class Cell:
    suite: str
    scenario: Scenario
    preset: str
    options: Options
    methods: tuple[str, ...]


@dataclass(frozen=True)
class Experiment:
    cells: tuple[Cell, ...]
    repetitions: int
    table: OwnTable | None = None  # the user's own, in which the effects are planted


def make_experiment(
    designs: str, presets: str, methods: str, repetitions: int, options: Mapping[str, object]
) -> Experiment:
    """On the built-in designs, from comma-separated lists. An option that is None is left to the preset."""
    scenarios, chosen = _choose(as_list(designs)), as_methods(methods)
    wide = [scenario.name for scenario in scenarios if 2 * (scenario.p + scenario.targets) > scenario.n]
    for method in filter(selects_nothing, chosen if wide else ()):
        raise InputError(f"The method {method!r} needs two rows a column, which {listed_names(wide)} lack.")
    return Experiment(_cells(scenarios, presets, chosen, options), repetitions)


def plant_in(
    study: Study, design: Design, presets: str, methods: str, repetitions: int, options: Mapping[str, object]
) -> Experiment:
    """On a study's own columns, weights and clusters: once with pure noise, and once with planted effects."""
    targets = [target.column for target in design.targets if target.column is not None]
    if not targets:
        raise InputError(f"There is no target to plant an effect in: {design.targets[0].status}.")
    sizes = {"own-noise": 0.0, "own-planted": 1.0}
    scenarios = {
        Scenario(name, effect=size, quantiles=study.quantiles): "own" for name, size in sizes.items()
    }
    return Experiment(
        _cells(scenarios, presets, as_methods(methods), options),
        repetitions,
        OwnTable(design.sample, targets),
    )


def _cells(
    scenarios: Mapping[Scenario, str], presets: str, methods: Sequence[str], options: Mapping[str, object]
) -> tuple[Cell, ...]:
    """A design runs those of the methods and presets that its kind of effect has."""
    overrides = {name: as_option(name, value) for name, value in options.items() if value is not None}
    resolved = {preset: resolve_options(preset, **overrides) for preset in as_list(presets)}
    cells, refusal = [], InputError("Name at least one design and one preset.")
    for preset, (scenario, suite) in product(resolved, scenarios.items()):
        entry = ESTIMANDS[scenario.estimand]
        own = tuple(method for method in methods if method in entry.methods)
        try:
            check_supported(scenario.estimand, changed_keys(preset, resolved[preset]), own or methods)
            cells.append(Cell(suite, scenario, preset, resolved[preset], own))
        except InputError as error:
            refusal = error
    if not cells:
        raise refusal
    return tuple(cells)


def _choose(wanted: Sequence[str]) -> dict[Scenario, str]:
    """The scenarios, with their suites, that suite names, scenario names or patterns stand for."""
    known = {scenario: suite for suite, scenarios in SUITES.items() for scenario in scenarios}
    chosen: dict[Scenario, str] = {}
    for word in wanted:
        matches = {
            each: suite
            for each, suite in known.items()
            if word in (suite, "all") or fnmatchcase(each.name, word)
        }
        if not matches:
            hint = did_you_mean(word, [*SUITES, *(scenario.name for scenario in known)])
            raise InputError(
                f"No design is called {word!r}. The suites are {', '.join(SUITES)} and all.{hint}"
            )
        chosen |= matches
    return chosen
