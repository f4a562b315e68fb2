"""Turn terms into the columns of one matrix, named and coded as formulaic would."""

import math
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from orthoqr.inputs.arrays import as_sparse
from orthoqr.inputs.formulas.terms import Atom, Term, Value
from orthoqr.inputs.formulas.variables import Variables
from orthoqr.inputs.memory import stays_sparse
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.storage import Columns
from orthoqr.study.spec.study import Study

#: An atom, and whether a factor drops its reference level there.
Coded = tuple[Atom, bool]


@dataclass(frozen=True, eq=False)
class CodedColumns:
    matrix: Columns
    names: list[str]
    spans: dict[frozenset[Atom], range]  # each term's columns


def code_terms(
    terms: Sequence[Term], variables: Variables, study: Study, used_once: Container[str] = ()
) -> CodedColumns:
    """The matrix is measured first, allocated once, and filled a column at a time.

    The table's columns in `used_once` are terms as they are, and are moved into it.
    """
    values = _evaluate(terms, variables)
    codings = _codings(terms, {atom for atom, value in values.items() if isinstance(value, pd.Categorical)})
    parts = {coded: _parts(*coded, values) for coding in codings for block in coding for coded in block}
    blocks = [[parts[coded] for coded in block] for coding in codings for block in coding]
    n, width = len(variables.rows.kept), sum(math.prod(map(len, block)) for block in blocks)
    # A row has one level of a factor, so it is nonzero in one of that factor's columns at most.
    per_row = sum(
        math.prod(1 if _is_factor(each, values) else len(each) for each in block) for block in blocks
    )
    if stays_sparse(n, width, n * per_row, study):
        encoded = CodedColumns(_sparse_matrix(blocks, values, variables), [], {})
    else:
        encoded = CodedColumns(_dense_matrix(blocks, values, variables, used_once), [], {})
    for term, coding in zip(terms, codings, strict=True):
        start = len(encoded.names)
        for block in coding:
            combinations = _combinations([parts[coded] for coded in block])
            encoded.names.extend(":".join(part.name for part in each) for each in combinations)
        encoded.spans[frozenset(term)] = range(start, len(encoded.names))
    return encoded


@dataclass(frozen=True)
class _Part:
    """One column of an atom."""

    name: str
    atom: Atom
    key: int | str | None = None  # a level's code, or a basis column's suffix


def _evaluate(terms: Sequence[Term], variables: Variables) -> dict[Atom, Value]:
    """The value of each atom but the plain numbers, which stay in the table until they are copied."""
    values: dict[Atom, Value] = {}
    for atom in dict.fromkeys(atom for term in terms for atom in term):
        if atom.compute is not None:
            values[atom] = atom.compute(variables)
        elif variables.is_factor(atom.label):
            values[atom] = variables.factor(atom.label)
    return values


def _parts(atom: Atom, reduced: bool, values: Mapping[Atom, Value]) -> list[_Part]:
    value = values.get(atom)
    if isinstance(value, dict):
        return [_Part(atom.label + suffix, atom, suffix) for suffix in value]
    if not isinstance(value, pd.Categorical):
        return [_Part(atom.label, atom)]
    if len(value.categories) == 1:  # a column of ones, so that it is reported as constant
        return [_Part(atom.label, atom, 0)]
    prefix = "T." if reduced else ""
    parts = [
        _Part(f"{atom.label}[{prefix}{level}]", atom, code) for code, level in enumerate(value.categories)
    ]
    return parts[1:] if reduced else parts


def _combinations(choices: list[list[_Part]]) -> Iterator[tuple[_Part, ...]]:
    """The first atom varies fastest."""
    return (combination[::-1] for combination in product(*reversed(choices)))


def _is_factor(parts: list[_Part], values: Mapping[Atom, Value]) -> bool:
    return bool(parts) and isinstance(values.get(parts[0].atom), pd.Categorical)


def _dense_matrix(
    blocks: list[list[list[_Part]]],
    values: Mapping[Atom, Value],
    variables: Variables,
    used_once: Container[str],
) -> Floats:
    combinations = [each for block in blocks for each in _combinations(block)]
    matrix = np.empty((len(variables.rows.kept), len(combinations)), order="F")
    for combination, column in zip(combinations, matrix.T, strict=True):
        if (part := combination[0]).atom not in values and part.name in used_once:
            variables.move(part.name, column)
        else:
            _multiply(combination, values, variables.numbers, slice(None), column)
    return matrix


