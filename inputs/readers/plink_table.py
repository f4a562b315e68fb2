"""The rules of PLINK's and regenie's files of phenotypes and covariates."""

import re

import numpy as np

from orthoqr.inputs.readers.content import Content
from orthoqr.stats.arrays import Floats

_HEADER = re.compile(rb"(?:\xef\xbb\xbf)?[ \t]*#?(FID[ \t]+)?IID[ \t][^,;|\n]*\n")
#: PLINK takes it for missing, and regenie for a number.
MISSING_CODE = -9
#: Where another value is below this, the code may be a real value too. Normal scores never are.
_NEAR_THE_CODE = -6


def plink_delimiter(text: Content) -> str | None:
    """A space, for any run of spaces and tabs. None if the file does not start with PLINK's header.

    A tab where only that fits, since a spreadsheet's cells may be empty or have spaces in them.
    """
    with text.open() as lines:
        if not (found := _HEADER.fullmatch(header := lines.readline())):
            return None
        if b"\t" not in header or b" " in (found[1] or b""):
            return " "
        tabs, fields = header.count(b"\t"), len(header.split())
        fits_tabs = fields == tabs + 1
        for line in filter(bytes.strip, lines):
            if len(line.split()) == fields:
                fits_tabs &= line.count(b"\t") == tabs
            elif line.count(b"\t") == tabs:
                return "\t"
    return "\t" if fits_tabs else " "


def has_missing_code(values: Floats) -> bool:
    """Whether the code is there, and cannot be a value like the others."""
    low = values[values < _NEAR_THE_CODE]
    return bool(low.size and np.all(low == MISSING_CODE))
