"""Fitted quantiles for new rows.

A result keeps two tables for them, each with a column for every method and quantile: the slopes of the
model's columns, whose first row is the intercept, and the absorbed levels' effects. Further columns hold the
ways in which those could move and fit the same. A row that they would move has no prediction.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from orthoqr.common.errors import InputError
from orthoqr.common.text import counted, legible, listed_names
from orthoqr.common.warnings import NoEstimateWarning, emit_warnings
from orthoqr.inputs.formulas.terms import indicator_of
from orthoqr.report.findings import Findings
from orthoqr.stats.arrays import Flags, Floats
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.data.basis import with_intercept
from orthoqr.stats.data.connected import free_shifts, unmoved_rows
from orthoqr.stats.data.design import Design
from orthoqr.stats.records import OK
from orthoqr.stats.review.fitted import FittedQuantile, on_given_columns
from orthoqr.study.results.lookup import Quantiles, known_method, rows_asked

_ROUNDING = 1e-6


def _key(method: str, quantile: float) -> str:
    return f"{method} {float(quantile)!r}"


def kept_for_prediction(cube: EstimateCube) -> dict[str, Any]:
    """Those fields of a result."""
    sample, design = cube.sample, cube.design
    found = sorted(cube.of_kind(FittedQuantile), key=lambda fit: (fit.method, fit.quantile))
    fits = {_key(fit.method, fit.quantile): fit for fit in found if fit.status == OK}
    if not fits or design.recipe is None:
        return {}
    directions = {
        f"{key} free {k}": replace(fit, intercept=direction[0], coef=direction[1:])
        for key, fit in fits.items()
        for k, direction in enumerate(fit.undetermined.reshape(-1, len(fit.support) + 1))
    }
    fits = {key: on_given_columns(sample, fit) for key, fit in fits.items()}
    slopes = _slopes(design, fits | directions)
    kept = {"_recipe": design.recipe.of(slopes["column"][1:]), "_slopes": slopes}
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


def _slopes(design: Design, fits: dict[str, FittedQuantile]) -> pd.DataFrame:
    sample, used = design.sample, np.unique(np.concatenate([fit.support for fit in fits.values()]))
    names, scale = [design.names[j] for j in used.tolist()], sample.scale[used]
    # Nothing is known of another value of a constant target, nor of a gap where the fit's rows had none.
    gaps = {indicator_of(name).label for name in design.filled.keys() & _variables(design, names)}
    fixed = {n: v for n, v in design.constants.items() if n in gaps or n in (t.name for t in design.targets)}
    slopes = {
        "column": ["", *names, *fixed],
        "centre": [0.0, *sample.location[used] * scale, *fixed.values()],
        "is_fixed": [0] * (1 + len(names)) + [1] * len(fixed),
    }
    for key, fit in fits.items():
        slopes[key] = [fit.intercept, *sample.dense(fit.support, fit.coef)[used] / scale, *[0.0] * len(fixed)]
    return pd.DataFrame(slopes)


def _variables(design: Design, names: list[str]) -> set[str]:
    return {*names, *(each for name in names for part in design.parts.get(name, ()) for each in part.columns)}


def predict(result: Findings, data: Any, quantiles: Quantiles | None, method: str | None) -> pd.DataFrame:
    from orthoqr.inputs.design.new_rows import new_rows  # the readers are slow to load

    method = known_method(method, result.run.methods)
    asked = rows_asked(result.table, method, None, quantiles)["quantile"].unique().tolist()
    if result._slopes is None or result._recipe is None:
        raise InputError(f"This result cannot predict: {_why_not(result)}")
    keys = [_key(method, quantile) for quantile in asked]
    own = [name for name in result._slopes.columns if name.partition(" free ")[0] in keys]
    slopes = result._slopes[["column", "centre", "is_fixed", *own]]
    slopes = slopes[slopes[["is_fixed", *own]].any(axis="columns") | (slopes.index == 0)]
    rows = new_rows(result._recipe, data, slopes["column"][1:].tolist())
    centred = with_intercept(rows.columns) - slopes["centre"].to_numpy()
    fitted = centred @ slopes.reindex(columns=keys).to_numpy()
    is_unknown = np.column_stack([_is_undetermined(centred, slopes, key) for key in keys])
    _warn(is_unknown.any(axis=1), "the fit's own rows had no such values, or censoring hides their quantile")
    if result._level_effects is not None:
        fitted += _fixed_effects(result._level_effects, keys, rows.levels)
    return pd.DataFrame(np.where(is_unknown, np.nan, fitted), rows.index, pd.Index(asked, name="quantile"))


def _is_undetermined(centred: Floats, slopes: pd.DataFrame, key: str) -> Flags:
    has_moved = np.abs(centred) > _ROUNDING * np.abs(slopes["centre"].to_numpy())
    is_free = np.abs(centred @ slopes.filter(like=f"{key} free ").to_numpy()) > _ROUNDING
    return np.asarray(np.hstack([has_moved[:, slopes["is_fixed"] == 1], is_free]).any(axis=1))


def _fixed_effects(known: pd.DataFrame, keys: list[str], levels: dict[str, Any]) -> Floats:
    """NaN where the data do not determine their sum."""
    factors = [known[known["factor"] == name] for name in levels]
    pairs = zip(factors, levels.values(), strict=True)
    codes = [pd.Index(own["level"]).get_indexer(pd.Index(new)) for own, new in pairs]
    is_known = unmoved_rows([own.filter(regex="^shift ").to_numpy() for own in factors], codes)
    has_gap = np.any([pd.isna(np.asarray(new, object)) for new in levels.values()], axis=0)
    cause = f"the fit did not see their level of {listed_names(levels)}, or no chain of rows connects those"
    _warn(~is_known & ~has_gap, cause)
    effects = (own.reindex(columns=keys).to_numpy()[each] for own, each in zip(factors, codes, strict=True))
    return np.where(is_known[:, None], sum(effects), np.nan)


def _warn(rows: ArrayLike, cause: str) -> None:
    if count := int(np.count_nonzero(rows)):
        emit_warnings([NoEstimateWarning(f"There is no prediction for {counted(count, 'row')}: {cause}.")])


def _why_not(result: Findings) -> str:
    run = result.run
    if run.effect != "conditional" and not run.estimand.is_conditional:
        return f"effect={run.effect!r} fits no quantile for each row. Fit the conditional effect for that."
    if (result.table["status"] != OK).all():
        return f"it has no estimate ({legible(result.table['status'].iloc[0])})."
    return "it was saved by a release that kept no fitted quantiles. Run the study again."
