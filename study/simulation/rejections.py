"""How often each method rejected the truth, and how it compares with the oracle."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from orthoqr.stats.arrays import Floats
from orthoqr.stats.simulation.trial import Trial
from orthoqr.study.simulation.experiment import Experiment


def rejection_table(experiment: Experiment, trials: Sequence[Sequence[Trial]]) -> pd.DataFrame:
    """A row for each preset, design and method, from the trials of each cell. Rates are among estimates."""
    rows = []
    for cell, own in zip(experiment.cells, trials, strict=True):
        error, std_error, p_value, score_p_value, planted_p_value, warned, band_missed = (
            np.array([getattr(trial, name) for trial in own]).reshape(len(own), len(cell.methods), -1)
            for name in (
                "error",
                "std_error",
                "p_value",
                "score_p_value",
                "planted_p_value",
                "warned",
                "band_missed",
            )
        )
        oracle = np.array([trial.oracle_error for trial in own])
        size = 1 - cell.options.level
        for m, method in enumerate(cell.methods):
            rows.append(
                {
                    "preset": cell.preset,
                    "suite": cell.suite,
                    "design": cell.scenario.name,
                    "method": method,
                    "level": cell.options.level,
                    "repetitions": len(own),
                    "rejects": _share_below(p_value[:, m], size),
                    "score_test": _share_below(score_p_value[:, m], size),
                    "band_misses": _mean(band_missed[:, m]),
                    "bias": _mean(error[:, m]),
                    "rmse_ratio": np.sqrt(_mean(error[:, m] ** 2) / _mean(oracle**2)),
                    "std_error_ratio": _mean(std_error[:, m]) / np.nanstd(oracle, axis=0, ddof=1).mean(),
                    "no_estimate": np.isnan(error[:, m]).mean(),
                    "warned": warned[:, m].any(axis=1).mean(),
                    "rejects_unwarned": _share_below(p_value[:, m] + warned[:, m], size),
                    "power": _share_below(planted_p_value[:, m], size),
                    "largest_error": np.nan_to_num(np.abs(error[:, m] / std_error[:, m])).max(),
                }
            )
    return pd.DataFrame(rows)


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan


def _share_below(p_values: Floats, size: float) -> float:
    return _mean(np.where(np.isnan(p_values), np.nan, p_values < size))
