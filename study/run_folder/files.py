"""The folder that holds a finished run: `estimates.csv`, `report.html` and `run.json`."""

import errno
import gzip
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING
from uuid import uuid4

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.held_files import when_free
from orthoqr.common.locations import is_url
from orthoqr.common.text import spreadsheet_text
from orthoqr.report.findings import Findings
from orthoqr.stats.arrays import Floats
from orthoqr.study.contrasts import pretrend_if_any
from orthoqr.study.run_folder.run_format import (
    PACKED_RUN,
    NewerFormatError,
    StoredGroups,
    from_json,
    groups_to_json,
    head_alone,
    to_json,
)

if TYPE_CHECKING:
    from orthoqr.report.groups import GroupFindings

ESTIMATES, REPORT, RUN = "estimates.csv", "report.html", "run.json"
SCAN_ESTIMATES = "estimates.parquet"
#: A longer one keeps only what is for people, so that an editor can still open it.
LARGEST_RUN_JSON = 2_000_000


def write_run(result: Findings, folder: str | os.PathLike[str]) -> dict[Path, bytes]:
    """Write the three files, and return what went into each."""
    from orthoqr.report.page import report_page

    check_writable(folder)
    valid = [method for method in result.run.methods if not result.run.marks.flaw(method)]
    pretrend = pretrend_if_any(result, valid[0]) if valid else None
    page = report_page(result, None if pretrend is None else pretrend.p_value)
    return _write_run_files(folder, _csv(result.table), page, to_json(result))


def write_groups(
    groups: "GroupFindings", correlation: Floats | None, folder: str | os.PathLike[str]
) -> dict[Path, bytes]:
    from orthoqr.report.page import groups_page

    check_writable(folder)
    stored = StoredGroups(groups.by, groups.results, groups.data, correlation)
    return _write_run_files(folder, _csv(groups.table), groups_page(groups), groups_to_json(stored))


def _write_run_files(
    folder: str | os.PathLike[str], estimates: str, report: str, run: str
) -> dict[Path, bytes]:
    """A packed run has a new name each time, so the earlier run.json stays whole until it is replaced."""
    contents = {ESTIMATES: estimates.encode(), REPORT: report.encode()}
    if len(run) > LARGEST_RUN_JSON:
        name, head = head_alone(run)
        contents[name], run = gzip.compress(run.encode(), compresslevel=1, mtime=0), head
    contents[RUN] = run.encode()
    write_files(folder, contents)
    for earlier in Path(folder).expanduser().iterdir():
        if PACKED_RUN.fullmatch(earlier.name) and earlier.name not in contents:
            with suppress(OSError):
                earlier.unlink()
    return {Path(folder, name).expanduser(): content for name, content in contents.items()}


def write_files(folder: str | os.PathLike[str], contents: Mapping[str, bytes]) -> None:
    with staged(folder, [*contents]) as staging:
        for name, content in contents.items():
            (staging / name).write_bytes(content)


@contextmanager
def staged(folder: str | os.PathLike[str], names: Sequence[str]) -> Iterator[Path]:
    """A place to write these files. Earlier ones stay whole until all the new ones are on the disk."""
    with _writing_to(folder) as place, _passing_folder_in(place) as staging:
        yield staging
        for name in names:
            with (staging / name).open("ab") as file:
                os.fsync(file.fileno())
        _check_replaceable(place, names)
        for name in names:
            when_free(os.replace, staging / name, place / name)


@contextmanager
def _passing_folder_in(place: Path) -> Iterator[Path]:
    """On Windows, `tempfile` may try for ever where it is refused, and what leaves its folders is private."""
    (folder := place / f".saving-{uuid4().hex[:12]}").mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _check_replaceable(place: Path, names: Sequence[str]) -> None:
    """Moving a file onto itself changes nothing, but Windows refuses it if the file is open."""
    for name in names:
        if (file := place / name).is_dir():
            raise _unwritable(place, f"{name} is a folder")
        try:
            with suppress(FileNotFoundError):
                when_free(os.replace, file, file)
        except PermissionError as error:
            raise _unwritable(place, f"{name} is open in another program, or protected") from error


@contextmanager
def scratch_in(folder: str | os.PathLike[str], names: Sequence[str]) -> Iterator[IO[bytes]]:
    """A file beside the results of these names, which goes however the process ends."""
    check_writable(folder, names)
    with _writing_to(folder) as place:
        scratch = tempfile.TemporaryFile(dir=place)  # noqa: SIM115
    try:
        with scratch:
            yield scratch
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):  # the run has other faults too
            raise
        raise _unwritable(place, error.strerror) from error


@contextmanager
def _writing_to(folder: str | os.PathLike[str]) -> Iterator[Path]:
    place = Path(folder).expanduser()
    try:
        place.mkdir(parents=True, exist_ok=True)
        yield place
    except OSError as error:
        raise _unwritable(place, error.strerror or str(error)) from error


def read_run(folder: str | os.PathLike[str]) -> Findings | StoredGroups:
    place = Path(folder).expanduser()
    file = place if place.name == RUN and place.is_file() else place / RUN
    try:
        return from_json(file.read_text(encoding="utf-8-sig"), lambda name: _unpacked(file.with_name(name)))
    except OSError as error:
        unread = f"{error.filename or file} ({error.strerror})"
        raise InputError(f"{place} holds no finished run: cannot read {unread}.") from error
    except NewerFormatError as error:
        raise InputError(f"{file} is from a newer release: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{file} is damaged or is not orthoqr's: {cause}. Run the study again.") from error


def _unpacked(file: Path) -> str:
    try:
        return gzip.decompress(file.read_bytes()).decode()
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise ValueError(f"{file.name} has changed since it was written") from None


def check_writable(folder: str | os.PathLike[str], names: Sequence[str] = (ESTIMATES, REPORT, RUN)) -> None:
    """Raise `InputError` if results could not be saved there. It leaves nothing behind."""
    if is_url(folder):
        raise InputError("The results need a local folder, not a URL. Only the cache can be one.")
    place = Path(folder).expanduser()
    try:
        if (nearest := next(filter(_is_taken, (place, *place.absolute().parents)), None)) is None:
            raise _unwritable(place, "there is no such drive")
        if not nearest.is_dir():
            raise _unwritable(place, f"{nearest} is not a folder")
        with _passing_folder_in(nearest) as trial:
            (trial / RUN).write_bytes(b"\n")
        _check_replaceable(place, names)
    except OSError as error:
        raise _unwritable(place, error.strerror) from error


def _is_taken(path: Path) -> bool:
    """Unlike `os.path.lexists`, it lets through errors such as a name that is too long."""
    try:
        path.lstat()
    except FileNotFoundError:
        return False
    return True


def _unwritable(place: Path, cause: str | None) -> InputError:
    return InputError(f"Cannot write the results to {place}: {cause}.")


def _csv(table: pd.DataFrame) -> str:
    harmless = table.copy()
    for name in table.select_dtypes(exclude="number").columns:
        harmless[name] = table[name].map({text: spreadsheet_text(str(text)) for text in table[name].unique()})
    # Excel needs a byte-order mark to read accents. Some other readers trip on one, so it is not the rule.
    mark = (
        ""
        if all(name.isascii() for name in harmless.filter(["group", "target"]).to_numpy().flat)
        else "\ufeff"
    )
    return mark + harmless.to_csv(index=False, lineterminator="\n")