def _sparse_matrix(
    blocks: list[list[list[_Part]]], values: Mapping[Atom, Value], variables: Variables
) -> sparse.csc_array:
    """Each column is computed only on the rows that have its factors' levels."""
    n, numbers, none = len(variables.rows.kept), lru_cache(8)(variables.numbers), np.empty(0, np.int64)
    places, entries = [none], [np.empty(0)]
    for block in blocks:
        factors = {k: values[each[0].atom] for k, each in enumerate(block) if _is_factor(each, values)}
        cells = _rows_by_cell([*factors.values()], n)
        for combination in _combinations(block):
            places.append(cells.get(tuple(combination[k].key for k in factors), none))
            entries.append(np.empty(len(places[-1])))
            _multiply(combination, values, numbers, places[-1], entries[-1])
    starts = np.cumsum([*map(len, places)])
    return as_sparse(
        sparse.csc_array((np.concatenate(entries), np.concatenate(places), starts), (n, len(starts) - 1)), ""
    )


def _rows_by_cell(factors: list[Any], n: int) -> dict[tuple[object, ...], Indices]:
    if not factors:
        return {(): np.arange(n)}
    codes = np.array([factor.codes for factor in factors])
    order = np.lexsort(codes)
    cells = np.split(order, np.flatnonzero(np.diff(codes[:, order]).any(axis=0)) + 1)
    return {tuple(codes[:, rows[0]].tolist()): rows for rows in cells}


def _multiply(
    parts: Sequence[_Part],
    values: Mapping[Atom, Value],
    numbers: Callable[[str], Floats],
    rows: Indices | slice,
    out: Floats,
) -> None:
    # A fixed order makes a:b:c and c:b:a the same to the last bit.
    for position, part in enumerate(sorted(parts, key=lambda part: part.name)):
        value = values.get(part.atom)
        if value is None:
            column = numbers(part.name)[rows]
        elif isinstance(value, pd.Categorical):
            column = value.codes[rows] == part.key
        else:
            column = (value[str(part.key)] if isinstance(value, dict) else value)[rows]
        if position:
            with np.errstate(all="ignore"):  # a column that is not finite is refused by name later
                out *= column
        else:
            out[:] = column


def _codings(terms: Sequence[Term], factors: set[Atom]) -> list[list[list[Coded]]]:
    """For each term, the products that span it without repeating what lower terms span."""
    codings = [[[(atom, True) for atom in term]] for term in terms]
    crossed = [term for term in terms if len(term) > 1 and factors.intersection(term)]
    # Terms can overlap only if they have the same numeric atoms.
    families: dict[frozenset[Atom], list[int]] = {frozenset(term) - factors: [] for term in crossed}
    for position, term in enumerate(terms if families else ()):
        if (numeric := frozenset(term) - factors) in families:
            families[numeric].append(position)
    known = {frozenset(term) for term in ((), *terms)}
    for family in families.values():
        if any(
            frozenset(terms[i]) - {atom} not in known
            for i in family
            for atom in factors.intersection(terms[i])
        ):
            for position, coding in zip(family, _full_rank([terms[i] for i in family], factors), strict=True):
                codings[position] = coding
    return codings


def _full_rank(terms: Sequence[Term], factors: set[Atom]) -> list[list[list[Coded]]]:
    """Where a lower term is absent, formulaic decides which factors keep all their levels, on a toy table."""
    from formulaic import model_matrix

    stand_ins = {
        atom: f"v{k}" for k, atom in enumerate(dict.fromkeys(atom for term in terms for atom in term))
    }
    atoms = {name: atom for atom, name in stand_ins.items()}
    toy = pd.DataFrame(
        {v: pd.Categorical(["a", "b"]) if atom in factors else [0.0, 1.0] for v, atom in atoms.items()}
    )
    formula = " + ".join(":".join(stand_ins[atom] for atom in term) for term in terms)
    structure = model_matrix(formula, toy, context={}).model_spec.structure
    return [
        [[(atoms[part.factor.expr], part.reduced) for part in block.factors] for block in term.scoped_terms]
        for term in structure[1:]  # the first is the intercept
    ]
