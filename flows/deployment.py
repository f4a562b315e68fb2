"""The flows to serve, to deploy, or to call from a flow of your own."""

from pathlib import Path
from typing import TYPE_CHECKING

from prefect import flow
from prefect.runtime import flow_run

from orthoqr.common.counts import Counts
from orthoqr.flows.engine import Engine
from orthoqr.flows.on_prefect.flow import FLOW_NAME
from orthoqr.flows.places import RUNS
from orthoqr.flows.scan import run_scan
from orthoqr.flows.study import run_on_table
from orthoqr.flows.study_file import default_out, study_to_run
from orthoqr.inputs.design.for_scan import design_of_scan
from orthoqr.study.run_folder.files import check_writable
from orthoqr.study.spec.forms import given_keys

if TYPE_CHECKING:
    from typing import Any as ScanKeys
    from typing import Any as StudyKeys
else:
    from orthoqr.study.spec.forms import ScanKeys, StudyKeys


@flow(name=FLOW_NAME, flow_run_name=lambda: Path(flow_run.parameters["study"]).name, persist_result=False)
def study_flow(
    study: str,
    out: str | None = None,
    cache: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overrides: StudyKeys | None = None,
) -> Counts:
    """Run a study file as `orthoqr run` does, and return the counts of computed and cached units.

    Args:
        study: The path of the TOML file, on the machine that runs the flow.
        out: The folder for the results. By default, one in runs with the study file's name.
        cache: A folder or an fsspec URL. By default the study's own, or runs/cache.
        workers: How many local worker processes to start; 0 starts none.
        scheduler: The address of a Dask scheduler to use instead.
        overrides: Keys that take the place of the file's, such as the quantiles or the targets.
    """
    checked = study_to_run(str(study), **given_keys(overrides) | ({"cache": cache} if cache else {}))
    out = out or default_out(study)
    check_writable(out)
    return run_on_table(checked, checked.data, Engine("prefect", workers, scheduler), out).stages


@flow(
    name=f"{FLOW_NAME}-scan",
    flow_run_name=lambda: f"{flow_run.parameters['outcome']} in {Path(flow_run.parameters['data']).name}",
    persist_result=False,
)
def scan_flow(
    data: str,
    features: list[str],
    outcome: str,
    out: str | None = None,
    cache: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    options: ScanKeys | None = None,
) -> Counts:
    """Scan as `orthoqr scan` does, and return the counts of computed and cached units.

    Args:
        data: The path of the table with the outcome and the controls.
        features: The paths of the features' files.
        outcome: The outcome's column.
        out: The folder for the results. By default, runs/scan.
        cache: A folder or an fsspec URL. By default, none.
        workers: How many local worker processes to start; 0 starts none.
        scheduler: The address of a Dask scheduler to use instead.
        options: The other arguments of a scan, such as its controls, quantiles and id.
    """
    out = out or f"{RUNS}/scan"
    check_writable(out)
    design = design_of_scan(data, features, **given_keys(options) | {"outcome": outcome, "cache": cache})
    return run_scan(design, Engine("prefect", workers, scheduler), out).stages
