"""A confidence region as the text that a result's table holds: its pieces in full, such as [0.5, inf]."""

import re
from collections.abc import Iterable

EMPTY = "empty"


def region_text(ends: Iterable[float]) -> str:
    """From its pieces' ends, in ascending order."""
    texts = [repr(float(end)) for end in ends]
    return " U ".join(map("[{}, {}]".format, texts[::2], texts[1::2])) or EMPTY


def pieces_of(text: str) -> list[tuple[float, float]]:
    return [(float(low), float(high)) for low, high in re.findall(r"\[(\S+), (\S+)\]", text)]
