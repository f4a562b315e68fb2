"""What `run` and `fit` do once they have their study."""

from typing import TYPE_CHECKING

from rich.console import Console

from orthoqr.commands.counts import print_preview, print_stages
from orthoqr.study.spec.study import Study

if TYPE_CHECKING:
    from orthoqr.flows.engine import Engine


def carry_out(study: Study, engine: "Engine", out: str | None, dry_run: bool) -> None:
    from orthoqr.flows.execution.progress import say
    from orthoqr.flows.study import preview_study, run_on_table
    from orthoqr.inputs.design.build import build_design
    from orthoqr.report.groups import print_groups
    from orthoqr.report.terminal import print_result
    from orthoqr.study.groups import Groups
    from orthoqr.study.run_folder.files import check_writable

    if out is not None and not dry_run:
        check_writable(out)
    if dry_run:
        print_preview(preview_study(study, build_design(study.data, study)))
        return
    result = run_on_table(study, study.data, engine, out)
    if isinstance(result, Groups):
        print_groups(result._findings, Console())
    else:
        print_result(result, Console())
    if study.cache is not None:
        print_stages(result.stages, study.cache)
    if out is not None:
        say(f"The results are in {out}.")
