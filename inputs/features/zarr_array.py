"""Features in a zarr array: an object, a folder or a URL."""

import json
import os
import posixpath
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import ceil
from pathlib import Path
from typing import Any

import fsspec
import numpy as np
import zarr
from xxhash import xxh3_128
from zarr.storage import LocalStore

from orthoqr.common.locations import is_url
from orthoqr.common.passwords import without_password
from orthoqr.inputs.features.coordinates import only_matrix, with_coordinates
from orthoqr.inputs.features.decoding import Decoding, decoding_of
from orthoqr.inputs.features.source import Features, Values, changed, check_matrix, digest_of_values, reading


@dataclass(frozen=True, eq=False)
class ZarrSource:
    """It has a location, or else the array of a store that has none."""

    location: str | None
    array: Any
    shape: tuple[int, ...]
    axis: int  # along which the features lie
    decoding: Decoding

    def read(self, start: int, stop: int) -> Values:
        with reading(self.place):
            array = self._open()
            values = self.decoding.apply(np.asarray(array[:, start:stop] if self.axis else array[start:stop]))
        return values if self.axis else values.T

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
        layout = [coding, self.decoding, rows, self.axis, start % width, stop - start]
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
        array = self.array if self.location is None else zarr.open_array(_store(self.location), mode="r")
        if array.shape != self.shape:
            raise changed(self.place)
        return array

    @property
    def place(self) -> str:
        return self.location or "the zarr array"


def open_zarr(given: Any, id_columns: Sequence[str], transposed: bool) -> Features:
    """The attributes "names" and "ids" may label the features and the rows, or else xarray's coordinates."""
    location = given if isinstance(given, str) else _folder_of(given)
    title = "The features" if location is None else f"The features in {without_password(location)}"
    with reading(location or "the zarr array"):
        array = given if location is None else zarr.open(_store(location), mode="r")
        if isinstance(array, zarr.Group):
            name = only_matrix(dict(array.arrays()), f"{title} are a zarr group")
            inner = array[name] if location is None else f"{location.rstrip('/')}/{name}"
            return open_zarr(inner, id_columns, transposed)
        check_matrix(array.shape, array.dtype, title)
        axis, attributes, decoding = 0 if transposed else 1, array.attrs.asdict(), _decoding(array, title)
        names, ids = (
            own if isinstance(own := attributes.get(key), list) else None for key in ("names", "ids")
        )
        features = Features(
            ZarrSource(location, array if location is None else None, array.shape, axis, decoding),
            title,
            rows=array.shape[1 - axis],
            count=array.shape[axis],
            itemsize=decoding.type_for(array.dtype).itemsize,
            stored_together=array.chunks[axis],
            names=names,
            ids=ids,
        )
        if len(dimensions := _dimensions(array)) != 2 or not all(dimensions):
            return features
        along = partial(_neighbour, array, location)
        return with_coordinates(features, (dimensions[1 - axis], dimensions[axis]), along, id_columns)


def _dimensions(array: Any) -> list[str]:
    return list(getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS", ()))


def _decoding(array: Any, title: str) -> Decoding:
    """In format 2, xarray keeps its _FillValue as the fill value. But zarr puts 0 there unasked."""
    attributes = array.attrs.asdict()
    decoding, fill = decoding_of(attributes, title), array.metadata.fill_value
    if array.metadata.zarr_format == 2 and _dimensions(array) and (fill != 0 or decoding.is_scaled):
        return decoding_of({"_FillValue": fill} | attributes, title)
    return decoding


def _neighbour(array: Any, location: str | None, name: str, dimension: str) -> Any:
    """The values of an array in the same group, if it lies along that dimension alone."""
    store, group = (
        (array.store, posixpath.dirname(array.path)) if location is None else (_store(_above(location)), "")
    )
    try:
        found = zarr.open_array(store, path=posixpath.join(group, name), mode="r")
    except (FileNotFoundError, PermissionError, zarr.errors.NodeTypeValidationError):
        return None
    return found[:] if _dimensions(found) == [dimension] else None


def _store(location: str) -> str | Path:
    """Recent releases of zarr parse any text as a URL, and so cut a path short at # or ?."""
    return location if is_url(location) else Path(location)


def _above(location: str) -> str:
    """Of chained URLs, as in zip://array::s3://bucket/store.zip, the first has the array's path."""
    if not is_url(location):
        return os.path.dirname(location)
    own, *outer = location.split("::")
    protocol, mark, path = own.partition("://")
    return "::".join([protocol + mark + posixpath.dirname(path.rstrip("/")), *outer])


def _folder_of(array: Any) -> str | None:
    return os.path.abspath(array.store.root / array.path) if isinstance(array.store, LocalStore) else None
