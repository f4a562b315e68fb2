"""The one way in: open a DataFrame or a file, see what kind it is, and hand it to its reader."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.file_formats import FileFormat
from orthoqr.common.locations import is_url
from orthoqr.inputs.readers.arrow import as_pandas
from orthoqr.inputs.readers.content import Content, file_content
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.packed import unpacked
from orthoqr.inputs.readers.source import FrameSource
from orthoqr.inputs.readers.table import Table
from orthoqr.inputs.readers.transposed import transposed

#: A file's first bytes are trusted before its name, because "export.xls" is often text.
_SIGNATURES: dict[FileFormat, bytes] = {
    "excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[^,;\t]",
    "feather": rb"ARROW1\x00",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "spss": rb"\$FL[23]",
    "sas": rb"HEADER RECORD\*|\x00{12}\xc2\xea\x81\x60",
    "r": rb"RD[XAB][23]\r?\n|[XB]\n\x00\x00\x00|A\n[23]\n",
}
_SUFFIXES: dict[str, FileFormat] = {
    ".xlsx": "excel",
    ".parquet": "parquet",
    ".feather": "feather",
    ".dta": "stata",
    ".sav": "spss",
    ".por": "spss",
    ".sas7bdat": "sas",
    ".xpt": "sas",
    ".rda": "r",
    ".rdata": "r",
    ".rds": "r",
}


def read_table(data: Any, options: ReadingOptions) -> Table:
    table = _as_stored(data, options)
    return transposed(table) if options.variables_in == "rows" and not table.is_transposed else table


def _as_stored(data: Any, options: ReadingOptions) -> Table:
    if isinstance(frame := as_pandas(data, "the data"), pd.DataFrame):
        return Table(FrameSource(frame))
    if not isinstance(data, str | os.PathLike):
        raise InputError(
            "The data must be a pandas or polars DataFrame, an Arrow table or the path of a file, "
            f"not a {type(data).__name__}. For arrays there is fit_arrays."
        )
    if is_url(data):
        raise InputError("The data must be a local file, not a URL. Download it, or pass a DataFrame.")
    if (path := Path(os.path.expanduser(data))).is_dir():
        from orthoqr.inputs.readers.columnar import read_parquet_folder

        return read_parquet_folder(path.absolute())
    content = file_content(path)
    with content.reading():
        content = unpacked(content, options.memory_limit)
        if not content.read(100).strip() and not content.read().strip():
            raise InputError("It is empty.")
        table = _reader(options.file_format or _format_of(content))(content, options)
    table.reading = content.reading
    return table


def _format_of(content: Content) -> FileFormat:
    head = content.read(100)
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head):
            return kind
    return _SUFFIXES.get(content.path.suffix.lower(), "csv")


def _reader(kind: FileFormat) -> Callable[[Content, ReadingOptions], Table]:
    """Each reader's library is loaded only when a file needs it."""
    if kind == "csv":
        from orthoqr.inputs.readers.delimited import read_delimited

        return read_delimited
    if kind == "excel":
        from orthoqr.inputs.readers.excel import read_excel

        return read_excel
    if kind == "r":
        from orthoqr.inputs.readers.r import read_r

        return read_r
    if kind in ("parquet", "feather"):
        from orthoqr.inputs.readers import columnar

        return columnar.read_parquet if kind == "parquet" else columnar.read_feather
    from orthoqr.inputs.readers import readstat

    return {"stata": readstat.read_stata, "spss": readstat.read_spss, "sas": readstat.read_sas}[kind]
