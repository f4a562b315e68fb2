"""One call compiles everything that any input needs."""

import subprocess
import sys
from pathlib import Path

SCRIPT = """
import numpy as np
from numba.core.event import install_recorder
from orthoqr.stats.solvers.quantile import compile_kernels, solve_quantile
from support.quantile_cases import draw_case

compile_kernels()
with install_recorder("numba:compiler_lock") as recorder:
    for seed, shape in enumerate(10 * [None, (3000, 5), (120, 200)]):
        case = draw_case(seed, shape=shape)
        for array in (case.x, case.y, case.weights, case.penalty):
            array.flags.writeable = seed % 2 == 0
        found = case.solve()
        case.solve(start=(found.intercept, found.coef))
        solve_quantile(case.x[::2], case.y[::2].astype("f4"), np.float32(0.5), use=np.zeros(1, "i4"))
print(len(recorder.buffer))
"""


def test_no_input_compiles_or_loads_a_kernel_after_compile_kernels():
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
        check=True,
    )
    assert int(run.stdout) == 0
