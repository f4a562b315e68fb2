"""A scan's time for each feature beside one `lm` in R, and its peak memory.

python -m benchmarks.scan [--rows N] [--features K] [--folder DIR]

The genotypes are written to a temporary zarr array, which takes about 0.2 bytes a cell.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import zarr
from threadpoolctl import threadpool_limits

import orthoqr
from benchmarks.timing import duration, markdown_table, peak_memory

COVARIATES, CHUNK, QUANTILES = 12, 500, np.arange(1, 10) / 10
#: What the published tool does for each variant. The fastest of five rounds counts.
LM = """
n <- {rows}; x <- matrix(rnorm(n * {covariates}), n); g <- rbinom(n, 2, 0.2)
round <- function() sum(system.time(for (i in 1:40) lm(g ~ x))[1:2]) / 40
cat(min(replicate(5, round())))
"""


def write_inputs(folder: Path, rows: int, features: int) -> None:
    """Allele frequencies are uniform from 1% to 50%. The outcome's spread depends on a covariate."""
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(rows, COVARIATES))).add_prefix("x")
    noise = np.exp(0.3 * table["x1"]) * random.normal(size=rows)
    table.assign(y=table.to_numpy() @ (1 / np.arange(1, COVARIATES + 1)) + noise).to_parquet(folder / "table")
    array = zarr.create_array(
        folder / "genotypes", shape=(rows, features), chunks=(rows, CHUNK), dtype="int8"
    )
    for start in range(0, features, CHUNK):
        frequency = random.uniform(0.01, 0.5, min(CHUNK, features - start)).astype(np.float32)
        draws = random.random((rows, len(frequency)), np.float32)
        carries, carries_two = draws < 1 - (1 - frequency) ** 2, draws < frequency**2
        array[:, start : start + CHUNK] = carries.view(np.int8) + carries_two.view(np.int8)


def scan_here(folder: Path, cache: str | None) -> dict[str, float]:
    """CPU time of all the threads, from the files' paths to the result. A small scan first loads the code."""
    warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)
    with threadpool_limits(1):
        few = zarr.open_array(folder / "genotypes", mode="r")[:, :CHUNK]
        orthoqr.scan(folder / "table", "y", few, quantiles=QUANTILES)
        start = time.process_time()
        scan = orthoqr.scan(folder / "table", "y", folder / "genotypes", quantiles=QUANTILES, cache=cache)
        seconds = time.process_time() - start
    scan.save(folder / "results")
    return {"seconds": seconds, "memory": peak_memory()}


def output_of(*command: object) -> str:
    return subprocess.run([*map(str, command)], check=True, stdout=subprocess.PIPE, text=True).stdout


def compare(folder: Path, rows: int, features: int) -> None:
    write_inputs(folder, rows, features)
    lines, cache = [], ("--cache", folder / "cache")
    for name, flags in {"no cache": (), "an empty cache": cache, "a full cache": cache}.items():
        lm = float(output_of("Rscript", "-e", LM.format(rows=rows, covariates=COVARIATES).strip()))
        found = json.loads(output_of(sys.executable, "-m", "benchmarks.scan", "--scan", folder, *flags))
        each, memory = found["seconds"] / features, f"{found['memory'] / 1e9:.2f} GB"
        lines.append(
            [name, duration(found["seconds"]), duration(each), duration(lm), f"{lm / each:.0f}", memory]
        )
    print(f"{rows:,} rows, {features:,} int8 features from zarr, {COVARIATES} covariates, nine quantiles\n")
    print(markdown_table(["with", "scan", "each feature", "one `lm`", "ratio", "peak memory"], lines))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=30_000)
    parser.add_argument("--features", type=int, default=100_000)
    parser.add_argument("--folder", help="Where to put the temporary files.")
    parser.add_argument("--scan", type=Path, help=argparse.SUPPRESS)  # each scan has a process of its own
    parser.add_argument("--cache", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.scan:
        print(json.dumps(scan_here(given.scan, given.cache)))
        return
    with tempfile.TemporaryDirectory(dir=given.folder) as folder:
        if shutil.disk_usage(folder).free < given.rows * given.features / 2:
            sys.exit(f"There is too little room in {folder}. Choose another with --folder.")
        compare(Path(folder), given.rows, given.features)


if __name__ == "__main__":
    main()
