"""`fit` and `fit_arrays`."""

import os
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from orthoqr.flows.engine import Engine, engine_for_call
from orthoqr.flows.study import run_study
from orthoqr.inputs.design.build import design_from_arrays, design_from_table
from orthoqr.study.design import Design
from orthoqr.study.result import Result
from orthoqr.study.spec import Study
from orthoqr.study.warnings import emit_warnings

if TYPE_CHECKING:
    from distributed import Client

Names = str | Iterable[str]


def fit(
    data: pd.DataFrame | str | os.PathLike[str],
    outcome: str,
    targets: Names,
    controls: Names | None = None,
    quantiles: float | Iterable[float] = (0.5,),
    method: Names = "double_selection",
    preset: str = "robust",
    level: float = 0.95,
    seed: int = 0,
    always: Names | None = None,
    weights: str | ArrayLike | None = None,
    cluster: Names | ArrayLike | None = None,
    cache: str | os.PathLike[str] | None = None,
    client: "Client | None" = None,
    *,
    absorb: Names | ArrayLike | None = None,
    weighting: Literal["density", "none"] = "density",
    jitter: bool = False,
    workers: int | None = None,
    engine: Literal["direct", "prefect"] = "direct",
    **options: Any,
) -> Result:
    """Estimate each target's effect on quantiles of the outcome, selecting among the controls.

    Args:
        data: A DataFrame, or the path of a data file.
        outcome: The outcome's column.
        targets: Columns, patterns such as "gene_*", or "all". A factor gives all its dummies.
        controls: Columns, patterns, or a formula such as "(a + b + c)**2". None takes every other column.
        quantiles: Each strictly between 0 and 1.
        method: "double_selection", "orthogonal_score", "one_step", "naive" or "full", or a list of them.
        preset: "robust", tuned for finite samples, or "paper", the printed recipe, whose intervals
            do not hold their level.
        level: The coverage of intervals and bands.
        seed: Seeds the bands and the jitter.
        always: Controls that are never penalised or dropped.
        weights: Sampling weights: a column, or a value for each row.
        cluster: Which rows belong together: a column, or a label for each row. Two give two-way clusters.
        cache: A folder or an fsspec URL that keeps every stage's output. None writes nothing.
        client: A Dask client to spread the work over. Without one, or `workers`, it stays in this process.
        absorb: Factors whose levels get fixed effects, such as ["firm", "year"] or "firm:year". They may also
            follow a bar in the controls: "x1 + x2 | firm + year".
        weighting: "density" is the most precise. "none" estimates what a plain quantile regression on every
            control does, also where the linear model is only an approximation.
        jitter: Spread a whole-number or rounded outcome evenly over its step.
        workers: Start so many processes on this machine for the length of the call. The numbers are the same.
        engine: "prefect" records the call as a flow run, on your Prefect server or else on an embedded one.
        **options: Any other key of a study file: one option of the preset, or how to read the data.

    Raises:
        InputError: The data or an argument cannot be used.
    """
    study, design = design_from_table(
        data,
        outcome=outcome,
        targets=targets,
        controls=controls,
        quantiles=quantiles,
        method=method,
        preset=preset,
        level=level,
        seed=seed,
        always=always,
        weights=weights,
        cluster=cluster,
        absorb=absorb,
        cache=cache,
        weighting=weighting,
        jitter=jitter,
        **options,
    )
    return _run(study, design, engine_for_call(engine, workers, client))


def fit_arrays(
    y: ArrayLike,
    d: ArrayLike,
    x: ArrayLike | sparse.sparray | sparse.spmatrix | None,
    quantiles: float | Iterable[float] = (0.5,),
    method: Names = "double_selection",
    preset: str = "robust",
    level: float = 0.95,
    seed: int = 0,
    always: Iterable[int | str] | None = None,
    weights: ArrayLike | None = None,
    cluster: ArrayLike | None = None,
    cache: str | os.PathLike[str] | None = None,
    client: "Client | None" = None,
    *,
    absorb: ArrayLike | None = None,
    weighting: Literal["density", "none"] = "density",
    jitter: bool = False,
    workers: int | None = None,
    engine: Literal["direct", "prefect"] = "direct",
    **options: Any,
) -> Result:
    """`fit` on arrays: the outcome y (n,), the targets d (n,) or (n, K), and the controls x (n, p).

    x has no intercept column, and may be a SciPy sparse matrix. `always` lists columns of x. `weights`,
    `cluster` and `absorb` have a value for each row, the last two in one column or several.
    The other arguments are those of `fit`.
    """
    study, design = design_from_arrays(
        y,
        d,
        x,
        quantiles=quantiles,
        method=method,
        preset=preset,
        level=level,
        seed=seed,
        always=always,
        weights=weights,
        cluster=cluster,
        absorb=absorb,
        cache=cache,
        weighting=weighting,
        jitter=jitter,
        **options,
    )
    return _run(study, design, engine_for_call(engine, workers, client))


def _run(study: Study, design: Design, starting: AbstractContextManager[Engine]) -> Result:
    with starting as engine:
        result = run_study(study, design, engine)
    emit_warnings(result.warnings)
    return result
