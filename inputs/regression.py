"""The arrays of a plain quantile regression, checked."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from orthoqr.common.errors import InputError
from orthoqr.common.text import counted, listed_names
from orthoqr.inputs.arrays import admit, as_numbers, as_sparse
from orthoqr.inputs.named_columns import Names, in_fitted_order, names_of
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.connected import free_shifts, unmoved_rows
from orthoqr.stats.data.effects import FixedEffects


def checked_quantiles(given: Any) -> Floats:
    listed = list(given) if isinstance(given, Iterator) else given
    quantiles = np.array(as_numbers(listed, "quantiles"), ndmin=1)
    if quantiles.ndim != 1 or len(quantiles) == 0:
        raise InputError(f"quantiles must be a list of at least one number, but has shape {quantiles.shape}.")
    if len(outside := quantiles[~((quantiles > 0) & (quantiles < 1))]):
        raise InputError(f"quantiles must lie strictly between 0 and 1, but one is {outside[0]}.")
    return quantiles


def coded_factors(absorb: Any, n: int) -> Iterator[tuple[Indices, list[Any]]]:
    from orthoqr.inputs.labels import code_labels, label_columns  # pandas is slow to load

    for name, given in label_columns(admit(absorb, "absorb"), "absorb", n).items():
        codes, labels = code_labels(given, "absorb")
        if codes.min() < 0:
            raise InputError(f"{name} has no label in row {codes.argmin()} (counted from 0).")
        yield codes, labels.tolist()


def _first_not_finite(values: Floats) -> tuple[int, ...] | None:
    with np.errstate(all="ignore"):
        if np.isfinite(values.sum()):  # one pass, and no array of flags
            return None
    places = np.argwhere(~np.isfinite(values))
    return tuple(places[0]) if len(places) else None


def checked_design(x: Any) -> Floats | sparse.csc_array:
    return _sparse_design(x) if sparse.issparse(x) else _design(x)


def _sparse_design(x: Any) -> sparse.csc_array:
    columns = as_sparse(x, "x")
    if not columns.shape[0]:
        raise InputError(f"x must be a table with at least one row, but its shape is {columns.shape}.")
    if place := _first_not_finite(columns.data):
        row, column = columns.indices[place], np.searchsorted(columns.indptr, place[0], side="right") - 1
        raise InputError(f"x has {columns.data[place]} in column {column}, row {row} (counted from 0).")
    return columns


def _design(x: Any) -> Floats:
    for label, dtype in x.dtypes.items() if hasattr(x, "columns") and hasattr(x, "iloc") else ():
        if dtype.kind not in "biuf":
            raise InputError(
                f"The column {label!r} of x is of type {dtype}, not numbers. Convert it; for categories, "
                "pandas.get_dummies does that."
            )
    columns = as_numbers(x, "x")
    if columns.ndim == 1:
        columns = columns[:, np.newaxis]
    if columns.ndim != 2 or len(columns) == 0:
        raise InputError(f"x must be a table with at least one row, but its shape is {columns.shape}.")
    if place := _first_not_finite(columns):
        row, column = place
        label = repr(x.columns[column]) if hasattr(x, "columns") else column
        raise InputError(f"x has {columns[place]} in column {label}, row {row} (counted from 0).")
    return columns


def one_for_each_row(given: ArrayLike, name: str, n: int) -> Floats:
    values = as_numbers(given, name)
    if values.shape not in ((n,), (n, 1)):
        raise InputError(
            f"{name} needs one value for each of the {n} rows of x, but has shape {values.shape}."
        )
    values = values.reshape(n)
    if place := _first_not_finite(values):
        raise InputError(f"{name} has {values[place]} in row {place[0]} (counted from 0).")
    return values


def checked_weights(given: ArrayLike, n: int) -> Floats:
    weights = one_for_each_row(given, "weights", n)
    if weights.min() < 0:
        raise InputError(f"weights cannot be negative, but row {weights.argmin()} has {weights.min()}.")
    if not weights.any():
        raise InputError("weights are all zero.")
    return weights


def checked_penalty(given: ArrayLike, p: int) -> Floats:
    penalty = as_numbers(given, "penalty")
    if penalty.shape not in ((), (p,)):
        raise InputError(
            f"penalty needs one number, or one for each of the {p} columns, but has shape {penalty.shape}."
        )
    if not (penalty >= 0).all():
        raise InputError(f"penalty must be zero or more, not {penalty.min()}.")
    return penalty


def column_names(x: Any) -> Names:
    """A list of Series is one of rows, whose own names are no columns'."""
    return None if isinstance(x, list | tuple) else names_of(x)


