"""The methods, targets and quantiles that a user asks of a result, checked against those that it has."""

import re
from collections.abc import Iterable, Sequence
from math import isclose
from numbers import Real
from typing import Any

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean, known_spelling
from orthoqr.common.text import listed_names, listed_quantiles, quoted
from orthoqr.study.spec.arguments import as_list, matching

Names = str | Iterable[str]
Quantiles = float | Iterable[float]


def rows_asked(
    table: pd.DataFrame, method: Names | None, targets: Names | None, quantiles: Quantiles | None
) -> pd.DataFrame:
    """In the order asked. None asks for all."""
    methods, grid = table["method"].unique().tolist(), sorted(table["quantile"].unique().tolist())
    wanted = {
        "method": [known_name(name, methods, "method") for name in _several(method, methods)],
        "target": targets_asked(targets, table["target"].unique().tolist()),
        "quantile": sorted(known_quantile(quantile, grid) for quantile in _several(quantiles, grid)),
    }
    for key, values in wanted.items():
        if not values:
            raise InputError(f"Ask for at least one {key}.")
    keys = pd.MultiIndex.from_product([pd.unique(pd.Series(v)) for v in wanted.values()], names=[*wanted])
    return keys.to_frame(index=False).merge(table, on=[*wanted])


def targets_asked(given: Names | None, known: Sequence[str]) -> list[str]:
    if given is None:
        return list(known)
    return list(dict.fromkeys(name for item in _several(given, known) for name in _named_by(item, known)))


def _several(given: Any, everything: Sequence[Any]) -> list[Any]:
    if given is None:
        return list(everything)
    return [given] if isinstance(given, str) and given in everything else as_list(given)


def _named_by(item: object, targets: Sequence[str]) -> list[str]:
    """As in `fit`, a factor gives all its dummies, and a pattern all that match."""
    if str(item) in targets:
        return [str(item)]
    name = re.escape(str(item))
    dummy = re.compile(rf"({name}|C\(`?{name}`?(, .*)?\))\[")
    dummies = [target for target in targets if dummy.match(target) and "]:" not in target]
    return dummies or matching(str(item), targets) or [known_name(item, targets, "target")]


def known_name(name: object, known: Sequence[str], kind: str) -> str:
    if (found := known_spelling(str(name), known)) is None:
        hint = did_you_mean(str(name), known) or f" It has {listed_names(known)}."
        raise InputError(f"The result has no {kind} {quoted(str(name))}.{hint}")
    return found


def known_method(name: str | None, known: Sequence[str]) -> str:
    """By default the first."""
    return known[0] if name is None else known_name(name, known, "method")


def known_quantile(quantile: object, known: Sequence[float]) -> float:
    """It may be left out where there is only one."""
    if quantile is None and len(known) == 1:
        return known[0]
    if quantile is None:
        raise InputError(f"Say which quantile is meant. The result has {listed_quantiles(known)}.")
    if isinstance(quantile, Real):
        nearest = min(known, key=lambda candidate: abs(candidate - float(quantile)))
        if isclose(nearest, quantile, rel_tol=1e-6):
            return nearest
    raise InputError(f"The result has no quantile {quantile!r}. It has {listed_quantiles(known)}.")
