"""A draft design from the arrays of `fit_arrays`."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from orthoqr.common.errors import InputError
from orthoqr.common.naming import Part
from orthoqr.inputs.arrays import admit, as_array, as_numbers, as_sparse, check_same_labels
from orthoqr.inputs.design.codes import code_warnings
from orthoqr.inputs.design.coding import Piece
from orthoqr.inputs.design.draft import Draft, Factor
from orthoqr.inputs.design.gaps import fill_for, filling_remarks
from orthoqr.inputs.design.labelling import labels_of_arrays
from orthoqr.inputs.design.recipe import Reading, Recipe
from orthoqr.inputs.formulas.terms import indicator_of
from orthoqr.inputs.labels import GROUPINGS, code_labels, label_columns
from orthoqr.inputs.memory import check_size, check_size_of_repeats, stays_sparse
from orthoqr.inputs.readers.levels import level_name
from orthoqr.inputs.rows import choose_rows
from orthoqr.stats.arrays import Flags, Floats
from orthoqr.stats.data.storage import Columns, column, extremes, on_rows, stored_values
from orthoqr.study.spec.arguments import as_list
from orthoqr.study.spec.study import Study, make_study

#: Keys of a study that only a table gives meaning to.
_TABLE_KEYS = ("data", "outcome", "targets", "controls", "factors", "reference", "missing", "by")
_VECTORS = ("weights", "frequency_weights", "censored_below", "censored_above", "event")


def draft_from_arrays(given: dict[str, Any], always: Any, arguments: dict[str, Any]) -> tuple[Study, Draft]:
    """`given` holds the arrays that the user passed, by the names of their arguments."""
    arrays = _aligned(given)
    n = len(arrays["y"])
    clusters, absorbed = (_groupings(given, role, n) for role in GROUPINGS)
    targets, controls = arrays["d"], arrays.get("x", np.empty((n, 0)))
    names = _column_names(given, targets.shape[1], controls.shape[1])
    fixed = _always_positions(always, names, targets.shape[1])
    arguments = arguments | {
        "cluster": [*clusters] if len(clusters) > 1 else next(iter(clusters), None),
        "absorb": [*absorbed],
    }
    study = _study_of(given, arrays, names[: targets.shape[1]], [names[j] for j in fixed], arguments)

    matrix = _side_by_side(targets, controls, study)
    vectors = {"y": _numbers(arrays["y"], "y")[:, 0]}
    vectors |= {role: _numbers(arrays[role], role)[:, 0] for role in _VECTORS if role in arrays}
    if (counts := vectors.get("frequency_weights")) is not None:
        check_size_of_repeats(counts, matrix.size // max(n, 1) + len(vectors), study)
    if "density" in arrays:
        vectors |= zip(_density_names(arrays), _numbers(arrays["density"], "density").T, strict=True)

    instruments = _instrument_names(given, arrays)
    columns = _numbers(arrays["instrument"], "instrument") if instruments else np.empty((n, 0))

    first, fills_gaps = targets.shape[1], study.missing_controls == "indicator"
    gaps = _gaps(
        matrix,
        names[:first] if fills_gaps else names,
        vectors | dict(zip(instruments, columns.T, strict=True)),
        [*clusters.values(), *absorbed.values()],
        study.outcome,
    )
    rows = choose_rows(n, gaps, vectors.get("weights"), "row {} (counted from 0)".format, counts)
    outcome, matrix = vectors["y"][rows.kept], on_rows(matrix, rows.kept, overwrite=True)
    recipe, remarks = Recipe(absorbed={name: [name] for name in absorbed}, order=names), list[str]()
    if fills_gaps:
        matrix, recipe, remarks = _with_indicators(matrix, recipe, study)
        places = {name: j for j, name in enumerate(names)}
        sources = [places[own[0].atom.columns[0]] for own in recipe.pieces.values()]
        fixed += [len(names) + k for k, j in enumerate(sources) if j in fixed]
        names = [*names, *recipe.pieces]
    others = [
        study.outcome,
        *instruments,
        *clusters,
        *absorbed,
        *(role for role in _VECTORS if role in arrays),
    ]
    own = vectors | {"instrument": columns}
    roles = {role: own[role] if role in own else np.full(n, limit) for role, limit in study.roles.items()}
    return study, Draft(
        rows=rows,
        outcome=outcome,
        matrix=matrix,
        names=names,
        targets=list(range(targets.shape[1])),
        always=fixed,
        weights=vectors["weights"][rows.kept] if "weights" in vectors else None,
        clusters={name: factor.codes[rows.kept] for name, factor in clusters.items()},
        absorbed=[replace(factor, codes=factor.codes[rows.kept]) for factor in absorbed.values()],
        densities={quantile: vectors[name][rows.kept] for quantile, name in (study.density or {}).items()},
        roles={role: values[rows.kept] for role, values in roles.items()},
        instruments=instruments,
        warnings=code_warnings(matrix, names, [(study.outcome, outcome)]),
        remarks=remarks,
        order_is_fixed=False,
        labels=labels_of_arrays(study.labels, [*names, *others], recipe.pieces),
        recipe=recipe,
    )


def _with_indicators(matrix: Columns, recipe: Recipe, study: Study) -> tuple[Columns, Recipe, list[str]]:
    """The matrix with its gaps filled, and a further column for each column that had any."""
    names, gaps, readings, pieces = recipe.order or (), {}, {}, {}
    for j in np.flatnonzero(np.isnan(extremes(matrix)[1])).tolist():
        gaps[name := names[j]] = np.isnan(values := column(matrix, j))
        readings[name] = Reading(keeps_gaps=True, fill=(fill := fill_for(values)))
        stored = stored_values(matrix, j)
        stored[np.isnan(stored)] = fill
        atom = indicator_of(name)
        pieces[atom.label] = [Piece(atom.label, atom, None, Part(atom.label, [name]))]
    for name in sorted(pieces.keys() & names):
        raise InputError(f"x has a column {name!r}, and the model makes one of that name. Rename it.")
    if not gaps:
        return matrix, recipe, []
    indicators = np.array([*gaps.values()], np.float64).T
    if isinstance(matrix, np.ndarray):
        check_size(len(matrix), len(names) + len(gaps), study)
        matrix = np.asfortranarray(np.hstack([matrix, indicators]))
    else:
        matrix = as_sparse(sparse.hstack([matrix, sparse.csc_array(indicators)], "csc"), "x")
    return matrix, replace(recipe, pieces=pieces, readings=readings), filling_remarks(gaps)


def _groupings(given: dict[str, Any], role: str, n: int) -> dict[str, Factor]:
    factors = {}
    for name, labels in label_columns(admit(given[role], role), role, n).items() if role in given else ():
        check_same_labels(**{other: given.get(other) for other in ("y", "d", "x")}, **{role: labels})
        codes, levels = code_labels(labels, role)
        factors[name] = Factor(name, codes, [*map(level_name, levels)] if role == "absorb" else [])
    return factors


def _side_by_side(targets: Any, controls: Any, study: Study) -> Columns:
    n, first, width = len(targets), targets.shape[1], targets.shape[1] + controls.shape[1]
    if stays_sparse(n, width, targets.size + controls.size, study):  # a sparse matrix's size is its entries
        return sparse.hstack([sparse.csc_array(_numbers(targets, "d")), as_sparse(controls, "x")], "csc")
    matrix = np.empty((n, width), order="F")
    matrix[:, :first], matrix[:, first:] = _numbers(targets, "d"), _numbers(controls, "x")
    return matrix


def _aligned(given: dict[str, Any]) -> dict[str, Any]:
    """Each argument with two dimensions and a row for each outcome."""
    for role in {"y", "d"} - given.keys():
        raise InputError(f"{role} is None, but must be an array.")
    arrays = {role: _two_dimensional(values, role) for role, values in given.items() if role not in GROUPINGS}
    if "x" in arrays and arrays["x"].shape == (0, 1):  # an empty list
        del arrays["x"]
    n = len(arrays["y"])
    for role, array in arrays.items():
        if array.shape[0] != n:
            raise InputError(f"{role} has {array.shape[0]:,} rows, but y has {n:,}.")
        if role in ("y", *_VECTORS) and array.shape[1] != 1:
            raise InputError(f"{role} must be one column, but has {array.shape[1]}.")
    check_same_labels(**given)
    return arrays


def _two_dimensional(values: Any, role: str) -> Any:
    if hasattr(values, "toarray"):  # a sparse x is filled in only if it is small or mostly nonzero
        return values if role == "x" and values.ndim == 2 else _two_dimensional(values.toarray(), role)
    if isinstance(values, pd.Series | pd.DataFrame):
        _check_types(pd.DataFrame(values), role)
    if isinstance(values, str):
        raise InputError(f"In fit_arrays, {role} takes a value for each row, not the name {values!r}.")
    array = as_array(values, role)
    if array.ndim not in (1, 2):
        raise InputError(f"{role} must be an array of one or two dimensions, but has {array.ndim}.")
    return array[:, None] if array.ndim == 1 else array


def _check_types(frame: pd.DataFrame, role: str) -> None:
    """While the columns still have names. A factor with levels 1, 2 and 3 would pass for one number."""
    for j, (name, kind) in enumerate(frame.dtypes.items()):
        subject = f"The column {name!r} of {role}"
        if isinstance(kind, pd.CategoricalDtype) and len(kind.categories) > 2:
            raise InputError(f"{subject} is a factor. Pass its dummies, or use orthoqr.fit.")
        if kind.kind not in "biuf":
            _numbers(frame.iloc[:, j].to_numpy(), subject)


def _numbers(array: Any, role: str) -> Floats:
    dense = as_sparse(array, role).toarray() if hasattr(array, "toarray") else array
    return as_numbers(dense, role, advice=" orthoqr.fit takes tables with factors and dates.")


def _column_names(given: dict[str, Any], n_targets: int, n_controls: int) -> list[str]:
    plain_targets = ["d"] if np.ndim(given["d"]) == 1 else [f"d{k}" for k in range(n_targets)]
    names = _own_names(given["d"]) or plain_targets
    names += _own_names(given.get("x")) or [f"x{j}" for j in range(n_controls)]
    if len(set(names)) < len(names):
        name = Counter(names).most_common(1)[0][0]
        raise InputError(f"The name {name!r} is given to more than one column of d and x. Pass it once.")
    return names


def _own_names(values: Any) -> list[str]:
    """pandas' names, unless they are only its default numbers."""
    if isinstance(values, pd.DataFrame) and not isinstance(values.columns, pd.RangeIndex):
        return [str(name) for name in values.columns]
    return [values.name] if isinstance(values, pd.Series) and isinstance(values.name, str) else []


