"""The methods, targets and quantiles that a user asks of a result, checked against those that it has."""

from collections.abc import Iterable, Sequence
from math import isclose
from numbers import Real
from typing import Any

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean, known_spelling
from orthoqr.common.text import listed_names, listed_quantiles, quoted
from orthoqr.report.findings import Findings
from orthoqr.study.results.terms import Piece, columns_of, pieces_of, plain
from orthoqr.study.spec.arguments import as_list, matching, split_outside_brackets

Names = str | Iterable[str]
Quantiles = float | Iterable[float]


def rows_asked(
    table: pd.DataFrame,
    method: Names | None,
    targets: Names | None,
    quantiles: Quantiles | None,
    *results: Findings,
) -> pd.DataFrame:
    """In the order asked. None asks for all. The results behind the table know its targets' labels."""
    methods, grid = table["method"].unique().tolist(), sorted(table["quantile"].unique().tolist())
    wanted = {
        "method": [known_name(name, methods, "method") for name in _several(method, methods)],
        "target": targets_asked(targets, table["target"].unique().tolist(), *results),
        "quantile": quantiles_asked(quantiles, grid),
    }
    for key, values in wanted.items():
        if not values:
            raise InputError(f"Ask for at least one {key}.")
    keys = pd.MultiIndex.from_product([pd.unique(pd.Series(v)) for v in wanted.values()], names=[*wanted])
    return keys.to_frame(index=False).merge(table, on=[*wanted])


def quantiles_asked(given: Quantiles | None, known: Sequence[float]) -> list[float]:
    return sorted({known_quantile(quantile, known) for quantile in _several(given, known)})


def targets_asked(given: Names | None, known: Sequence[str], *results: Findings) -> list[str]:
    """Each item is a name, a label, a factor, a term or a pattern. One string may list or add several."""
    if given is None:
        return list(known)
    items = [given] if isinstance(given, str) else [*map(str, as_list(given))]
    return list(dict.fromkeys(name for item in items for name in _found(item, known, results)))


def known_target(name: object, result: Findings) -> str:
    """Where only one will do."""
    if len(found := _found(str(name), result.run.targets, [result])) > 1:
        raise InputError(
            f"{quoted(str(name))} is a factor or term that stands for {len(found):,} targets: "
            f"{listed_names(found)}. Name one at a time, or test them together with joint_test."
        )
    return found[0]


def _several(given: Any, everything: Sequence[Any]) -> list[Any]:
    if given is None:
        return list(everything)
    return [given] if isinstance(given, str) and given in everything else as_list(given)


def _found(item: str, targets: Sequence[str], results: Sequence[Findings]) -> list[str]:
    if found := _named_by(item, targets, results) or matching(item, targets):
        return found
    for sign in ",+":  # a name may have a plus, so the commas go first
        if len(items := split_outside_brackets(item, sign)) > 1 and all(items):
            return [name for each in items for name in _found(each, targets, results)]
    raise InputError(f"The result has no target {quoted(item)}.{_hint(item, targets, results)}")


def _named_by(item: str, names: Sequence[str], results: Sequence[Findings]) -> list[str]:
    """A name wins over a term, and a term over a label."""
    if item in names:
        return [item]
    # A factor's own name may look like a formula.
    dummies = [name for name in names if name.startswith(f"{item}[") and "]:" not in name]
    if found := dummies or columns_of(pieces_of(item), names):
        return found
    labelled = dict.fromkeys(
        name for each in results for name, text in each.run.labels.items() if text == item
    )
    return [name for each in labelled for name in _named_by(each, names, ())]


def _hint(item: str, targets: Sequence[str], results: Sequence[Findings]) -> str:
    """What the name is instead, as far as the results can tell."""
    pieces = pieces_of(item)
    of_term = columns_of([piece._replace(level=None) for piece in pieces], targets)
    references = (
        Piece(plain(part.atom), level)
        for result in results
        for target in of_term
        for part in result.run.parts.get(target, ())
        for level in part.references or ()
    )
    if any(piece.level is not None and piece.covers(each) for each in references for piece in pieces):
        return " It is the reference level, whose effect is 0: leave it out."
    if _named_by(item, [name for result in results for name in _controls_of(result)], results):
        return " It is a control, and has no estimate: name it in targets, and fit again."
    if of_term:  # the nearest level would be another effect, not a mended slip
        return f" A reference level has the effect 0, and is left out. That term has {listed_names(of_term)}."
    labels = [result.run.label_of(target) for result in results for target in targets]
    return did_you_mean(item, [*targets, *labels]) or (
        f" It has {listed_names(targets)}. A control has an estimate only if it is named in targets."
    )


def _controls_of(result: Findings) -> list[str]:
    """Those that were selected, and those that the study names."""
    given = [result.run.study.get(key) or [] for key in ("controls", "always")]
    items = [item for each in given for item in ([each] if isinstance(each, str) else each)]
    named = [name for item in items for name in split_outside_brackets(str(item), ",+")]
    return [*result.controls["control"].unique(), *named]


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
