"""A finished study by group."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from orthoqr.common.counts import Counts, summed_counts
from orthoqr.common.errors import InputError
from orthoqr.common.notes import DataNotes
from orthoqr.common.text import in_group, listed_names, quoted
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.report.findings import Compared, Findings
from orthoqr.report.grids import Grid
from orthoqr.report.groups import GroupFindings, groups_grid, groups_lines
from orthoqr.report.journal.layout import groups_journal
from orthoqr.report.journal.records import Journal
from orthoqr.report.journal.style import Style
from orthoqr.report.terminal import REPR_WIDTH, SUMMARY_WIDTH, as_text
from orthoqr.stats.arrays import Floats
from orthoqr.study.contrasts import Contrast, cells_of, require_estimates, spelt_sum
from orthoqr.study.results.equality import same_findings
from orthoqr.study.results.group_tests import across_groups, equality_tests
from orthoqr.study.results.lookup import (
    Names,
    Quantiles,
    known_method,
    known_name,
    known_quantile,
    known_target,
    rows_asked,
)
from orthoqr.study.run_folder.files import write_groups
from orthoqr.study.views.figures import Figures
from orthoqr.study.views.tables import Tables, rows_of
from orthoqr.study.warnings.rules import missing_rows

ResultT = TypeVar("ResultT", bound=Findings)  # `Result`, whose module imports this one


@dataclass(frozen=True, eq=False, repr=False)
class Groups(Mapping[str, ResultT], Tables, Figures):
    """Effects by group, as `fit_groups` returns them. It maps each group's name to its `Result`.

    A group's bands and adjusted p-values allow for its own targets and quantiles, and not for the other
    groups. The views take `method`, `targets` and `quantiles`, as those of a `Result` do.

    Attributes:
        by: The column that gives the groups.
        results: Each group's result, by its name.
        data: What was dropped from the whole table, and how it was read.

    Examples:
        The methods' examples all use these groups.

        >>> import orthoqr
        >>> groups = orthoqr.fit_groups(orthoqr.example_data(), "log(wage)", "union", by="sex")
        >>> list(groups), groups["f"].run.data.rows_used
        (['f', 'm'], 1010)
    """

    by: str
    results: dict[str, ResultT]
    data: DataNotes
    _correlation: Floats | None = None  # (method, target, quantile, group, group), if clusters span groups

    @cached_property
    def table(self) -> pd.DataFrame:
        """The groups' tables one below the other, with each group's name in `group`."""
        table = pd.concat([r.table.assign(group=level) for level, r in self.items()], ignore_index=True)
        return table[["group", *table.columns.drop("group")]]

    @cached_property
    def tests(self) -> pd.DataFrame:
        """For each method, target and quantile, Wald's test that the groups' effects are equal.

        It has the number of `groups` with an estimate, the `statistic`, its `p_value`, and `p_adjusted`,
        which allows for all of the method's rows (Holm). They are NaN where under two groups have an
        estimate, or where the clusters are too few to compare so many groups.
        """
        return equality_tests([*self.values()], self._correlation)

    @property
    def warnings(self) -> tuple[OrthoqrWarning, ...]:
        """Every group's, each with its group's name unless all the groups have it."""
        merged = [missing_rows(self.data)]
        for level, result in self.items():
            for each in result.warnings:
                is_shared = all(each in other.warnings for other in self.values())
                named = type(each)(
                    f"{in_group(self.by, level)}: {each.message}", each.targets, each.quantiles
                )
                merged.append(each if is_shared else named)
        return tuple(dict.fromkeys(filter(None, merged)))

    @property
    def stages(self) -> Counts:
        """The units of work that each stage computed, or found in the cache, over all the groups."""
        return summed_counts(result.stages for result in self.values())

    def difference(
        self,
        target: str,
        first: object,
        second: object,
        quantile: float | None = None,
        *,
        method: str | None = None,
    ) -> Contrast:
        """Compare one target's effects in two groups.

        Args:
            target: Its name in the table.
            first: The group whose effect is added.
            second: The group whose effect is subtracted.
            quantile: It can be left out if the study has only one.
            method: By default the study's first.

        Returns:
            The difference, with `estimate`, `std_error`, `ci_low`, `ci_high` and `p_value`.

        Examples:
            >>> gap = groups.difference("union", "m", "f")
            >>> print(f"{gap.target}: {gap.estimate:.2f} ({gap.std_error:.2f})")
            union[sex=m] - union[sex=f]: 0.19 (0.04)
        """
        levels = [known_name(_level_name(group), [*self], "group") for group in (first, second)]
        if levels[0] == levels[1]:
            raise InputError(f"A difference needs two groups, and both are {quoted(levels[0])}.")
        run = self[levels[0]].run
        method, quantile = known_method(method, run.methods), known_quantile(quantile, run.quantiles)
        target = known_target(target, self[levels[0]])
        cells = cells_of(self[levels[0]], method, [target], [quantile])
        for level in levels:
            require_estimates(self[level], cells)
        pair = across_groups([*self.values()], self._correlation, cells[0], [*map([*self].index, levels)])
        gap = pair.combination(np.array([1.0, -1.0]), run.options["level"])
        name = spelt_sum({f"{target}[{self.by}={levels[0]}]": 1, f"{target}[{self.by}={levels[1]}]": -1})
        return Contrast(method, name, quantile, **asdict(gap), note=run.marks.note(method))

    def summary(
        self, *, method: Names | None = None, targets: Names | None = None, quantiles: Quantiles | None = None
    ) -> str:
        """Show the warnings and the groups side by side, with the tests and the notes on the data.

        Returns:
            Plain text.

        Examples:
            >>> print(groups.summary())
            Effect of union on the 0.5 quantile of log(wage), by sex
            An effect is the change in the outcome's conditional quantile for one more unit of the
            target, with the other columns held fixed.
            <BLANKLINE>
            target                            f                m  equal: p
            --------------------------------------------------------------
            union               0.1256 (0.0265)  0.3167 (0.0250)    <0.001
            --------------------------------------------------------------
            baseline                     2.9706           3.0404
            rows                          1,010              990
            candidate controls                5                5
            --------------------------------------------------------------
            Effects on the 0.5 quantile of log(wage), by double selection. Standard errors are in
            parentheses. The baseline is the outcome's own quantile. The columns are the groups of
            sex, and p tests that their effects are equal.
        """
        rows = rows_asked(self.table, method, targets, quantiles, *self.values())
        return as_text(groups_lines(self._findings, rows, SUMMARY_WIDTH))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `estimates.csv`, `run.json` and `report.html` to a folder, which `load` reads back.

        Examples:
            >>> groups.save("by_sex")
            >>> orthoqr.load("by_sex") == groups
            True
        """
        write_groups(self._findings, self._correlation, folder)

    def __getitem__(self, group: object) -> ResultT:
        if (level := _level_name(group)) not in self.results:
            raise KeyError(f"There is no group {level!r}, only {listed_names(self.results)}.")
        return self.results[level]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __eq__(self, other: object) -> bool:
        return same_findings(self, other)

    def __repr__(self) -> str:
        return str(as_text(groups_lines(self._findings, self.table, REPR_WIDTH, "groups.table")))

    @property
    def _findings(self) -> GroupFindings:
        return GroupFindings(
            self.by, self.results, self.data, self.table, self.tests, self.warnings, self.stages
        )

    def _long_table(self, columns: list[Compared]) -> tuple[Grid, str]:
        return groups_grid(self._findings, rows_of(columns))

    def _journal(self, columns: list[Compared], style: Style) -> Journal:
        return groups_journal(self._findings, rows_of(columns), style)

    def _compared(
        self, method: Names | None, targets: Names | None, quantiles: Quantiles | None
    ) -> list[Compared]:
        rows = self._rows_of_one_method(None if method is None else str(method), targets, quantiles)
        return [
            Compared(level, result, rows["method"].iloc[0], rows[rows["group"] == level])
            for level, result in self.items()
        ]

    def _rows_of_one_method(
        self, method: str | None, targets: Names | None, quantiles: Quantiles | None
    ) -> pd.DataFrame:
        methods = self.table["method"].unique().tolist()
        return rows_asked(self.table, known_method(method, methods), targets, quantiles, *self.values())


def _level_name(group: object) -> str:
    """The group 2.0 is called 2."""
    return str(int(group) if isinstance(group, float) and group.is_integer() else group)
