"""What an effect is set against: the outcome's own quantile, and the effect on its mean."""

from math import inf, nan

import pandas as pd

from orthoqr.common.text import quantile_label
from orthoqr.report.findings import Findings

#: In place of a quantile, it marks the row of a mean effect, and sorts it last.
MEAN = inf


def quantile_words(quantile: float) -> str:
    return "mean" if quantile == MEAN else quantile_label(quantile)


def with_means(result: Findings, rows: pd.DataFrame) -> pd.DataFrame:
    """These rows of the result's table, and after each target's, its mean effect if the study has one."""
    if result.mean_effects is None:
        return rows
    keys = rows[["method", "target"]].drop_duplicates()
    means = keys.merge(result.mean_effects).assign(quantile=MEAN, baseline=_outcome_mean(result))
    return keys.merge(pd.concat([rows, means], ignore_index=True))


def without_baselines(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns="baseline", errors="ignore")


def baselines(rows: pd.DataFrame) -> "pd.Series[float]":
    """By quantile, those that are known."""
    known = rows.reindex(columns=["quantile", "baseline"]).dropna().drop_duplicates("quantile")
    return known.set_index("quantile")["baseline"]


def baseline_note(rows: pd.DataFrame) -> str:
    known = baselines(rows)
    return f"The baseline is the outcome's own quantile{' or mean' * (MEAN in known.index)}." * bool(
        len(known)
    )


def _outcome_mean(result: Findings) -> float:
    if (described := result.descriptives) is None:
        return nan
    return float(described.loc[described["role"] == "outcome", "mean"].iloc[0])
