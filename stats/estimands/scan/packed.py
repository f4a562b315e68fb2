"""Genotype calls at two bits each, as PLINK's .bed format keeps them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Flags, Indices
from orthoqr.stats.compiled import kernel
from orthoqr.stats.estimands.scan.lanes import lowest_bit

Bytes = NDArray[np.uint8]

#: The copies of the counted allele that each pair of bits stands for. A byte's lowest pair comes first.
COPIES = np.array([2.0, np.nan, 1.0, 0.0])
#: The pair that means missing, and what it is unpacked to.
NO_CALL, MISSING = 1, -1
#: The lower bit of each pair in a word.
LOW_BITS, _ONE = np.uint64(0x5555555555555555), np.uint64(1)
#: For each byte, its four calls as one word.
_UNPACKED = (
    np.nan_to_num(COPIES, nan=MISSING)
    .astype(np.int8)[np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3]
    .view(np.uint32)[:, 0]
)
#: A feature is tried so many rows at a time, so that one that holds no calls is soon given up.
_TRIED = 2048


@dataclass(frozen=True, eq=False)
class PackedCalls:
    lines: Bytes  # one for each variant, with four people in a byte
    people: int

    def unpacked(self, variants: Indices) -> NDArray[np.int8]:
        """A column for each of these variants."""
        return np.asarray(_UNPACKED.take(self.lines[variants]).view(np.int8)[:, : self.people].T)


def pack(features: NDArray[Any], code: float, lines: Bytes) -> Flags:
    """Write each row of `features` to its line, and say which hold only 0, 1, 2 and what is missing."""
    with np.errstate(invalid="ignore"):
        own = np.array(code).astype(features.dtype)  # comparisons in a narrow type are several times faster
    return _pack(features, own[()], bool(own == code), lines)


@kernel
def _pack(features: Any, code: Any, has_code: bool, lines: Bytes) -> Flags:
    are_calls, fours = np.ones(len(features), np.bool_), np.zeros(_TRIED // 4, np.uint32)
    pairs = fours.view(np.uint8)
    for j in range(len(features)):
        for start in range(0, features.shape[1], _TRIED):
            values, line, are_known = features[j, start : start + _TRIED], lines[j, start // 4 :], True
            for i in range(len(values)):
                value = values[i]
                is_missing = (value != value) | (has_code & (value == code))
                are_known &= is_missing | (value == 0) | (value == 1) | (value == 2)
                pairs[i] = NO_CALL if is_missing else 3 if value == 0 else 2 if value == 1 else 0
            if not are_known:
                are_calls[j] = False
                break
            pairs[len(values) :] = 0
            for i in range((len(values) + 3) // 4):
                line[i] = np.uint8((fours[i] * 0x01041040) >> 24)  # gathers the four bytes' lowest pairs
    return are_calls


@kernel
def unusual_calls(line: Bytes, usual: int, places: Indices, most: int) -> tuple[Indices, Bytes]:
    """The places and pairs of the people whose pair is not the usual one, but for those at the place −1."""
    found, pairs, count = np.empty(most, np.int64), np.empty(most, np.uint8), 0
    words = np.empty(len(line) // 8 + 1, np.uint64)
    in_bytes, usuals = words.view(np.uint8), LOW_BITS * np.uint64(usual)
    words[-1] = usuals
    for k in range(len(line)):
        in_bytes[k] = line[k]
    for k in range(len(words)):
        others = words[k] ^ usuals
        marks = (others | others >> _ONE) & LOW_BITS
        while marks:
            bit, marks = lowest_bit(marks), marks & (marks - _ONE)
            person = 32 * k + bit // 2
            if person < len(places) and places[person] >= 0 and count < most:
                found[count], pairs[count] = places[person], words[k] >> np.uint64(bit) & np.uint64(3)
                count += 1
    return found[:count], pairs[:count]