def _always_positions(always: Any, names: list[str], n_targets: int) -> list[int]:
    controls, positions = names[n_targets:], []
    for item in [] if always is None else as_list(always):
        if isinstance(item, str) and item in controls:
            item = controls.index(item)
        if isinstance(item, bool) or not isinstance(item, Integral) or not 0 <= int(item) < len(controls):
            raise InputError(
                f"always takes positions among the {len(controls)} columns of x, from 0, not {item!r}."
            )
        positions.append(n_targets + int(item))
    return positions


def _density_names(arrays: dict[str, Any]) -> list[str]:
    width = arrays["density"].shape[1]
    return ["density"] if width == 1 else [f"density{t}" for t in range(width)]


def _instrument_names(given: dict[str, Any], arrays: dict[str, Any]) -> list[str]:
    if "instrument" not in arrays:
        return []
    if (width := arrays["instrument"].shape[1]) == 0:
        raise InputError("instrument has no column.")
    plain = ["instrument"] if width == 1 else [f"instrument{k}" for k in range(width)]
    return own if len(set(own := _own_names(given["instrument"]))) == width else plain


def _study_of(
    given: dict[str, Any], arrays: dict[str, Any], targets: list[str], always: list[str], keys: dict[str, Any]
) -> Study:
    for key in _TABLE_KEYS:
        if keys.get(key) is not None:
            raise InputError(f"fit_arrays has no option {key!r}: that one belongs to orthoqr.fit.")
    roles = {
        "outcome": (_own_names(given["y"]) or ["y"])[0],
        "targets": targets,
        "always": always,
        **{role: role for role in _VECTORS if role in arrays},
        "instrument": _instrument_names(given, arrays) or None,
        "density": _density_names(arrays) if "density" in arrays else None,
    }
    return make_study(**(keys | roles))


def _gaps(
    matrix: Columns, names: list[str], vectors: dict[str, Floats], groupings: list[Factor], outcome: str
) -> Iterator[tuple[str, Flags]]:
    for role, values in vectors.items():
        yield outcome if role == "y" else role, np.isnan(values)
    for factor in groupings:
        yield factor.name, factor.codes < 0
    for j in np.flatnonzero(np.isnan(extremes(matrix)[1][: len(names)])) if matrix.shape[0] else ():
        yield names[j], np.isnan(column(matrix, j))
