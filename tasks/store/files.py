"""The cache's files, in a folder or behind an fsspec URL. Paths are relative to the cache."""

import os
import re
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from uuid import uuid4

from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem

from orthoqr.common.errors import CacheError, InputError
from orthoqr.common.held_files import when_free
from orthoqr.common.locations import is_url
from orthoqr.common.passwords import hiding_password, without_password

#: Starts the name of a file or folder that is still being written.
PARTIAL = ".orthoqr-partial-"
#: fsspec's local copies are passed by. They would hide a file that was since pruned, mended or damaged.
_COPYING_LAYERS = re.compile(r"^((simple|file|block)cache(://)?::)+")
_ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)
#: Unless long paths are turned on, no folder there can have such a path.
_LONG_ON_WINDOWS = 248


class Files:
    """An object store, where each file appears whole or not at all."""

    def __init__(self, location: str) -> None:
        self.location = without_password(location)  # for messages
        with hiding_password(location):
            self.system, root = self._opened(location)
        self.root = root.rstrip("/")
        #: The same place for a process with another working directory.
        self.address = self.root if isinstance(self.system, LocalFileSystem) else location

    def _opened(self, location: str) -> tuple[Any, str]:
        try:
            return url_to_fs(_COPYING_LAYERS.sub("", location)) if is_url(location) else _local(location)
        except ImportError as error:
            extra = " Install orthoqr with its s3 extra." if re.search(r"\bs3a?://", location) else ""
            raise InputError(f"The cache {self.location} needs a missing package: {error}.{extra}") from error
        except (ValueError, OSError) as error:
            raise InputError(f"The cache {self.location} cannot be used: {error}") from error

    def names(self, folder: str = "") -> list[str]:
        with self._errors("read"), suppress(*_ABSENT):
            self.system.invalidate_cache()
            paths = self.system.ls(self._full(folder), detail=False)
            return sorted(path.rstrip("/").rpartition("/")[2] for path in paths)
        return []

    def read(self, paths: Sequence[str]) -> list[bytes | None]:
        """The files' contents, fetched together, with None for a file that is not there."""
        with self._errors("read"):
            full = [self._full(path) for path in paths]
            contents = self.system.cat_ranges(full, None, None, on_error="return") if paths else []
            for content in contents:
                if isinstance(content, Exception) and not isinstance(content, _ABSENT):
                    raise content
        return [None if isinstance(content, Exception) else content for content in contents]

    def size(self, path: str) -> int:
        with self._errors("read"), suppress(*_ABSENT):
            return int(self.system.size(self._full(path)))
        return 0

    def modified(self, path: str) -> datetime | None:
        with self._errors("read"), suppress(*_ABSENT):
            modified: datetime = self.system.modified(self._full(path))
            return modified
        return None

    def write_file(self, path: str, content: bytes) -> None:
        with self._errors("written"):
            if not self.system.async_impl:  # such as SFTP; on S3 this would create a misspelt bucket
                self.system.makedirs(self._full(path).rpartition("/")[0], exist_ok=True)
            self.system.pipe_file(self._full(path), content)

    def write_folder(self, folder: str, contents: Mapping[str, bytes]) -> None:
        """Write files in their order, so that the last one marks the folder as complete."""
        for name, content in contents.items():
            self.write_file(f"{folder}/{name}", content)

    def remove(self, folder: str, names: Sequence[str]) -> None:
        """Remove the named files, and then the folder unless it holds anything else."""
        with self._errors("written"):
            for name in names:
                with suppress(*_ABSENT):
                    self.system.rm_file(self._full(f"{folder}/{name}"))
            if folder and not self.system.async_impl:
                with suppress(OSError):
                    self.system.rmdir(self._full(folder))

    def _full(self, path: str) -> str:
        return f"{self.root}/{path.lstrip('/')}"

    @contextmanager
    def _errors(self, verb: str) -> Iterator[None]:
        with hiding_password(self.address):
            try:
                yield
            except Exception as error:  # each fsspec backend has its own classes
                raise CacheError(f"The cache {self.location} cannot be {verb}: {_reason(error)}") from error


def _reason(error: Exception) -> str:
    paths = [str(getattr(error, name, None)) for name in ("filename", "filename2")]
    reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
    if sys.platform == "win32" and max(map(len, paths)) >= _LONG_ON_WINDOWS:
        return f"{reason}. Its paths may be too long for Windows, so choose a folder with a shorter one."
    return reason


class Folder(Files):
    """A folder, where things are written under a temporary name and then renamed."""

    def write_file(self, path: str, content: bytes) -> None:
        with self._errors("written"), self._beside(path) as partial:
            partial.write_bytes(content)
            when_free(os.replace, partial, self._full(path))

    def write_folder(self, folder: str, contents: Mapping[str, bytes]) -> None:
        with self._errors("written"):
            try:
                self._write_and_rename(folder, contents)
            except FileNotFoundError:  # a prune took the temporary folder for a leftover
                self._write_and_rename(folder, contents)

    def remove(self, folder: str, names: Sequence[str]) -> None:
        """Asked to remove a folder as a file, only Linux says that it is a folder."""
        super().remove(folder, [name for name in names if not os.path.isdir(self._full(f"{folder}/{name}"))])

    def _write_and_rename(self, folder: str, contents: Mapping[str, bytes]) -> None:
        with self._beside(folder) as partial:
            partial.mkdir()
            for name, content in contents.items():
                (partial / name).write_bytes(content)
            try:
                when_free(os.rename, partial, self._full(folder))
            except OSError:  # it exists: another run wrote the same bytes, or it is damaged
                for name in contents:
                    when_free(os.replace, partial / name, Path(self._full(folder), name))

    @contextmanager
    def _beside(self, path: str) -> Iterator[Path]:
        partial = Path(self._full(path)).with_name(PARTIAL + uuid4().hex)
        partial.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
        finally:
            shutil.rmtree(partial, ignore_errors=True)
            with suppress(OSError):
                partial.unlink()


def open_files(location: str | os.PathLike[str]) -> Files:
    location = os.fspath(location)
    if location.startswith("file://"):
        location = unquote(re.sub(r"^file://(/(?=[A-Za-z]:))?", "", location))  # file:///C:/ names C:/
    if is_url(location):
        return Files(location)
    if Path(location).expanduser().is_file():
        raise InputError(f"The cache {location} is a file. It must be a folder or an fsspec URL.")
    return Folder(location)


def _local(folder: str) -> tuple[LocalFileSystem, str]:
    return LocalFileSystem(), Path(folder).expanduser().absolute().as_posix()
