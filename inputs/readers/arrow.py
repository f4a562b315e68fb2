"""Arrow's and polars' tables and columns as pandas'. polars is never imported."""

from contextlib import suppress
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from orthoqr.common.errors import InputError

#: Floats would round long whole numbers in a column with gaps.
_NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}


def _is_from(library: str, given: Any) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(given).__mro__)


def as_pandas(given: Any, role: str) -> Any:
    """A table as a DataFrame whose columns are still Arrow's, a column as a Series, and the rest as it is."""
    if _is_from("polars", given):
        if hasattr(given, "collect"):  # to collect twice could give the rows in two orders
            raise InputError(
                f"A polars LazyFrame cannot be {role}. Select the columns that you need, and call collect()."
            )
        if hasattr(given, "get_columns"):
            return _frame([_wrapped(column) for column in given.get_columns()], given.columns)
        if hasattr(given, "to_arrow"):
            return converted(pd.Series(_wrapped(given)), role).rename(given.name or None)
    if isinstance(given, pa.Array | pa.ChunkedArray):
        return series_of(given, role)
    if isinstance(given, pa.RecordBatch):
        given = pa.Table.from_batches([given])
    elif hasattr(given, "__arrow_c_stream__") and not isinstance(given, pd.DataFrame | pd.Series | pa.Table):
        given = pa.table(given)
    return frame_of(given) if isinstance(given, pa.Table) else given


def _wrapped(column: Any) -> Any:
    with suppress(pa.ArrowInvalid):  # Arrow has no integers of 128 bits
        if str(column.dtype).startswith("Categorical"):
            return pd.arrays.ArrowExtensionArray(_sorted_levels(column.to_arrow()))
        if str(column.dtype) != "Object":  # which would come as their addresses
            return pd.arrays.ArrowExtensionArray(column.to_arrow())
    return pd.Series(column.to_list(), dtype=object)


def _sorted_levels(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """polars numbers a Categorical's levels as it meets them. Only an Enum's order is the user's choice."""
    texts = column.cast(column.type.value_type)
    texts = texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts
    levels = texts.drop_null().unique().sort()
    return pa.DictionaryArray.from_arrays(pc.index_in(texts, value_set=levels), levels)


def column_of_table(table: pa.Table, place: int) -> Any:
    """Still Arrow's."""
    field, column = table.field(place), table.column(place)
    is_polars = any(key.startswith(b"_PL_CATEGORICAL") for key in field.metadata or ())
    is_unordered = is_polars and pa.types.is_dictionary(field.type)
    return pd.arrays.ArrowExtensionArray(_sorted_levels(column) if is_unordered else column)


def _frame(columns: list[Any], names: list[str]) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(columns)), copy=False)
    frame.columns = pd.Index(names, dtype=object)
    return frame


def frame_of(table: pa.Table) -> pd.DataFrame:
    places, names = columns_in(table.schema)
    frame = _frame([column_of_table(table, j) for j in places], names)
    frame.index = index_of(table.select(index_fields(table.schema)), table.num_rows)
    return frame


def index_fields(schema: pa.Schema) -> list[str]:
    """Those that hold an index that pandas saved. A range is stored as no field."""
    levels = (schema.pandas_metadata or {}).get("index_columns", ())
    return [level for level in levels if isinstance(level, str) and schema.get_field_index(level) >= 0]


def columns_in(schema: pa.Schema) -> tuple[list[int], list[str]]:
    """The places and the names of the other fields."""
    levels, fields = index_fields(schema), schema.names
    places = [j for j, name in enumerate(fields) if name not in levels]
    if len((schema.pandas_metadata or {}).get("column_indexes", ())) > 1:  # the names were tuples
        return places, [str(name) for name in schema.empty_table().to_pandas().columns]
    return places, [fields[j] for j in places]


def index_of(levels: pa.Table, rows: int) -> "pd.Index[Any]":
    """From a table of only the `index_fields`."""
    about = levels.schema.pandas_metadata or {}
    if levels.num_columns:
        names = {column.get("field_name"): column["name"] for column in about["columns"]}
        parts = [series_of(levels[field], field).rename(names.get(field)) for field in levels.column_names]
        return pd.MultiIndex.from_arrays(parts) if len(parts) > 1 else pd.Index(parts[0])
    for saved in about.get("index_columns", ()):
        if (
            isinstance(saved, dict)
            and len(span := range(saved["start"], saved["stop"], saved["step"])) == rows
        ):
            return pd.RangeIndex.from_range(span, name=saved["name"])
    return pd.RangeIndex(rows)


def converted(cells: "pd.Series[Any]", name: str) -> "pd.Series[Any]":
    """In a type of pandas' own."""
    return series_of(pa.array(cells.array), name) if isinstance(cells.dtype, pd.ArrowDtype) else cells


def series_of(column: pa.Array | pa.ChunkedArray, name: str) -> "pd.Series[Any]":
    kind = column.type
    try:
        if pa.types.is_dictionary(kind):  # polars' codes are unsigned, which older releases do not convert
            column = column.cast(pa.dictionary(pa.int32(), kind.value_type, kind.ordered))
        elif pa.types.is_time(kind):
            column = column.cast(pa.time64("us"), safe=False)  # Python has no nanoseconds
        elif pa.types.is_large_string(kind) or pa.types.is_string(kind):
            column.validate(full=True)
        exact = _NULLABLE.get if column.null_count else None
        series: pd.Series[Any] = column.to_pandas(date_as_object=False, types_mapper=exact)
    except (pa.ArrowException, ValueError, KeyError) as error:
        raise InputError(
            f"The column {name!r}, of Arrow's type {kind}, cannot be read: {str(error).rstrip('.')}. "
            "Convert it to numbers or text, or leave it out."
        ) from None
    return series.rename(None)
