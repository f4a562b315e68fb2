"""Looking over a whole cache, and freeing parts of it. Only files that orthoqr named are ever touched."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from orthoqr.tasks.store import layout
from orthoqr.tasks.store.blocks import described
from orthoqr.tasks.store.entries import FILES, METADATA, decode
from orthoqr.tasks.store.files import PARTIAL, Files

_LEFTOVER = re.compile(re.escape(PARTIAL) + "[0-9a-f]{32}")
_CHUNK = re.compile(r"c(\.\d+)+")


@dataclass(frozen=True)
class Stored:
    """An entry, as it was found."""

    data: str  # the data set's folder
    stage: str
    path: str
    whole: bool
    stale: bool  # whole, but made by other code
    units: int
    size: int  # in bytes
    written: datetime | None
    names: Sequence[str] = FILES  # of its files, in the order of writing


def stored_entries(files: Files, data: str | None = None) -> Iterator[Stored]:
    """Read and check every entry; with `data`, those of the data sets whose digest starts with it."""
    for data_folder in layout.data_folders(files, data):
        for folder in layout.stage_folders(files, data_folder):
            paths = layout.entry_paths(files, folder)
            if layout.is_design(folder):
                yield from (_stored_array(files, path) for path in paths)
                continue
            for path, contents in layout.read_entries(files, paths).items():
                if contents is None and _only_foreign_files(files, path):
                    continue
                sizes = map(len, contents) if contents else (files.size(f"{path}/{name}") for name in FILES)
                entry = decode(contents) if contents else None
                yield Stored(
                    data=data_folder,
                    stage=folder.rpartition("/")[2],
                    path=path,
                    whole=contents is not None,
                    units=len(entry.members) if entry else 0,
                    stale=entry is not None and not entry.is_current,
                    size=sum(sizes),
                    written=files.modified(f"{path}/{METADATA}"),
                )


def _stored_array(files: Files, path: str) -> Stored:
    blocks = described(files, path)
    whole = blocks is not None and blocks.is_whole(files, path.rpartition("/")[0])
    names = [name for name in files.names(path) if _CHUNK.fullmatch(name) or _LEFTOVER.fullmatch(name)]
    size = sum(files.size(f"{path}/{name}") for name in names)
    written = files.modified(f"{path}/{METADATA}")
    return Stored(
        path.partition("/")[0], layout.DESIGN, path, whole, False, 1, size, written, [*names, METADATA]
    )


def damaged_groups(files: Files) -> dict[str, bytes]:
    """The groups' metadata files that are lost or changed, with what to put in their place.

    A data set's lost description is left empty, and comes back with the next run on it.
    """
    wanted = {}
    for data_folder in layout.data_folders(files):
        for folder in _stages_in_use(files, data_folder):
            wanted[METADATA] = layout.ROOT_GROUP
            wanted[f"{data_folder}/{METADATA}"] = layout.data_group(
                layout.read_about(files, data_folder) or {}
            )
            wanted[f"{folder}/{METADATA}"] = layout.STAGE_GROUP
    found = dict(zip(wanted, files.read([*wanted]), strict=True))
    return {path: content for path, content in wanted.items() if found[path] != content}


def prune(files: Files, entries: Iterable[Stored]) -> None:
    """Remove these entries, all receipts, what killed runs left half written, and groups left empty."""
    for path, content in damaged_groups(files).items():
        files.write_file(path, content)
    for entry in entries:
        files.remove(entry.path, entry.names[::-1])
    for receipt in filter(layout.RECEIPT.fullmatch, files.names()):  # which hold results too
        _remove_leftovers(files, receipt)
        files.remove(receipt, [METADATA])
    _remove_leftovers(files, "")
    for data_folder in layout.data_folders(files):
        in_use = _stages_in_use(files, data_folder)
        for folder in layout.stage_folders(files, data_folder):
            _remove_leftovers(files, folder)
            if folder not in in_use and files.read([f"{folder}/{METADATA}"]) == [layout.STAGE_GROUP]:
                files.remove(folder, [METADATA])
        _remove_leftovers(files, data_folder)
        if not in_use:
            files.remove(data_folder, [METADATA])


def _stages_in_use(files: Files, data_folder: str) -> list[str]:
    return [
        folder for folder in layout.stage_folders(files, data_folder) if layout.entry_paths(files, folder)
    ]


def _only_foreign_files(files: Files, folder: str) -> bool:
    names = set(files.names(folder))
    return bool(names) and names.isdisjoint(FILES)


def _remove_leftovers(files: Files, folder: str) -> None:
    for name in filter(_LEFTOVER.fullmatch, files.names(folder)):
        files.remove(f"{folder}/{name}", FILES)  # if it is a folder
        files.remove(folder, [name])  # if it is a file
