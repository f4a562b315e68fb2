"""The one way in for features: see what kind they are, and hand them to their reader."""

import os
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean
from orthoqr.inputs.features.in_memory import open_array, open_table
from orthoqr.inputs.features.source import Features, reading
from orthoqr.inputs.readers.arrow import as_pandas

_OTHER_FORMATS = (".vcf", ".bcf", ".bgen", ".pgen", ".ped")


def open_features(given: Any, id_columns: Sequence[str], transposed: bool) -> list[Features]:
    """One set of features, or a list of them, such as a file for each chromosome.

    `id_columns` are those that tell a table's people: none, the id's, or the family's and the id's.
    """
    id_column = id_columns[-1] if id_columns else None
    is_several = isinstance(given, list | tuple) and all(map(_is_a_set_of_features, given))
    parts = [_open(each, id_column, transposed) for each in (given if is_several else [given])]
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
    return isinstance(item, str | os.PathLike) or len(getattr(item, "shape", ())) == 2


def _open(given: Any, id_column: str | None, transposed: bool) -> Features:
    """Each reader's library is loaded only when it is needed."""
    if isinstance(given, str | os.PathLike):
        given = str(given) if "://" in str(given) else os.path.abspath(os.path.expanduser(given))
    zarr = sys.modules.get("zarr")
    is_place = isinstance(given, str) and ("://" in given or os.path.isdir(given))
    if is_place or (zarr and isinstance(given, zarr.Array | zarr.Group)):
        from orthoqr.inputs.features.zarr_array import open_zarr

        return open_zarr(given, transposed)
    given = as_pandas(given, "the features")
    if not isinstance(given, str | pd.DataFrame | pd.Series):
        return open_array(given, transposed)
    if transposed:
        raise InputError("transposed is for arrays and zarr arrays. A table needs a column for each feature.")
    if isinstance(given, str):
        return _open_file(Path(given), id_column)
    return open_table(pd.DataFrame(given), id_column, "The features")


def _open_file(path: Path, id_column: str | None) -> Features:
    bed = path.with_suffix(".bed") if path.suffix in (".bim", ".fam") else Path(f"{path}.bed")
    if (path.suffix in (".bim", ".fam") or not path.exists()) and bed.exists():  # as PLINK's --bfile takes it
        path = bed
    if not path.exists():
        neighbours = os.listdir(path.parent) if path.parent.is_dir() else []
        raise InputError(f"The features {path} do not exist.{did_you_mean(path.name, neighbours)}")
    if any(suffix.lower() in _OTHER_FORMATS for suffix in path.suffixes[-2:]) and path.suffix != ".bed":
        raise InputError(
            f"The format of {path} is not read. Convert it with `plink2 --make-bed`, or to zarr."
        )
    if path.suffix.lower() == ".bed":
        from orthoqr.inputs.features.plink import open_plink

        return open_plink(str(path))
    with reading(str(path)), path.open("rb") as file:
        is_parquet = file.read(4) == b"PAR1" and path.suffix.lower() not in (".csv", ".tsv", ".txt")
    if is_parquet:
        from orthoqr.inputs.features.parquet import open_parquet

        return open_parquet(str(path), id_column)
    return open_table(path, id_column, f"The features in {path}")
