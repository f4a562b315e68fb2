"""The numbers and strings of an R file, in each of the three ways in which R writes them."""

import codecs
import io
import re
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

NA_INTEGER = -(2**31)
_START = re.compile(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n")


class Stream(Protocol):
    """Each method raises `ValueError` where the file is cut short or damaged."""

    def integer(self) -> int: ...
    def integers(self, count: int) -> NDArray[np.int32]: ...
    def doubles(self, count: int) -> NDArray[np.float64]: ...
    def string(self, size: int) -> bytes: ...
    def skip_bytes(self, count: int) -> None: ...
    def is_spent(self) -> bool: ...


def open_stream(content: bytes) -> Stream:
    if not (start := _START.match(content)):
        raise ValueError("no R file starts so")
    return _Lines(content, start.end()) if start[1] == b"A" else _Binary(content, start.end())


class _Binary:
    def __init__(self, content: bytes, place: int) -> None:
        self._content, self._place = content, place
        # The version, 2 or 3, comes first. Its bytes show the order of the machine that wrote them.
        self._is_little = content[place] != 0

    def integer(self) -> int:
        return int.from_bytes(self.string(4), "little" if self._is_little else "big", signed=True)

    def integers(self, count: int) -> NDArray[np.int32]:
        return self._array(np.dtype(np.int32), count)

    def doubles(self, count: int) -> NDArray[np.float64]:
        return self._array(np.dtype(np.float64), count)

    def string(self, size: int) -> bytes:
        self.skip_bytes(size)
        return self._content[self._place - size : self._place]

    def skip_bytes(self, count: int) -> None:
        self._place += count
        if count < 0 or self._place > len(self._content):
            raise ValueError("the file is cut short")

    def is_spent(self) -> bool:
        return self._place == len(self._content)

    def _array(self, kind: np.dtype[Any], count: int) -> NDArray[Any]:
        place, stored = self._place, kind.newbyteorder("<" if self._is_little else ">")
        self.skip_bytes(count * kind.itemsize)
        return np.frombuffer(self._content, stored, count, place).astype(kind)


class _Lines:
    """What ascii=TRUE writes: a line for each value."""

    def __init__(self, content: bytes, place: int) -> None:
        self._file = io.BytesIO(content)
        self._file.seek(place)

    def integer(self) -> int:
        return NA_INTEGER if (line := self._line()) == "NA" else int(line)

    def integers(self, count: int) -> NDArray[np.int32]:
        return np.array([self.integer() for _ in range(count)], np.int32)

    def doubles(self, count: int) -> NDArray[np.float64]:
        lines = (self._line().replace("NA", "nan") for _ in range(count))
        return np.array([float.fromhex(line) if "x" in line else float(line) for line in lines], np.float64)

    def string(self, size: int) -> bytes:
        """R escapes as C does, which is as Python does but for the question mark."""
        escaped = re.sub(r"(\\\\)|\\(\?)", r"\1\2", self._line())
        if len(text := codecs.decode(escaped, "unicode_escape").encode("latin-1")) != size:
            raise ValueError("a string has another length than it states")
        return text

    def skip_bytes(self, count: int) -> None:
        for _ in range(count):
            self._line()

    def is_spent(self) -> bool:
        return not self._file.read(1)

    def _line(self) -> str:
        if not (line := self._file.readline()).endswith(b"\n"):
            raise ValueError("the file is cut short")
        return line.rstrip(b"\r\n").decode("ascii")
