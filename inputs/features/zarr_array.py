"""Features in a zarr array: an object, a folder or a URL."""

import json
import os
from dataclasses import dataclass
from itertools import product
from math import ceil
from typing import Any

import fsspec
import numpy as np
import zarr
from xxhash import xxh3_128
from zarr.storage import LocalStore

from orthoqr.common.errors import InputError
from orthoqr.common.passwords import without_password
from orthoqr.common.text import listed_names
from orthoqr.inputs.features.source import Features, Values, changed, check_matrix, digest_of_values, reading


@dataclass(frozen=True, eq=False)
class ZarrSource:
    """It has a location, or else the array of a store that has none."""

    location: str | None
    array: Any
    shape: tuple[int, ...]
    axis: int  # along which the features lie

    def read(self, start: int, stop: int) -> Values:
        with reading(self.place):
            array = self._open()
            return np.asarray(array[:, start:stop]) if self.axis else np.asarray(array[start:stop]).T

    def fingerprint(self, start: int, stop: int, values: Values | None = None) -> str:
        """Of the stored bytes where the block is made of whole files, which saves decompressing them."""
        with reading(self.place):
            array = self._open()
            stored = array.shards or array.chunks
            if self.location is not None and stop - start >= stored[self.axis]:
                return self._digest_of_files(array, stored, start, stop)
        return digest_of_values(self.read(start, stop) if values is None else values, self.axis == 1)

    def _digest_of_files(self, array: Any, stored: tuple[int, ...], start: int, stop: int) -> str:
        width, rows = stored[self.axis], self.shape[1 - self.axis]
        coding = {k: v for k, v in array.metadata.to_dict().items() if k not in ("shape", "attributes")}
        layout = [coding, rows, self.axis, start % width, stop - start]
        digest = xxh3_128(json.dumps(layout, sort_keys=True, default=repr).encode())
        files, root = fsspec.url_to_fs(self.location)
        down, across = range(ceil(rows / stored[1 - self.axis])), range(start // width, ceil(stop / width))
        places = product(down, across) if self.axis else product(across, down)
        paths = [f"{root.rstrip('/')}/{array.metadata.encode_chunk_key(place)}" for place in places]
        for content in files.cat_ranges(paths, None, None, on_error="return"):
            if isinstance(content, FileNotFoundError):  # zarr writes no chunk that holds only the fill value
                content = b""
            elif isinstance(content, Exception):
                raise content
            digest.update(len(content).to_bytes(8))
            digest.update(content)
        return digest.hexdigest()

    def _open(self) -> Any:
        array = self.array if self.location is None else zarr.open_array(self.location, mode="r")
        if array.shape != self.shape:
            raise changed(self.place)
        return array

    @property
    def place(self) -> str:
        return self.location or "the zarr array"


def open_zarr(given: Any, transposed: bool) -> Features:
    """The attributes "names" and "ids" may label the features and the rows."""
    location = given if isinstance(given, str) else _folder_of(given)
    title = "The features" if location is None else f"The features in {without_password(location)}"
    with reading(location or "the zarr array"):
        array = given if location is None else zarr.open(location, mode="r")
        if isinstance(array, zarr.Group):
            held = listed_names(sorted(array.array_keys())) or "none"
            raise InputError(f"{title} are a zarr group. Name one array in it; it has {held}.")
    check_matrix(array.shape, array.dtype, title)
    axis, attributes = 0 if transposed else 1, array.attrs.asdict()
    names, ids = (each if isinstance(each := attributes.get(key), list) else None for key in ("names", "ids"))
    return Features(
        ZarrSource(location, array if location is None else None, array.shape, axis),
        title,
        rows=array.shape[1 - axis],
        count=array.shape[axis],
        itemsize=array.dtype.itemsize,
        stored_together=array.chunks[axis],
        names=names,
        ids=ids,
    )


def _folder_of(array: Any) -> str | None:
    return os.path.abspath(array.store.root / array.path) if isinstance(array.store, LocalStore) else None
