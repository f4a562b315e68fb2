"""What all calls share, taken apart into its arrays, which go in blocks, and the little that is left."""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, is_dataclass
from functools import cached_property
from io import BytesIO
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from xxhash import xxh3_128_hexdigest

from orthoqr.tasks.store.blocks import Blocks

# Protocol 4 keeps arrays inside the pickle, so they arrive aligned, writable and in their own order, which
# is what the kernels were compiled for. Dask's own transport promises none of that.
PROTOCOL = 4
_ALIGNMENT = 64


@dataclass(frozen=True)
class Bundle:
    """The content is the arrays' bytes, one after another and each aligned."""

    frame: bytes  # a pickle that has each array's number in its place
    arrays: tuple[Blocks, ...]

    @cached_property
    def digest(self) -> str:
        return xxh3_128_hexdigest(self.frame + "".join(array.name for array in self.arrays).encode())

    @property
    def size(self) -> int:
        return self._starts[-1]

    @property
    def _starts(self) -> list[int]:
        return [0, *accumulate(array.size + -array.size % _ALIGNMENT for array in self.arrays)]

    def content(self, of_arrays: Iterable[Iterable[memoryview]]) -> Iterator[bytes | memoryview]:
        """In pieces, given each array's blocks."""
        for array, blocks in zip(self.arrays, of_arrays, strict=True):
            yield from blocks
            yield bytes(-array.size % _ALIGNMENT)

    def opened(self, content: NDArray[np.uint8]) -> object:
        """The value, whose arrays are views of the content."""
        views = [array.view(content[start:]) for array, start in zip(self.arrays, self._starts, strict=False)]

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, number: int) -> object:
                return views[number]

        return Unpickler(BytesIO(self.frame)).load()


class Packed:
    """The driver's side. It copies no array."""

    def __init__(self, value: object) -> None:
        roles = {id(array): role for role, array in reversed([*_arrays(value, "")])}
        numbers: dict[int, int] = {}
        arrays: list[NDArray[Any]] = []

        class Pickler(pickle.Pickler):
            def persistent_id(self, part: Any) -> int | None:
                if id(part) in roles and id(part) not in numbers:
                    numbers[id(part)] = len(arrays)
                    arrays.append(part)
                return numbers.get(id(part))

        Pickler(frame := BytesIO(), PROTOCOL).dump(value)
        self.value, self.arrays = value, arrays
        self.bundle = Bundle(frame.getvalue(), tuple(Blocks.of(roles[id(each)], each) for each in arrays))

    def content(self) -> Iterator[bytes | memoryview]:
        return self.bundle.content(map(Blocks.cut, self.bundle.arrays, self.arrays))


def _arrays(value: Any, role: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """The arrays of numbers in dataclasses, tuples, dicts and sparse matrices, with their paths of names."""
    if isinstance(value, np.ndarray):
        if value.size and value.ndim and value.dtype.kind in "biuf" and value.dtype.isnative:
            yield role.removeprefix(".") or "values", value
    elif isinstance(value, tuple | dict):
        for place, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _arrays(part, f"{role}.{place}")
    elif is_dataclass(value) or sparse.issparse(value):
        for name, part in getattr(value, "__dict__", {}).items():
            yield from _arrays(part, f"{role}.{name}")
