"""Words for a study's names, from the user's `labels`, the file's own and the parts of each column."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean, known_spelling
from orthoqr.common.text import listed, listed_names
from orthoqr.inputs.design.coding import CodedColumns, Piece
from orthoqr.inputs.design.groupings import cluster_columns
from orthoqr.inputs.design.roles import instrument_terms
from orthoqr.inputs.formulas.terms import Atom, Term, label_of
from orthoqr.inputs.formulas.wording import words_of
from orthoqr.inputs.readers.levels import MISSING_LEVEL, find_level
from orthoqr.inputs.readers.table import Table
from orthoqr.study.spec.study import Study

_PERIOD = re.compile(r"-?(\d+(\.\d+)?|inf)( or (less|more))?")


def labels_of_table(
    table: Table,
    study: Study,
    used: Collection[str],
    terms: Sequence[Term],
    coded: CodedColumns,
    factors: Mapping[str, pd.Categorical],
) -> dict[str, str]:
    """By name, for the table's columns in `used`, the model's columns, and the terms and their atoms."""
    made = {label_of(term): term for term in terms if len(term) > 1 or term[0].compute}
    atoms = {atom.label: atom for term in made.values() for atom in term if atom.compute}
    own, levels = _resolved(study.labels, table, used, [*coded.pieces, *made, *atoms], factors)
    titles = {name: own.get(name) or table.title(name) or name for name in used}
    columns = told_apart(titles, by_name=True)

    @cache
    def of_atom(atom: Atom, suffix: str = "") -> str:
        if atom.compute and (words := own.get(atom.label)):
            return words + f", term {suffix.strip('[]')}" * bool(suffix)
        return words_of(atom, columns.__getitem__, suffix)

    def of_level(piece: Piece) -> str:
        level = piece.part.level if piece.part else None
        words = levels.get((piece.atom.stands_for or piece.atom.label, level or ""), level)
        return "missing" if words == MISSING_LEVEL else words or ""

    def of_piece(piece: Piece) -> str:
        if not (level := of_level(piece)):
            return of_atom(piece.atom, piece.key if isinstance(piece.key, str) else "")
        return f"{of_atom(piece.atom)}{' =' if _PERIOD.fullmatch(level) else ':'} {level}"

    labelled_terms = {frozenset(term): own[name] for name, term in made.items() if name in own and term[1:]}

    def of_column(pieces: Sequence[Piece]) -> str:
        if labelled_terms and (words := labelled_terms.get(frozenset(piece.atom for piece in pieces))):
            apart = [of_level(piece) or of_piece(piece) for piece in pieces if piece.key is not None]
            return ": ".join([words, ", ".join(apart)]) if apart else words
        return _product([*map(of_piece, pieces)])

    found = {name: own.get(name) or of_column(pieces) for name, pieces in coded.pieces.items()}
    others = {
        name: own.get(name) or _product([*map(of_atom, t)]) for name, t in made.items() if name not in found
    }
    others |= {name: of_atom(atom) for name, atom in atoms.items()}
    others |= {f"{factor}[{level}]": words for (factor, level), words in levels.items()}
    # A plain column keeps its words, and one that a formula made gives way.
    plain = {name: columns[name] for name in coded.names if name not in found}
    labels = differing(others | columns | told_apart(plain | found, keeping=plain))
    return _with_roles_as_typed(labels, table, study)


def _with_roles_as_typed(labels: dict[str, str], table: Table, study: Study) -> dict[str, str]:
    """A result names its instruments and clusters as the study spelt them, which may be as a formula."""
    spelt = {}
    for role in "instrument", "cluster":
        given = getattr(study, role) or ()
        for text in [given] if isinstance(given, str) else given:
            alone = study.model_copy(update={role: text})
            if role == "instrument":
                names = [*map(label_of, instrument_terms(table, alone))]
            else:
                names = [*map(":".join, cluster_columns(table, alone))]
            spelt[text] = listed([labels.get(name, name) for name in names])
    return differing(spelt) | labels


def labels_of_arrays(
    given: Mapping[str, str], names: Sequence[str], indicators: Mapping[str, Sequence[Piece]]
) -> dict[str, str]:
    if not (given or indicators):
        return {}
    labels = {name: given.get(name, name) for name in names}
    for key in (key for key in given if key not in labels):
        raise _no_such_key(key, labels)
    labels |= {n: given.get(n) or words_of(own[0].atom, labels.__getitem__) for n, own in indicators.items()}
    return differing(told_apart(labels, by_name=True))


def differing(labels: Mapping[str, str]) -> dict[str, str]:
    return {name: words for name, words in labels.items() if words != name}


def told_apart(
    labels: Mapping[str, str], *, by_name: bool = False, keeping: Collection[str] = ()
) -> dict[str, str]:
    """Words that several names share get the name, or else a number, in brackets."""
    uses, numbers, distinct = Counter(labels.values()), Counter[str](), dict(labels)
    for name, words in labels.items():
        if uses[words] > 1 and name not in keeping and not (by_name and words == name):
            new = f"{words} ({name})" if by_name else words
            while new in uses:
                numbers[words] += 1
                new = f"{words} ({numbers[words]})"
            distinct[name], uses[new] = new, 1
    return distinct


def _product(words: Sequence[str]) -> str:
    if len(words) == 1:
        return words[0]
    return " × ".join(
        f"({each})" if re.search(r", | [-+<>] | [<>]= ", each) and each[0] != "(" else each for each in words
    )


def _resolved(
    given: Mapping[str, str],
    table: Table,
    used: Collection[str],
    made: Sequence[str],
    factors: Mapping[str, pd.Categorical],
) -> tuple[dict[str, str], dict[tuple[str, str], str]]:
    """The user's labels by the names that the study has for things, and by each factor and level."""
    own: dict[str, str] = {}
    levels: dict[tuple[str, str], str] = {}
    by_letters = {_letters(name): name for name in made} if given else {}
    for key, words in given.items():
        if (name := table.find(key)) is not None:
            own[name] = words
        elif (spelling := known_spelling(_letters(key), by_letters)) is not None:
            own[by_letters[spelling]] = words
        elif (name := table.find(key.strip("`"))) is not None:
            own[name] = words
        else:
            levels |= dict.fromkeys(_levels_called(key, table, used, made, factors), words)
    return own, levels


