"""Looking over a whole cache, and freeing parts of it. Only files that orthoqr named are ever touched."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from orthoqr.tasks import layout
from orthoqr.tasks.entries import FILES, METADATA, decode
from orthoqr.tasks.files import PARTIAL, Files

_LEFTOVER = re.compile(re.escape(PARTIAL) + "[0-9a-f]{32}")


@dataclass(frozen=True)
class Stored:
    """An entry, as it was found."""

    data: str  # the data set's folder
    stage: str
    path: str
    whole: bool
    units: int
    size: int  # in bytes
    written: datetime | None


def stored_entries(files: Files, data: str | None = None) -> Iterator[Stored]:
    """Read and check every entry; with `data`, those of the data sets whose digest starts with it."""
    for data_folder in layout.data_folders(files, data):
        for folder in _stage_folders(files, data_folder):
            paths = [f"{folder}/{name}" for name in layout.entry_names(files, folder)]
            for path, contents in layout.read_entries(files, paths).items():
                sizes = map(len, contents) if contents else (files.size(f"{path}/{name}") for name in FILES)
                yield Stored(
                    data=data_folder,
                    stage=folder.rpartition("/")[2],
                    path=path,
                    whole=contents is not None,
                    units=len(decode(contents).members) if contents else 0,
                    size=sum(sizes),
                    written=files.modified(f"{path}/{METADATA}"),
                )


def damaged_groups(files: Files) -> list[str]:
    """The groups' metadata files that are lost or changed."""
    data_folders = layout.data_folders(files)
    wanted = {METADATA: layout.ROOT_GROUP} if data_folders else {}
    for data_folder in data_folders:
        stages = [
            folder for folder in _stage_folders(files, data_folder) if layout.entry_names(files, folder)
        ]
        wanted |= {f"{folder}/{METADATA}": layout.STAGE_GROUP for folder in stages}
        if stages:
            wanted[f"{data_folder}/{METADATA}"] = layout.data_group(
                layout.read_about(files, data_folder) or {}
            )
    return [path for path, found in zip(wanted, files.read([*wanted]), strict=True) if found != wanted[path]]


def prune(files: Files, entries: Iterable[Stored]) -> None:
    """Remove these entries, what killed runs left half written, and the groups that are then empty."""
    for entry in entries:
        files.remove(entry.path, FILES[::-1])
    _remove_leftovers(files, "")
    for data_folder in layout.data_folders(files):
        for folder in _stage_folders(files, data_folder):
            _remove_leftovers(files, folder)
            if not layout.entry_names(files, folder) and files.read([f"{folder}/{METADATA}"])[0] in _OURS:
                files.remove(folder, [METADATA])
        _remove_leftovers(files, data_folder)
        if not any(layout.entry_names(files, folder) for folder in _stage_folders(files, data_folder)):
            files.remove(data_folder, [METADATA])
    _mend_groups(files)


_OURS = (None, layout.STAGE_GROUP)


def _mend_groups(files: Files) -> None:
    """A lost description comes back with the next run on that data set."""
    by_depth = layout.ROOT_GROUP, layout.data_group({}), layout.STAGE_GROUP
    for path in damaged_groups(files):
        files.write_file(path, by_depth[path.count("/")])


def _stage_folders(files: Files, data_folder: str) -> list[str]:
    return [f"{data_folder}/{name}" for name in files.names(data_folder) if name.isidentifier()]


def _remove_leftovers(files: Files, folder: str) -> None:
    for name in filter(_LEFTOVER.fullmatch, files.names(folder)):
        files.remove(f"{folder}/{name}", FILES)  # if it is a folder
        files.remove(folder, [name])  # if it is a file
