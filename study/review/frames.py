"""The records of `stats/review/` as tables, in the user's names and units."""

from collections.abc import Sequence
from itertools import islice
from math import sqrt

import numpy as np
import pandas as pd

from orthoqr.stats.arrays import Floats
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.data.design import MOST_DESCRIBED, Design
from orthoqr.stats.distributions import ErrorLaw
from orthoqr.stats.records import OK
from orthoqr.stats.review.balance import PROPENSITY_EDGES, ControlBalance
from orthoqr.stats.review.benchmarks import Benchmarks
from orthoqr.stats.review.mean import MeanEffect
from orthoqr.stats.review.variables import variables_of
from orthoqr.stats.summaries import survival_quantiles, weighted_quantiles, weighted_variance


def _given_outcome(design: Design) -> Floats:
    return design.sample.outcome if design.unjittered is None else design.unjittered


def baselines(cube: EstimateCube) -> Floats:
    """The outcome's own quantiles; NaN where censoring hides them."""
    sample, outcome, quantiles = cube.sample, _given_outcome(cube.design), cube.quantiles.tolist()
    if "event" in sample.roles:
        return survival_quantiles(outcome, sample.weights, ~sample.censored, quantiles)
    values = weighted_quantiles(outcome, sample.weights, quantiles)
    floor, ceiling = (
        outcome[sample.at_floor].max(initial=-np.inf),
        outcome[sample.at_ceiling].min(initial=np.inf),
    )
    return np.where((floor < values) & (values < ceiling), values, np.nan)


def mean_effects(cube: EstimateCube) -> pd.DataFrame:
    found = {(each.method, each.target): each for each in cube.of_kind(MeanEffect)}
    rows = []
    for method in cube.methods:
        for target in cube.targets:
            blank = MeanEffect(method, 0.5, -1, target.status)
            mean = blank if target.column is None else found[method, target.column]
            law = ErrorLaw(mean.degrees_of_freedom)
            margin = mean.std_error * float(law.critical_values(1 - cube.options.level))
            rows.append(
                {
                    "method": method,
                    "target": target.name,
                    "estimate": mean.estimate,
                    "std_error": mean.std_error,
                    "ci_low": mean.estimate - margin,
                    "ci_high": mean.estimate + margin,
                    "p_value": float(law.p_values(mean.estimate / mean.std_error)),
                    "n_controls": len(mean.controls) * (mean.status == OK),
                    "status": mean.status,
                }
            )
    return pd.DataFrame(rows)


def descriptives(cube: EstimateCube) -> pd.DataFrame:
    """Of the outcome, the targets, and the controls that are the user's own; the selected go first."""
    design, sample = cube.design, cube.sample
    targets = [target.column for target in cube.targets if target.column is not None]
    taken = set(targets)
    counts = np.bincount(np.concatenate([each.controls for each in cube.records[:1000]]), minlength=sample.p)
    in_turn = map(int, np.lexsort((sample.column_order, -counts)))
    controls = [*islice((j for j in in_turn if j not in taken and _is_as_given(design, j)), MOST_DESCRIBED)]
    rows = [_described(design, design.outcome, "outcome", _given_outcome(design))]
    for j in targets[:MOST_DESCRIBED]:
        rows.append(_described(design, design.names[j], "target", sample.in_users_units(j)))
    in_targets = {
        name for t in cube.targets for part in design.parts.get(t.name, ()) for name in part.columns
    }
    for name, values in design.ingredients.items():
        rows.append(_described(design, name, "target" if name in in_targets else "control", values))
    for j in sorted(
        controls[: MOST_DESCRIBED - len(design.ingredients)], key=lambda j: sample.column_order[j]
    ):
        rows.append(_described(design, design.names[j], "control", sample.in_users_units(j)))
    return pd.DataFrame(rows)


def _is_as_given(design: Design, column: int) -> bool:
    parts = design.parts.get(design.names[column])
    return parts is None or (len(parts) == 1 and parts[0].level is not None)


def _described(design: Design, name: str, role: str, values: Floats) -> dict[str, object]:
    weights = design.sample.weights
    if name in design.filled and not (gaps := design.filled[name]).all():
        values, weights = values[~gaps], weights[~gaps]
    unit = float(np.abs(values).max()) or 1.0
    relative = values / unit  # so that no square overflows
    (median,) = weighted_quantiles(relative, weights, [0.5])
    numbers = {
        "mean": np.average(relative, weights=weights),
        "sd": sqrt(weighted_variance(relative, weights) * len(values) / max(len(values) - 1, 1)),
        "min": relative.min(),
        "median": median,
        "max": relative.max(),
    }
    # Standardising and back leaves rounding in the last digits, also where the user had a zero.
    return {"name": name, "role": role} | {
        key: float(f"{value * unit:.13g}") if abs(value) > 1e-14 else 0.0 for key, value in numbers.items()
    }


def benchmarks(cube: EstimateCube) -> pd.DataFrame | None:
    records = sorted(cube.of_kind(Benchmarks), key=lambda r: (r.method, r.quantile, r.target[:1].tolist()))
    variables = variables_of(cube.design)[0] if records else []
    rows = [
        (record.method, cube.design.names[target], record.quantile, variables[variable], *shares)
        for record in records
        for target, variable, *shares in zip(
            record.target, record.variable, record.r2_target, record.r2_outcome, strict=True
        )
    ]
    return _frame(rows, ["method", "target", "quantile", "control", "r2_target", "r2_outcome"])


def balance(cube: EstimateCube) -> pd.DataFrame | None:
    sample, names, rows = cube.sample, cube.design.names, list[tuple[object, ...]]()
    for record in _balances(cube):
        means = (np.array([record.untreated_mean, record.treated_mean]) + sample.location[record.columns]).T
        with np.errstate(divide="ignore", invalid="ignore"):  # a control may be constant in both arms
            before = (record.treated_mean - record.untreated_mean) / record.spread
            after = record.adjusted_difference / record.spread
        selected = np.isin(record.columns, record.controls)
        for k in np.argsort(sample.column_order[record.columns]).tolist():
            if (j := int(record.columns[k])) not in sample.as_given:
                own = *(means[k] * sample.scale[j]), before[k], after[k], int(selected[k])
                rows.append((record.method, names[record.target], names[j], *own))
    columns = ["method", "target", "control", "untreated_mean", "treated_mean", "before", "after", "selected"]
    return _frame(rows, columns)


def overlap(cube: EstimateCube) -> pd.DataFrame | None:
    rows = [
        (record.method, cube.design.names[record.target], *own)
        for record in _balances(cube)
        for own in zip(
            PROPENSITY_EDGES,
            PROPENSITY_EDGES[1:],
            record.untreated_shares,
            record.treated_shares,
            strict=False,
        )
    ]
    return _frame(rows, ["method", "target", "propensity_from", "propensity_to", "untreated", "treated"])


def _balances(cube: EstimateCube) -> list[ControlBalance]:
    found = (record for record in cube.of_kind(ControlBalance) if record.status == OK)
    return sorted(found, key=lambda record: (record.method, record.target))


def _frame(rows: Sequence[tuple[object, ...]], columns: list[str]) -> pd.DataFrame | None:
    return pd.DataFrame(rows, columns=columns) if rows else None
