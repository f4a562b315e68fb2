"""Whether the rows with and without a binary target are alike."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.text import quoted
from orthoqr.report.findings import Findings, Run
from orthoqr.report.referee.records import Balanced
from orthoqr.stats.review.variables import MOST_BALANCED
from orthoqr.study.contrasts import cells_of, require_estimates
from orthoqr.study.results.lookup import known_method
from orthoqr.study.review.targets import one_target

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Balance:
    """The controls' differences between the treated and the untreated. Print it for a summary.

    A difference is the treated's mean less the untreated's, over the root of their mean variance. With an
    instrument, the two sides are the instrument's. The table keeps the 1,000 controls that differ most, and
    with `missing_controls='indicator'` its means include the filled gaps.

    Attributes:
        target: The target's name.
        table: For each control, its means and their difference in standard deviations, `before` and `after`
            the study's own adjustment; and whether it was `selected` at any quantile.
        overlap: The share of each side in each twentieth of the propensity. None with `absorb`.

    Examples:
        The method's example uses this one.

        >>> import orthoqr
        >>> result = orthoqr.fit(orthoqr.example_data(), "log(wage)", "union", effect="treatment")
        >>> balance = result.balance()
        >>> balance.table.set_index("control").loc["age", ["before", "after"]].astype(float).round(2).tolist()
        [0.6, 0.0]
    """

    target: str
    table: pd.DataFrame
    overlap: pd.DataFrame | None
    _run: Run

    def plot(self, *, ax: "Axes | Sequence[Axes] | None" = None) -> "Figure":
        """Draw the largest differences, and the two sides' propensities.

        Args:
            ax: Axes for the differences alone, or two for both. By default a new figure's.

        Returns:
            A matplotlib figure.

        Examples:
            >>> balance.plot().savefig("balance.png")
        """
        from orthoqr.report.referee.balance import plot_balance

        return plot_balance(self._shown(), ax)

    def __repr__(self) -> str:
        from orthoqr.report.referee.text import balance_text

        return balance_text(self._shown())

    def _shown(self) -> Balanced:
        return Balanced(self._run, self.target, self.table, self.overlap)


def balance(result: Findings, target: str | None, method: str | None) -> Balance:
    run, known = result.run, result._balance
    method, measured = (
        known_method(method, run.methods),
        [] if known is None else known["target"].unique().tolist(),
    )
    target = one_target(result, target, measured or run.targets)
    if (table := _part(known, method, target)) is None:
        if not (
            result.table.loc[cells := cells_of(result, method, [target], run.quantiles), "status"] == "ok"
        ).any():
            require_estimates(result, cells)
        raise InputError(f"The result has no balance for {quoted(target)}: {_why_not(result)}.")
    table = table.astype({"selected": bool})
    return Balance(target, table, _part(result._overlap, method, target), run)


def _part(frame: pd.DataFrame | None, method: str, target: str) -> pd.DataFrame | None:
    if frame is None or (part := frame[(frame["method"] == method) & (frame["target"] == target)]).empty:
        return None
    return part.drop(columns=["method", "target"]).reset_index(drop=True)


def _why_not(result: Findings) -> str:
    run = result.run
    if result.descriptives is None:
        return "it was saved by an earlier release. Run the study again"
    if run.columns < 2:
        return "the study has no controls"
    if len(run.targets) > MOST_BALANCED:
        return f"it is measured in studies of up to {MOST_BALANCED} targets. Fit this one alone"
    if run.instruments:
        return "that needs one binary instrument"
    return "that needs a binary target, which is no product and not one level among several"
