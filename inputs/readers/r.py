"""R's .rda, .RData and .rds files: which of a file's objects are the data."""

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean
from orthoqr.common.text import listed_names
from orthoqr.inputs.readers.content import Content
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.packed import unpacked
from orthoqr.inputs.readers.r_file import RValue, load_objects
from orthoqr.inputs.readers.r_objects import RTable, as_table, is_data_frame, side_by_side
from orthoqr.inputs.readers.source import LazySource
from orthoqr.inputs.readers.table import Table


def read_r(content: Content, options: ReadingOptions) -> Table:
    content = unpacked(content, options.memory_limit)  # R compresses its files, even those in an archive
    objects = load_objects(content.read(), options.encoding)
    remarks: list[str] = []
    if options.r_object is not None:
        if options.r_object not in objects:
            hint = did_you_mean(options.r_object, objects) or f" It has {listed_names(objects)}."
            raise InputError(f"It has no object {options.r_object!r}.{hint}")
        objects = {options.r_object: objects[options.r_object]}
    chosen = _choose(objects, options, remarks)
    remarks += [
        f"Left out of the data: {listed_names(names, 12)}, {why}." for why, names in chosen.left_out.items()
    ]
    columns = chosen.columns
    index = pd.Index(chosen.row_names, dtype=object) if chosen.row_names else pd.RangeIndex(chosen.rows)
    return Table(
        LazySource([column.name for column in columns], index, lambda j: columns[j].read()),
        remarks,
        row_place="",
        codebooks={column.name: column.codebook for column in columns if column.codebook},
        aliases={column.alias: column.name for column in columns if column.alias},
        is_transposed=chosen.has(options.key_column) or not any(map(is_data_frame, objects.values())),
    )


def _choose(objects: dict[str, RValue], options: ReadingOptions, remarks: list[str]) -> RTable:
    outcome, transpose = options.key_column, options.variables_in == "rows"
    parts = {name: as_table(name, value, outcome, transpose=transpose) for name, value in objects.items()}
    tables = {name: part for name, part in parts.items() if part}
    if not tables:
        raise InputError(
            f"None of its objects is a data frame, a matrix or a vector: {listed_names(objects)}."
        )
    likely = [name for name, table in tables.items() if table.has(outcome) and len(table.columns) > 1]
    # A fitted model is a list that holds its data too.
    likely = [name for name in likely if is_data_frame(objects[name])] or likely
    if len(likely) > 1:
        raise InputError(
            f"The data may be in any of its objects {listed_names(likely)}. Choose one with r_object."
        )
    if likely:
        if others := [name for name in objects if name != likely[0]]:
            remarks.append(
                f"The object {likely[0]!r} was read, and not {listed_names(others, 12)}; "
                "to read another, set r_object."
            )
        return tables[likely[0]]
    joined = side_by_side(parts, outcome)
    if len(kept := [name for name, table in tables.items() if table.rows == joined.rows]) > 1:
        remarks.append(f"The objects {listed_names(kept)} were read side by side.")
    return joined
