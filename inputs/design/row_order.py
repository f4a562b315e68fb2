"""Before rows are matched by position: whatever ids are at hand must not show that to be wrong."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.inputs.design.from_table import reading_options
from orthoqr.inputs.design.id_columns import IdColumns
from orthoqr.inputs.features.ids import Match, People, ids_in, match
from orthoqr.inputs.features.source import Features
from orthoqr.inputs.readers.table import Table
from orthoqr.study.spec.scan import ScanStudy

_LOOKS_LIKE_AN_ID = re.compile(r"(?i)id$|^sample|^subject|^person|^fam")
#: A wide file is searched for ids so many columns at a time.
_AT_ONCE = 256
_INDEX = "their index"


def check_positions(
    table: Table, study: ScanStudy, parts: Sequence[Features], people: Sequence[tuple[Features, People]]
) -> list[str]:
    """Returns the table's columns that turn out to hold the features' ids."""
    likely = [name for j, name in enumerate(table.positions) if j == 0 or _LOOKS_LIKE_AN_ID.search(name)]
    likely = [name for name in likely if table.source.names.count(name) < 2]
    for part in parts:
        _require_same_count(table.count_rows(), part)
        _require_same_order(dict(_among_the_features(table, likely, part)))
    holding_ids = []
    for number, (part, theirs) in enumerate(people):
        for other, others in people[:number]:
            if any(not found.is_in_order for found in _sharing([("", others)], theirs).values()):
                raise InputError(
                    f"{other.title} and {part.title[0].lower()}{part.title[1:]} have the same people in "
                    "different orders, so they cannot be matched by position. Name the data's ids in id."
                )
        shared = _sharing(_likely_ids(table, likely), theirs)
        shared = shared or _sharing(_other_ids(table, study, likely, theirs), theirs)
        holding_ids += _require_same_order(shared)
        if theirs.families is not None and not pd.Index(theirs.ids).is_unique:
            # Members 1, 2 and 3 are in order however the families are, whose column may have any name.
            own = (
                (name, People(each.ids)) for name, each in _likely_ids(table, likely) if name not in shared
            )
            holding_ids += _require_same_order(_sharing(own, People(theirs.families)))
    return holding_ids


def _require_same_count(count: int, features: Features) -> None:
    if features.rows != count:
        advice = "Name the column that tells them apart in id."
        if features.count == count:
            advice = "If an array has a row for each feature, set transposed."
        raise InputError(
            f"{features.title} have {features.rows:,} rows, but the data have {count:,}, so they cannot be "
            f"matched by position. {advice}"
        )


def _require_same_order(shared: dict[str, Match]) -> list[str]:
    """One place that agrees will do: another may hold each person's spouse."""
    agreeing = [name for name, found in shared.items() if found.is_in_order]
    if shared and not agreeing:
        name = next(iter(shared))
        raise InputError(
            f"The data have the features' ids in {name if name == _INDEX else repr(name)}, but in another "
            "order. To match the rows by them, name their column in id. If they are not ids, leave them out."
        )
    return agreeing


def may_be_row_numbers(theirs: People, found: Match) -> bool:
    """An index or a coordinate from 0 up has most of any small ids. Only all of them show it to hold ids."""
    is_counting = theirs.families is None and all(each == str(i) for i, each in enumerate(theirs.ids))
    return is_counting and len(found.own) == len(theirs) and found.shared < len(theirs)


def _sharing(candidates: Iterable[tuple[str, People]], theirs: People) -> dict[str, Match]:
    """Those with most of the features' people, so that ages do not pass for ids that are small numbers."""
    matches = ((name, match(own, theirs)) for name, own in candidates)
    return {
        name: found
        for name, found in matches
        if 2 * found.shared > len(np.unique(found.theirs)) and not may_be_row_numbers(theirs, found)
    }


def _likely_ids(table: Table, names: Sequence[str]) -> Iterator[tuple[str, People]]:
    family = table.find("FID")
    for name in names:
        with suppress(InputError):  # a column that cannot be read holds no ids
            yield name, IdColumns(name, None if name == family else family).people_in(table)
    if table.source.index.dtype.kind not in "iu":
        yield _INDEX, People.of(table.source.index.tolist())


def _other_ids(
    table: Table, study: ScanStudy, likely: Sequence[str], theirs: People
) -> Iterator[tuple[str, People]]:
    """Any column of mostly different texts or whole numbers, unless the study names it as a variable."""
    variables = {*re.findall(r"[\w.]+", reading_options(study).expected_text), study.outcome, *likely}
    names = [name for name in table.positions if name not in variables]
    for start in range(0, len(names), _AT_ONCE):
        with suppress(InputError):
            table.load(names[start : start + _AT_ONCE])
        for name in names[start : start + _AT_ONCE]:
            with suppress(InputError, TypeError):
                cells = pd.Series(table.cells(name))
                is_fraction = cells.dtype.kind == "f" and (cells.dropna().round() != cells.dropna()).any()
                if not is_fraction and 2 * cells.nunique() > len(cells):
                    yield name, People.of(cells.tolist())
        if len(names) > _AT_ONCE:
            table.forget(names[start : start + _AT_ONCE])
    # Whole numbers there are mostly what is left of an earlier order, or a file's lines.
    index = table.source.index
    may_be_ids = (
        index.dtype.kind in "iu" and table.row_place.startswith("index") and index.max() >= len(index)
    )
    if may_be_ids and (match(own := People.of(index.tolist()), theirs).places >= 0).all():
        yield _INDEX, own


def _among_the_features(table: Table, likely: Sequence[str], part: Features) -> Iterator[tuple[str, Match]]:
    """Ids that are numbers pass for one more feature."""
    for j, name in enumerate(part.names or ()):
        may_be_ids = name in likely and pd.Index(table.cells(name)).is_unique
        if may_be_ids and isinstance(values := part.source.read(j, j + 1), np.ndarray):
            own = People.of(ids_in(table, name))
            yield from _sharing([(name, own)], People.of(values[:, 0].tolist())).items()
