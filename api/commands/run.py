"""`orthoqr run`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from orthoqr.commands.engine_flags import engine_flags
from orthoqr.commands.studies import carry_out
from orthoqr.commands.study_flags import study_flags
from orthoqr.flows.places import DEFAULT_CACHE
from orthoqr.flows.receipt import Receipt
from orthoqr.flows.study_file import default_out, study_to_run

if TYPE_CHECKING:
    from orthoqr.flows.engine import Engine


@click.command("run")
@click.argument("study")
@click.option("--data", metavar="FILE", help="Read this data file in place of the study's own.")
@click.option(
    "--out",
    metavar="DIR",
    help="Write estimates.csv, run.json and report.html here.  [default: runs/<STUDY>]",
)
@engine_flags("prefect", cache_default=f"the study's own, or {DEFAULT_CACHE}")
@study_flags()
def command(study: str, out: str | None, engine: "Engine", dry_run: bool, **keys: str | None) -> None:
    """Run the study in the TOML file STUDY, computing only what the cache does not hold.

    A flag such as --level 0.9 overrides the key of that name in the file.
    """
    if receipt := click.get_current_context().find_object(Receipt):
        receipt.watch(Path(study))
    carry_out(study_to_run(study, **keys), engine, out or default_out(study), dry_run)
