"""Telling whether a file or a folder is the one that was seen before, or on another machine."""

import os
from contextlib import suppress
from time import time
from typing import Any

import fsspec
from xxhash import xxh3_128, xxh3_128_hexdigest

#: What file systems say of a file. "created" is the inode's last change, which no program can set back.
_MARKS = ("size", "mtime", "created", "ino", "ETag", "etag", "generation")
#: File systems count time in steps of up to this size, so a change within one would leave no mark.
SECONDS_TO_SETTLE = 2.0


def stamp_of(location: str) -> str | None:
    """A digest of the files' marks, made without reading them. None if there are none to be found."""
    marks = [[name, *(str(about.get(mark)) for mark in _MARKS)] for name, about in _listed(location).items()]
    return xxh3_128_hexdigest(ascii(marks).encode()) if marks else None


def settled_size(path: str) -> int:
    """Of local files whose stamp any further change would alter; otherwise 0."""
    files = _listed(path).values()
    is_settled = all(
        abs(time() - each[mark]) > SECONDS_TO_SETTLE for each in files for mark in ("mtime", "created")
    )
    return sum(each["size"] for each in files) if is_settled else 0


def digest_of_content(location: str) -> str:
    system, digest = fsspec.url_to_fs(location)[0], xxh3_128()
    for name, about in _listed(location).items():
        digest.update(repr((name, about["size"])).encode())
        with system.open(about["name"], "rb") as file:
            while block := file.read(2**23):
                digest.update(block)
    return digest.hexdigest()


def _listed(location: str) -> dict[str, dict[str, Any]]:
    """By their paths below the location. Links are followed."""
    if "://" not in location:
        return _listed_here(location)
    try:
        system, root = fsspec.url_to_fs(location, use_listings_cache=False)
        found = system.find(root, detail=True)
    except Exception:  # each file system has its own ways to fail, and some cannot list
        return {}
    return {path.removeprefix(root): found[path] for path in sorted(found)}


def _listed_here(root: str) -> dict[str, dict[str, Any]]:
    below = (
        os.path.join(folder, name) for folder, _, names in os.walk(root, followlinks=True) for name in names
    )
    found = {}
    for path in [root] if os.path.isfile(root) else sorted(below):
        with suppress(OSError):
            own = os.stat(path)
            marks = {"size": own.st_size, "mtime": own.st_mtime, "created": own.st_ctime, "ino": own.st_ino}
            found[path.removeprefix(root)] = {"name": path} | marks
    return found
