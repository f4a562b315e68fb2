"""The flow to serve, to deploy, or to call from a flow of your own."""

from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from orthoqr.common.counts import Counts
from orthoqr.flows.engine import Engine
from orthoqr.flows.on_prefect.flow import FLOW_NAME
from orthoqr.flows.study import run_study
from orthoqr.flows.study_file import default_out, study_to_run
from orthoqr.inputs.design.build import build_design
from orthoqr.study.run_folder.files import check_writable


@flow(name=FLOW_NAME, flow_run_name=lambda: Path(flow_run.parameters["study"]).name, persist_result=False)
def study_flow(
    study: str,
    out: str | None = None,
    cache: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Counts:
    """Run a study file as `orthoqr run` does, and return the counts of computed and cached units.

    Args:
        study: The path of the TOML file, on the machine that runs the flow.
        out: The folder for the results. By default, runs/<name of the study file>.
        cache: A folder or an fsspec URL. By default the study's own, or runs/cache.
        workers: How many local worker processes to start; 0 starts none.
        scheduler: The address of a Dask scheduler to use instead.
    """
    checked = study_to_run(str(study), cache=cache)
    out = out or default_out(study)
    check_writable(out)
    design = build_design(str(checked.data), checked)
    return run_study(checked, design, Engine("prefect", workers, scheduler), out).stages
