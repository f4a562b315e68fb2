"""The screen's sums for genotype calls, straight from their two bits.

A variant has four kinds of call, so every sum follows from the summands' totals over the people of each
kind. The usual kind is never visited: its totals are what the others leave.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.compiled import in_place, kernel
from orthoqr.stats.estimands.scan.lanes import AT_ONCE, LANES, count_bits, lowest_bit, sum_rows, write_eight
from orthoqr.stats.estimands.scan.packed import COPIES, LOW_BITS, NO_CALL, Bytes
from orthoqr.stats.estimands.scan.sums import Singles, Sums, distinct_rows, empty_lines

Words = NDArray[np.uint64]
Places = NDArray[np.uint16]

#: So many people's summands stay in the processor's cache while all of a block's variants go by.
STRETCH = 4096
#: A mask has a bit for 64 people: in turn one from the stretch's first half, and one from its second.
_MASKS = STRETCH // 64
_PERSON_AT = np.arange(STRETCH) // 2 + np.arange(STRETCH) % 2 * (STRETCH // 2)
_ONE = np.uint64(1)
_BITS_OF = np.array([[*np.flatnonzero(byte >> np.arange(8) & 1), *[0] * 8][:8] for byte in range(256)], "u2")
#: Masks with at most so many bits, on average, are read a bit at a time, and others a byte at a time.
_FEW_BITS = 3
#: The sums of squares leave out Σ vector·fit·r, whose mean is 0. Over theirs, its spread is about the root of
#: 4R²/carriers. They do not serve where that passes the first, or R² the second.
_MOST_NOISE, _MOST_EXPLAINED = 0.03, 0.3


class CallSums(NamedTuple):
    """Each has a row for each variant."""

    sums: Sums
    serve: Flags
    mean: Floats
    deviation: Floats
    counts: Indices  # of each pair of bits


@dataclass(frozen=True, eq=False)
class CallSummands:
    n: int
    table: Singles  # by stretch, group of lanes and person; each stretch ends with a row of zeros
    totals: Floats
    lanes: list[Indices]  # of the weights' powers 0, 1, 2 and 4; the weighted basis; the linear; the squared
    on_basis: Floats  # Σ vector·basis, for the linear vectors
    moments: Floats  # Σ vector·basis·basis', for the squared ones

    @classmethod
    def of(
        cls, weights: Floats, basis: Floats, linear: Floats, squared: Floats, people: Indices, count: int
    ) -> "CallSummands":
        """As `Summands.of`. Row i is the person people[i], of `count` in each line."""
        parts = weights ** np.array([[0], [1], [2], [4]]), basis * (weights / len(weights)), linear, squared
        vectors, lanes = distinct_rows([vector for part in parts for vector in part])
        stretches, groups = -(-count // STRETCH), -(-len(vectors) // LANES)
        table = empty_lines(stretches * groups * (STRETCH + 1), LANES)[: stretches * groups * (STRETCH + 1)]
        table = table.reshape(stretches, groups, STRETCH + 1, LANES)
        stretch, place = people // STRETCH, np.argsort(_PERSON_AT)[people % STRETCH]
        for group in range(groups):
            some = vectors[group * LANES : (group + 1) * LANES]
            table[stretch, group, place, : len(some)] = some.T
        return cls(
            len(weights),
            table,
            table.sum(axis=(0, 2), dtype=np.float64).ravel(),
            np.split(lanes, np.cumsum([*map(len, parts[:-1])])),
            linear @ basis.T,
            np.reshape([(basis * vector) @ basis.T for vector in squared], (len(squared), *[len(basis)] * 2)),
        )

    @np.errstate(all="ignore")  # a constant variant gives NaN, and gets its status later
    def sums(self, lines: Bytes) -> CallSums:
        lines = np.ascontiguousarray(lines).view()
        lines.flags.writeable = False  # as a file may deliver them, so that the kernel compiles once
        by_call = _totals_by_call(lines, self.table, self.totals, _BITS_OF)
        (ones, weights, second, fourth), basis, linear, squared = self.lanes
        counts, is_called = by_call[:, :, ones].round().astype(np.int64), np.arange(4) != NO_CALL
        shares, copies = by_call[:, :, weights] * (counts > 0) * is_called, np.nan_to_num(COPIES)
        mean = (shares * copies).sum(axis=1) / shares.sum(axis=1)
        gaps = (copies - mean[:, None]) * is_called
        deviation = np.sqrt((shares * gaps**2).sum(axis=1) / self.n)
        values = gaps / deviation[:, None]
        firsts, seconds = (np.einsum("jk,jkl->jl", power, by_call) for power in (values, values * values))
        coef = firsts[:, basis]
        explained, fitted, fitted_squares = _of_fit(np.ascontiguousarray(coef), self.on_basis, self.moments)
        carriers = seconds[:, second] ** 2 / (np.square(values * values) * by_call[:, :, fourth]).sum(axis=1)
        sums = Sums(firsts[:, linear] - fitted, seconds[:, squared] - fitted_squares, 1 - explained, carriers)
        is_rough = (explained > _MOST_EXPLAINED) | (4 * explained > _MOST_NOISE**2 * np.maximum(carriers, 10))
        return CallSums(sums, ~is_rough, mean, deviation, counts)


@kernel
def _of_fit(coef: Floats, on_basis: Floats, moments: Floats) -> tuple[Floats, Floats, Floats]:
    """R², Σ vector·fit and Σ vector·fit². BLAS would round by the shape of the block."""
    count, width = coef.shape
    explained, firsts = np.zeros(count), np.zeros((count, len(on_basis)))
    seconds = np.zeros((count, len(moments)))
    for j in range(count):
        for a in range(width):
            explained[j] += coef[j, a] ** 2
            for k in range(len(on_basis)):
                firsts[j, k] += coef[j, a] * on_basis[k, a]
            for k in range(len(moments)):
                along = 0.0
                for b in range(width):
                    along += moments[k, a, b] * coef[j, b]
                seconds[j, k] += coef[j, a] * along
    return explained, firsts, seconds


@kernel
def _totals_by_call(lines: Bytes, table: Singles, totals: Floats, bits_of: Places) -> Floats:
    """For each variant and each pair of bits, the summands' totals over the people who have it."""
    out, usual = np.zeros((len(lines), 4, len(totals))), np.empty(len(lines), np.int64)
    words, masks = np.empty(2 * _MASKS, np.uint64), np.empty(_MASKS, np.uint64)
    places, total = np.empty(STRETCH + 16, np.uint16), np.empty(LANES, np.float32)
    in_bytes = words.view(np.uint8)
    for j in range(len(lines)):
        usual[j] = _usual_pair(lines[j])
    for stretch in range(table.shape[0]):
        for group in range(table.shape[1]):
            summands = table[stretch, group]
            for j in range(len(lines)):
                _copy_stretch(lines[j, stretch * len(in_bytes) :], usual[j], in_bytes)
                for pair in range(4):
                    count = 0 if pair == usual[j] else _mark(words, pair, masks)
                    if count:
                        _list_marked(masks, count, bits_of, places)
                        sum_rows(summands, places, count, total)
                        own = out[j, pair, group * LANES :]
                        for lane in range(LANES):
                            own[lane] += total[lane]
    for j in range(len(lines)):
        for lane in range(len(totals)):
            others = (out[j, 0, lane] + out[j, 1, lane]) + (out[j, 2, lane] + out[j, 3, lane])
            out[j, usual[j], lane] = totals[lane] - others
    return out


