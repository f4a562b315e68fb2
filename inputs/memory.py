"""How a design is stored, and the limit on its size."""

from orthoqr.common.errors import InputError
from orthoqr.common.memory import process_memory, readable
from orthoqr.study.spec import Study

#: A design of at least so many cells is stored sparse if at most this share of them can be nonzero.
FEWEST_SPARSE_CELLS, _MOST_FILLED = 2**22, 0.15
#: Of a dense cell, of a sparse entry, and of a sparse column's name and notes.
_DENSE_BYTES, _SPARSE_BYTES, _COLUMN_BYTES = 8, 12, 500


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


def _check(size: int, subject: str, remedy: str, study: Study) -> None:
    if size > (limit := _limit(study)):
        raise InputError(
            f"{subject} and take {readable(size)}, which is above the limit of {readable(limit)}. "
            f"{remedy}, or raise memory_limit; a run needs up to four times the design's size."
        )


def _limit(study: Study) -> int:
    return study.memory_limit or process_memory() // 4
