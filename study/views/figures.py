"""The figure of a result, a comparison or groups."""

from typing import TYPE_CHECKING

import pandas as pd

from orthoqr.study.results.lookup import Names, Quantiles
from orthoqr.study.views.columns import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Figures(Columns):
    def plot(
        self, *, method: Names | None = None, targets: Names | None = None, quantiles: Quantiles | None = None
    ) -> "Figure":
        """Draw each effect against the quantile; or a forest plot, for one quantile or many targets.

        Returns:
            A matplotlib figure. It opens no window: save it, or end a notebook cell with it.

        Examples:
            >>> orthoqr.fit(orthoqr.example_data(), "log(wage)", "union").plot().savefig("union.png")
        """
        from orthoqr.report.plots import plot_effects

        columns = self._compared(method, targets, quantiles)
        rows = pd.concat([each.rows.assign(group=each.title) for each in columns], ignore_index=True)
        return plot_effects(columns[0].run, rows, getattr(self, "by", None))
