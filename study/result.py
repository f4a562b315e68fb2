"""A finished study."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.regions import pieces_of
from orthoqr.report.findings import Compared, Findings
from orthoqr.report.findings import Run as Run  # where results pickled by release 0.1.0 look for it
from orthoqr.stats.arrays import Indices
from orthoqr.study import contrasts
from orthoqr.study.contrasts import Contrast
from orthoqr.study.contrasts import Difference as Difference
from orthoqr.study.contrasts import JointTest as JointTest
from orthoqr.study.groups import Groups
from orthoqr.study.results.equality import same_findings
from orthoqr.study.results.lookup import Names, Quantiles, known_method, known_quantile, rows_asked
from orthoqr.study.review.balance import Balance, balance
from orthoqr.study.review.prediction import predict
from orthoqr.study.review.sensitivity import Sensitivity, sensitivity
from orthoqr.study.run_folder.files import read_run, write_run
from orthoqr.study.run_folder.run_format import StoredGroups
from orthoqr.study.scan.result import Scan, open_scan, scan_folder
from orthoqr.study.views.figures import ResultFigures
from orthoqr.study.views.tables import ResultTables
from orthoqr.study.views.tests import ResultTests


@dataclass(frozen=True, eq=False, repr=False)
class Result(ResultTables, ResultTests, ResultFigures):
    """A study's estimates, and all that is needed to judge them. `fit` and `load` return one.

    The views (`summary`, `plot`, `to_markdown`, `to_latex`) take `method`, `targets` and `quantiles`, each
    one value or several, to show a part. Bands and adjusted p-values still allow for the whole study.
    Two results are equal if they hold the same study and the same numbers, with or without a cache.

    Attributes:
        table: A row for each method, target and quantile. Its `baseline` uses any sampling weights, is Kaplan
            and Meier's for a duration, and is NaN where censoring hides it.
        tests: For each method and target, p-values of no effect at any quantile and of one effect at all.
        controls: A row for each control of each estimate, with the steps that chose it.
        densities: For each quantile, the bandwidth and the rows that crossed or were clipped. It is empty if
            no method uses a density.
        effects: With `absorb`, a row for each level's fixed effect in each fit; otherwise None.
        details: A row for each of the table's, with what only this kind of effect has. The conditional
            effect's are `confounding_scale` and the measures behind its warnings: `unexplained`,
            `weighting_p_value`, `other_weighting` and `periods`.
        profile: With instruments, the score test at each effect where it was read; otherwise None.
        mean_effects: With `mean_effect`, the effect on the mean for each method and target; otherwise None.
            Least squares has HC2 errors or a one-step jackknife over the clusters, and Satterthwaite's
            degrees of freedom. A treatment effect's interval is long where a few extreme outcomes have few
            counterparts.
        descriptives: The mean, spread and range of the outcome, and of up to 20 targets and 20 controls. They
            use any sampling weights. Like `details`, it is None in a result of an earlier release.
        warnings: Reasons to doubt the intervals.
        stages: The units of work that each stage computed, or found in the cache.
        run: The study, the resolved options, notes on the data, its digest and the software's versions.

    Examples:
        The methods' examples all use this result.

        >>> import orthoqr
        >>> data = orthoqr.example_data()
        >>> result = orthoqr.fit(data, "log(wage)", ["union", "training"], quantiles=[0.25, 0.5])
        >>> result.table[["target", "quantile", "estimate", "ci_low", "ci_high"]].round(2)
                      target  quantile  estimate  ci_low  ci_high
        0              union      0.25      0.20    0.17     0.24
        1              union      0.50      0.23    0.19     0.26
        2  training[T.short]      0.25      0.05    0.01     0.09
        3  training[T.short]      0.50      0.09    0.05     0.13
        4   training[T.long]      0.25      0.18    0.14     0.22
        5   training[T.long]      0.50      0.19    0.16     0.23
    """

    def difference(
        self, target: str, first: float, second: float, *, method: str | None = None
    ) -> Difference:
        """Compare one target's effects at two quantiles.

        The variance is σ₁² + σ₂² − 2ρσ₁σ₂, and the interval has the heavier tails of the two estimates'.

        Args:
            target: Its name in the table.
            first: The quantile whose effect is added.
            second: The quantile whose effect is subtracted.
            method: By default the study's first.

        Returns:
            The difference, with `estimate`, `std_error`, `ci_low`, `ci_high` and `p_value`.

        Examples:
            >>> gap = result.difference("union", 0.5, 0.25)
            >>> print(f"{gap.estimate:.3f} ({gap.std_error:.3f})")
            0.025 (0.016)
        """
        return contrasts.difference(self, target, first, second, method)

    def contrast(
        self, weights: Mapping[str, float], quantile: float | None = None, *, method: str | None = None
    ) -> Contrast:
        """Estimate a weighted sum of several targets' effects at one quantile.

        Args:
            weights: A number for each target in the sum. A factor's reference level has the effect 0,
                and is left out.
            quantile: It can be left out if the study has only one.
            method: By default the study's first.

        Returns:
            The sum, with `estimate`, `std_error`, `ci_low`, `ci_high` and `p_value`.

        Examples:
            >>> gap = result.contrast({"training[T.long]": 1, "training[T.short]": -1}, quantile=0.5)
            >>> print(f"{gap.target}: {gap.estimate:.3f} ({gap.std_error:.3f})")
            training[T.long] - training[T.short]: 0.105 (0.020)
        """
        return contrasts.contrast(self, weights, quantile, method)

    def covariance(
        self, quantile: float | None = None, *, method: str | None = None, targets: Names | None = None
    ) -> pd.DataFrame:
        """The covariance between the targets' estimates at one quantile.

        Two estimates are correlated as their scores are, over the rows or clusters. A matrix of all pairs
        would grow with the square of the targets, so a result keeps at most 1 KB for each estimate, and
        builds the part that you ask for. With over 256 targets and over 512 rows or clusters, the
        correlations are simulated, to about ±0.04; contrasts and tests allow for that.

        Args:
            quantile: It can be left out if the study has only one.
            method: By default the study's first.
            targets: A factor, a pattern, or a list of targets. By default all.

        Returns:
            A row and a column for each target, with the squared standard errors on the diagonal. A target
            without an estimate has NaN.

        Examples:
            >>> result.covariance(quantile=0.5, targets="training").round(4)
                               training[T.short]  training[T.long]
            training[T.short]             0.0004            0.0002
            training[T.long]              0.0002            0.0004
        """
        return contrasts.covariance(self, quantile, method, targets)

    def region(
        self, quantile: float | None = None, *, method: str | None = None
    ) -> list[tuple[float, float]]:
        """The values of an instrumented effect that its score test accepts, however weak the instruments.

        Args:
            quantile: It can be left out if the study has only one.
            method: By default the study's first.

        Returns:
            The ends of each piece, in ascending order. They can be infinite, and the list can be empty.

        Examples:
            >>> data["lottery"] = data.index % 2  # it says nothing of unions
            >>> pieces = orthoqr.fit(data, "log(wage)", "union", "age", instrument="lottery").region()
            >>> pieces[0][0], pieces[-1][1]
            (-inf, inf)
        """
        self._require_profile()
        run = self.run
        asked = known_method(method, run.methods), run.targets, [known_quantile(quantile, run.quantiles)]
        contrasts.require_estimates(self, cells := contrasts.cells_of(self, *asked))
        return pieces_of(str(self.table.loc[cells[0], "score_region"]))

    def kept_rows(self, quantile: float | None = None) -> Indices:
        """The rows that a censored outcome's effects are for: those whose quantile is clear of the limit.

        Args:
            quantile: It can be left out if the study has only one.

        Returns:
            Their positions in the data, counted from 0, as `data.iloc` takes them.

        Examples:
            >>> capped = orthoqr.fit(data, "minimum(log(wage), 3.3)", "union", censored_above=3.3)
            >>> 0 < len(data.iloc[capped.kept_rows()]) < len(data)
            True
        """
        if self._kept_rows is None:
            raise InputError("Rows are left out only with censored_below or censored_above.")
        return np.flatnonzero(
            self._kept_rows[self.run.quantiles.index(known_quantile(quantile, self.run.quantiles))]
        )

    def predict(
        self, data: Any, quantiles: Quantiles | None = None, *, method: str | None = None
    ) -> pd.DataFrame:
        """Give the fitted quantiles of new rows, from a plain fit on the targets and the selected controls.

        With over 50 targets, the fit is on the columns selected for the outcome. Any fixed effects are added.
        A row gets NaN if its absorbed level is new, or no chain of rows connects its levels; if censoring
        hides its group's quantile; or, in one group's result, if it has a value of a target that the group
        never had.

        Args:
            data: A table or a file. Its columns are found by name, and coded as the study's own were. After
                `fit_arrays` it may also be a matrix of d and x side by side.
            quantiles: By default all the study's.
            method: By default the study's first.

        Returns:
            A column for each quantile, in the units of the outcome as it was fitted. A row has NaN if it has
            a gap, or fixed effects that the data do not determine.

        Raises:
            InputError: A column is absent or has a new level, or this kind of effect fits no such quantile.

        Examples:
            >>> result.predict(data[:2]).round(2)
            quantile  0.25  0.50
            0         2.87  3.05
            1         2.47  2.65
        """
        return predict(self, data, quantiles, method)

    def sensitivity(
        self,
        target: str | None = None,
        quantile: float | None = None,
        *,
        method: str | None = None,
        null: float = 0.0,
    ) -> Sensitivity:
        """Ask how strong a confounder that is not in the data must be to undo an effect.

        Args:
            target: It can be left out if the study has only one.
            quantile: Likewise.
            method: By default the study's first.
            null: The value that would undo the result.

        Returns:
            The `robustness_value`, `bounds` for any strength, observed `benchmarks`, and a `plot`.

        Raises:
            InputError: For an instrumented effect or a duration, which have no such bound.

        Examples:
            >>> result.sensitivity("union", 0.5).robustness_value > 0.2
            True
        """
        return sensitivity(self, target, quantile, method, null)

    def balance(self, target: str | None = None, *, method: str | None = None) -> Balance:
        """Compare the controls of the rows with and without a binary target, before and after adjustment.

        Args:
            target: It can be left out if the study has only one binary target.
            method: By default the study's first.

        Returns:
            A `table` of the differences, the `overlap` of the two sides, and a `plot` of both.

        Examples:
            >>> list(result.balance().table.columns)
            ['control', 'untreated_mean', 'treated_mean', 'before', 'after', 'selected']
        """
        return balance(self, target, method)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `estimates.csv`, `run.json` and `report.html` to a folder, which `load` reads back.

        Examples:
            >>> result.save("run")
            >>> orthoqr.load("run") == result
            True
        """
        write_run(self, folder)

    def _compared(
        self, method: Names | None, targets: Names | None, quantiles: Quantiles | None
    ) -> list[Compared]:
        by_method = rows_asked(self.table, method, targets, quantiles, self).groupby("method", sort=False)
        return [Compared(self.run.marks.label(str(name)), self, str(name), rows) for name, rows in by_method]

    def __repr__(self) -> str:
        from orthoqr.report.terminal import short_summary

        return short_summary(self)

    def _repr_html_(self) -> str:
        from orthoqr.report.page import notebook_view

        return notebook_view(self)

    def __eq__(self, other: object) -> bool:
        return same_findings(self, other)


def load(folder: str | os.PathLike[str]) -> Result | Groups[Result] | Scan:
    """Bring back what `orthoqr run`, `orthoqr fit`, `orthoqr scan` or `save` wrote to a folder.

    Args:
        folder: The folder, or its `run.json`.

    Returns:
        The `Result`; or for a study with `by`, its `Groups`; or the `Scan`.

    Raises:
        InputError: The folder holds no finished run, or its files have been changed.

    Examples:
        >>> import orthoqr
        >>> orthoqr.fit(orthoqr.example_data(), "log(wage)", "union").save("run")
        >>> orthoqr.load("run").run.targets
        ['union']
    """
    return open_scan(place) if (place := scan_folder(folder)) else from_stored(read_run(folder))


def from_stored(stored: Findings | StoredGroups) -> Result | Groups[Result]:
    if not isinstance(stored, StoredGroups):
        return Result(**vars(stored))
    results = {level: Result(**vars(findings)) for level, findings in stored.results.items()}
    return Groups(stored.by, results, stored.data, stored.correlation)
