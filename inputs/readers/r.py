"""R's .rda, .RData and .rds files: which of a file's objects are the data."""

from typing import Any

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean
from orthoqr.common.text import listed_names
from orthoqr.inputs.readers.content import Content
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.r_objects import as_table, load_objects
from orthoqr.inputs.readers.source import FrameSource
from orthoqr.inputs.readers.table import Table


def read_r(content: Content, options: ReadingOptions) -> Table:
    remarks: list[str] = []
    frame = _choose(load_objects(content.read(), options.encoding), options, remarks)
    return Table(FrameSource(frame), remarks, row_place="")


def _choose(objects: dict[str, Any], options: ReadingOptions, remarks: list[str]) -> pd.DataFrame:
    if options.r_object is not None:
        if options.r_object not in objects:
            hint = did_you_mean(options.r_object, objects) or f" It has {listed_names(objects)}."
            raise InputError(f"It has no object {options.r_object!r}.{hint}")
        objects = {options.r_object: objects[options.r_object]}
    tables = {name: table for name, value in objects.items() if (table := as_table(name, value)) is not None}
    likely = [name for name, table in tables.items() if options.key_column in table and table.shape[1] > 1]
    # A fitted model is a list that holds its data too.
    likely = [name for name in likely if isinstance(objects[name], pd.DataFrame)] or likely
    if len(likely) > 1:
        raise InputError(
            f"The data may be in any of its objects {listed_names(likely)}. Choose one with r_object."
        )
    if likely:
        if len(objects) > 1:
            remarks.append(f"The object {likely[0]!r} was read; to read another, set r_object.")
        return tables[likely[0]]
    if not tables:
        raise InputError(
            f"None of its objects is a data frame, a matrix or a vector: {listed_names(objects)}."
        )
    return _side_by_side(tables, options.key_column, remarks)


def _side_by_side(tables: dict[str, pd.DataFrame], outcome: str, remarks: list[str]) -> pd.DataFrame:
    """The objects with as many rows as the outcome, such as a matrix x and a vector y."""
    rows = len(tables[outcome]) if outcome in tables else max(map(len, tables.values()))
    parts = {name: table for name, table in tables.items() if len(table) == rows}
    if len(parts) > 1:
        remarks.append(f"The objects {listed_names(parts)} were read side by side.")
    return pd.concat(parts.values(), axis=1)
