"""A scan's two tables, a piece at a time, whether they are in memory or in their files."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.stats.arrays import Indices

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile

ROWS_AT_ONCE = 2**16


class Pieces(Protocol):
    """Each piece has the index that it has in the whole."""

    def __len__(self) -> int: ...

    def pieces(
        self, columns: Sequence[str] | None = None, rows: int = ROWS_AT_ONCE
    ) -> Iterator[pd.DataFrame]:
        """All but the last have so many rows."""

    def take(self, places: Indices) -> pd.DataFrame: ...

    def whole(self) -> pd.DataFrame: ...


def features_at_once(quantiles: int) -> int:
    return max(ROWS_AT_ONCE // quantiles, 1)


def cut_evenly(frames: Iterator[pd.DataFrame], rows: int) -> Iterator[pd.DataFrame]:
    """The same rows, so many at a time, and numbered through."""
    waiting, held, done = list[pd.DataFrame](), 0, 0
    for frame in frames:
        waiting, held = [*waiting, frame], held + len(frame)
        while held >= rows:
            joined = pd.concat(waiting) if len(waiting) > 1 else waiting[0]
            yield joined.iloc[:rows].set_axis(pd.RangeIndex(done, done := done + rows))
            waiting, held = [joined.iloc[rows:]] * (held > rows), held - rows
    if held:
        yield pd.concat(waiting).set_axis(pd.RangeIndex(done, done + held))


@dataclass(frozen=True, eq=False)
class InMemory:
    frame: pd.DataFrame

    def __len__(self) -> int:
        return len(self.frame)

    def pieces(
        self, columns: Sequence[str] | None = None, rows: int = ROWS_AT_ONCE
    ) -> Iterator[pd.DataFrame]:
        frame = self.frame if columns is None else self.frame.filter([*columns])
        return cut_evenly(iter([frame]), rows)

    def take(self, places: Indices) -> pd.DataFrame:
        return self.frame.iloc[places]

    def whole(self) -> pd.DataFrame:
        return self.frame


class InFile:
    def __init__(self, path: Path) -> None:
        self._path, self._stamp = path.absolute(), _stamp_of(path)
        with self._open() as file:
            self._length: int = file.metadata.num_rows

    def __len__(self) -> int:
        return self._length

    def pieces(
        self, columns: Sequence[str] | None = None, rows: int = ROWS_AT_ONCE
    ) -> Iterator[pd.DataFrame]:
        with self._open() as file:
            own = columns and [name for name in columns if name in file.schema_arrow.names]
            groups = (file.read_row_group(k, own, use_threads=False) for k in range(file.num_row_groups))
            yield from cut_evenly((group.to_pandas(use_threads=False) for group in groups), rows)

    def take(self, places: Indices) -> pd.DataFrame:
        with self._open() as file:
            found, start = [file.schema_arrow.empty_table().to_pandas()] * (not len(places)), 0
            for k in range(file.num_row_groups):
                stop = start + file.metadata.row_group(k).num_rows
                if own := sorted({*places[(start <= places) & (places < stop)].tolist()}):
                    rows = file.read_row_group(k, use_threads=False).take([place - start for place in own])
                    found.append(rows.to_pandas().set_axis(own))
                start = stop
        return pd.DataFrame(pd.concat(found).loc[places])

    def whole(self) -> pd.DataFrame:
        with self._open() as file:
            return pd.DataFrame(file.read().to_pandas())

    def _open(self) -> "ParquetFile":
        from pyarrow.parquet import ParquetFile

        if _stamp_of(self._path) != self._stamp:
            raise InputError(f"{self._path} has changed or gone since the scan was opened. Load it again.")
        return ParquetFile(self._path)


def _stamp_of(path: Path) -> tuple[int, int] | None:
    return (os.path.getsize(path), os.stat(path).st_mtime_ns) if path.exists() else None
