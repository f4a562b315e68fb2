"""Compressed files, which are unpacked in memory if they fit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from typing import Any, BinaryIO

import pyarrow as pa

from orthoqr.common.errors import InputError
from orthoqr.common.memory import process_memory, readable
from orthoqr.inputs.readers.content import Content
from orthoqr.inputs.readers.other_formats import NUMPY

_UNPACKERS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}
_PIECE = 1 << 22


def unpacked(content: Content, memory_limit: int | None) -> Content:
    head, limit = content.read(10), max(memory_limit or 0, process_memory() // 3)
    with content.open() as file:
        if head.startswith(b"PK\x03\x04"):
            return replace(content, held=_only_member(file, limit))
        for signature, unpack in _UNPACKERS.items():
            if re.match(signature, head):
                return replace(content, held=_stream(file, unpack, limit))
    return content


def _stream(file: BinaryIO, unpack: Callable[[BinaryIO], Any], limit: int) -> bytes:
    """These formats do not state their size, so it is worked out from the share that has been unpacked."""
    packed_size, held = file.seek(0, io.SEEK_END), io.BytesIO()
    file.seek(0)
    with unpack(file) as stream:
        while piece := stream.read(_PIECE):
            held.write(piece)
            expected = held.tell() * packed_size / file.tell()
            if expected > limit and held.tell() > limit / 16:
                raise _too_large(
                    f"{'about' if file.tell() < packed_size else 'at least'} {readable(expected)}", limit
                )
    return held.getvalue()


def _only_member(file: BinaryIO, limit: int) -> bytes:
    with zipfile.ZipFile(file) as archive:
        names = archive.namelist()
        if "mimetype" in names:
            raise InputError("It is an OpenDocument file. Save it as .xlsx or .csv.")
        if names and all(name.endswith(".npy") for name in names):
            raise InputError(NUMPY)
        is_workbook = "[Content_Types].xml" in names  # which is a zip archive itself
        files = [name for name in names if not re.search(r"/$|^__MACOSX|\.DS_Store$", name)]
        if len(files) != 1 and not is_workbook:
            raise InputError(f"It is an archive of {len(files)} files. Unpack it, and name the data file.")
        if is_workbook:
            file.seek(0)
            return file.read()
        if (size := archive.getinfo(files[0]).file_size) > limit:
            raise _too_large(readable(size), limit)
        return archive.read(files[0])


def _too_large(size: str, limit: int) -> InputError:
    return InputError(
        f"It unpacks to {size}, and the limit in memory is {readable(limit)}. Unpack it on disk first, "
        "so that only the columns that are used need be read, or raise memory_limit."
    )
