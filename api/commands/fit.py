"""`orthoqr fit`."""

from typing import TYPE_CHECKING

import click

from orthoqr.commands.engine_flags import engine_flags
from orthoqr.commands.studies import carry_out
from orthoqr.commands.study_flags import study_flags
from orthoqr.study.spec.study import make_study

if TYPE_CHECKING:
    from orthoqr.flows.engine import Engine


@click.command("fit")
@click.argument("file")
@click.option("--out", metavar="DIR", help="Write estimates.csv, run.json and report.html here.")
@engine_flags("direct", cache_default="none")
@study_flags()
def command(file: str, out: str | None, engine: "Engine", dry_run: bool, **keys: str | None) -> None:
    """Estimate the effects of --targets on quantiles of --outcome, from the data in FILE.

    It prints the table, and writes nothing unless it is given --out or --cache. For example:

    \b
    orthoqr fit wages.csv --outcome wage --targets union --quantiles 0.1,0.5,0.9
    """
    carry_out(make_study(data=file, **keys), engine, out, dry_run)
