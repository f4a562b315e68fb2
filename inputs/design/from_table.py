"""A draft design from a table and a study."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean, known_spelling
from orthoqr.common.text import listed_names, quoted
from orthoqr.common.warnings import InterceptWarning, OrthoqrWarning
from orthoqr.inputs.design.codes import code_warnings
from orthoqr.inputs.design.coding import CodedColumns, code_terms
from orthoqr.inputs.design.comparisons import lost_comparisons
from orthoqr.inputs.design.draft import Draft
from orthoqr.inputs.design.factors import References, level_rules
from orthoqr.inputs.design.gaps import sort_gaps
from orthoqr.inputs.design.groupings import absorbed_columns, cluster_columns, code_factor, with_bar_as_absorb
from orthoqr.inputs.design.labelling import labels_of_table
from orthoqr.inputs.design.outcome import atom_of, first_column_in, values_of
from orthoqr.inputs.design.own_columns import OwnColumns
from orthoqr.inputs.design.recipe import CELL_OPTIONS, Recipe, readings_of
from orthoqr.inputs.design.roles import Request, Selection, items, select_terms
from orthoqr.inputs.formulas.terms import Atom, Term, column_of, plain_term
from orthoqr.inputs.formulas.variables import Variables, numbers_of
from orthoqr.inputs.memory import check_size_of_repeats
from orthoqr.inputs.readers.columns import Column, read_columns
from orthoqr.inputs.readers.files import read_table
from orthoqr.inputs.readers.levels import level_name
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.table import Table
from orthoqr.inputs.rows import choose_rows
from orthoqr.stats.arrays import Flags
from orthoqr.study.spec.arguments import matching
from orthoqr.study.spec.study import Study


def open_table(data: Any, study: Study) -> Table:
    """A reader finds the header, sheet or R object by the outcome, or else by a column in its transform."""
    options, inner = reading_options(study), first_column_in(study.outcome)
    if inner is None:
        return read_table(data, options)
    with suppress(InputError):
        if (table := read_table(data, options)).find(study.outcome) is not None:
            return table
    with suppress(InputError):
        if (table := read_table(data, replace(options, key_column=inner))).find(inner) is not None:
            return table
    return read_table(data, options)


def draft_from_table(
    table: Table, study: Study, reserved: Sequence[str] = (), absent: Iterable[tuple[str, Flags]] = ()
) -> Draft:
    """The columns in `reserved` are controls only if they are named. `absent` is that of `choose_rows`."""
    study = with_bar_as_absorb(table, study)
    outcome = atom_of("outcome", table, study)
    weights, frequencies, by = (
        None if (name := getattr(study, role)) is None else table.require(name, role)
        for role in ("weights", "frequency_weights", "by")
    )
    clusters, absorbed = cluster_columns(table, study), absorbed_columns(table, study, outcome)
    densities = {quantile: table.require(name, "density") for quantile, name in (study.density or {}).items()}
    own = OwnColumns.of(table, study)
    roles = [
        n
        for n in (*outcome.columns, weights, frequencies, *densities.values(), *own.numeric)
        if n is not None
    ]
    groups = [name for columns in (*clusters, *absorbed, [by]) for name in columns if name is not None]
    selection = select_terms(table, study, outcome, [*roles, *own.reserved, *groups, *reserved])
    _refuse_unknown(selection)
    own.refuse_second_use(outcome, selection)
    references = References(table, _reference_levels(table, study))
    declared = {*_declared_factors(table, study), *references.by_column}
    columns = _read_columns(table, study, [*selection.terms, *own.instruments], roles, declared, groups)

    counts = None if frequencies is None else numbers_of(columns[frequencies], frequencies)
    if counts is not None:
        check_size_of_repeats(counts, len(columns), study)
    others = {*roles, *own.reserved, *groups, *reserved}
    gaps = sort_gaps(columns, selection, others, references, study)
    rows = choose_rows(
        table.count_rows(),
        gaps.dropped.items(),
        None if weights is None else numbers_of(columns[weights], weights),
        table.name_row,
        counts,
        absent,
    )
    losses = lost_comparisons(gaps, columns, selection.target_terms, rows, is_panel=bool(absorbed))
    selection = gaps.mend(columns, rows, selection)
    options = reading_options(study)
    readings = readings_of(table, columns, gaps, options)
    variables = Variables(columns, rows, declared, study)
    factors = [code_factor(columns, variables) for columns in absorbed]
    rules = level_rules(
        references, [factor.codes for factor in factors], selection, gaps.idle, variables, study
    )
    used_once = _used_once(selection.terms, own.instruments) - others
    table.forget(used_once)
    encoded = code_terms(selection.terms, variables, rules, study, used_once)
    _refuse_shared_names(encoded.names)
    positions = _positions(selection.targets, encoded, "targets")
    gaps.refuse_in_targets([encoded.names[j] for j in positions], encoded)
    made_of = _made_of(selection.terms, encoded, variables)
    own_values, instruments = own.values(variables, rules)
    shown = [*selection.terms, *own.instruments, *((atom,) for atom in (outcome, *own.atoms.values()))]
    shown += [tuple(plain_term(name)[0] for name in columns) for columns in (*clusters, *absorbed)]
    with_levels = variables.factors | {name: variables.levels(name) for name in groups if study.labels}
    return Draft(
        rows=rows,
        outcome=values_of(outcome, variables),
        matrix=encoded.matrix,
        names=encoded.names,
        targets=positions,
        always=_positions(selection.always, encoded, "always"),
        weights=None if weights is None else variables.numbers(weights),
        clusters={":".join(columns): code_factor(columns, variables).codes for columns in clusters},
        absorbed=factors,
        densities={quantile: variables.numbers(name) for quantile, name in densities.items()},
        roles=own_values,
        instruments=instruments,
        remarks=[
            *dict.fromkeys(table.remarks),  # a column may have been read twice
            *_unnamed_remarks(table, columns),
            *_interaction_remarks(selection),
            *dict.fromkeys(rules.remarks),
            *gaps.remarks(rows),
        ],
        warnings=[
            *losses,
            *_code_warnings(outcome, [*selection.terms, *own.instruments], encoded, variables),
            *_intercept_warnings(selection),
        ],
        groups=None if by is None else code_factor([by], variables),
        made_of=made_of,
        ingredients={name: variables.numbers(name) for name in set().union(*made_of.values())},
        labels=labels_of_table(table, study, columns, shown, encoded, with_levels),
        recipe=Recipe(
            encoded.pieces,
            readings,
            variables.states,
            variables.factors,
            {factor.name: columns for factor, columns in zip(factors, absorbed, strict=True)},
            {key: value for key in CELL_OPTIONS if (value := getattr(options, key)) is not None},
        ),
    )


def _used_once(terms: Sequence[Term], instruments: Sequence[Term]) -> set[str]:
    """The table's columns that are a term as they are, and part of no other."""
    uses = Counter(name for term in (*terms, *instruments) for atom in term for name in atom.columns)
    return {name for name in map(column_of, terms) if name is not None and uses[name] == 1}


