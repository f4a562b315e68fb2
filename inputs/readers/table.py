"""A table as a reader hands it over: a column's cells are read only if a study uses them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean
from orthoqr.common.text import listed_names
from orthoqr.inputs.readers.codebook import Codebook
from orthoqr.inputs.readers.numbers import marks_shown, read_numeral
from orthoqr.inputs.readers.source import Cells, Source
from orthoqr.inputs.readers.stata_habits import TERMS, hint_on_stata
from orthoqr.stats.arrays import Indices

#: What pandas, R and Arrow call a saved index.
_UNNAMED = re.compile(r"Unnamed: \d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__")


def tidy_text(text: str) -> str:
    """Without padding or invisible marks, and with accents in their composed form."""
    return unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "").strip()


def _lookup_key(name: str) -> str:
    return " ".join(tidy_text(name).split())


@dataclass(eq=False)
class Table:
    source: Source
    remarks: list[str] = field(default_factory=list)
    row_place: str = "index {!r}"  # how a label of the source's index helps to find a row
    has_types: bool = True  # False for delimited text, where numbers are text like everything else
    decimal: str | None = None  # the decimal mark, if the reader has settled it
    delimiter: str | None = None
    codebooks: dict[str, Codebook] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)  # second names, each with the column's first
    as_text: set[int] | None = None  # shared with a source that would otherwise turn text into numbers
    rounded_from: float = math.inf  # the size from which the format rounds even whole numbers
    is_transposed: bool = False  # the reader has already applied variables_in='rows'
    is_plink: bool = False  # text with the header of PLINK's phenotype files
    has_plink_code: bool = False  # and is read by a scan, which takes its -9 as PLINK does
    #: Columns that another table's rules read, each with that table and its row for each of these.
    borrowed: dict[str, tuple["Table", Indices]] = field(default_factory=dict)
    advice: str = ""  # for a user whose outcome is not among the names
    reading: Callable[[], AbstractContextManager[None]] = nullcontext  # explains a failure of the source
    _loaded: dict[int, Cells] | None = field(default=None, init=False)

    @cached_property
    def positions(self) -> dict[str, int]:
        """Every name that a study can use. Named levels of the index follow the columns."""
        levels = [name for name in self.source.index.names if name is not None]
        positions: dict[str, int] = {}
        for position, name in enumerate([*self.source.names, *levels]):
            positions.setdefault(str(name), position)
        return positions

    @cached_property
    def unnamed(self) -> list[str]:
        return [
            name for name in self.positions if not name or _UNNAMED.fullmatch(name) or self._counts_rows(name)
        ]

    def _counts_rows(self, name: str) -> bool:
        """pandas' reset_index and to_stata call an index without a name "index"; so may a user a price."""
        if name == "index":
            with suppress(InputError):  # which is raised again if the column is used
                cells = self.cells(name)
                return cells.dtype.kind in "iu" and cells.tolist() == list(range(len(cells)))
        return False

    @cached_property
    def ordinary(self) -> list[str]:
        """The columns that a study takes without naming them one by one."""
        width, unnamed = len(self.source.names), set(self.unnamed)
        return [name for name, position in self.positions.items() if position < width and name not in unnamed]

    @cached_property
    def _by_key(self) -> dict[str, str]:
        plink = {name[1:]: name for name in ("#FID", "#IID") if name in self.positions}  # # marks its header
        return plink | self.aliases | {_lookup_key(name): name for name in self.positions}

    @cached_property
    def _counts(self) -> Counter[str]:
        return Counter(self.source.names)

    @cached_property
    def marks_in_text(self) -> list[str]:
        """The decimal marks that the first cells of the text columns show."""
        with suppress(InputError):  # a column that cannot be read shows none
            self.columns_at(range(len(self.source.names)))
        columns = self.columns_at([]).values()
        tops = (pd.Series(cells).head(50) for cells in columns if cells.dtype.kind not in "biufc")
        return marks_shown(
            read_numeral(cell.strip()) for top in tops for cell in top if isinstance(cell, str)
        )

    def find(self, name: str) -> str | None:
        """The column of that name, whatever its padding."""
        return name if name in self.positions else self._by_key.get(_lookup_key(name))

    def value_labels(self, name: str) -> Mapping[Any, str]:
        return self.codebooks[name].labels if name in self.codebooks else {}

    def title(self, name: str) -> str:
        """The file's label for the column, if it has one."""
        return _lookup_key(self.codebooks[name].title or "") if name in self.codebooks else ""

    def require(self, name: str, role: str) -> str:
        found = self.find(name)
        if found is None:
            raise self.no_column(name, role)
        return found

    def no_column(self, name: str, role: str) -> InputError:
        hint = self._hint_on_layout(name, role) or self._hint_on_syntax(name, role)
        hint = hint or did_you_mean(name, self.positions)
        if not hint:
            hint = f" The columns are {listed_names(self.positions, most=13) or 'none'}."
            if not self.has_types and any(map(read_numeral, self.source.names)):
                hint += (
                    " Those look like data: the file seems to have no header. Give it a first line of names, "
                    "as in 'FID IID height'. If it has one elsewhere, set header_row, delimiter or encoding."
                )
            elif not self.has_types and role == "outcome":
                hint += " If those are not the names, set header_row, delimiter or encoding."
        return InputError(f"The data have no column {name!r}, named in {role}.{hint}")

    def _hint_on_layout(self, name: str, role: str) -> str:
        if role != "outcome" or self.advice or not self.source.names:
            return self.advice
        with suppress(InputError):
            if name in self.row_names()[0]:
                return " A row has that name, so the variables seem to be in rows. Set variables_in='rows'."
        return ""

    def row_names(self) -> tuple[list[str], int]:
        """From an index of text, or else from the first column; and how many columns they take."""
        in_index = self.source.index.dtype.kind == "O" or not self.source.names
        names = self.source.index if in_index else self.columns_at([0])[0]
        return [tidy_text(str(name)) for name in names.tolist()], int(not in_index)

    def _hint_on_syntax(self, name: str, role: str) -> str:
        """For what would have been right in R or Stata."""
        if role in ("outcome", "weights", "cluster"):
            is_formula = re.search(r"~|\w\(.*\)", name) and not did_you_mean(name, self.positions)
            return (
                " It takes a column's name, not a formula: compute that column first." if is_formula else ""
            )
        words = [word for word in re.split(r"#+|[\s;]+", name) if word]
        if not words or not all(self.find(re.sub(r"^[ic]\.", "", word)) for word in words):
            return hint_on_stata(name)
        if "#" in name or not all(map(self.find, words)):
            return TERMS
        return " Put commas between the names."

    def load(self, names: Iterable[str], codes: Iterable[str] = ()) -> None:
        """Read columns together, as each reading may go through the whole file. `codes` keep their text."""
        self.columns_at([self.positions[name] for name in names], [self.positions[name] for name in codes])

    def columns_at(self, positions: Iterable[int], codes: Iterable[int] = ()) -> dict[int, Cells]:
        """At least these."""
        loaded, width = self._loaded or {}, len(self.source.names)
        if self.as_text is not None:
            for j in set(codes) - self.as_text:
                self.as_text.add(j)
                loaded.pop(j, None)
        wanted = sorted({j for j in positions if j < width and j not in loaded})
        if wanted or self._loaded is None:
            with self.reading():
                loaded.update(self.source.read(wanted))
        self._loaded = loaded
        return loaded

    def forget(self, names: Iterable[str]) -> None:
        """Stop holding these columns. They would be read again."""
        for name in names:
            (self._loaded or {}).pop(self.positions[name], None)

    def count_rows(self) -> int:
        self.load([])
        return len(self.source.index)

    def cells(self, name: str) -> Cells:
        if self._counts[name] > 1:
            raise InputError(
                f"{self._counts[name]} columns are called {name!r}. Give each a name of its own."
            )
        position = self.positions[name]
        columns = self.columns_at([position])
        if position in columns:
            return columns[position]
        level = [str(level) for level in self.source.index.names].index(name)
        return pd.Series(self.source.index.get_level_values(level))

    @property
    def name_row(self) -> Callable[[int], str]:
        """Says where a user finds a row. It does not keep the cells in memory."""
        return partial(_name_row, self.source.index, self.row_place)


def _name_row(index: "pd.Index[Any]", row_place: str, position: int) -> str:
    place = row_place.format(index[position : position + 1].tolist()[0])
    return f"row {position + 1} ({place})" if place else f"row {position + 1}"
