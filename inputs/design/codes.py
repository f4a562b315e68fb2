"""Values such as 9999 and −9 that stand apart in a column, or are heaped, and probably mean "missing"."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orthoqr.common.text import counted, listed, quoted
from orthoqr.common.warnings import MissingCodeWarning, OrthoqrWarning
from orthoqr.inputs.design.products import is_product
from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.data.storage import Columns, column, extremes

#: 9, 99, 9998, 999.9, 97, 888 and the like; below zero also −1 to −9.
_CODE = re.compile(r"-?(9+[5-9]?|9+\.9*[7-9]|8+|7+|6{3,}|9+0+)|-[1-9]|-1{2,}")
#: These are looked for among a column's real values too. Prices and ages do heap at their positive twins.
_HEAPED = np.array(
    [-9, -9.9, -9.99, -99.9, -99.99, -999.9, -77, -88, -777, -888, *(1 - 10 ** np.arange(2, 10))]
)
_LEAST_HEAP = 3
#: Further columns are only counted, so they are not worth a search of the whole matrix each.
_MOST_NAMED = 6


@dataclass(frozen=True)
class _Suspect:
    column: str
    values: list[str]
    rows: int


def code_warnings(
    matrix: Columns, names: Sequence[str], others: Iterable[tuple[str, Floats]]
) -> list[OrthoqrWarning]:
    """Look at the columns of the matrix that have a name here, and at the others."""
    ends = np.array(extremes(matrix))
    codes = [*filter(_is_code, np.unique(ends).tolist())]
    candidates = np.flatnonzero(np.isin(ends, codes).any(axis=0) | (ends[0] <= _HEAPED.max())).tolist()
    in_matrix = ((names[j], column(matrix, j)) for j in candidates if names[j])
    suspects = [each for pair in others for each in _suspects(*pair)]
    for name, values in in_matrix:
        # A product's extremes stand apart by arithmetic, and any code in it shows in one of its factors.
        for suspect in _suspects(name, values):
            if len(suspects) >= _MOST_NAMED or not is_product(values, matrix):
                suspects.append(suspect)
    if not suspects:
        return []
    findings = [f"{listed(s.values)} in {quoted(s.column)} ({counted(s.rows, 'row')})" for s in suspects]
    first = suspects[0]
    return [
        MissingCodeWarning(
            "Some values stand out from the rest and look like codes for a missing answer, but were used as "
            f"numbers: {listed(findings, _MOST_NAMED)}. If they are codes, the estimates can be far off. "
            f"List them in missing, as in missing={{{first.column!r}: [{', '.join(first.values)}]}}, or set "
            "them to NaN."
        )
    ]


def _spelt(value: float) -> str:
    """As it was typed, even if it has been through single precision."""
    return f"{value:.0f}" if value.is_integer() else f"{value:.7g}"


def _is_code(value: float) -> bool:
    return _CODE.fullmatch(_spelt(value)) is not None


def _suspects(name: str, values: Floats) -> Iterator[_Suspect]:
    has_heap = _is_among_the_heaped(values[values <= _HEAPED.max()]).sum() >= _LEAST_HEAP
    if not (has_heap or _is_code(float(values.min())) or _is_code(float(values.max()))):
        return
    distinct, counts = np.unique(values, return_counts=True)
    # The codes at each end, from the outside in.
    low = _run_of_codes(distinct[distinct < 0])
    high = _run_of_codes(distinct[distinct > 0][::-1])
    found = set(_heaps(distinct, counts))
    for order, own, opposite in ((1, low, high), (-1, high, low)):
        inwards, rows = distinct[::order], counts[::order]
        for count in range(min(own, len(distinct) - 1), 0, -1):
            # The other end's codes are no part of the range, unless they are all that is left.
            rest = inwards[count : max(len(inwards) - opposite, count + 2)]
            if _stand_apart(inwards[:count], int(rows[:count].sum()), rest):
                found.update(range(len(distinct))[::order][:count])
                break
    if places := sorted(found):
        yield _Suspect(name, [_spelt(float(v)) for v in distinct[places]], int(counts[places].sum()))


def _is_among_the_heaped(values: Floats) -> Flags:
    return np.isin(values, _HEAPED) | np.isin(values, _HEAPED.astype(np.float32))


def _heaps(distinct: Floats, counts: Indices) -> Iterator[int]:
    """The places of codes that are far more common than the values beside them."""
    is_code = _is_among_the_heaped(distinct)
    others, rows = distinct[~is_code], counts[~is_code]
    for j in np.flatnonzero(is_code & (counts >= _LEAST_HEAP)).tolist() if len(others) > 1 else ():
        at = int(np.searchsorted(others, distinct[j]))
        # Where only some answers are rounded, every whole number is a heap.
        rounded = rows[np.isin(others, distinct[j] + [-2, -1, 1, 2])].max(initial=0)
        beside, around = (max(rounded, rows[max(at - k, 0) : at + k].max()) for k in (2, 20))
        if around == 1 or counts[j] > 2 * beside + 3 * np.sqrt(beside) + 1:
            yield j


def _run_of_codes(inwards: Floats, most: int = 9) -> int:
    codes = [*map(_is_code, inwards[:most].tolist())]
    return [*codes, False].index(False)


def _stand_apart(codes: Floats, rows: int, rest: Floats) -> bool:
    """Both run inwards from one end of the column's distinct values. The longer a code, the less it takes."""
    nearest, gap, span = abs(codes[-1]), abs(codes[-1] - rest[0]), abs(rest[-1] - rest[0])
    if nearest >= 9999 and rows > 1:
        return bool(gap > span / 100)
    if len(rest) < 2 or (rows < 2 and nearest < 999):
        return False
    if codes[0] < 0 <= rest[0]:  # nothing else is negative
        is_next_in_line = gap <= 1 and len(rest) <= 10 and nearest == 1  # as in a scale from −1 to 1
        return not is_next_in_line and not _is_centred(codes, rest)
    share_of_span = 0.5 if nearest > 9 else 0.75
    return bool(gap >= share_of_span * span and gap > 2 * np.abs(np.diff(rest)).max())


def _is_centred(codes: Floats, rest: Floats) -> bool:
    """Whether the negative values only continue the steps of the others, as years before an event do."""
    steps = np.diff(np.append(codes, rest[:2]))
    return len(codes) > 1 and bool(np.ptp(steps) == 0)
