"""Where things lie in the store, and how to tell what orthoqr wrote from anything else.

zarr.json                                  the format's version
data-<digest>/zarr.json                    what the data set is called, and its columns' names
data-<digest>/<stage>/zarr.json
data-<digest>/<stage>/<key>-<content>/     an entry
data-<digest>/design/<role>-<content>/     an array of the design, for workers to load
command-<digest>/zarr.json                 the receipt of a command
"""

import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from orthoqr.common.errors import InputError
from orthoqr.tasks.keys import digest_of
from orthoqr.tasks.store.entries import FILES, METADATA, entry_name
from orthoqr.tasks.store.files import Files, open_files

FORMAT = 1
DATA = re.compile(r"data-[0-9a-f]{32}")
RECEIPT = re.compile(r"command-[0-9a-f]{32}")
ENTRY = re.compile(r"[0-9a-f]{32}-[0-9a-f]{16}")
DESIGN = "design"
ARRAY = re.compile(r"[\w.]+-[0-9a-f]{32}")


def group(**attributes: object) -> bytes:
    """The metadata of a zarr group."""
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}).encode()


ROOT_GROUP = group(orthoqr={"format": FORMAT})
STAGE_GROUP = group()


def data_group(about: dict[str, Any]) -> bytes:
    return group(about=about, digest=digest_of(about))


def read_about(files: Files, folder: str) -> dict[str, Any] | None:
    """A data set's description, or None where it is lost or damaged."""
    (content,) = files.read([f"{folder}/{METADATA}"])
    about = _attributes(content).get("about")
    return about if isinstance(about, dict) and content == data_group(about) else None


def open_cache(location: str | os.PathLike[str]) -> Files:
    """The files of a cache that this version may use. It need not exist, and nothing is written."""
    files = open_files(location)
    (content,) = files.read([METADATA])
    if content and content != ROOT_GROUP:
        match _attributes(content):
            case {"orthoqr": {"format": int(found)}} if found > FORMAT:
                raise InputError(
                    f"The cache {files.location} has format {found}, from a newer orthoqr; this one reads "
                    f"format {FORMAT}. Upgrade orthoqr, or choose another cache."
                )
        if not (data_folders(files) or b'"orthoqr"' in content or ROOT_GROUP.startswith(content)):
            raise InputError(
                f"The cache {files.location} holds a {METADATA} that orthoqr did not write. "
                "Choose another folder."
            )
    return files


def open_existing_cache(location: str | os.PathLike[str]) -> Files:
    files = open_cache(location)
    if not files.names() and not files.system.exists(files.root):
        raise InputError(f"There is no cache at {files.location}.")
    return files


def data_folders(files: Files, data: str | None = None) -> list[str]:
    """The data sets' folders; with `data`, those whose digest starts with it."""
    return [name for name in files.names() if DATA.fullmatch(name) and name.startswith(f"data-{data or ''}")]


def stage_folders(files: Files, data_folder: str) -> list[str]:
    return [f"{data_folder}/{name}" for name in files.names(data_folder) if name.isidentifier()]


def entry_paths(files: Files, folder: str) -> list[str]:
    """In the design's folder, those of its arrays."""
    pattern = ARRAY if is_design(folder) else ENTRY
    return [f"{folder}/{name}" for name in files.names(folder) if pattern.fullmatch(name)]


def is_design(folder: str) -> bool:
    return folder.endswith(f"/{DESIGN}")


def key_of(entry: str) -> str:
    """The key in an entry's path."""
    return entry.rpartition("/")[2].partition("-")[0]


def read_entries(files: Files, paths: Sequence[str]) -> dict[str, list[bytes] | None]:
    """Each entry's files, or None where they are not what its name says."""
    contents = iter(files.read([f"{path}/{name}" for path in paths for name in FILES]))
    entries = {path: [next(contents) or b"" for _ in FILES] for path in paths}
    return {
        path: found if path.endswith(entry_name(key_of(path), found)) else None
        for path, found in entries.items()
    }


def _attributes(content: bytes | None) -> dict[str, Any]:
    with suppress(ValueError):
        match json.loads(content or b""):
            case {"attributes": dict(attributes)}:
                return attributes
    return {}
