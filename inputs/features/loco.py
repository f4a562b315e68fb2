"""regenie's predictions of an outcome from all chromosomes but one."""

import os
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed_names
from orthoqr.inputs.features.source import Features
from orthoqr.inputs.readers.content import Content, file_content
from orthoqr.inputs.readers.packed import unpacked
from orthoqr.stats.arrays import Floats

_HEADER = b"FID_IID"
#: regenie gives them all the last row, which for people is 23.
_SEX_CHROMOSOMES = ("X", "Y", "XY", "PAR1", "PAR2")


@dataclass(frozen=True, eq=False)
class Predictions:
    title: str
    people: list[str]  # each FID and IID joined by an underscore, which either may also have
    last: int  # the file's last chromosome
    by_chromosome: dict[int, Floats]  # NaN for someone without one

    def role_for(self, chromosome: str) -> str:
        return role_of(_number_of(chromosome, self.last))


def role_of(number: int | None) -> str:
    return f"loco {number}"


def read_predictions(path: str, outcome: str, parts: Collection[Features], limit: int | None) -> Predictions:
    """Those for the features' chromosomes, from a .loco file or the list of such files."""
    for part in parts:
        if part.count and not part.chromosomes:
            raise InputError(f"{part.title} do not say which chromosome each is on, which loco needs.")
    content = _opened(Path(os.path.expanduser(path)), limit)
    if not _is_predictions(content):
        content = _opened(_listed_for(outcome, content), limit)
    with content.reading():
        if not _is_predictions(content):
            raise InputError("It does not start with FID_IID, as regenie's .loco files do.")
        people, rows = _parsed(content)
    title, used = f"The predictions in {content.path}", {}
    for name in dict.fromkeys(name for part in parts for name, _ in part.chromosomes):
        if (number := _number_of(name, max(rows))) is None or number not in rows:
            raise InputError(
                f"{title} have no row for chromosome {name!r}, which the features have. Their last row is "
                f"{max(rows)}: the file may be cut short. If it is whole, scan that chromosome without loco."
            )
        used[number] = rows[number]
    return Predictions(title, people, max(rows), used)


def _number_of(chromosome: str, last: int) -> int | None:
    name = str(chromosome).upper().removeprefix("CHR")
    # A file of fewer rows cannot be told from one that is cut short at the end of a line.
    return max(last, 23) if name in _SEX_CHROMOSOMES else int(name) if name.isdecimal() else None


def _opened(path: Path, limit: int | None) -> Content:
    with (content := file_content(path)).reading():
        return unpacked(content, limit)


def _is_predictions(content: Content) -> bool:
    return content.read(100).split()[:1] == [_HEADER]


def _listed_for(outcome: str, content: Content) -> Path:
    with content.reading():
        lines = [
            line.split(None, 1) for line in content.read().decode("utf-8-sig").splitlines() if line.strip()
        ]
        files = {line[0]: line[-1].strip() for line in lines}
        if not lines or any(len(line) < 2 or re.search(r"\s[-\d.]+$", line[1]) for line in lines):
            raise InputError(
                "It is neither a .loco file of regenie's, which starts with FID_IID, nor their list."
            )
    if [line[0] for line in lines].count(outcome) != 1:
        raise InputError(
            f"The list {content.path} must have one line for the outcome {outcome!r}, but its phenotypes are "
            f"{listed_names(line[0] for line in lines)}. Give loco the path of the outcome's own .loco file."
        )
    # regenie writes whole paths, which break when its output is moved.
    places = (content.path.parent / files[outcome], Path(files[outcome]))
    for place in (*places, content.path.parent / places[0].name):
        if place.is_file():
            return place
    raise InputError(f"The list {content.path} names {files[outcome]}, which is neither there nor beside it.")


def _parsed(content: Content) -> tuple[list[str], dict[int, Floats]]:
    with content.open() as stream:
        lines = _whole_lines(stream)
        people, rows = next(lines).decode().split()[1:], dict[int, Floats]()
        for line in lines:
            cells = pc.ascii_split_whitespace(pa.array([line.strip()], pa.large_string())).values
            # A copy, since older releases of Arrow garble a slice of strings in `if_else`.
            name, cells = cells[0].as_py(), pa.concat_arrays([cells[1:]])
            if len(cells) != len(people):
                raise InputError(f"Its row {name} has {len(cells):,} predictions for {len(people):,} people.")
            if (number := _number_of(name, 0)) == 0:
                raise InputError("It is a .prs file, whose prediction leaves out no chromosome.")
            if number is None or number in rows:
                raise InputError(f"Each row must start with a chromosome of its own, but one has {name!r}.")
            numbers = pc.if_else(pc.equal(cells, "NA"), None, cells).cast(pa.float64())
            rows[number] = numbers.to_numpy(zero_copy_only=False)
            if np.isinf(rows[number]).any():
                raise InputError(f"Its row for chromosome {name} has an infinite prediction.")
    if not rows:
        raise InputError("It is cut short: it has no row of predictions.")
    return people, rows


def _whole_lines(stream: Iterable[bytes]) -> Iterator[bytes]:
    for line in filter(bytes.strip, stream):
        if not line.endswith(b"\n"):  # or its last number could have lost digits
            raise InputError("It is cut short: its last line has no end.")
        yield line
