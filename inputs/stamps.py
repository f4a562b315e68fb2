"""Telling whether a file or a folder is the one that was seen before, or on another machine."""

import os
from contextlib import suppress
from time import time
from typing import Any

from xxhash import xxh3_128, xxh3_128_hexdigest

from orthoqr.common.locations import is_url

#: What file systems say of a file. "created" is the inode's last change, which no program can set back.
_MARKS = ("size", "mtime", "created", "ino", "ETag", "etag", "generation")
#: File systems count time in steps of up to this size, so a change within one would leave no mark.
SECONDS_TO_SETTLE = 2.0
#: Less is digested in a moment, and content is a better witness than a stamp.
TOO_LARGE_TO_DIGEST = 2**28
#: Windows gives a file's birth in place of its last change, so an edit that restores the date leaves no mark.
_STAMPS_SHOW_EVERY_EDIT = os.name != "nt"


def mark_of(path: str) -> str | None:
    """What any change to a local file or folder would alter. None where nothing would, as for a pipe."""
    if (stamp := stamp_of(path)) is None:
        return None
    if _STAMPS_SHOW_EVERY_EDIT and size_of(path) >= TOO_LARGE_TO_DIGEST:
        return stamp if _is_settled(path) else None
    with suppress(OSError):
        return digest_of_content(path)
    return None


def size_of(path: str) -> int:
    return sum(int(each["size"]) for each in _listed(path).values())


def stamp_of(location: str) -> str | None:
    """A digest of the files' marks, made without reading them. None if there are none to be found."""
    marks = [[name, *(str(about.get(mark)) for mark in _MARKS)] for name, about in _listed(location).items()]
    return xxh3_128_hexdigest(ascii(marks).encode()) if marks else None


def digest_of_content(location: str) -> str:
    opened, digest = _file_system(location)[0].open if is_url(location) else open, xxh3_128()
    for name, about in _listed(location).items():
        digest.update(repr((name, about["size"])).encode())
        with opened(about["name"], "rb") as file:
            while block := file.read(2**23):
                digest.update(block)
    return digest.hexdigest()


def _is_settled(path: str) -> bool:
    """Whether any further change would alter the stamp."""
    times = (each[mark] for each in _listed(path).values() for mark in ("mtime", "created"))
    return all(abs(time() - each) > SECONDS_TO_SETTLE for each in times)


def _file_system(url: str) -> tuple[Any, str]:
    import fsspec  # which takes longer to load than a small file takes to digest

    system, root = fsspec.url_to_fs(url, use_listings_cache=False)
    return system, root


def _listed(location: str) -> dict[str, dict[str, Any]]:
    """By their paths below the location. Links are followed."""
    if not is_url(location):
        return _listed_here(location)
    try:
        system, root = _file_system(location)
        found = system.find(root, detail=True)
    except Exception:  # each file system has its own ways to fail, and some cannot list
        return {}
    return {path.removeprefix(root): found[path] for path in sorted(found)}


def _listed_here(root: str) -> dict[str, dict[str, Any]]:
    below = (
        os.path.join(folder, name) for folder, _, names in os.walk(root, followlinks=True) for name in names
    )
    found = {}
    for path in [root] if os.path.isfile(root) else sorted(filter(os.path.isfile, below)):
        with suppress(OSError):
            own = os.stat(path)
            marks = {"size": own.st_size, "mtime": own.st_mtime, "created": own.st_ctime, "ino": own.st_ino}
            found[path.removeprefix(root)] = {"name": path} | marks
    return found