def _numeric_columns(atoms: Iterable[Atom], variables: Variables) -> list[str]:
    """The table's columns that these use as numbers."""
    names = (name for atom in atoms if atom.factor_of is None for name in atom.columns if name != atom.start)
    return [name for name in dict.fromkeys(names) if not variables.is_factor(name)]


def _made_of(terms: Sequence[Term], encoded: CodedColumns, variables: Variables) -> dict[str, list[str]]:
    made_of: dict[str, list[str]] = {}
    for term in terms:
        if column_of(term) is None:
            names = (encoded.names[j] for j in encoded.spans[frozenset(term)])
            made_of |= dict.fromkeys(names, _numeric_columns(term, variables))
    return made_of


def _code_warnings(
    outcome: Atom, terms: Sequence[Term], encoded: CodedColumns, variables: Variables
) -> list[OrthoqrWarning]:
    """Of the table's columns that are used as numbers, whether or not the matrix holds them as they are."""
    numeric = dict.fromkeys(
        _numeric_columns([outcome, *(atom for term in terms for atom in term)], variables)
    )
    as_they_are = [name if name in numeric else "" for name in encoded.names]
    held = set(as_they_are)
    others = ((name, variables.numbers(name)) for name in numeric if name not in held)
    return code_warnings(encoded.matrix, as_they_are, others)


def _intercept_warnings(selection: Selection) -> list[OrthoqrWarning]:
    message = (
        "The formula {} asks for no intercept, but one is always fitted, and a factor always drops its "
        "reference level. The estimates are those of the model with an intercept. Remove the '- 1' or '0'."
    )
    return [InterceptWarning(message.format(quoted(formula))) for formula in selection.without_intercept[:1]]


