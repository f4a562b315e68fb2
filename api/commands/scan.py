"""`orthoqr scan`."""

from typing import TYPE_CHECKING

import click
from rich.console import Console

from orthoqr.commands.counts import print_preview, print_stages
from orthoqr.commands.engine_flags import Callback, engine_flags
from orthoqr.commands.study_flags import option_helps, with_flags
from orthoqr.common.text import listed
from orthoqr.flows.places import RUNS
from orthoqr.study.spec.scan import OPTIONS, REFUSED, ScanStudy

if TYPE_CHECKING:
    from orthoqr.flows.engine import Engine


def _scan_flags(command: Callback) -> Callback:
    helps = {key: field.description for key, field in ScanStudy.model_fields.items()} | option_helps(OPTIONS)
    helps["adjustment"] = "How p-values are adjusted. Takes 'holm' or 'benjamini_hochberg'."
    offered = {key: text for key, text in helps.items() if key not in ("data", "cache", *REFUSED)}
    command = click.option("--absorb", hidden=True)(command)  # only so that the answer can say why not
    return with_flags(command, offered, switches=("transposed", "ranks", "saddlepoint"))


@click.command("scan")
@click.argument("file")
@click.argument("features", nargs=-1, required=True)
@click.option(
    "--out",
    metavar="DIR",
    default=f"{RUNS}/scan",
    show_default=True,
    help="Write estimates.parquet, tests.parquet, scan.json and report.html here.",
)
@click.option("--gwas-ssf", is_flag=True, help="Also write a file in the GWAS-SSF columns for each quantile.")
@engine_flags("direct", cache_default="none")
@_scan_flags
def command(
    file: str,
    features: tuple[str, ...],
    out: str,
    gwas_ssf: bool,
    engine: "Engine",
    dry_run: bool,
    **keys: str | None,
) -> None:
    """Test each of the FEATURES for an effect on quantiles of --outcome, a column of the data in FILE.

    FEATURES are .bed, .pgen or BGEN files, zarr arrays, Parquet files or small tables. For example:

    \b
    orthoqr scan people.csv chr*.bed --outcome bmi --id IID --quantiles 0.1,0.5,0.9
    """
    from orthoqr.flows.engine import preview
    from orthoqr.flows.execution.progress import say
    from orthoqr.flows.scan import plan_scan, run_scan
    from orthoqr.inputs.design.for_scan import design_of_scan
    from orthoqr.report.lines import print_lines
    from orthoqr.report.scan.text import scan_lines
    from orthoqr.study.run_folder.files import check_writable
    from orthoqr.study.scan.folder import FILES
    from orthoqr.study.scan.gwas_ssf import check_can_be_written, other_files

    if not dry_run:
        check_writable(out, FILES)
    design = design_of_scan(file, features, **keys)
    cache, console = design.study.cache, Console()
    if gwas_ssf:
        check_can_be_written(all(part.variants for part in design.parts), design.study.ranks)
    if dry_run:
        print_preview(preview(plan_scan(design, engine)[0], cache))
        return
    result = run_scan(design, engine, out)
    if gwas_ssf:
        result.to_gwas_ssf(out)
    if earlier := other_files(out, result.run.quantiles if gwas_ssf else ()):
        say(f"These files in {out} are from an earlier scan: {listed(earlier, 4)}.")
    print_lines(scan_lines(result, console.width), console)
    if cache is not None:
        print_stages(result.stages, cache)
    say(f"The results are in {out}.")
