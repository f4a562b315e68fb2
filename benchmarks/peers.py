"""Time another package on a regression, in a process of its own and on one thread."""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.problems import Regression
from benchmarks.timing import BUDGET
from orthoqr.stats.arrays import Floats

R_PEERS = ("br", "fn", "pfn", "rq.fit.lasso", "conquer", "sfn", "pfnb", "ppro", "qfnb")
PYTHON_PEERS = ("scikit-learn", "statsmodels", "pyfixest")


@dataclass(frozen=True)
class PeerRun:
    """Least CPU seconds and the objective reached; or NaN for both, and why."""

    seconds: float = np.nan
    objective: float = np.nan
    failure: str = ""


def run_peer(
    peer: str,
    regression: Regression,
    limit: float = 120,
    python: str = sys.executable,
    quantiles: Floats | None = None,
) -> PeerRun:
    """Run one of R_PEERS, or one of PYTHON_PEERS under `python`, and stop it after `limit` seconds.

    `quantiles` replace the regression's own, for a peer that fits many.
    """
    quantiles = np.array([regression.quantile]) if quantiles is None else quantiles
    program = (
        ["Rscript", "benchmarks/peer_fits.R"] if peer in R_PEERS else [python, "-m", "benchmarks.peer_fits"]
    )
    environment = os.environ | dict.fromkeys(
        ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS"), "1"
    )
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder) / "numbers"
        header = [*regression.x.shape, regression.quantile, regression.penalty, BUDGET]
        np.concatenate([header, regression.y, regression.x.ravel(order="F"), *regression.factors]).tofile(
            exchange
        )
        try:
            subprocess.run(
                [*program, peer, str(exchange), *map(str, quantiles if peer in R_PEERS else ())],
                cwd=Path(__file__).parents[1],
                env=environment,
                timeout=limit,
                capture_output=True,
                text=True,
                check=True,
            )
        except FileNotFoundError:
            return PeerRun(failure="not installed")
        except subprocess.TimeoutExpired:
            return PeerRun(failure="stopped")
        except subprocess.CalledProcessError as error:
            print(f"{peer} failed:\n{error.stderr}", file=sys.stderr)
            return PeerRun(failure="failed")
        answer = np.fromfile(exchange)
    return PeerRun(
        float(answer[0]), regression.total_objective(quantiles, answer[1:].reshape(len(quantiles), -1))
    )
