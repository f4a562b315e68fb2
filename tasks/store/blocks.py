"""The design's arrays in the store: each an uncompressed zarr array, cut into blocks along its slow axis."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from math import ceil, prod
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from xxhash import xxh3_64_hexdigest
from zarr.storage import MemoryStore

from orthoqr.common.errors import CacheError
from orthoqr.tasks.keys import digest_of
from orthoqr.tasks.store.entries import METADATA
from orthoqr.tasks.store.files import Files

BLOCK_BYTES = 2**23


@dataclass(frozen=True)
class Blocks:
    """What identifies an array, and checks each block of it."""

    role: str  # such as matrix.values
    dtype: str
    shape: tuple[int, ...]  # as stored
    transposed: bool  # a column-major array is stored as its transpose, so that a block is whole columns
    lines: int  # in each block
    digests: tuple[str, ...]

    @classmethod
    def of(cls, role: str, array: NDArray[Any]) -> "Blocks":
        transposed = array.ndim > 1 and array.flags.f_contiguous
        stored = array.T if transposed else array
        lines = ceil(len(stored) / ceil(stored.nbytes / BLOCK_BYTES))
        digests = tuple(xxh3_64_hexdigest(block) for block in _cut(stored, lines))
        return cls(role, array.dtype.name, stored.shape, transposed, lines, digests)

    @property
    def name(self) -> str:
        return f"{self.role}-{digest_of(asdict(self))}"

    @property
    def size(self) -> int:
        return prod(self.shape) * np.dtype(self.dtype).itemsize

    def chunk_names(self) -> list[str]:
        return [f"c.{k}" + ".0" * (len(self.shape) - 1) for k in range(len(self.digests))]

    def cut(self, array: NDArray[Any]) -> Iterator[memoryview]:
        return _cut(array.T if self.transposed else array, self.lines)

    def view(self, content: NDArray[np.uint8]) -> NDArray[Any]:
        """The array whose blocks lie one after another from the start of `content`."""
        stored = content[: self.size].view(self.dtype).reshape(self.shape)
        return stored.T if self.transposed else stored

    def write(self, files: Files, folder: str, array: NDArray[Any], *, anew: bool = False) -> None:
        """The metadata comes last, and marks the array as whole."""
        path = f"{folder}/{self.name}"
        if anew or described(files, path) != self:
            for name, block in zip(self.chunk_names(), self.cut(array), strict=True):
                files.write_file(f"{path}/{name}", bytes(block).ljust(self._chunk_size, b"\0"))
            files.write_file(f"{path}/{METADATA}", self._metadata())

    def read(self, files: Files, folder: str) -> Iterator[memoryview]:
        """Each block. Raises `CacheError` at one that is lost or damaged."""
        for k, (name, digest) in enumerate(zip(self.chunk_names(), self.digests, strict=True)):
            (chunk,) = files.read([path := f"{folder}/{self.name}/{name}"])
            block = memoryview(chunk or b"")[: self.size - k * self._chunk_size]
            if len(chunk or b"") != self._chunk_size or xxh3_64_hexdigest(block) != digest:
                raise CacheError(f"The cache {files.location} has lost or changed {path}.")
            yield block

    def is_whole(self, files: Files, folder: str) -> bool:
        with suppress(CacheError):
            return described(files, f"{folder}/{self.name}") == self and all(self.read(files, folder))
        return False

    @property
    def _chunk_size(self) -> int:
        return self.size // self.shape[0] * self.lines

    def _metadata(self) -> bytes:
        files: dict[str, Any] = {}
        zarr.create_array(
            MemoryStore(files),
            shape=self.shape,
            dtype=self.dtype,
            chunks=(self.lines, *self.shape[1:]),
            chunk_key_encoding={"name": "default", "separator": "."},
            compressors=None,
            attributes=asdict(self),
            zarr_format=3,
        )
        return bytes(files[METADATA].to_bytes())


def described(files: Files, path: str) -> Blocks | None:
    """What a stored array says of itself; None unless that is what its name says."""
    (content,) = files.read([f"{path}/{METADATA}"])
    with suppress(ValueError, TypeError, KeyError):
        said = json.loads(content or b"")["attributes"]
        blocks = Blocks(**said | {name: tuple(said[name]) for name in ("shape", "digests")})
        return blocks if path.endswith(f"/{blocks.name}") else None
    return None


def _cut(stored: NDArray[Any], lines: int) -> Iterator[memoryview]:
    for first in range(0, len(stored), lines):
        yield np.ascontiguousarray(stored[first : first + lines]).reshape(-1).view(np.uint8).data
