"""The plain records that the report shows."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from orthoqr.common.counts import Counts
from orthoqr.common.naming import Part
from orthoqr.common.notes import DataNotes
from orthoqr.common.text import quoted
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.report.marks import Marks
from orthoqr.stats.arrays import Flags, Floats, Roots
from orthoqr.stats.estimands.registry import ESTIMANDS, Entry
from orthoqr.stats.records import CommonFit


@dataclass(frozen=True)
class Run:
    """What was asked, of which data, and by which software."""

    outcome: str
    methods: list[str]
    targets: list[str]
    quantiles: list[float]
    columns: int  # p: targets and controls
    clusters: int | None
    critical_values: dict[str, float]  # of each method's simultaneous band
    data: DataNotes
    data_digest: str
    study: dict[str, Any]
    options: dict[str, Any]
    versions: dict[str, str]
    second_clusters: int | None = None  # of two-way clusters, the more numerous
    absorbed: dict[str, int] | None = None  # each factor's number of levels
    labels: dict[str, str] = field(default_factory=dict)  # by name, where a reader should see other words
    parts: dict[str, list[Part]] = field(default_factory=dict)  # of each target that is no plain column

    def __setstate__(self, state: dict[str, Any]) -> None:
        """One that an earlier release pickled lacks these."""
        vars(self).update({"labels": {}, "parts": {}} | state)

    def label_of(self, name: str) -> str:
        """The words for the outcome, a target, a control, a role's column or a group. Not yet legible."""
        return self.labels.get(name, name)

    @property
    def effect(self) -> str:
        """Which kind of effect was estimated."""
        return str(self.study.get("effect", "conditional"))

    @property
    def instruments(self) -> list[str]:
        names = self.study.get("instrument") or []
        return [names] if isinstance(names, str) else [*names]

    @property
    def censoring(self) -> str:
        """How the outcome is censored, if it is."""
        limits = [(side, self.study.get(f"censored_{side}")) for side in ("below", "above")]
        ways = [
            f"{side} {quoted(at) if isinstance(at, str) else format(at, '.7g')}"
            for side, at in limits
            if at is not None
        ]
        return f"where {quoted(event)} is 0" if (event := self.study.get("event")) else " and ".join(ways)

    @property
    def estimand(self) -> Entry:
        """A loaded result can have one that is not registered here."""
        return ESTIMANDS.get(self.effect) or Entry("", f"{self.effect} effect", "")

    @property
    def marks(self) -> Marks:
        return Marks(self.study.get("preset", "robust"))


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """A `Result` without its methods."""

    table: pd.DataFrame
    tests: pd.DataFrame
    controls: pd.DataFrame
    densities: pd.DataFrame
    warnings: tuple[OrthoqrWarning, ...]
    stages: Counts
    run: Run
    _correlation: Floats  # (method, target, quantile, quantile)
    _degrees_of_freedom: Floats  # (method, target, quantile)
    _kernel_rows: Floats | None = None  # the same; release 0.1.0 saved none
    effects: pd.DataFrame | None = None
    _roots: Roots | None = None  # (method, target, quantile, entry), for the correlation between targets
    _root_draws: int = 0
    details: pd.DataFrame | None = None  # earlier releases saved none
    _common_fits: tuple[CommonFit, ...] = ()  # their targets are places in `run.targets`
    profile: pd.DataFrame | None = None
    _kept_rows: Flags | None = None  # (quantile, row of the user's table)
    mean_effects: pd.DataFrame | None = None
    descriptives: pd.DataFrame | None = None
    _benchmarks: pd.DataFrame | None = None
    _balance: pd.DataFrame | None = None
    _overlap: pd.DataFrame | None = None
    _slopes: pd.DataFrame | None = None  # these three are what `predict` needs
    _level_effects: pd.DataFrame | None = None
    _recipe: dict[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class Compared:
    """A column of a table, or a series of a figure: some rows of a result, under one method."""

    title: str
    result: Findings
    method: str
    rows: pd.DataFrame

    @property
    def run(self) -> Run:
        return self.result.run

    @property
    def means(self) -> pd.DataFrame | None:
        """The mean effects of these rows' targets, if the study has them."""
        if (means := self.result.mean_effects) is None:
            return None
        return self.rows[["method", "target"]].drop_duplicates().merge(means)


def has_regions(rows: pd.DataFrame) -> bool:
    """Whether these effects are instrumented, so that their regions come before their standard errors."""
    return "score_region" in rows and bool(rows["score_region"].notna().any())
