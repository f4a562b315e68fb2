"""A data file's bytes, which a reader may go through more than once."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean

_PIECE = 1 << 18


@dataclass(frozen=True)
class Content:
    path: Path
    version: tuple[int, int]  # of the file when it was first opened
    held: bytes | None  # None while the bytes can stay on disk

    def open(self) -> BinaryIO:
        return self.path.open("rb", _PIECE) if self.held is None else io.BytesIO(self.held)

    def open_for_arrow(self) -> pa.NativeFile:
        return pa.OSFile(bytes(self.path)) if self.held is None else pa.BufferReader(self.held)

    def read(self, size: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def pieces(self) -> Iterator[bytes]:
        """Whole lines, as many at a time as stay in the processor's cache."""
        with self.open() as stream:
            while piece := stream.read(_PIECE):
                yield piece + stream.readline()

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Whatever goes wrong inside becomes an error that names the file."""
        try:
            try:
                yield
            finally:
                if self.held is None and not (self.path.exists() and _version(self.path) == self.version):
                    raise InputError("It changed while it was being read. Try again once it is saved.")
        except InputError as error:
            raise InputError(f"The file {self.path} cannot be read. {error}") from None
        except Exception as error:  # each library has its own ways to fail on a damaged file
            raise InputError(
                f"The file {self.path} cannot be read: {str(error).rstrip('.') or type(error).__name__}. "
                "It may be damaged; if it is not, set file_format or encoding."
            ) from error


def file_content(path: Path) -> Content:
    """Held in memory only if the file is packed, or is a pipe, which can be read but once."""
    try:
        with path.open("rb") as stream:
            content = Content(path, _version(path), None if path.is_file() else stream.read())
    except FileNotFoundError:
        neighbours = os.listdir(path.parent) if path.parent.is_dir() else []
        raise InputError(
            f"The data file {path} does not exist.{did_you_mean(path.name, neighbours)}"
        ) from None
    except OSError as error:
        raise InputError(f"The file {path} cannot be read: {error.strerror}.") from None
    with content.reading():
        return replace(content, held=_unpacked(content))


def _version(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _unpacked(content: Content) -> bytes | None:
    head = content.read(10)
    if head.startswith(b"\x1f\x8b"):
        return gzip.decompress(content.read())
    if re.match(rb"BZh[1-9]1AY", head):
        return bz2.decompress(content.read())
    if head.startswith(b"\xfd7zXZ"):
        return lzma.decompress(content.read())
    if head.startswith(b"\x28\xb5\x2f\xfd"):
        return bytes(pa.CompressedInputStream(pa.BufferReader(content.read()), "zstd").read())
    return _only_member(content.read()) if head.startswith(b"PK\x03\x04") else content.held


def _only_member(content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        if "[Content_Types].xml" in names:  # a workbook is a zip archive itself
            return content
        if "mimetype" in names:
            raise InputError("It is an OpenDocument file. Save it as .xlsx or .csv.")
        files = [name for name in names if not re.search(r"/$|^__MACOSX|\.DS_Store$", name)]
        if len(files) != 1:
            raise InputError(f"It is an archive of {len(files)} files. Unpack it, and name the data file.")
        return archive.read(files[0])
