"""The figures of a result, a comparison or groups."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.report.findings import Findings
from orthoqr.study.results.lookup import Names, Quantiles
from orthoqr.study.views.columns import Columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Figures(Columns):
    def plot(
        self,
        *,
        method: Names | None = None,
        targets: Names | None = None,
        quantiles: Quantiles | None = None,
        along: str | None = None,
        ax: "Axes | Iterable[Axes] | None" = None,
        zero: bool = False,
        mean: bool | None = None,
        title: str | bool | None = True,
        label: str | None = None,
    ) -> "Figure":
        """Draw each effect against the quantile; or a forest plot, for one quantile or many targets.

        Up to 12 targets are drawn against the quantile. A forest plot has up to 40 targets at up to 5
        quantiles, and `along` up to 12 quantiles. A figure says so if it leaves any out, and always marks an
        invalid method. Overlaid results may differ in their targets and quantiles, and have markers and
        dashes that tell them apart in grey. Labels are never read as math.

        With `along`, numbers and dates lie at their values, while other levels, and codes that all have
        labels, keep the factor's order. The reference is marked at zero, unless it is far off, as -1000 for
        the never-treated is. A product such as `sex:C(year)` has a series for each level of the other factor,
        and targets without the factor are left out. The report takes this view where effects are absorbed and
        the targets are all numeric or dated levels of one factor.

        Args:
            method: The methods to draw. By default all; of groups, the first.
            targets: By default all.
            quantiles: By default all.
            along: A factor among the targets, such as an event study's time. Its levels make the axis, and
                each quantile has a panel.
            ax: Your own matplotlib Axes, on which all panels are overlaid; or one for each panel. A later
                call on the same Axes adds to it, in the first one's view.
            zero: Keep zero in view.
            mean: Draw the effect on the mean. By default it is drawn if the study has it.
            title: Your own, or False for none.
            label: The legend's name for what this call draws.

        Returns:
            A matplotlib figure. It opens no window: save it, or end a notebook cell with it.

        Examples:
            >>> orthoqr.fit(orthoqr.example_data(), "log(wage)", "union").plot().savefig("union.png")
        """
        from orthoqr.report.figures.effects import Asked, plot_effects

        asked = Asked(along, zero, mean, title, label, getattr(self, "by", None))
        return plot_effects(self._compared(method, targets, quantiles), asked, ax)


class ResultFigures(Findings, Figures):
    def plot_profile(
        self,
        *,
        method: Names | None = None,
        quantiles: Quantiles | None = None,
        ax: "Axes | Iterable[Axes] | None" = None,
        title: str | bool | None = True,
        label: str | None = None,
    ) -> "Figure":
        """Draw the score test against the value of an instrumented effect, with the region that it accepts.

        The arguments are those of `plot`.

        Returns:
            A matplotlib figure, with a panel for each quantile.

        Examples:
            >>> data["lottery"] = data.index % 2
            >>> instrumented = orthoqr.fit(data, "log(wage)", "union", instrument="lottery")
            >>> instrumented.plot_profile().savefig("test.png")
        """
        from orthoqr.report.figures.profile import plot_profiles

        profile = self._require_profile()
        return plot_profiles(self._compared(method, None, quantiles), profile, ax, title, label)

    def _require_profile(self) -> pd.DataFrame:
        if self.profile is None:
            raise InputError("Only an instrumented conditional effect has this: fit it with instrument.")
        return self.profile
