"""What a command with nothing to do costs, beside importing pandas, SciPy and Numba.

python -m benchmarks.rerun
"""

import argparse
import resource
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.timing import duration, markdown_table
from orthoqr.inputs.stamps import SECONDS_TO_SETTLE

IMPORT = ("-c", "import pandas, scipy, numba")
RUN = ("-m", "orthoqr", "run", "study.toml", "--engine", "direct")
STUDY = 'data = "data.parquet"\noutcome = "y"\ntargets = ["x0", "x1"]\nquantiles = [0.25, 0.5, 0.75]\n'


def cpu_time(arguments: tuple[str, ...], folder: Path) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def write_study(folder: Path, rows: int, columns: int) -> None:
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.standard_normal((rows, columns))).add_prefix("x")
    data.assign(y=data.x0 + data.x2 + random.standard_normal(rows)).to_parquet(folder / "data.parquet")
    (folder / "study.toml").write_text(STUDY)
    time.sleep(SECONDS_TO_SETTLE)


def one_round(folder: Path) -> dict[str, float]:
    (folder / "runs" / "study" / "report.html").unlink()
    return {
        "import pandas, SciPy and Numba": cpu_time(IMPORT, folder),
        "cached, with an output to write again": cpu_time(RUN, folder),
        "nothing changed": cpu_time(RUN, folder),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in {"rows": 10_000, "columns": 100, "repeats": 5}.items():
        parser.add_argument(f"--{flag}", type=int, default=default)
    given = parser.parse_args()
    with TemporaryDirectory() as name:
        write_study(folder := Path(name), given.rows, given.columns)
        cpu_time(RUN, folder)
        rounds = [one_round(folder) for _ in range(given.repeats)]
    times = {what: median(each[what] for each in rounds) for what in rounds[0]}
    unit = next(iter(times.values()))
    rows = [(what, duration(seconds), f"{seconds / unit:.2f}") for what, seconds in times.items()]
    print(markdown_table(("command", "CPU time", "over the import"), rows))


if __name__ == "__main__":
    main()
