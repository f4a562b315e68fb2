"""Whose rows a table or some features have, and where the people of one list are in another."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from orthoqr.common.text import listed_names
from orthoqr.inputs.readers.arrow import converted
from orthoqr.inputs.readers.levels import check_rounding, level_name
from orthoqr.inputs.readers.table import Table
from orthoqr.stats.arrays import Flags, Indices

#: The zeros that a number loses: those that lead, and those that end its decimals.
_ZEROS = r"^0*(\d+)(?:\.0+|(\.\d*[1-9])0*)?$"
#: PLINK's FID for someone without one.
NO_FAMILY = "0"
#: Two lists that share less of the shorter one are taken to have different kinds of id.
_FEWEST_SHARED = 0.05

Texts = NDArray[np.object_]


def ids_in(table: Table, name: str) -> list[Any]:
    table.load([name], codes=[name])
    cells = converted(pd.Series(table.cells(name)), name)
    check_rounding(cells, name)
    return cells.tolist()


@dataclass(frozen=True, eq=False)
class People:
    ids: Texts  # "" where one is missing
    families: Texts | None = None  # None if nobody has one

    @classmethod
    def of(cls, ids: Sequence[Any], families: Sequence[Any] | None = None) -> "People":
        if families is None:
            return cls(_texts(ids))
        texts = _texts(families)
        texts[texts == ""] = NO_FAMILY
        return cls(_texts(ids), texts if (texts != NO_FAMILY).any() else None)

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def packed(self) -> list[pa.Array]:
        """The ids and any families, in a form that is several times as quick to look up."""
        return [pa.array(each, pa.large_string()) for each in (self.ids, self.families) if each is not None]

    def at(self, rows: Indices) -> "People":
        """With nobody where a row is -1."""
        families = None if self.families is None else self.families[rows]
        return People(np.where(rows < 0, "", self.ids[rows]), families)

    def shown(self, rows: Indices | slice = slice(None), *, with_families: bool = True) -> str:
        ids = self.ids[rows]
        if with_families and self.families is not None:
            ids = self.families[rows] + " " + ids
        return listed_names(dict.fromkeys(ids), 4)


@dataclass(frozen=True, eq=False)
class Match:
    """Two lists of people, in which each person has one number."""

    own: Indices
    theirs: Indices
    by_family: bool
    in_other_family: int  # how many were matched by id alone, though their families differ

    @property
    def places(self) -> Indices:
        """Their row for each of our own, or -1."""
        rows = np.full(len(self.own) + len(self.theirs), -1)
        rows[self.theirs] = np.arange(len(self.theirs))
        return rows[self.own]

    @property
    def is_ambiguous(self) -> Flags:
        """Our own rows for which they have several."""
        return np.bincount(self.theirs, minlength=len(self.own) + len(self.theirs))[self.own] > 1

    @property
    def shared(self) -> int:
        """The number of people in both lists."""
        return len(np.unique(self.own[np.isin(self.own, self.theirs)]))

    @property
    def is_hardly_any(self) -> bool:
        found = np.count_nonzero(self.places >= 0)
        return bool(found < max(1, _FEWEST_SHARED * min(len(self.own), len(self.theirs))))

    @property
    def is_in_order(self) -> bool:
        return np.array_equal(self.own, self.theirs)


def match(own: People, theirs: People, *, needs_family: bool = False) -> Match:
    """By family and id if both sides have families, and either that is asked or the ids alone will not do."""
    ids, count = _numbered(own.packed[0], theirs.packed[0]), len(own)
    by_id = Match(ids[:count], ids[count:], False, 0)
    if own.families is None or theirs.families is None:
        return by_id
    places = by_id.places
    found = np.flatnonzero(places >= 0)
    if (
        own.packed[1].take(found).equals(theirs.packed[1].take(places[found]))
        and not by_id.is_ambiguous.any()
    ):
        return by_id  # the families have nothing to add
    pairs = pd.factorize(ids * len(ids) + _numbered(own.packed[1], theirs.packed[1]))[0]
    by_pair = Match(pairs[:count], pairs[count:], True, 0)
    sides = (by_id.own, by_pair.own, by_id.theirs), (by_id.theirs, by_pair.theirs, by_id.own)
    if needs_family or any(_is_in_several_families(*side) for side in sides):
        return by_pair
    return Match(by_id.own, by_id.theirs, False, int((by_pair.places[found] < 0).sum()))


def _is_in_several_families(ids: Indices, pairs: Indices, wanted: Indices) -> bool:
    """Whether any of the wanted ids is."""
    one_pair = np.empty(ids.max(initial=0) + 1, np.int64)
    one_pair[ids] = pairs
    return bool(np.isin(ids[one_pair[ids] != pairs], wanted).any())


def _numbered(own: pa.Array, theirs: pa.Array) -> Indices:
    """Both, one after the other. A spreadsheet or a reader may have taken 007 for the number 7."""
    codes, texts = _encoded(pa.concat_arrays([own, theirs]))
    found = np.isin(codes[: len(own)], codes[len(own) :])
    if found.all() or not pc.any(pc.or_(pc.starts_with(texts, "0"), pc.match_substring(texts, "."))).as_py():
        return codes
    bare = pc.replace_substring_regex(texts, _ZEROS, r"\1\2")
    merged, is_padded = _encoded(bare)[0][codes], np.asarray(pc.not_equal(bare, texts))
    found_bare = np.isin(merged[: len(own)], merged[len(own) :])
    both_kept_zeros = is_padded[codes[: len(own)][found]].any()
    return merged if found_bare.all() or (found_bare.sum() > found.sum() and not both_kept_zeros) else codes


def _encoded(texts: pa.Array) -> tuple[Indices, pa.Array]:
    encoded = texts.dictionary_encode()
    return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary


def _texts(ids: Sequence[Any]) -> Texts:
    kinds = set(map(type, ids))
    if kinds == {int} or (kinds == {str} and "".join(ids).isascii()):  # ten times as fast
        return np.fromiter(map(str if kinds == {int} else str.strip, ids), object, len(ids))
    return np.array(
        ["" if pd.api.types.is_scalar(each) and pd.isna(each) else level_name(each) for each in ids], object
    )
