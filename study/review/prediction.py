"""Fitted quantiles for new rows.

A result keeps two tables for them, each with a column for every method and quantile: the slopes of the
model's columns, whose first row is the intercept, and the absorbed levels' effects.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.text import counted, legible, listed_names
from orthoqr.common.warnings import NoEstimateWarning
from orthoqr.report.findings import Findings
from orthoqr.stats.arrays import Floats
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.data.connected import free_shifts, unmoved_rows
from orthoqr.stats.records import OK
from orthoqr.stats.review.fitted import FittedQuantile, on_given_columns
from orthoqr.study.results.lookup import Quantiles, known_method, rows_asked


def _key(method: str, quantile: float) -> str:
    return f"{method} {float(quantile)!r}"


def kept_for_prediction(cube: EstimateCube) -> dict[str, Any]:
    """Those fields of a result."""
    sample, design = cube.sample, cube.design
    found = sorted(cube.of_kind(FittedQuantile), key=lambda fit: (fit.method, fit.quantile))
    fits = {
        _key(fit.method, fit.quantile): on_given_columns(sample, fit) for fit in found if fit.status == OK
    }
    if not fits or design.recipe is None:
        return {}
    used = np.unique(np.concatenate([fit.support for fit in fits.values()]))
    names, scale = [design.names[j] for j in used.tolist()], sample.scale[used]
    slopes = {"column": ["", *names], "centre": np.append(0.0, sample.location[used] * scale)} | {
        key: np.append(fit.intercept, sample.dense(fit.support, fit.coef)[used] / scale)
        for key, fit in fits.items()
    }
    kept = {"_recipe": design.recipe.of(names), "_slopes": pd.DataFrame(slopes)}
    if sample.effects is None:
        return kept
    positions = np.concatenate([factor.positions for factor in design.absorbed])
    shifts = np.vstack(free_shifts(sample.effects))[positions]
    levels = {
        "factor": [factor.name for factor in design.absorbed for _ in factor.levels],
        "level": [level for factor in design.absorbed for level in factor.levels],
        **{f"shift {k}": each for k, each in enumerate(shifts.T)},
        **{key: fit.level_effects[positions] for key, fit in fits.items()},
    }
    return kept | {"_level_effects": pd.DataFrame(levels)}


def predict(result: Findings, data: Any, quantiles: Quantiles | None, method: str | None) -> pd.DataFrame:
    from orthoqr.inputs.design.new_rows import new_rows  # the readers are slow to load

    method = known_method(method, result.run.methods)
    asked = rows_asked(result.table, method, None, quantiles)["quantile"].unique().tolist()
    if result._slopes is None or result._recipe is None:
        raise InputError(f"This result cannot predict: {_why_not(result)}")
    keys = [_key(method, quantile) for quantile in asked]
    slopes = result._slopes.reindex(columns=keys).to_numpy(np.float64)
    needed = 1 + np.flatnonzero(np.any(np.abs(slopes[1:]) > 0, axis=1))
    rows = new_rows(result._recipe, data, result._slopes["column"].iloc[needed].tolist())
    fitted = slopes[0] + (rows.columns - result._slopes["centre"].to_numpy()[needed]) @ slopes[needed]
    if result._level_effects is not None:
        fitted += _fixed_effects(result._level_effects, keys, rows.levels)
    return pd.DataFrame(fitted, rows.index, pd.Index(asked, name="quantile"))


def _fixed_effects(known: pd.DataFrame, keys: list[str], levels: dict[str, Any]) -> Floats:
    """NaN where the data do not determine their sum."""
    factors = [known[known["factor"] == name] for name in levels]
    codes = [
        pd.Index(own["level"]).get_indexer(pd.Index(new))
        for own, new in zip(factors, levels.values(), strict=True)
    ]
    is_known = unmoved_rows([own.filter(regex="^shift ").to_numpy() for own in factors], codes)
    has_gap = np.any([pd.isna(np.asarray(new, object)) for new in levels.values()], axis=0)
    if unknown := int(np.count_nonzero(~is_known & ~has_gap)):
        message = (
            f"There is no prediction for {counted(unknown, 'row')}: the fit did not see their level of "
            f"{listed_names(levels)}, or no chain of its rows connects those levels."
        )
        warnings.warn(NoEstimateWarning(message), stacklevel=4)
    effects = sum(
        own.reindex(columns=keys).to_numpy()[each] for own, each in zip(factors, codes, strict=True)
    )
    return np.where(is_known[:, None], effects, np.nan)


def _why_not(result: Findings) -> str:
    run = result.run
    if run.effect != "conditional" and not run.estimand.is_conditional:
        return f"effect={run.effect!r} fits no quantile for each row. Fit the conditional effect for that."
    if (result.table["status"] != OK).all():
        return f"it has no estimate ({legible(result.table['status'].iloc[0])})."
    return "it was saved by a release that kept no fitted quantiles. Run the study again."
