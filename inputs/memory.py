"""How a design is stored, and the limit on its size."""

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.common.memory import process_memory, readable
from orthoqr.common.text import counted
from orthoqr.stats.arrays import Floats
from orthoqr.study.spec.study import Study

#: A design of at least so many cells is stored sparse if at most this share of them can be nonzero.
FEWEST_SPARSE_CELLS, _MOST_FILLED = 2**22, 0.15
#: Of a dense cell, of a sparse entry, and of a sparse column's name and notes.
_DENSE_BYTES, _SPARSE_BYTES, _COLUMN_BYTES = 8, 12, 500
MOST_QUANTILES = 2000


def stays_sparse(rows: int, columns: int, entries: int, study: Study) -> bool:
    """Whether to store only the entries. It refuses a design that is too large either way."""
    cells, size = rows * columns, _SPARSE_BYTES * entries + _COLUMN_BYTES * columns
    is_sparse = cells >= FEWEST_SPARSE_CELLS and entries <= _MOST_FILLED * cells
    if is_sparse or _DENSE_BYTES * cells > max(_limit(study), size):
        _check(
            size, f"The design would have {rows:,} rows and {columns:,} columns", "Use fewer controls", study
        )
        return True
    check_size(rows, columns, study)
    return False


def check_size(rows: int, columns: int, study: Study) -> None:
    """Refuse a dense design that is too large. Call it before allocating."""
    subject = f"The design would have {rows:,} rows and {columns:,} columns"
    _check(_DENSE_BYTES * rows * columns, subject, "Use fewer controls", study)


def check_size_of_fit(rows: int, columns: int, study: Study) -> None:
    """The columns of a final fit are dense, however the design is stored."""
    subject = f"Every fit would have {rows:,} rows and at least {columns:,} columns"
    _check(_DENSE_BYTES * rows * columns, subject, "Name any large factor in absorb", study)


def check_size_of_repeats(frequencies: Floats, per_row: int, study: Study) -> None:
    """Frequency weights are carried out by repeating the rows, which hold so many numbers each."""
    rows = int(frequencies[np.isfinite(frequencies)].clip(0, 1e18).sum())
    subject = f"Repeated as frequency_weights asks, the data would have {rows:,} rows"
    remedy = "If these are sampling or population weights, pass them as weights. If not, use fewer rows"
    _check(_DENSE_BYTES * rows * per_row, subject, remedy, study)


def check_size_of_result(targets: int, study: Study) -> None:
    """A result holds the correlation of each target's effects at every pair of quantiles."""
    quantiles = len(study.quantiles)
    if targets and quantiles > MOST_QUANTILES:
        raise InputError(
            f"A study takes at most {MOST_QUANTILES:,} quantiles, and this one has {quantiles:,}. The tests "
            "compare every pair of them. Use a coarser grid; quantile_process has no such limit."
        )
    size = _DENSE_BYTES * len(study.method) * targets * quantiles**2
    subject = f"The result would hold {counted(targets, 'target')} at every pair of {quantiles:,} quantiles"
    if size > 2**28:  # a small limit is meant for the design
        _check(size, subject, "Use fewer quantiles or targets", study)


def _check(size: int, subject: str, remedy: str, study: Study) -> None:
    if size > (limit := _limit(study)):
        raise InputError(
            f"{subject} and take {readable(size)}, which is above the limit of {readable(limit)}. "
            f"{remedy}, or raise memory_limit; a run needs about three times the design's size."
        )


def _limit(study: Study) -> int:
    return study.memory_limit or process_memory() // 3
