"""Reading data files: `python -m benchmarks.reading [PART ...]` prints a Markdown table."""

import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.timing import best_time, duration, markdown_table, peak_memory
from orthoqr.inputs.readers.columns import Column, read_column
from orthoqr.inputs.readers.files import read_table
from orthoqr.inputs.readers.options import ReadingOptions

Row = tuple[str, str, str, str]
MEGABYTE = 1e6


def normal_table(rows: int, columns: int) -> pd.DataFrame:
    values = np.random.default_rng(0).standard_normal((columns, rows)).T
    return pd.DataFrame(values, columns=[f"x{j}" for j in range(columns)])


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """As `to_csv` would, which takes far longer."""
    with path.open("wb") as file:
        file.write(",".join(table.columns).encode() + b"\n")
        options = pyarrow.csv.WriteOptions(include_header=False)
        pyarrow.csv.write_csv(pa.Table.from_pandas(table), file, options)


WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    "CSV": write_csv,
    "Parquet": pd.DataFrame.to_parquet,
    "Stata": partial(pd.DataFrame.to_stata, write_index=False, version=118),
}


def read(path: Path, step: int = 1) -> list[Column]:
    """Every `step`th column, as a study has it before it builds its design."""
    options = ReadingOptions(key_column="x0")
    table = read_table(path, options)
    names = table.ordinary[::step]
    table.load(names)
    return [read_column(table, name, options, as_factor=False) for name in names]


def whole_files(folder: Path) -> Iterator[Row]:
    path = folder / "data"
    for rows, columns in ((1_000_000, 30), (500, 50_000)):
        table = normal_table(rows, columns)
        for digits, written in (("all digits", table), ("4 decimals", table.round(4))):
            write_csv(written, path)
            # In turns, so that other work on the machine disturbs both alike.
            turns = [[best_time(partial(call, path), 0)[0] for call in (read, pd.read_csv)] for _ in range(4)]
            ours, theirs = np.min(turns, axis=0)
            work = f"CSV of {rows:,} x {columns:,}, {digits}, {path.stat().st_size / MEGABYTE:.0f} MB"
            yield work, duration(ours), f"`pandas.read_csv`: {duration(theirs)}", f"{ours / theirs:.2g}"


def _cost(path: Path, step: int) -> tuple[float, float]:
    read(path.with_name("small"))  # loads the format's library
    memory, start = peak_memory(), time.process_time()
    read(path, step)
    return time.process_time() - start, (peak_memory() - memory) / MEGABYTE


def _in_fresh_process(path: Path, step: int) -> tuple[float, float]:
    """Its CPU time, and what it adds to the process's peak memory."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
        return fresh.submit(_cost, path, step).result()


def few_columns(folder: Path) -> Iterator[Row]:
    table, path = normal_table(50_000, 600), folder / "data"
    for kind, write in WRITERS.items():
        write(table.iloc[:10, :10], folder / "small")
        write(table, path)
        (few, held), (whole, all_held) = (_in_fresh_process(path, step) for step in (120, 1))
        work = f"{kind} of 50,000 x 600, 5 columns"
        yield work, duration(few), f"all columns: {duration(whole)}", f"{few / whole:.2g}"
        yield "the same: peak memory", f"{held:.0f} MB", f"{all_held:.0f} MB", f"{held / all_held:.2g}"


def main() -> None:
    parts = (whole_files, few_columns)
    chosen = [part for part in parts if part.__name__ in sys.argv[1:]] or parts
    with TemporaryDirectory() as folder:
        rows = [row for part in chosen for row in part(Path(folder))]
    print(markdown_table(("work", "orthoqr", "yardstick", "ratio"), rows))


if __name__ == "__main__":
    main()
