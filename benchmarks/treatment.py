"""Nine treatment effects on the 401(k) data, beside DoubleML: `python -m benchmarks.treatment`."""

import argparse
import os
import subprocess
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import orthoqr
from benchmarks.practice import common
from benchmarks.timing import best_time, duration, markdown_table

DECILES = np.arange(1, 10) / 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default=sys.executable, help="one that has DoubleML")
    python = parser.parse_args().python
    warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)

    table = common.table("pension").reset_index(drop=True)
    numeric = table[["age", "inc", "educ", "fsize"]]
    flags = table[["marr", "twoearn", "db", "pira", "hown", *(f"i{k}" for k in range(2, 8))]]
    main_effects = common.join(numeric, (numeric.apply(common.standard) ** 2).add_suffix("2"), flags)
    y, d, x = (
        each.to_numpy()
        for each in (table.net_tfa, table.e401, common.join(main_effects, common.pairs(main_effects)))
    )

    ours, result = best_time(lambda: orthoqr.fit_arrays(y, d, x, DECILES, effect="treatment"), budget=20)
    with TemporaryDirectory() as folder:
        np.savez(exchange := Path(folder) / "numbers.npz", y=y, d=d, x=x, quantiles=DECILES)
        one_thread = os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
        subprocess.run(
            [python, Path(__file__).with_name("peer_treatment.py"), exchange], env=one_thread, check=True
        )
        theirs, *estimates = np.load(exchange)["answer"]
    gap = np.abs(result.table.estimate - estimates) / result.table.std_error
    header = "controls", "orthoqr", "`DoubleMLQTE`", "speed-up", "largest gap, in standard errors"
    row = str(x.shape[1]), duration(ours), duration(theirs), f"{theirs / ours:.0f}x", f"{gap.max():.1f}"
    print(markdown_table(header, [row]))


if __name__ == "__main__":
    main()
