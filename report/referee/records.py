"""What the summaries and figures of balance and sensitivity show."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from orthoqr.report.findings import Run
from orthoqr.stats.review.confounding import Confounding


@dataclass(frozen=True, eq=False)
class Confounded:
    run: Run
    target: str
    quantile: float
    null: float
    confounding: Confounding
    benchmarks: pd.DataFrame  # the strongest first


@dataclass(frozen=True, eq=False)
class Balanced:
    run: Run
    target: str
    table: pd.DataFrame
    overlap: pd.DataFrame | None

    @property
    def parted_by(self) -> str:
        return self.run.label_of(self.run.instruments[0] if self.run.instruments else self.target)

    @property
    def adjustment(self) -> str:
        return "weighting by the propensity" if self.run.estimand.is_binary else "regression"

    def largest(self, count: int) -> pd.DataFrame:
        """The controls that differ most, before or after."""
        sizes = self.table[["before", "after"]].abs().max(axis=1).to_numpy()
        return self.table.iloc[np.argsort(-sizes, kind="stable")[:count]]
