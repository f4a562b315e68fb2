"""The one way in for features: see what kind they are, and hand them to their reader."""

import os
import posixpath
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import fsspec
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.locations import is_url
from orthoqr.common.passwords import without_password
from orthoqr.inputs.features.in_memory import open_array, open_table
from orthoqr.inputs.features.paths import locations_of
from orthoqr.inputs.features.source import Features, reading
from orthoqr.inputs.features.xarray_object import open_xarray
from orthoqr.inputs.readers.arrow import as_pandas

_OTHER_FORMATS = (".vcf", ".bcf", ".bgen", ".pgen", ".ped")
_ZARR_FILES = ("zarr.json", ".zarray", ".zgroup")


def open_features(given: Any, id_columns: Sequence[str], transposed: bool) -> list[Features]:
    """One set of features, or a list of them, such as a file for each chromosome.

    `id_columns` are those that tell a table's people: none, the id's, or the family's and the id's.
    """
    is_several = isinstance(given, list | tuple) and all(map(_is_a_set_of_features, given))
    parts = [
        _open(each, id_columns, transposed)
        for item in (given if is_several else [given])
        for each in (locations_of(item) if isinstance(item, str | os.PathLike) else [item])
    ]
    files = Counter(part.title for part in parts if os.path.exists(part.source.location or ""))
    if twice := [title for title, count in files.items() if count > 1]:
        raise InputError(f"{twice[0]} are given more than once.")
    if not sum(part.count for part in parts):
        raise InputError("There are no features to scan.")
    return parts


def labelled(parts: list[Features], names: Any, ids: Any) -> list[Features]:
    """With the user's own names and ids, where they are given."""
    total, done, renamed = sum(part.count for part in parts), 0, []
    if names is not None and len(names := _as_list(names, "feature_names")) != total:
        raise InputError(f"feature_names has {len(names):,} names, but there are {total:,} features.")
    for part in parts:
        places = range(done, done := done + part.count)
        own = part.names if names is None else names[places.start : places.stop]
        part = replace(part, names=own, ids=part.ids if ids is None else _as_list(ids, "feature_ids"))
        if own is not None and len(own) != part.count:
            raise InputError(f"{part.title} have {len(own):,} names for {part.count:,} features.")
        if part.ids is not None and len(part.ids) != part.rows:
            raise InputError(f"{part.title} have {len(part.ids):,} ids for {part.rows:,} rows.")
        renamed.append(part)
    return renamed


def _as_list(labels: Any, role: str) -> list[Any]:
    labels = as_pandas(labels, role)
    if not pd.api.types.is_list_like(labels, allow_sets=False):
        raise InputError(f"{role} takes a list, not {labels!r}.")
    return list(labels)


def _is_a_set_of_features(item: Any) -> bool:
    is_a_container = isinstance(
        item, (str, os.PathLike, *_types("zarr", "Group"), *_types("xarray", "Dataset"))
    )
    return is_a_container or len(getattr(item, "shape", ())) == 2


def _types(library: str, *names: str) -> tuple[type, ...]:
    """There can be no objects of a library that has not been imported."""
    return tuple(getattr(sys.modules[library], name) for name in names if sys.modules.get(library))


def _open(given: Any, id_columns: Sequence[str], transposed: bool) -> Features:
    """Each reader's library is loaded only when it is needed."""
    if isinstance(given, _types("zarr", "Array", "Group")) or (isinstance(given, str) and _is_zarr(given)):
        from orthoqr.inputs.features.zarr_array import open_zarr

        return open_zarr(given, id_columns, transposed)
    if isinstance(given, _types("xarray", "DataArray", "Dataset")):
        return open_xarray(given, id_columns, transposed)
    given = as_pandas(given, "the features")
    if not isinstance(given, str | pd.DataFrame | pd.Series):
        return open_array(given, transposed)
    if isinstance(given, str):
        features = _open_file(given, id_columns)
    else:
        features = open_table(pd.DataFrame(given), id_columns, "The features")
    if transposed:
        raise InputError("transposed is for arrays and zarr arrays. A table needs a column for each feature.")
    return features


def _is_zarr(location: str) -> bool:
    if not is_url(location):
        return any(os.path.isfile(os.path.join(location, name)) for name in _ZARR_FILES)
    with reading(location):
        system, root = fsspec.url_to_fs(location)
        return any(system.exists(posixpath.join(root, name)) for name in _ZARR_FILES)


def _open_file(location: str, id_columns: Sequence[str]) -> Features:
    suffixes = [suffix.lower() for suffix in Path(location).suffixes[-2:]] or [""]
    if suffixes[-1] in (".bed", ".pgen", ".bgen"):
        return _open_genotypes(location, suffixes[-1])
    if is_url(location) or os.path.isdir(location) or _is_parquet(location, suffixes[-1]):
        from orthoqr.inputs.features.parquet import open_parquet

        return open_parquet(location, id_columns)
    if any(suffix in _OTHER_FORMATS for suffix in suffixes):
        raise InputError(
            f"The format of {location} is not read. Convert it with `plink2 --make-pgen`, or to zarr."
        )
    return open_table(Path(location), id_columns, f"The features in {location}")


def _is_parquet(path: str, suffix: str) -> bool:
    with reading(path), open(path, "rb") as file:
        return file.read(4) == b"PAR1" and suffix not in (".csv", ".tsv", ".txt")


def _open_genotypes(path: str, suffix: str) -> Features:
    if is_url(path):
        raise InputError(f"Only zarr and Parquet are read from a URL. Download {without_password(path)}.")
    if suffix == ".bed":
        from orthoqr.inputs.features.plink import open_bed

        return open_bed(path)
    if find_spec(library := "pgenlib" if suffix == ".pgen" else "bgen") is None:
        if library == "pgenlib" and sys.platform == "win32":
            raise InputError(f"Reading {path} needs pgenlib, which Windows lacks. Use `plink2 --make-bed`.")
        raise InputError(f"Reading {path} needs {library}. Install it with pip install 'orthoqr[genotypes]'.")
    if suffix == ".pgen":
        from orthoqr.inputs.features.pgen import open_pgen

        return open_pgen(path)
    from orthoqr.inputs.features.bgen_file import open_bgen

    return open_bgen(path)
