"""`scan`."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from numpy.typing import ArrayLike

from orthoqr.common.warnings import emit_warnings
from orthoqr.flows.engine import engine_for_call
from orthoqr.flows.scan import run_scan
from orthoqr.inputs.design.for_scan import design_of_scan
from orthoqr.study.results.lookup import Names
from orthoqr.study.scan.result import Scan

if TYPE_CHECKING:
    from distributed import Client


def scan(
    data: pd.DataFrame | str | os.PathLike[str],
    outcome: str,
    features: Any,
    controls: Names | None = None,
    quantiles: float | Iterable[float] = (0.5,),
    *,
    id: str | Iterable[str] | None = None,
    covariates: pd.DataFrame | str | os.PathLike[str] | None = None,
    cluster: str | ArrayLike | None = None,
    loco: str | os.PathLike[str] | None = None,
    feature_ids: str | Iterable[Any] | None = None,
    feature_names: Iterable[str] | None = None,
    missing_call: float | None = None,
    transposed: bool = False,
    ranks: bool = False,
    always: Names | None = None,
    weights: str | ArrayLike | None = None,
    weighting: Literal["density", "none"] = "density",
    jitter: bool = False,
    adjustment: Literal["holm", "benjamini_hochberg"] = "holm",
    saddlepoint: bool = True,
    preset: str = "robust",
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    cache: str | os.PathLike[str] | None = None,
    client: "Client | None" = None,
    workers: int | None = None,
    engine: Literal["direct", "prefect"] = "direct",
    **options: Any,
) -> Scan:
    """Test each of many features for an effect on quantiles of the outcome.

    Each is adjusted for the controls, and not for the other features.

    Args:
        data: A DataFrame, or the path of a data file, with a row for each person.
        outcome: The outcome's column.
        features: A column for each: an array, a DataFrame, a zarr or xarray object, or the path of a .bed,
            .pgen, BGEN or Parquet file, a zarr array or a small table. A list of these is scanned in order.
        controls: Columns, patterns or a formula, as in `fit`. None takes the columns of `covariates`, or
            without those every other column but the ids.
        quantiles: Each strictly between 0 and 1.
        id: The column that tells which row of the features is whose, or two such as ["FID", "IID"]. None
            takes PLINK's if both sides have them, and otherwise matches the rows by position.
        covariates: A second table or file, which is joined by the ids.
        cluster: Says which rows belong together, such as a family's: a column, or a value for each row.
        loco: regenie's predictions from its step 1, as the `.loco` file or the `_pred.list`. For each
            chromosome, the one that leaves it out is taken from the outcome.
        feature_ids: The id of each row of the features, or the column that holds them, if not as in `id`.
        feature_names: A name for each feature, in place of its own or its number.
        missing_call: The value that means missing, besides NaN. A feature's mean takes its place.
        transposed: The array has a row for each feature.
        ranks: Test each feature's normal scores in place of its values, as skewed features need.
        always: Controls that are never penalised or dropped.
        weights: Sampling weights: a column, or a value for each row of the data.
        weighting: "density" is the most precise. "none" estimates what a plain quantile regression does.
        jitter: Spread a whole-number or rounded outcome evenly over its step.
        adjustment: "holm" bounds the chance of any false finding, and "benjamini_hochberg" their share.
        saddlepoint: False gives the normal approximation's p-values, which are too small for rare features.
        preset: "robust" or "paper": how the density is estimated, and the outcome's controls selected.
        seed: Breaks ties in the outcome, and seeds the jitter.
        out: A folder that the results are written to as they are made, so that they need not fit in memory.
        cache: A folder or an fsspec URL that keeps each block's results. None writes nothing.
        client: A Dask client to spread the blocks over. Its workers must be able to read the features' files.
        workers: Start so many processes on this machine for the length of the call. The numbers are the same.
        engine: "prefect" records the run as a flow.
        **options: `block_size`, `level`, an option of the stages up to the density, or how to read the data.

    Returns:
        Each feature's estimates and p-values at each quantile, and its test over all of them.

    Raises:
        InputError: The data, the features or an argument cannot be used.

    Examples:
        >>> import numpy as np
        >>> import orthoqr
        >>> data = orthoqr.example_data()
        >>> genotypes = np.random.RandomState(1).binomial(2, 0.3, (len(data), 100))
        >>> data["y"] = np.log(data["wage"]) + 0.1 * genotypes[:, 7]
        >>> scan = orthoqr.scan(data, "y", genotypes, "age + education")
        >>> scan.table.query("p_adjusted < 0.05")[["target", "estimate"]].round(2)
             target  estimate
        7  feature7      0.12
    """
    design = design_of_scan(
        data,
        features,
        feature_names,
        feature_ids,
        outcome=outcome,
        controls=controls,
        quantiles=quantiles,
        id=id,
        covariates=covariates,
        cluster=cluster,
        loco=loco,
        ranks=ranks,
        missing_call=missing_call,
        transposed=transposed,
        always=always,
        weights=weights,
        weighting=weighting,
        jitter=jitter,
        adjustment=adjustment,
        saddlepoint=saddlepoint,
        preset=preset,
        seed=seed,
        cache=cache,
        **options,
    )
    with engine_for_call(engine, workers, client) as runner:
        result = run_scan(design, runner, out)
    emit_warnings(result.warnings)
    return result