def _levels_called(
    key: str, table: Table, used: Collection[str], made: Sequence[str], factors: Mapping[str, pd.Categorical]
) -> list[tuple[str, str]]:
    """None, for a column that this study does not use: one set of labels may serve several studies."""
    for at in (at for at, sign in enumerate(key) if sign == "[" and key.endswith("]")):
        stem, wanted = re.sub(r"^C\((.*)\)$", r"\1", key[:at]), key[at + 1 : -1]
        name = table.find(stem) or next((n for n in factors if _letters(n) == _letters(key[:at])), None)
        if name is not None and name in factors:
            names = factors[name].categories.tolist()
            if (level := find_level(wanted, names, table.value_labels(name))) is not None:
                return [(name, level)]
            hint = did_you_mean(key, made) if wanted.startswith("T.") else did_you_mean(wanted, names)
            raise InputError(
                f"In labels, {key!r} is no level of {name!r} in the rows used."
                + (hint or f" Its levels are {listed_names(names, most=12)}.")
            )
        if name is not None and name in used:
            raise InputError(f"In labels, {key!r} names a level, but {name!r} is not used as a factor.")
        if name is not None:
            return []
    raise _no_such_key(key, [*table.positions, *made])


def _letters(name: str) -> str:
    return re.sub(r"[\s`]", "", name).replace("^", "**").replace('"', "'")


def _no_such_key(key: str, known: Iterable[str]) -> InputError:
    hint = did_you_mean(key, known) or " A key is a column, a term of the model, or a level such as g[b]."
    return InputError(f"In labels, {key!r} matches nothing in the study.{hint}")
