"""A stage's stored output as a table."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean
from orthoqr.tasks.store import layout
from orthoqr.tasks.store.blocks import described
from orthoqr.tasks.store.entries import decode
from orthoqr.tasks.store.files import Files

#: The fields that hold numbers of the sample's columns.
_COLUMN_FIELDS = ("target", "targets", "support", "joint", "controls")


def read_stage(cache: str | os.PathLike[str], stage: str, *, data: str | None = None) -> pd.DataFrame:
    """Look at what a cache holds of one stage.

    Args:
        cache: The folder or URL that a study was given.
        stage: A key of `result.stages`, such as "penalized_qr" or "estimate".
        data: Keep one data set: its digest, or the start of it.

    Returns:
        A row for each whole unit. The columns are `data` and `key` (digests), `options` (all that went into
        the unit), and the fields of the stage's record, where `target`, `support` and `controls` give the
        user's column names. `current` is false for what another release computed.

    Examples:
        >>> import orthoqr
        >>> result = orthoqr.fit(orthoqr.example_data(), "log(wage)", "union", cache="cache")
        >>> sorted(orthoqr.read_stage("cache", "weighted_lasso")["support"][0])
        ['age']
    """
    files = layout.open_existing_cache(cache)
    folders = layout.data_folders(files, data)
    if not folders:
        which = f" whose digest starts with {data!r}" if data else ""
        raise InputError(f"The cache {files.location} holds no data set{which}.")
    stages = sorted({name for folder in folders for name in files.names(folder) if name.isidentifier()})
    if stage not in stages:
        raise InputError(
            f"The cache {files.location} holds no stage {stage!r}, only {', '.join(stages)}."
            + did_you_mean(stage, stages)
        )
    return pd.DataFrame([row for folder in folders for row in _rows(files, folder, stage)])


def _rows(files: Files, folder: str, stage: str) -> list[dict[str, Any]]:
    names = (layout.read_about(files, folder) or {}).get("columns")
    paths = layout.entry_paths(files, f"{folder}/{stage}")
    if stage == layout.DESIGN:
        arrays = {path: blocks for path in paths if (blocks := described(files, path))}
        return [
            {
                "data": folder.removeprefix("data-"),
                "role": each.role,
                "shape": each.shape,
                "transposed": each.transposed,
                "path": path,
            }
            for path, each in arrays.items()
        ]
    rows = {}  # by unit, since two runs may have stored one in different batches
    for path, contents in layout.read_entries(files, paths).items():
        if contents is not None:
            entry, key = decode(contents), layout.key_of(path)
            origin = {"data": folder.removeprefix("data-"), "key": key, "options": entry.options}
            for member, record in entry.records(dict).items():
                rows[key, member] = (
                    origin | (_named(record, names) if names else record) | {"current": entry.is_current}
                )
    return [rows[unit] for unit in sorted(rows, key=lambda unit: (_quantile(rows[unit]), unit))]


def _named(record: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    for field in record.keys() & _COLUMN_FIELDS:
        numbers = record[field]
        record[field] = [names[j] for j in numbers] if np.ndim(numbers) else names[numbers]
    return record


def _quantile(row: dict[str, Any]) -> float:
    quantile = row.get("quantile")
    return quantile if isinstance(quantile, float) else 0.0
