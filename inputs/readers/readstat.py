"""The files of Stata, SPSS and SAS, with their value labels."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import pyreadstat
from pandas.errors import OutOfBoundsDatetime

from orthoqr.inputs.readers.content import Content
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.source import FrameSource, LibrarySource
from orthoqr.inputs.readers.table import Table


def read_stata(content: Content, options: ReadingOptions) -> Table:
    return _table(pyreadstat.read_dta, content, options)


def read_spss(content: Content, options: ReadingOptions) -> Table:
    if content.read(3) == b"$FL":
        return _table(pyreadstat.read_sav, content, options)
    frame, about = _read(pyreadstat.read_por, content)
    return Table(FrameSource(frame), row_place="", value_labels=about.variable_value_labels)


def read_sas(content: Content, options: ReadingOptions) -> Table:
    is_transport = content.read(13) == b"HEADER RECORD"
    return _table(pyreadstat.read_xport if is_transport else pyreadstat.read_sas7bdat, content, options)


def _table(reader: Any, content: Content, options: ReadingOptions) -> Table:
    empty, about = _read(reader, content, encoding=options.encoding, metadataonly=True)

    def read_frame(positions: Sequence[int] | None) -> pd.DataFrame:
        names = None if positions is None else [empty.columns[j] for j in positions]
        part = {"encoding": options.encoding, "usecols": names}
        try:
            return _read(reader, content, dates_as_pandas_datetime=True, **part)[0]
        except OutOfBoundsDatetime:  # pandas 2, before 1677 or after 2262: the dates then come as objects
            return _read(reader, content, **part)[0]

    return Table(LibrarySource(empty, read_frame), row_place="", value_labels=about.variable_value_labels)


def _read(reader: Any, content: Content, **arguments: Any) -> tuple[pd.DataFrame, Any]:
    with content.open() as file:
        frame, about = reader(file, **arguments)
    return frame.infer_objects(), about  # whole numbers with gaps come as objects
