"""`orthoqr simulate`."""

from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from orthoqr.commands.counts import print_preview, print_stages, print_table
from orthoqr.commands.engine_flags import engine_flags
from orthoqr.commands.study_flags import study_flags
from orthoqr.flows.places import DEFAULT_CACHE, RUNS
from orthoqr.study.spec.options import RULES
from orthoqr.study.spec.study import make_study

if TYPE_CHECKING:
    from orthoqr.flows.engine import Engine

_ONLY_CONDITIONAL = (
    "Only conditional effects can be planted in your own table, without instruments or censoring. The others "
    "have designs of their own, as in --designs treatment."
)


@click.command("simulate", context_settings={"show_default": True})
@click.option(
    "--designs",
    default="paper",
    metavar="LIST",
    help="Suites (paper, other, bands, applied, masked, panels, limits, unconditional, treatment, treated, "
    "compliers, instrumental, censored, duration, all), or designs by name or pattern: 'mu0-*,t3-noise'.",
)
@click.option(
    "--data", metavar="FILE", help="Plant effects in this table; --outcome and --targets say how it is used."
)
@click.option(
    "--repetitions", default=500, type=click.IntRange(min=2), metavar="N", help="Samples of each design."
)
@click.option(
    "--method", default="naive,double_selection,orthogonal_score", metavar="LIST", help="What to run."
)
@click.option("--preset", default="robust", metavar="LIST", help="robust, paper, or both.")
@click.option("--out", default=f"{RUNS}/simulation", metavar="DIR", help="Write the table and figures here.")
@engine_flags("prefect", cache_default=DEFAULT_CACHE)
@study_flags(without=("method", "preset", "density", "by"))
def command(
    designs: str,
    data: str | None,
    repetitions: int,
    method: str,
    preset: str,
    out: str,
    engine: "Engine",
    cache: str | None,
    dry_run: bool,
    **keys: str | None,
) -> None:
    """Measure how often each method rejects a known effect. By default, run the paper's study.

    With --data, the columns, weights and clusters are your own, and only the outcome is simulated:

    \b
    orthoqr simulate --data wages.csv --outcome wage --targets union --repetitions 200

    An interrupted run resumes from the cache, and more repetitions reuse the earlier ones.

    A design runs only the methods, presets and options that its kind of effect has. The score test is run
    with orthogonal_score, and with instruments. The figure rejection-PRESET.png is drawn where a whole grid
    of the paper's designs was run.
    """
    from orthoqr.flows.engine import preview
    from orthoqr.flows.execution.progress import say
    from orthoqr.flows.simulation import plan_simulation, run_simulation
    from orthoqr.inputs.design.build import build_design
    from orthoqr.report.simulation_overview import overview
    from orthoqr.stats.data.design import Design
    from orthoqr.stats.estimands.registry import ROLES
    from orthoqr.study.run_folder.files import check_writable
    from orthoqr.study.simulation.experiment import make_experiment, plant_in
    from orthoqr.study.simulation.folder import save_simulation

    options = {name: keys.pop(name) for name in RULES}
    if keys.pop("effect") not in (None, "conditional") or any(keys[role] is not None for role in ROLES):
        raise click.UsageError(_ONLY_CONDITIONAL)
    if data is None:
        for name in (name for name, value in keys.items() if value is not None):
            raise click.UsageError(f"--{name.replace('_', '-')} describes your own table, and needs --data.")
        experiment = make_experiment(designs, preset, method, repetitions, options)
    else:
        if click.get_current_context().get_parameter_source("designs") is not ParameterSource.DEFAULT:
            raise click.UsageError("Give --designs or --data, not both.")
        if (study := make_study(data=data, **keys)).effect != "conditional":  # the controls name instruments
            raise click.UsageError(_ONLY_CONDITIONAL)
        design = build_design(data, study)
        assert isinstance(design, Design)  # there is no flag for groups
        experiment = plant_in(study, design, preset, method, repetitions, options)
    cache = cache or DEFAULT_CACHE
    if dry_run:
        print_preview(preview(plan_simulation(experiment), cache))
        return
    check_writable(out)
    table, counts = run_simulation(experiment, engine, cache)
    save_simulation(table, out)
    shown = overview(table)
    print_table(list(shown.columns), shown.to_numpy().tolist(), numbers=list(shown.columns[3:]))
    say("'warned' counts the warnings of a bias. A study may have other warnings too.")
    print_stages(counts, cache)
    say(f"The results are in {out}.")