@in_place
def _usual_pair(line: Bytes) -> int:
    """The commonest among some 250 people. A wrong choice costs only time."""
    tallies = 0  # 16 bits for each pair
    for k in range(0, len(line), len(line) // 128 + 1):
        byte = int(line[k])
        tallies += (1 << 16 * (byte & 3)) + (1 << 16 * (byte >> 6))
    usual = 3
    for pair in range(3):
        if tallies >> 16 * pair & 0xFFFF > tallies >> 16 * usual & 0xFFFF:
            usual = pair
    return usual


@in_place
def _copy_stretch(line: Bytes, usual: int, out: Bytes) -> None:
    length = min(len(line), len(out))
    for k in range(length):
        out[k] = line[k]
    for k in range(length, len(out)):
        out[k] = 0x55 * usual


@in_place
def _mark(words: Words, pair: int, masks: Words) -> int:
    """Set the bits of the people who have this pair, and count them."""
    opposite, count = ~(LOW_BITS * np.uint64(pair)), 0
    for k in range(_MASKS):
        first, second = words[k] ^ opposite, words[_MASKS + k] ^ opposite
        masks[k] = (first & first >> _ONE & LOW_BITS) | (second & second >> _ONE & LOW_BITS) << _ONE
        count += count_bits(masks[k])
    return count


@in_place
def _list_marked(masks: Words, count: int, bits_of: Places, places: Places) -> None:
    """The places of the set bits. To write too many and step back is faster than to branch on each."""
    at = 0
    for k in range(_MASKS):
        mask = masks[k]
        if count > _FEW_BITS * _MASKS:
            for shift in range(0, 64, 8):
                byte = mask >> np.uint64(shift) & np.uint64(255)
                write_eight(places, at, bits_of, byte, np.uint16(64 * k + shift))
                at += count_bits(byte)
            continue
        stop = at + count_bits(mask)
        while True:
            for _ in range(_FEW_BITS):
                places[np.uint64(at)] = 64 * k + lowest_bit(mask)
                mask, at = mask & (mask - _ONE), at + 1
            if at >= stop:
                break
        at = stop
    for k in range(count, count + AT_ONCE):
        places[k] = STRETCH  # the row of zeros
