"""An instrumented effect and a duration, beside R's quantreg: `python -m benchmarks.structural`."""

import os
import subprocess
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import orthoqr
from benchmarks.practice import common
from benchmarks.timing import best_time, duration, markdown_table

QUARTILES = (0.25, 0.5, 0.75)


def in_r(job: str, columns: Sequence[common.Array], quantiles: Sequence[float]) -> tuple[float, list[float]]:
    """Its CPU seconds on one thread, and its estimates."""
    with TemporaryDirectory() as folder:
        pd.DataFrame(np.column_stack(columns)).to_csv(file := Path(folder) / "table.csv", index=False)
        program = ["Rscript", Path(__file__).with_name("peer_structural.R"), job, file, *map(str, quantiles)]
        one_thread = os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
        printed = subprocess.run(program, env=one_thread, check=True, capture_output=True, text=True).stdout
    seconds, *estimates = map(float, printed.splitlines()[-1].split())
    return seconds, estimates


def row(
    name: str, fit: Callable[[], orthoqr.Result], peer: str, theirs: tuple[float, list[float]]
) -> list[str]:
    fit()  # which may compile
    ours, result = best_time(fit, budget=5)
    gap = np.max(np.abs(result.table.estimate - theirs[1]) / result.table.std_error)
    return [name, duration(ours), peer, duration(theirs[0]), f"{theirs[0] / ours:.0f}x", f"{gap:.2f}"]


def instrumented(quantile: float) -> list[str]:
    table = common.table("pension")
    names = "i2 i3 i4 i5 i6 i7 a1 a2 a3 a4 marr fsize twoearn db pira hown hs smcol col"
    y, d, z, x = (table[each].to_numpy() for each in ("net_tfa", "p401", "e401", names.split()))
    return row(
        f"401(k), quantile {quantile}",
        lambda: orthoqr.fit_arrays(y, d, x, quantile, "full", instrument=z),
        "100 `fn` fits",
        in_r("grid", [y, d, z, x], [quantile]),
    )


def durations(method: str) -> list[str]:
    rng = np.random.default_rng(0)
    x = common.autoregressive(rng, 5000, 20, 0.5)
    d = 0.5 * x[:, 0] + rng.normal(size=5000)
    time, followed = (
        0.5 * d + x[:, :5].sum(axis=1) / 3 + rng.normal(size=5000),
        1 + 0.5 * d + rng.logistic(size=5000),
    )
    y, event = np.minimum(time, followed), 1.0 * (time <= followed)
    return row(
        f"duration, {1 - event.mean():.0%} censored",
        lambda: orthoqr.fit_arrays(y, d, x, QUARTILES, event=event, always=range(20)),
        f"`crq`, {method}",
        in_r(method, [y, d, event, x], QUARTILES),
    )


def main() -> None:
    warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)
    rows = [*map(instrumented, (0.1, 0.5, 0.9)), *map(durations, ("Portnoy", "PengHuang"))]
    print(
        markdown_table(
            ("study", "orthoqr", "peer", "its time", "speed-up", "largest gap, in standard errors"), rows
        )
    )


if __name__ == "__main__":
    main()
