"""A table with its variables in rows, as one that has them in columns."""

from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from orthoqr.common.errors import InputError
from orthoqr.inputs.readers.source import Cells, LazySource
from orthoqr.inputs.readers.table import Table


def transposed(table: Table) -> Table:
    """The header becomes the index, under the name of its first cell."""
    names, first = table.row_names()
    places, as_text = range(first, len(table.source.names)), set[int]()
    if not places:
        raise InputError("With variables_in='rows', the data need a column for each observation.")

    @cache
    def grid(keeps_text: bool) -> NDArray[np.generic]:
        loaded = table.columns_at(places, places if keeps_text else ())
        kinds = {loaded[j].dtype for j in places}
        is_plain = not keeps_text and all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in kinds)
        return np.stack([np.asarray(loaded[j] if is_plain else loaded[j].astype(object)) for j in places], 1)

    def variable(row: int) -> Cells:
        return pd.Series(grid(row in as_text)[row]).infer_objects()

    corner = table.source.names[0] if first and table.source.names[0] not in table.unnamed else None
    index = pd.Index(table.source.names[first:], dtype=object, name=corner)
    remark = (
        f"The {len(names):,} rows were read as variables, and the {len(index):,} columns as observations."
    )
    return Table(
        LazySource(names, index, variable),
        [*table.remarks, remark],
        "column {!r} of the data",
        table.has_types,
        table.decimal,
        table.delimiter,
        as_text=as_text,
        rounded_from=table.rounded_from,
    )
