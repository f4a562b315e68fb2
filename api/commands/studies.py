"""What `run` and `fit` do once they have their study."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click
from rich.console import Console

from orthoqr.commands.counts import print_preview
from orthoqr.commands.printout import Printout
from orthoqr.flows.receipt import Footprint, Receipt
from orthoqr.study.spec.study import Study

if TYPE_CHECKING:
    from orthoqr.flows.engine import Engine


def carry_out(study: Study, engine: "Engine", out: str | None, dry_run: bool) -> None:
    from orthoqr.flows.study import preview_study, run_on_table
    from orthoqr.inputs.design.build import build_design
    from orthoqr.report.groups import groups_lines
    from orthoqr.report.terminal import result_lines
    from orthoqr.study.groups import Groups
    from orthoqr.study.run_folder.files import ESTIMATES, check_writable

    if dry_run:
        print_preview(preview_study(study, build_design(study.data, study)))
        return
    if out is not None:
        check_writable(out)
    receipt, footprint = _receipt_to_leave(study, engine), Footprint()
    result = run_on_table(study, study.data, engine, out, footprint)
    width = Console().width
    if isinstance(result, Groups):
        lines = groups_lines(result._findings, result.table, width, ESTIMATES)
    else:
        lines = result_lines(result, result.table, width, ESTIMATES)
    printout = Printout([*lines], width, result.stages, study.cache, out)
    if receipt is not None:
        receipt.leave(asdict(printout), footprint)
    printout.show()


def _receipt_to_leave(study: Study, engine: "Engine") -> Receipt | None:
    """None under Prefect, which is asked for so that every run is recorded."""
    receipt = click.get_current_context().find_object(Receipt)
    if receipt is None or engine.name != "direct" or study.data is None or study.cache is None:
        return None
    if Path(study.cache).expanduser() != receipt.cache:
        return None
    receipt.watch(Path(study.data).expanduser())
    return receipt
