"""Features that are held whole: an array, a DataFrame, or a small file of any kind that a study reads."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed_names
from orthoqr.inputs.arrays import as_array, as_numbers
from orthoqr.inputs.features.source import Features, Values, check_matrix, digest_of_values
from orthoqr.inputs.features.table_ids import PLINK_IDS, features_among, with_people
from orthoqr.inputs.readers.columns import read_column
from orthoqr.inputs.readers.files import read_table
from orthoqr.inputs.readers.layout import is_word
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.table import Table


@dataclass(frozen=True, eq=False)
class ArraySource:
    values: Values
    is_by_row: bool  # as the user's array lies, which a worker's copy need not
    location: None = None

    def read(self, start: int, stop: int) -> Values:
        return self.values[:, start:stop]

    def fingerprint(self, start: int, stop: int, values: Values | None = None) -> str:
        return digest_of_values(self.read(start, stop), self.is_by_row)


def open_array(given: Any, transposed: bool, title: str = "The features") -> Features:
    if sparse.issparse(given):
        raise InputError("The features must be dense. Pass features.toarray(), in a small type such as int8.")
    values = as_array(given, "the features")
    if values.dtype.kind == "O":
        values = as_numbers(values, "The features")
    values = values[:, None] if values.ndim == 1 else values.T if transposed else values
    check_matrix(values.shape, values.dtype, title)
    source = ArraySource(values, abs(values.strides[0]) > abs(values.strides[1]))
    return Features(source, title, values.shape[0], values.shape[1], values.itemsize)


def open_table(given: Any, id_columns: Sequence[str], title: str) -> Features:
    options = ReadingOptions(key_column=id_columns[-1] if id_columns else "")
    table = read_table(given, options)
    repeated = [name for name, count in Counter(table.source.names).items() if count > 1]
    if not isinstance(given, pd.DataFrame) and not all(map(is_word, repeated)):
        raise InputError(
            f"{title} have no header: their first row is {listed_names(table.source.names, 6)}. "
            "Add a row that names each column."
        )
    ids = [*filter(None, map(table.find, (*id_columns, *PLINK_IDS)))]
    names = features_among(table.ordinary, ids)
    table.load([*ids, *names], codes=ids)
    columns = [_numbers(table, name, options, title) for name in names]
    values = np.stack(columns).T if columns else np.empty((table.count_rows(), 0))
    return with_people(replace(open_array(values, False, title), names=names), table, id_columns)


def _numbers(table: Table, name: str, options: ReadingOptions, title: str) -> Values:
    column = read_column(table, name, options, as_factor=False)
    if column.numbers is None:
        assert column.levels is not None
        raise not_numbers(title, name, f"values such as {listed_names(column.levels.categories[:3])}")
    stored = getattr(column.numbers.dtype, "numpy_dtype", np.float64)
    if not column.gaps.any():
        return np.asarray(column.numbers.to_numpy(stored))
    return np.asarray(column.numbers.to_numpy(np.result_type(stored, np.float32), na_value=np.nan))


def not_numbers(title: str, name: str, content: str) -> InputError:
    return InputError(
        f"{title} must be numbers, but the column {name!r} has {content}. "
        "If it tells whose row each is, name it in id or feature_ids; otherwise leave it out."
    )
