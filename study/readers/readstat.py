"""The files of Stata, SPSS and SAS, with their value labels."""

import io
from typing import Any

import pyreadstat

from orthoqr.study.readers.table import Table
from orthoqr.study.spec import Study


def read_stata(content: bytes, study: Study) -> Table:
    return _read(pyreadstat.read_dta, content, study)


def read_spss(content: bytes, study: Study) -> Table:
    if content.startswith(b"$FL"):
        return _read(pyreadstat.read_sav, content, study)
    return _table(*pyreadstat.read_por(io.BytesIO(content)))


def read_sas(content: bytes, study: Study) -> Table:
    is_transport = content.startswith(b"HEADER RECORD")
    return _read(pyreadstat.read_xport if is_transport else pyreadstat.read_sas7bdat, content, study)


def _read(reader: Any, content: bytes, study: Study) -> Table:
    return _table(*reader(io.BytesIO(content), encoding=study.encoding, dates_as_pandas_datetime=True))


def _table(frame: Any, about: Any) -> Table:
    # Whole numbers with gaps come back as objects.
    return Table(frame.infer_objects(), row_place="", value_labels=about.variable_value_labels)
