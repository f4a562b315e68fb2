"""The step that all elimination shares: take multiples of some lines from another."""

from orthoqr.stats.arrays import Floats
from orthoqr.stats.compiled import in_place

#: So many lines are taken in one pass, which is then bound by arithmetic and not by memory.
PANEL = 4


@in_place
def subtract_panel(line: Floats, start: int, lines: Floats, first: int, factors: Floats) -> None:
    """line[start:] -= factors @ lines[first:, start:], for one to PANEL factors."""
    last = len(factors) - 1
    rest = line[start:]
    a, of_a = lines[first, start:], factors[0]
    b, of_b = lines[first + min(1, last), start:], factors[1] if last >= 1 else 0.0
    c, of_c = lines[first + min(2, last), start:], factors[2] if last >= 2 else 0.0
    d, of_d = lines[first + last, start:], factors[3] if last >= 3 else 0.0
    for i in range(len(rest)):
        rest[i] -= of_a * a[i] + of_b * b[i] + of_c * c[i] + of_d * d[i]
