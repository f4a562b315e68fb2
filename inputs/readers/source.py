"""Where a table's cells come from."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

import pandas as pd
from numpy.typing import NDArray

#: A column. Plain numbers from a text file are an array: in a wide one, Series cost as much as parsing.
Cells: TypeAlias = "pd.Series[Any] | NDArray[Any]"


class Source(Protocol):
    """It knows the names of its columns before it reads their cells."""

    names: list[str]
    index: "pd.Index[Any]"  # the rows' labels; until the first read, only the names of its levels hold

    def read(self, positions: Sequence[int]) -> dict[int, Cells]:
        """At least the columns at these ascending positions."""


class FrameSource:
    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame  # never written to: it may be the user's own
        self.names, self.index = _names(frame), frame.index

    def read(self, positions: Sequence[int]) -> dict[int, Cells]:
        return {j: self._frame.iloc[:, j] for j in positions}


class LibrarySource:
    """A file of which a library reads the columns at some positions, or all of them for None."""

    def __init__(
        self, empty: pd.DataFrame, read_frame: Callable[[Sequence[int] | None], pd.DataFrame]
    ) -> None:
        self._read_frame = read_frame
        self.names, self.index = _names(empty), empty.index

    def read(self, positions: Sequence[int]) -> dict[int, Cells]:
        positions = positions or [0]  # a column tells the number of rows
        frame = self._read_frame(positions) if 2 * len(positions) < len(self.names) else None
        # The libraries look columns up by name, which fails where a file repeats one.
        if frame is None or _names(frame) != [self.names[j] for j in positions]:
            positions, frame = range(len(self.names)), self._read_frame(None)
        self.index = frame.index
        return {j: cells for j, (_, cells) in zip(positions, frame.items(), strict=True)}


def _names(frame: pd.DataFrame) -> list[str]:
    return [str(name) for name in frame.columns]