def new_rows(x: Any, names: Names, width: int) -> Floats | sparse.csc_array:
    """Rows to predict for."""
    columns = checked_design(x := in_fitted_order(x, names, "x"))
    if columns.shape[1] != width:
        hint = " For one row, write [[...]]." if np.ndim(x) == 1 else ""
        raise InputError(f"x has {columns.shape[1]:,} columns, but the fit had {width:,}.{hint}")
    return columns


@dataclass(frozen=True, eq=False)
class Absorbed:
    """The factors of a fit."""

    names: Names
    labels: tuple[list[Any], ...]  # of each factor's levels
    order: Indices  # of the factors, from that with the most levels
    effects: FixedEffects  # in that order
    counted_rows: Indices | None  # those with a weight, unless all have one

    @classmethod
    def of(cls, absorb: Any, n: int, weights: Floats | None) -> "Absorbed":
        codes, labels = zip(*coded_factors(absorb, n), strict=True)
        order, names = np.argsort([-len(each) for each in labels], kind="stable"), names_of(absorb)
        counted_rows = None if weights is None or weights.all() else np.flatnonzero(weights)
        effects = FixedEffects.of([codes[k] for k in order])
        return cls(
            names if names and len(names) == len(codes) else None, labels, order, effects, counted_rows
        )

    @cached_property
    def _shifts(self) -> list[Floats]:
        return free_shifts(
            self.effects if self.counted_rows is None else self.effects.on_rows(self.counted_rows)
        )

    def check_determined(self, codes: list[Indices]) -> None:
        if len(rows := np.flatnonzero(~unmoved_rows(self._shifts, [codes[k] for k in self.order]))):
            first = listed_names(
                str(labels[own[rows[0]]]) for labels, own in zip(self.labels, codes, strict=True)
            )
            raise InputError(
                f"The data do not determine the fixed effects of {counted(len(rows), 'new row')}. The first "
                f"is row {rows[0]} (counted from 0), with {first}: no chain of fitted rows with a weight "
                "connects such levels, so any prediction would fit the data equally well."
            )


def summed_effects(
    effects: tuple[dict[Any, float], ...], fitted: Absorbed | None, absorb: Any, n: int
) -> Floats:
    """Each new row's fixed effects, from its labels."""
    absorb = in_fitted_order(absorb, fitted.names if fitted else None, "absorb")
    factors = [] if absorb is None else [*coded_factors(absorb, n)]
    if len(factors) != len(effects):
        raise InputError(
            f"The fit absorbed {counted(len(effects), 'factor')}, so absorb needs as many columns of labels, "
            f"in the same order, but has {len(factors)}."
        )
    total, fitted_codes = np.zeros(n), []
    for known, (codes, labels) in zip(effects, factors, strict=True):
        if unseen := [str(label) for label in labels if label not in known]:
            raise InputError(
                f"The fit has no fixed effect for {listed_names(unseen)}, so it cannot predict there."
            )
        places = {label: place for place, label in enumerate(known)}
        fitted_codes.append(np.array([places[label] for label in labels])[codes])
        total += np.array([known[label] for label in labels])[codes]
    if fitted is not None:
        fitted.check_determined(fitted_codes)
    return total
