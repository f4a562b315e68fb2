"""The text files beside genotypes that list their people and variants, by PLINK's and Oxford's rules."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from xxhash import xxh3_64_intdigest, xxh3_128_intdigest

from orthoqr.common.errors import InputError
from orthoqr.inputs.features.source import reading
from orthoqr.inputs.features.variants import Piece

_CHARACTERS_AT_ONCE = 2**19
#: What the fields of a file without a header are. It may have more, or only five.
_FAM = ("FID", "IID", "PAT", "MAT", "SEX")
_BIM = ("CHROM", "ID", "CM", "POS", "ALT", "REF")


class Roster(NamedTuple):
    ids: list[str]
    families: list[str] | None = None


@dataclass(frozen=True)
class _Content:
    digest: int
    file: Path = field(compare=False)


class _Lines(NamedTuple):
    digest: int
    columns: dict[str, pa.Array]


def beside(path: str, *suffixes: str) -> Path:
    """The first of these files that exists."""
    files = [Path(path).with_suffix(suffix) for suffix in suffixes]
    for file in files:
        if file.is_file():
            return file
    names = " or ".join(file.name for file in files)
    raise InputError(f"The features in {path} need the file {names} beside them.")


def people_in_psam(file: Path) -> Roster:
    """Or in a .fam file, which is one without a header. Each chromosome has a copy, which is parsed once."""
    with reading(str(file)):
        return _people_in(_Content(xxh3_128_intdigest(file.read_bytes()), file))


@lru_cache(maxsize=1)
def _people_in(content: _Content) -> Roster:
    pieces = [each.columns for each in _lines(content.file, ["IID"], lambda _: _FAM, optional=["FID"])]
    cells = {name: [cell for each in pieces for cell in each[name].to_pylist()] for name in pieces[0]}
    return Roster(cells["IID"], cells.get("FID"))


def people_in_sample(file: Path) -> Roster:
    """Under the header, a line gives each column's type. Ids, and the share of missing calls, have type 0."""
    with reading(str(file)):
        rows = [line.split() for line in "".join(_texts(file)).split("\n") if line.strip()]
    if len(rows) < 2 or rows[1][0] != "0":
        raise InputError(f"The file {file} must start with a header, and a line of types such as `0 0 0 D`.")
    header, types, *people = rows
    if uneven := [row for row in rows if len(row) != len(header)]:
        raise _uneven(file, len(header), uneven[0])
    first = [row[0] for row in people]
    has_families = header[1:2] == ["ID_2"] or types[:3] == ["0"] * 3
    return Roster([row[1] for row in people], first) if has_families else Roster(first)


def variants_in_pvar(file: Path) -> Iterator[Piece]:
    """Or in a .bim file. Of several ALT alleles the first is counted, and the rest join REF."""
    for digest, columns in _lines(file, ["CHROM", "POS", "ID", "REF", "ALT"], _bim_fields):
        counted, others = columns["ALT"], columns["REF"]
        if pc.any(pc.match_substring(counted, ",")).as_py():
            rest = pc.replace_substring_regex(counted, "^[^,]*", "", max_replacements=1)
            others = pc.binary_join_element_wise(others, rest, "")
            counted = pc.replace_substring_regex(counted, ",.*", "")
        table = {
            "target": columns["ID"],
            "chromosome": columns["CHROM"],
            "position": _positions(file, columns["POS"]),
            "allele": counted,
            "other_allele": others,
        }
        yield Piece(digest, pa.table(table))


def _bim_fields(width: int) -> Sequence[str]:
    return _BIM if width > 5 else [name for name in _BIM if name != "CM"]


def _positions(file: Path, cells: pa.Array) -> pa.Array:
    try:
        return cells.cast(pa.float64()).cast(pa.int64())  # R writes 100000 as 1e+05
    except pa.ArrowInvalid as error:
        raise InputError(f"The file {file} must have whole numbers as positions. {error}.") from None


def _lines(
    file: Path, needed: Sequence[str], unstated: Callable[[int], Sequence[str]], optional: Sequence[str] = ()
) -> Iterator[_Lines]:
    """Any white space parts the fields. The last of the top lines that start with # may name them."""
    with reading(str(file)):
        texts = _texts(file)
        header, text = _top(texts)
        if not text:
            raise InputError(f"The file {file} cannot be read: it lists nothing.")
        if header[:1] not in (["CHROM"], ["FID"], ["IID"]):
            header = []
        width = len(header) or max(len(text.partition("\n")[0].split()), 5)
        names = header or unstated(width)
        if absent := [name for name in needed if name not in names]:
            raise InputError(f"The header of {file} lacks the column {absent[0]}.")
        places = {name: names.index(name) for name in (*needed, *optional) if name in names}
        # INFO may hold spaces, and whole genotypes may follow it.
        most_splits = width - 1 if "INFO" in names[max(places.values()) :] else None
        for piece in filter(str.strip, chain([text], texts)):
            lines = pc.ascii_trim_whitespace(pc.split_pattern(pa.array([piece]), "\n").flatten())
            rows = pc.ascii_split_whitespace(lines.filter(pc.not_equal(lines, "")), max_splits=most_splits)
            if (is_uneven := np.diff(rows.offsets.to_numpy()) != width).any():
                raise _uneven(file, width, rows[int(is_uneven.argmax())].as_py())
            columns = {name: pc.list_element(rows, place) for name, place in places.items()}
            yield _Lines(xxh3_64_intdigest(f"{places}{piece}".encode()), columns)


def _top(texts: Iterator[str]) -> tuple[list[str], str]:
    """The fields of the last line of the header, and the rest of the text in which that ends."""
    header: list[str] = []
    for text in texts:
        lines = io.StringIO(text)
        for line in filter(str.strip, lines):
            if not line.startswith("#"):
                return header, line + lines.read()
            header = line[1:].split()
    return header, ""


def _texts(file: Path) -> Iterator[str]:
    """Whole lines, many at a time. PLINK takes any bytes, so what is not UTF-8 is read as Latin-1."""
    with io.TextIOWrapper(pa.input_stream(file), "latin-1") as stream:
        while text := stream.read(_CHARACTERS_AT_ONCE) + stream.readline():
            with suppress(UnicodeDecodeError):
                text = text.encode("latin-1").decode("utf-8-sig")
            yield text.replace('"', "")  # which R puts around text


def _uneven(file: Path, width: int, fields: Sequence[str]) -> InputError:
    return InputError(
        f"The file {file} must have {width} fields in every line, but {' '.join(fields)[:80]!r} has "
        f"{len(fields)}. It may be cut short, or a name may hold a space."
    )
