"""Turn terms into the columns of one matrix, named and coded as formulaic would."""

import math
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from orthoqr.common.naming import Part, times_of
from orthoqr.inputs.arrays import as_sparse
from orthoqr.inputs.design.factors import LevelRules, Levels
from orthoqr.inputs.design.full_rank import codings_of
from orthoqr.inputs.formulas.terms import Atom, Term, Value
from orthoqr.inputs.formulas.variables import Variables
from orthoqr.inputs.memory import stays_sparse
from orthoqr.inputs.readers.levels import MISSING_LEVEL
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.storage import Columns
from orthoqr.study.spec.study import Study


@dataclass(frozen=True)
class Piece:
    """One column of an atom."""

    name: str
    atom: Atom
    key: int | str | None = None  # a level's code, or a basis column's suffix
    part: Part | None = None  # None for a column of the table as it is


@dataclass(frozen=True, eq=False)
class CodedColumns:
    matrix: Columns
    names: list[str] = field(default_factory=list)
    spans: dict[frozenset[Atom], range] = field(default_factory=dict)  # each term's columns
    pieces: dict[str, tuple[Piece, ...]] = field(default_factory=dict)  # of each column that is no plain one


def code_terms(
    terms: Sequence[Term],
    variables: Variables,
    rules: LevelRules,
    study: Study,
    used_once: Container[str] = (),
) -> CodedColumns:
    """The matrix is measured first, allocated once, and filled a column at a time.

    The table's columns in `used_once` are terms as they are, and are moved into it.
    """
    values = _evaluate(terms, variables)
    factors = {a: rules.levels(a, value) for a, value in values.items() if isinstance(value, pd.Categorical)}
    codings = codings_of(terms, set(factors), lambda term: rules.effects.span(term, values, variables))
    pieces = cache(lambda atom, reduced: _pieces(atom, reduced, values.get(atom), factors.get(atom)))
    by_term = [
        [_occupied([pieces(*coded) for coded in block], factors) for block in each] for each in codings
    ]
    blocks = [block for each in by_term for block in each]
    n, width = len(variables.rows.kept), sum(math.prod(map(len, block)) for block in blocks)
    # A row has one level of a factor, so it is nonzero in one of that factor's columns at most.
    per_row = sum(
        math.prod(1 if _is_factor(each, values) else len(each) for each in block) for block in blocks
    )
    if stays_sparse(n, width, n * per_row, study):
        encoded = CodedColumns(_sparse_matrix(blocks, values, variables))
    else:
        encoded = CodedColumns(_dense_matrix(blocks, values, variables, used_once))
    for term, own in zip(terms, by_term, strict=True):
        start = len(encoded.names)
        for combination in (each for block in own for each in _combinations(block)):
            encoded.names.append(":".join(piece.name for piece in combination))
            if len(combination) > 1 or combination[0].part:
                encoded.pieces[encoded.names[-1]] = combination
        encoded.spans[frozenset(term)] = range(start, len(encoded.names))
    return encoded


def _evaluate(terms: Sequence[Term], variables: Variables) -> dict[Atom, Value]:
    """The value of each atom but the plain numbers, which stay in the table until they are copied."""
    values: dict[Atom, Value] = {}
    for atom in dict.fromkeys(atom for term in terms for atom in term):
        if atom.compute is not None:
            values[atom] = atom.compute(variables)
        elif variables.is_factor(atom.label):
            values[atom] = variables.factor(atom.label)
    return values


def _pieces(atom: Atom, reduced: bool, value: Value | None, levels: Levels | None) -> list[Piece]:
    if value is None:
        return [Piece(atom.label, atom)]
    whole = Part(atom.label, [*atom.columns])
    if isinstance(value, dict):
        return [Piece(atom.label + suffix, atom, suffix, whole) for suffix in value]
    if levels is None:
        return [Piece(atom.label, atom, None, whole)]
    names, codes = levels.values.categories.tolist(), levels.with_columns(reduced)
    if len(names) == 1 or not codes:  # a column of ones or of zeros, so that it is reported as constant
        return [Piece(atom.label, atom, 0 if len(names) == 1 else len(names), whole)]
    places = _places(names, levels.never)
    references = {names[code]: places[code] for code in levels.references if reduced}
    parts = {code: Part(atom.label, whole.columns, names[code], places[code], references) for code in codes}
    return [Piece(f"{atom.label}[{'T.' * reduced}{p.level}]", atom, code, p) for code, p in parts.items()]


def _places(names: list[str], never: Container[int]) -> list[int]:
    """The factor's own order; but numbered or dated levels go by their times, however they are stored."""
    timed = [code for code, name in enumerate(names) if code not in never and name != MISSING_LEVEL]
    places = np.arange(len(names))
    if times := times_of([names[code] for code in timed]):
        places[np.array(timed)[np.argsort(times, kind="stable")]] = timed
    return [*map(int, places)]


def _occupied(block: list[list[Piece]], factors: Mapping[Atom, Levels]) -> list[list[Piece]]:
    """In treated:C(rel), the level of treated that holds only the never-treated would give empty columns."""
    for levels in [own for each in block if (own := factors.get(each[0].atom)) and own.never]:
        others = ~np.isin(levels.values.codes, levels.never)
        for k, each in enumerate(block):
            if (partner := factors.get(each[0].atom)) and partner is not levels:
                present = set(np.unique(partner.values.codes[others]).tolist())
                block[k] = [piece for piece in each if piece.key in present] or each
    return block


def _combinations(choices: list[list[Piece]]) -> Iterator[tuple[Piece, ...]]:
    """The first atom varies fastest."""
    return (combination[::-1] for combination in product(*reversed(choices)))


def _is_factor(parts: list[Piece], values: Mapping[Atom, Value]) -> bool:
    return bool(parts) and isinstance(values.get(parts[0].atom), pd.Categorical)


def _dense_matrix(
    blocks: list[list[list[Piece]]],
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
    blocks: list[list[list[Piece]]], values: Mapping[Atom, Value], variables: Variables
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
    parts: Sequence[Piece],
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
