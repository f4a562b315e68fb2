"""`fit`, `fit_groups` and `fit_arrays`."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, cast

from numpy.typing import ArrayLike
from scipy import sparse

from orthoqr.common.errors import InputError
from orthoqr.common.file_formats import FileFormat
from orthoqr.common.warnings import emit_warnings
from orthoqr.flows.engine import Engine, engine_for_call
from orthoqr.flows.study import run_on_table, run_study
from orthoqr.inputs.design.build import design_from_arrays, study_of_table
from orthoqr.study.groups import Groups
from orthoqr.study.result import Result
from orthoqr.study.results.lookup import Names

if TYPE_CHECKING:
    from distributed import Client

EffectName = Literal[
    "conditional",
    "unconditional",
    "treatment",
    "treated",
    "compliers",
    "instrumental",
    "censored",
    "duration",
]


def fit(
    data: Any,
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
    effect: EffectName = "conditional",
    instrument: Names | ArrayLike | None = None,
    censored_below: float | str | ArrayLike | None = None,
    censored_above: float | str | ArrayLike | None = None,
    event: str | ArrayLike | None = None,
    absorb: Names | ArrayLike | None = None,
    weighting: Literal["density", "none"] = "density",
    jitter: bool = False,
    workers: int | None = None,
    engine: Literal["direct", "prefect"] = "direct",
    mean_effect: bool = False,
    frequency_weights: str | ArrayLike | None = None,
    density: str | Iterable[str] | Mapping[float, str] | ArrayLike | None = None,
    # The columns.
    factors: Names | None = None,
    reference: Mapping[str, object] | None = None,
    labels: Mapping[str, str] | None = None,
    missing: object = None,
    missing_controls: Literal["drop", "indicator"] = "drop",
    max_levels: int | None = None,
    memory_limit: int | str | None = None,
    # The file.
    file_format: FileFormat | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    thousands: Literal[".", ","] | None = None,
    date_format: str | None = None,
    earliest_year: int | None = None,
    variables_in: Literal["columns", "rows"] | None = None,
    header_row: int | None = None,
    sheet: str | int | None = None,
    r_object: str | None = None,
    # The method. None takes the preset's value.
    draws: int | None = None,
    adjustment: Literal["romano_wolf", "holm", "benjamini_hochberg"] | None = None,
    score_region: bool | None = None,
    score_refit: bool | None = None,
    bias_correction: bool | None = None,
    drop_singletons: bool | None = None,
    joint_check: bool | None = None,
    qr_penalty: Literal["normal", "pivotal"] | None = None,
    qr_multiplier: float | None = None,
    penalty_risk: Literal["0.1/log(n)", "0.05/n"] | float | None = None,
    threshold: Literal["relative", "absolute"] | None = None,
    bandwidth: Literal["paper", "hall_sheather", "bofinger"] | float | None = None,
    density_order: Literal[2, 4] | None = None,
    density_fits: Literal["refit", "penalized"] | None = None,
    density_shrinkage: bool | None = None,
    auxiliary: Literal["lasso", "sqrt_lasso", "dantzig"] | None = None,
    auxiliary_weights: Literal["density", "none"] | None = None,
    lasso_penalty: Literal["standard", "bandwidth"] | None = None,
    lasso_multiplier: float | None = None,
    loadings: Literal["iterated", "two_step"] | None = None,
    reselect: bool | None = None,
    outcome_refit: bool | None = None,
    auxiliary_refit: bool | None = None,
    score: Literal["projected", "printed"] | None = None,
    std_error: Literal["sandwich", "sigma1", "sigma2", "sigma3", "paper"] | None = None,
    **unknown: Any,
) -> Result:
    """Estimate each target's effect on quantiles of the outcome, selecting among the controls.

    Most studies need only the first five arguments. Those from `factors` to `r_object` say how to read the
    data, and are worked out if left alone. Those from `draws` on each change one choice of the preset.

    Args:
        data: A pandas or polars DataFrame, an Arrow table, or the path of a data file.
        outcome: The outcome's column, or a transform such as "log(wage)".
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
        effect: "conditional" is the effect on a quantile among rows with the same controls, and
            "unconditional" that on the population's. "treatment", "treated" and "compliers" are quantile
            treatment effects of a binary target: for everyone, for the treated, and for those whom the
            instrument moves. The next four arguments make a conditional effect "instrumental", "censored"
            or "duration".
        instrument: Columns or terms that move the one target, and the outcome only through it. They may also
            follow in the controls, as in "x1 + x2 | d ~ z". With "compliers", one binary column.
        censored_below: The outcome's known floor, in the outcome's units: a number or a column.
        censored_above: Likewise its ceiling, such as a top code.
        event: For a duration: a column that is 1 where its end was seen, and 0 where it was censored. It may
            be a comparison, such as "status == 2".
        absorb: Factors whose levels get fixed effects, such as ["firm", "year"] or "firm:year". They may also
            follow a bar in the controls: "x1 + x2 | firm + year".
        weighting: "density" is the most precise. "none" estimates what a plain quantile regression on every
            control does, also where the linear model is only an approximation.
        jitter: Spread a whole-number or rounded outcome evenly over its step.
        workers: Start so many processes on this machine for the length of the call. The numbers are the same.
        engine: "prefect" records the call as a flow run, on your Prefect server or else on an embedded one.
        mean_effect: Also estimate the effect on the outcome's mean, which tables and figures then show.
        frequency_weights: How many observations each row stands for: a column, or a whole number for each
            row. The result is that of repeating the rows, and takes as much time and memory.
        density: Your own density of the outcome at its conditional quantile: one column, or one for each
            quantile.
        factors: Columns to treat as factors, whatever they hold.
        reference: The reference level of a factor, by its column. Relative time may have several, one of
            them for the never-treated: {"rel": [-1, "missing"]}.
        labels: Words for tables and figures, by a column, a term such as "log(wage)", or a level such as
            "training[short]". They win over the file's own labels.
        missing: The values that mean missing: a list for all columns, or a mapping from a column to its own.
        missing_controls: "indicator" keeps the rows whose controls have gaps. A number's gaps get its median
            and an indicator, and a factor's a level of their own.
        max_levels: The most levels that a factor may have; by default 1,000.
        memory_limit: The largest design to build, such as "20GB". By default, a third of the memory.
        file_format: The file's format, if its content and name do not tell.
        encoding: The file's text encoding, such as "cp1252".
        delimiter: The character between cells, or "tab" or "space".
        decimal: The decimal mark.
        thousands: The thousands separator.
        date_format: How dates are written, such as "%d/%m/%Y".
        earliest_year: The first year that a date's two digits can stand for, such as 1925.
        variables_in: "rows" reads a table that has a row for each variable and a column for each observation.
        header_row: The row with the columns' names, counted from 1.
        sheet: The sheet of a workbook: its name, or its number from 1.
        r_object: The object to read from an R data file.
        draws: The number of draws behind bands and tests.
        adjustment: How p-values are adjusted for the number of effects.
        score_region: Also give the values that the score test accepts.
        score_refit: Refit the controls at each value that the score test tries.
        bias_correction: With `absorb`, remove the bias of short panels by the jackknife.
        drop_singletons: Drop the rows that `absorb` or `always` fits exactly.
        joint_check: Search for the controls that both Lassos missed, and sum up the rest in a ridge index.
        qr_penalty: The penalty of the outcome's quantile regression: the normal bound, or simulated.
        qr_multiplier: The constant in that penalty. A larger one selects fewer controls.
        penalty_risk: The chance that noise outweighs a penalty.
        threshold: Whether small coefficients are judged against the residuals, or in the outcome's units.
        bandwidth: The distance between the two quantiles whose gap gives the density.
        density_order: The order of the density's bias in that distance.
        density_fits: Which fitted quantiles give the density.
        density_shrinkage: Shrink the gaps between those quantiles to their mean, and clip them.
        auxiliary: How the target is regressed on the controls.
        auxiliary_weights: The weights of that regression.
        lasso_penalty: The rule for its penalty.
        lasso_multiplier: The constant in its penalty. A larger one selects fewer controls.
        loadings: Whether its penalty loadings are iterated, or updated once.
        reselect: It no longer does anything.
        outcome_refit: Build the score on the outcome's refit, not on its penalised fit.
        auxiliary_refit: Build the score on the target's refit, not on its penalised fit.
        score: Project the score off all the selected controls, or build it as the paper prints it.
        std_error: Which standard error to give.
        **unknown: Any other name is an error that suggests the nearest one.

    Returns:
        The estimates with their intervals, bands and tests, the controls that were used, and any warnings.

    Raises:
        InputError: The data or an argument cannot be used.

    Examples:
        >>> import orthoqr
        >>> data = orthoqr.example_data()
        >>> result = orthoqr.fit(data, "log(wage)", "union", "(age + education + sex + training)**2")
        >>> result.table[["target", "quantile", "estimate", "std_error"]].round(3)
          target  quantile  estimate  std_error
        0  union       0.5     0.227      0.017
    """
    arguments = dict(locals())
    if arguments.pop("unknown").get("by") is not None:
        raise InputError("For effects by group, call orthoqr.fit_groups with the same arguments.")
    starting = engine_for_call(*map(arguments.pop, ("engine", "workers", "client")))
    return cast(Result, _run(partial(run_on_table, *study_of_table(**arguments, **unknown)), starting))


def fit_groups(
    data: Any,
    outcome: str,
    targets: Names,
    controls: Names | None = None,
    quantiles: float | Iterable[float] = (0.5,),
    *,
    by: str | ArrayLike,
    client: "Client | None" = None,
    workers: int | None = None,
    engine: Literal["direct", "prefect"] = "direct",
    **options: Any,
) -> Groups[Result]:
    """Estimate the effects in each group, and test that they are equal.

    Each group gets a study of its own, with its own selection of controls. Factors and transforms are coded
    once, on all the rows, so that a target means the same in every group. The tests allow for clusters that
    have rows in several groups.

    Args:
        data: As in `fit`.
        outcome: As in `fit`.
        targets: As in `fit`.
        controls: As in `fit`. None takes every other column but `by`.
        quantiles: As in `fit`.
        by: The column that gives the groups, or a label for each row.
        client: As in `fit`.
        workers: As in `fit`.
        engine: As in `fit`. Under Prefect, all the groups are one flow run.
        **options: Any other argument of `fit`.

    Returns:
        Each group's result by its name, with the tests, a table of the groups side by side, and a plot.

    Raises:
        InputError: The data or an argument cannot be used, or a group is too small to fit.

    Examples:
        >>> import orthoqr
        >>> groups = orthoqr.fit_groups(orthoqr.example_data(), "log(wage)", "union", by="sex")
        >>> groups.table[["group", "target", "estimate", "std_error"]].round(3)
          group target  estimate  std_error
        0     f  union     0.126      0.026
        1     m  union     0.317      0.025
        >>> groups.tests[["target", "quantile", "statistic"]].round(1)
          target  quantile  statistic
        0  union       0.5       27.6
    """
    if by is None:
        raise InputError("fit_groups needs by, the column that gives the groups.")
    roles = {"outcome": outcome, "targets": targets, "controls": controls, "by": by}
    run = partial(run_on_table, *study_of_table(data, quantiles=quantiles, **roles, **options))
    return cast(Groups[Result], _run(run, engine_for_call(engine, workers, client)))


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
    effect: EffectName = "conditional",
    instrument: ArrayLike | None = None,
    censored_below: ArrayLike | None = None,
    censored_above: ArrayLike | None = None,
    event: ArrayLike | None = None,
    absorb: ArrayLike | None = None,
    weighting: Literal["density", "none"] = "density",
    jitter: bool = False,
    workers: int | None = None,
    engine: Literal["direct", "prefect"] = "direct",
    frequency_weights: ArrayLike | None = None,
    **options: Any,
) -> Result:
    """Do what `fit` does, on arrays of numbers. Rows are matched by position, and those with NaN are dropped.

    Args:
        y: The outcome, with n values.
        d: The targets: n values, or n rows with a column for each.
        x: The controls, with n rows and no intercept column. It may be a SciPy sparse matrix, or None.
        quantiles: As in `fit`.
        method: As in `fit`.
        preset: As in `fit`.
        level: As in `fit`.
        seed: As in `fit`.
        always: The columns of x that are never penalised or dropped, by position or by name.
        weights: A sampling weight for each row.
        cluster: A label for each row, or two columns of them for two-way clusters.
        cache: As in `fit`.
        client: As in `fit`.
        effect: As in `fit`.
        instrument: n values, or n rows with a column for each instrument.
        censored_below: The outcome's floor: one number, or one for each row.
        censored_above: Likewise its ceiling.
        event: For each row, 1 if the duration's end was seen, and 0 if it was censored.
        absorb: A label for each row, or several columns of them. Every label gets a fixed effect.
        weighting: As in `fit`.
        jitter: As in `fit`.
        workers: As in `fit`.
        engine: As in `fit`.
        frequency_weights: How many observations each row stands for.
        **options: `density` as an array with one column or one for each quantile, `labels`,
            `missing_controls`, `memory_limit`, `mean_effect`, or any argument of `fit` from `draws` on.

    Returns:
        The result. Columns without names of their own are called d (or d0, d1, ...) and x0, x1, and so on.

    Raises:
        InputError: An array or an argument cannot be used.

    Examples:
        >>> import numpy as np
        >>> import orthoqr
        >>> random = np.random.RandomState(0)
        >>> x = random.normal(size=(300, 500))
        >>> d = x[:, 0] + random.normal(size=300)
        >>> y = 2 * d + x[:, 0] + random.normal(size=300)
        >>> orthoqr.fit_arrays(y, d, x).table[["target", "estimate", "ci_low", "ci_high"]].round(2)
          target  estimate  ci_low  ci_high
        0      d      2.12    1.84     2.39
    """
    arguments = dict(locals())
    del arguments["options"]
    starting = engine_for_call(*map(arguments.pop, ("engine", "workers", "client")))
    return cast(Result, _run(partial(run_study, *design_from_arrays(**arguments, **options)), starting))


def _run(
    run: Callable[[Engine], Result | Groups[Result]], starting: AbstractContextManager[Engine]
) -> Result | Groups[Result]:
    with starting as engine:
        result = run(engine)
    emit_warnings(result.warnings)
    return result
