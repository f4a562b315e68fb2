"""A scan's time for each variant beside one `lm` in R and beside `plink2 --glm`, and its peak memory.

python -m benchmarks.scan speed [--rows N] [--features K] [--folder DIR]
python -m benchmarks.scan memory [--rows N] [--features K] [--folder DIR]

The genotypes are written to temporary files, which take about half a byte a cell.
"""

import argparse
import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import zarr
from threadpoolctl import threadpool_limits

import orthoqr
from benchmarks.timing import duration, markdown_table, peak_memory
from orthoqr.stats.estimands.scan.packed import PackedCalls

COVARIATES, QUANTILES, ROUNDS = 12, np.arange(1, 10) / 10, 3
#: What the published tool does for each variant. The fastest of ten rounds counts.
LM = """
n <- {rows}; x <- matrix(rnorm(n * {covariates}), n); g <- rbinom(n, 2, 0.2); k <- ceiling(6e5 / n)
round <- function() sum(system.time(for (i in 1:k) lm(g ~ x))[1:2]) / k
cat(min(replicate(10, round())))
"""
#: Allele frequencies, as on an array and as in sequenced people.
FREQUENCIES = {
    "common": lambda random, count: random.uniform(0.01, 0.5, count),
    "rare": lambda random, count: np.exp(random.uniform(np.log(0.0002), np.log(0.5), count)),
}


def write_people(folder: Path, rows: int) -> None:
    """The outcome's spread depends on a covariate."""
    random, ids = np.random.default_rng(0), pd.DataFrame({"#IID": range(1, rows + 1)})
    table = pd.DataFrame(random.normal(size=(rows, COVARIATES))).add_prefix("x")
    y = table.to_numpy() @ (1 / np.arange(1, COVARIATES + 1)) + np.exp(0.3 * table["x1"]) * random.normal(
        size=rows
    )
    ids.join(table).assign(y=y).to_csv(folder / "people.txt", sep="\t", index=False)