def _refuse_unknown(selection: Selection) -> None:
    """A misspelt name is reported before any column is read, unless it may name a column yet to be built."""
    for request in (*selection.targets, *selection.always):
        if request.failure and not any(sign in request.text for sign in "[:*?"):
            raise request.failure


def _declared_factors(table: Table, study: Study) -> Iterator[str]:
    for item in items(study.factors, table):
        matched = [] if table.find(item) else matching(item, table.ordinary)
        yield from matched or [table.require(item, "factors")]


def _reference_levels(table: Table, study: Study) -> dict[str, tuple[str, ...]]:
    return {
        table.require(name, "reference"): tuple(map(level_name, [given] if isinstance(given, str) else given))
        for name, given in study.reference.items()
    }


def _read_columns(
    table: Table,
    study: Study,
    terms: Sequence[Term],
    roles: Sequence[str],
    declared: Iterable[str],
    groups: Sequence[str],
) -> dict[str, Column]:
    atoms = dict.fromkeys(atom for term in terms for atom in term)
    as_they_are = {name for atom in atoms if atom.factor_of is None for name in atom.columns}
    as_they_are.update(roles)
    grouped = {*groups, *(atom.factor_of for atom in atoms if atom.factor_of is not None)}
    factors = (grouped - as_they_are).union(declared)
    names = dict.fromkeys([*roles, *groups, *(name for atom in atoms for name in atom.columns)])
    return read_columns(table, names, reading_options(study), factors, also_factors=grouped - factors)


def _refuse_shared_names(names: list[str]) -> None:
    if len(set(names)) < len(names):
        name = Counter(names).most_common(1)[0][0]
        raise InputError(f"The data have a column {name!r}, and the model makes one of that name. Rename it.")


def _positions(requests: Sequence[Request], encoded: CodedColumns, role: str) -> list[int]:
    """The design's columns that the requests stand for, in the user's order."""
    by_name = {name: j for j, name in enumerate(encoded.names)}
    by_letters = {"".join(name.split()): j for name, j in by_name.items()}  # poly(x,2) is poly(x, 2)
    positions: list[int] = []
    for request in requests:
        letters = "".join(request.text.split())
        if not request.by_name:
            found = [j for term in request.terms for j in encoded.spans[frozenset(term)]]
        elif (spelling := known_spelling(letters, by_letters)) is not None:
            found = [by_name.get(request.text, by_letters[spelling])]
        else:
            found = [by_name[name] for name in matching(request.text, encoded.names)]
        if not found:
            raise request.failure or _no_such_column(request, encoded, role)
        positions += found
    return list(dict.fromkeys(positions))


def _no_such_column(request: Request, encoded: CodedColumns, role: str) -> InputError:
    offered = [encoded.names[j] for term in request.terms for j in encoded.spans[frozenset(term)]]
    if not offered:
        return InputError(f"{role} selects no column: the model has none besides the outcome.")
    shown = listed_names(offered, most=12)
    return InputError(
        f"The model has no column {request.text!r}, named in {role}.{did_you_mean(request.text, offered)} "
        f"That term gives {shown}. A factor's reference level has no column; to change it, set reference."
    )


def _unnamed_remarks(table: Table, used: dict[str, Column]) -> list[str]:
    return [
        f"Column {table.positions[name] + 1} has no name ({name!r}), like a saved index, and was left out."
        for name in table.unnamed
        if name not in used
    ]


def _interaction_remarks(selection: Selection) -> list[str]:
    crossed = {atom.stands_for for term in selection.terms if len(term) > 1 for atom in term}
    named = dict.fromkeys(column_of(term) for request in selection.targets for term in request.terms)
    shown = [name for name in named if name is not None and name in crossed]
    if not shown:
        return []
    return [
        f"The model has interactions with {listed_names(shown)}. A main effect is then the effect where "
        "the columns that it is multiplied by are zero."
    ]


def reading_options(study: Study) -> ReadingOptions:
    """The study's keys about its file, which have the same names, and what it expects to find there."""
    names = [
        study.outcome,
        study.targets,
        study.controls,
        study.cluster,
        study.absorb,
        study.weights,
        study.frequency_weights,
        study.by,
        study.roles,
        study.reference,
    ]
    keys = {
        key.name: getattr(study, key.name) for key in fields(ReadingOptions) if key.name in Study.model_fields
    }
    return ReadingOptions(key_column=study.outcome, expected_text=repr(names), **keys)
