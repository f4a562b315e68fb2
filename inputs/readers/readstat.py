"""The files of Stata, SPSS and SAS, with their value labels and their dates."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from orthoqr.inputs.readers.codebook import Clock, Codebook
from orthoqr.inputs.readers.content import Content
from orthoqr.inputs.readers.options import ReadingOptions
from orthoqr.inputs.readers.source import Cells
from orthoqr.inputs.readers.table import Table

_ANY_BYTES = "ISO-8859-1"
#: What a display format says about the numbers. pyreadstat knows only some spellings of each.
_Formats = dict[str, Clock | str]
_SECONDS, _WIDTH = 86_400, r"\d*\.?\d*"
_STATA: _Formats = {
    r"%-?t[cC].*": Clock(1000 * _SECONDS, "1960-01-01"),
    r"%-?t?d.*": Clock(1, "1960-01-01"),
    r"%-?tw.*": "weeks from 1960",
    r"%-?tm.*": "months from 1960",
    r"%-?tq.*": "quarters from 1960",
    r"%-?th.*": "half-years from 1960",
    r"%-?tb.*": "business days",
}
_SPSS: _Formats = {
    rf"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR){_WIDTH}": Clock(_SECONDS, "1582-10-14"),
    rf"[DM]?TIME{_WIDTH}": Clock(_SECONDS, None),
}
_SAS: _Formats = {
    rf"(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|(WEEK|WORD)DAT[EX]|JULIAN|NLDATE"
    rf"|(E|B|IS)8601DA){_WIDTH}": Clock(1, "1960-01-01"),
    rf"(DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM|(E|B|IS)8601(D[NTXZ]|LX))"
    rf"{_WIDTH}": Clock(_SECONDS, "1960-01-01"),
    rf"(TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIME|(E|B|IS)8601(T[MXZ]|LZ)){_WIDTH}": Clock(_SECONDS, None),
}


def read_stata(content: Content, options: ReadingOptions) -> Table:
    return _table(pyreadstat.read_dta, _STATA, content, options)


def read_spss(content: Content, options: ReadingOptions) -> Table:
    return _table(pyreadstat.read_sav if content.read(3) == b"$FL" else _read_por, _SPSS, content, options)


def _read_por(file: Any, encoding: str | None, **arguments: Any) -> Any:
    return pyreadstat.read_por(file, **arguments)


def read_sas(content: Content, options: ReadingOptions) -> Table:
    is_transport = content.read(13) == b"HEADER RECORD"
    return _table(pyreadstat.read_xport if is_transport else pyreadstat.read_sas7bdat, _SAS, content, options)


def _table(reader: Any, formats: _Formats, content: Content, options: ReadingOptions) -> Table:
    source = _Source(reader, content, options.encoding)
    displays, labels = source.about.original_variable_types, source.about.variable_value_labels
    meanings = {
        display: meaning
        for display in set(displays.values())
        for pattern, meaning in formats.items()
        if re.fullmatch(pattern, (display or ""))
    }
    codebooks = {}
    for name, stored in zip(source.names, source.stored_names, strict=True):
        meaning = meanings.get(displays.get(stored))
        clock, unit = (meaning, None) if isinstance(meaning, Clock) else (None, meaning)
        named = {_mended(code): _mended(label) for code, label in labels.get(stored, {}).items()}
        title = _mended(source.about.column_names_to_labels.get(stored))
        codebooks[name] = Codebook(named, clock, unit, title)
    return Table(source, source.remarks, row_place="", codebooks=codebooks)


class _Source:
    def __init__(self, reader: Any, content: Content, encoding: str | None) -> None:
        self._reader, self._content, self._encoding = reader, content, encoding
        self.remarks: list[str] = []
        empty, self.about = self._frame(metadataonly=True)
        self.stored_names: list[str] = empty.columns.tolist()
        self.names, self.index = [_mended(name) for name in self.stored_names], empty.index

    def read(self, positions: Sequence[int]) -> dict[int, Cells]:
        positions = positions or [0]  # a column tells the number of rows
        wanted = [self.stored_names[j] for j in positions]
        # It looks each column up in the list by name, which is slow in a long list and fails if names repeat.
        is_most = len(wanted) > max(1000, len(self.names) / 2)
        frame = None if is_most else self._frame(usecols=wanted)[0]
        if frame is None or len(frame.columns) != len(wanted):
            positions, frame = range(len(self.names)), self._frame()[0]
        self.index = frame.index
        return {j: self._cells(j, cells) for j, (_, cells) in zip(positions, frame.items(), strict=True)}

    def _cells(self, position: int, cells: "pd.Series[Any]") -> Cells:
        if self.about.readstat_variable_types.get(self.stored_names[position]) == "float":
            return cells.astype(np.float32)
        return cells.map(_mended) if self._encoding == _ANY_BYTES and cells.dtype.kind == "O" else cells

    def _frame(self, **arguments: Any) -> tuple[pd.DataFrame, Any]:
        try:
            with self._content.open() as file:
                frame, about = self._reader(
                    file, encoding=self._encoding, disable_datetime_conversion=True, **arguments
                )
        except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
            if self._encoding is not None or not re.search("encod|decod|byte sequence", str(error)):
                raise
            self._encoding = _ANY_BYTES
            self.remarks.append(
                "Some text is not in the file's encoding, and was read as Latin-1. "
                "If names or levels look wrong, set encoding."
            )
            return self._frame(**arguments)
        return frame.infer_objects(), about  # whole numbers with gaps come as objects


def _mended(text: Any) -> Any:
    """UTF-8 that was read as Latin-1, because other text in its file is not UTF-8."""
    with suppress(UnicodeError):
        return text.encode(_ANY_BYTES).decode() if isinstance(text, str) else text
    return text