def write_calls(stem: Path, rows: int, features: int, frequencies: str, with_zarr: bool = False) -> None:
    """With 1% missing. The zarr array has a row for each person."""
    random, step, width = (
        np.random.default_rng(1),
        max(min(2**24 // rows // 64 * 64, 4096), 64),
        -(-rows // 4),
    )
    array: Any = with_zarr and zarr.create_array(
        stem.with_suffix(".zarr"), shape=(rows, features), chunks=(rows, step), dtype="int8"
    )
    with stem.with_suffix(".bed").open("wb") as bed:
        bed.write(b"\x6c\x1b\x01")
        for start in range(0, features, step):
            frequency = FREQUENCIES[frequencies](random, (min(step, features - start), 1))
            draws = random.integers(2**16, size=(len(frequency), 4 * width), dtype=np.uint16)
            one, two = (
                draws < (2**16 * share).astype(np.uint16)
                for share in (1 - (1 - frequency) ** 2, frequency**2)
            )
            pairs = 3 - one.view(np.uint8) - 2 * two.view(np.uint8)
            pairs.flat[random.integers(pairs.size, size=pairs.size // 100)], pairs[:, rows:] = 1, 0
            lines = pairs[:, 0::4] | pairs[:, 1::4] << 2 | pairs[:, 2::4] << 4 | pairs[:, 3::4] << 6
            bed.write(lines.tobytes())
            if with_zarr:
                array[:, start : start + step] = PackedCalls(lines, rows).unpacked(np.arange(len(lines)))
    stem.with_suffix(".fam").write_text("".join(f"0 {i + 1} 0 0 0 -9\n" for i in range(rows)))
    places = ((1 + 22 * j // features, j + 1) for j in range(features))
    stem.with_suffix(".bim").write_text("".join(f"{c}\trs{j}\t0\t{j}\tA\tG\n" for c, j in places))


def scan_here(features: Path) -> dict[str, float]:
    """CPU time of all the threads, from the files' paths to the saved folder.

    "fixed" is that of a scan of a few variants, which loads the code the first time.
    """
    warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)
    folder, times = features.parent, []
    with threadpool_limits(1):
        for each in (features.with_stem("few"), features.with_stem("few"), features):
            start = time.process_time()
            orthoqr.scan(
                folder / "people.txt", "y", each, None, QUANTILES, missing_call=-1, out=folder / "out"
            )
            times.append(time.process_time() - start)
    return {"fixed": times[1], "seconds": times[2], "memory": peak_memory()}


def output_of(*command: object) -> str:
    return subprocess.run([*map(str, command)], check=True, stdout=subprocess.PIPE, text=True).stdout


def scanned(features: Path) -> dict[str, float]:
    return dict(json.loads(output_of(sys.executable, "-m", "benchmarks.scan", "one", "--folder", features)))


def plink_seconds(stem: Path, variants: int) -> float:
    """For each of the first so many variants. With missing calls it fits every one anew."""

    def seconds(count: int) -> float:
        people, before = stem.with_name("people.txt"), resource.getrusage(resource.RUSAGE_CHILDREN)
        columns = (
            "--pheno",
            people,
            "--pheno-name",
            "y",
            "--covar",
            people,
            "--covar-name",
            f"x0-x{COVARIATES - 1}",
        )
        how = "--glm", "hide-covar", "--from", "rs1", "--to", f"rs{count}", "--threads", 1
        output_of("plink2", "--bfile", stem, *columns, *how, "--out", stem.with_name("plink"))
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    return (seconds(variants) - seconds(1)) / (variants - 1)


def speed(folder: Path, rows: int, features: int) -> None:
    write_calls(folder / "few", rows, 64, "common", with_zarr=True)
    for name in FREQUENCIES:
        write_calls(folder / name, rows, features, name, with_zarr=name == "common")
    files, lms = ["common.bed", "rare.bed", "common.zarr"], []
    runs: dict[str, list[dict[str, float]]] = {name: [] for name in files}
    for _ in range(ROUNDS):
        lms.append(float(output_of("Rscript", "-e", LM.format(rows=rows, covariates=COVARIATES).strip())))
        for name in files:
            runs[name].append(scanned(folder / name))
    lines, lm = [], min(lms)
    for name, own in runs.items():
        seconds, fixed, memory = (min(run[key] for run in own) for key in ("seconds", "fixed", "memory"))
        each, further = seconds / features, (seconds - fixed) / features
        plink = duration(plink_seconds(folder / name[:-4], features // 23)) if name.endswith("bed") else ""
        times = [duration(seconds), f"{each * 1e6:.0f} µs", f"{lm / each:.0f}x", f"{further * 1e6:.0f} µs"]
        lines.append([name, *times, f"{lm / further:.0f}x", plink, f"{memory / 1e9:.2f} GB"])
    print(f"{rows:,} people, {features:,} variants. One lm takes {', '.join(map(duration, lms))}.\n")
    header = [
        "file",
        "scan",
        "a variant",
        "against `lm`",
        "one more",
        "against `lm`",
        "`plink2 --glm`",
        "peak memory",
    ]
    print(markdown_table(header, lines))


def memory(folder: Path, rows: int, features: int) -> None:
    write_calls(folder / "few", rows, 64, "common")
    lines = []
    for count in (features, 10 * features):
        write_calls(folder / "common", rows, count, "common")
        found = scanned(folder / "common.bed")
        lines.append([f"{count:,}", duration(found["seconds"]), f"{found['memory'] / 1e6:.0f} MB"])
    print(f"{rows:,} people\n\n{markdown_table(['variants', 'scan', 'peak memory'], lines)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=["speed", "memory", "one"], default="speed")
    parser.add_argument("--rows", type=int, default=30_000)
    parser.add_argument("--features", type=int, default=100_000)
    parser.add_argument("--folder", type=Path, help="Where to put the temporary files.")
    given = parser.parse_args()
    if given.what == "one":  # each scan has a process of its own
        print(json.dumps(scan_here(given.folder)))
        return
    with tempfile.TemporaryDirectory(dir=given.folder) as folder:
        if shutil.disk_usage(folder).free < 3 * given.rows * given.features:
            sys.exit(f"There is too little room in {folder}. Choose another with --folder.")
        write_people(Path(folder), given.rows)
        (speed if given.what == "speed" else memory)(Path(folder), given.rows, given.features)


if __name__ == "__main__":
    main()
