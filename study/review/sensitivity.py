"""How strong an unseen confounder must be to undo an effect."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, isfinite
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.report.findings import Findings, Run
from orthoqr.report.referee.records import Confounded
from orthoqr.stats.review.confounding import Confounding
from orthoqr.study.contrasts import cells_of, require_estimates
from orthoqr.study.results.lookup import known_method, known_quantile
from orthoqr.study.review.targets import one_target

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Bounds:
    """What a confounder of some strength could do.

    The estimate would lie from `low` to `high` once it is controlled for, and the interval from `ci_low` to
    `ci_high` allows for sampling too.
    """

    r2_target: float
    r2_outcome: float
    bias: float
    low: float
    high: float
    ci_low: float
    ci_high: float


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """One effect's sensitivity to a confounder that is not in the data. Print it for a summary.

    A confounder's strength is two partial R², given the controls: `r2_target`, its share of the target's
    variance, and `r2_outcome`, its share of the variance in which rows lie below their quantile. With fixed
    effects, both are within their levels.

    Attributes:
        target: The target's name.
        quantile: The quantile.
        null: The value that would undo the result.
        benchmarks: The strengths of observed controls, with the bounds for a confounder as strong as each.
            A variable counts with all its selected terms, and one that was not selected is too weak to count.
            They are measured on up to 50,000 rows, for the 40 strongest variables and up to 50 targets.

    Examples:
        The methods' examples all use this one.

        >>> import orthoqr
        >>> sensitivity = orthoqr.fit(orthoqr.example_data(), "log(wage)", "union").sensitivity()
        >>> round(sensitivity.robustness_value, 2)
        0.27
    """

    target: str
    quantile: float
    null: float
    benchmarks: pd.DataFrame
    _run: Run
    _confounding: Confounding

    @cached_property
    def robustness_value(self) -> float:
        """The share of both that a confounder must explain to move the estimate to `null`."""
        return self._confounding.strength_to_reach(self.null, with_interval=False)

    @cached_property
    def interval_robustness_value(self) -> float:
        """And that for the interval to reach it; zero if it already does."""
        return self._confounding.strength_to_reach(self.null, with_interval=True)

    def bounds(self, r2_target: float, r2_outcome: float | None = None) -> Bounds:
        """Say what a confounder of this strength could do, in either direction.

        The bias is at most S·√(r2_outcome·r2_target / (1 − r2_target)), where S is `confounding_scale` in the
        result's `details`. For a plain quantile regression, S is √n times the standard error for independent
        rows, so clusters widen the interval and not the bias. Under density weights it is the larger of that
        and √(τ(1 − τ)) over the mean density and the spread of the target's residual. For an effect on the
        population's quantile θ, it is the spread of the residuals of 1{y ≤ θ}, over that of the target's and
        the density at θ. The interval allows for the noise in S, and for 0.4·√r2_outcome of the bias in terms
        of second order.

        Args:
            r2_target: Its share of the target, from 0 to below 1.
            r2_outcome: Its share of the outcome's side of the quantile. By default the same.

        Returns:
            The `bias`, the estimate's `low` and `high`, and the interval's `ci_low` and `ci_high`.

        Examples:
            >>> bounds = sensitivity.bounds(0.1)
            >>> print(f"{bounds.ci_low:.2f} to {bounds.ci_high:.2f}")
            0.11 to 0.34
        """
        shares = r2_target, r2_target if r2_outcome is None else r2_outcome
        if not all(isinstance(share, Real) and 0 <= share < 1 for share in shares):
            raise InputError(f"A confounder's shares must be from 0 to below 1, such as 0.05, not {shares}.")
        return _bounds(self._confounding, *shares)

    def plot(self, *, ax: "Axes | None" = None, interval: bool = False) -> "Figure":
        """Draw contours of the estimate, moved towards `null`, over the confounder's two shares.

        Args:
            ax: Axes to draw on. By default a new figure's.
            interval: Draw the near end of the interval in its place.

        Returns:
            A matplotlib figure, with the strongest benchmarks as points.

        Examples:
            >>> sensitivity.plot().savefig("sensitivity.png")
        """
        from orthoqr.report.referee.sensitivity import plot_contours

        return plot_contours(self._shown(), ax, interval)

    def __repr__(self) -> str:
        from orthoqr.report.referee.text import sensitivity_text

        return sensitivity_text(self._shown())

    def _shown(self) -> Confounded:
        return Confounded(
            self._run, self.target, self.quantile, self.null, self._confounding, self.benchmarks
        )


def _bounds(confounding: Confounding, r2_target: float, r2_outcome: float) -> Bounds:
    estimate = confounding.estimate
    bias, margin = (float(reach(r2_target, r2_outcome)) for reach in (confounding.bias, confounding.margin))
    ends = estimate - bias, estimate + bias, estimate - margin, estimate + margin
    return Bounds(float(r2_target), float(r2_outcome), bias, *ends)


def sensitivity(
    result: Findings, target: str | None, quantile: float | None, method: str | None, null: float
) -> Sensitivity:
    run = result.run
    _refuse_where_unknown(result)
    if not isinstance(null, Real) or not isfinite(null):
        raise InputError(f"null must be a number, not {null!r}.")
    method, quantile = known_method(method, run.methods), known_quantile(quantile, run.quantiles)
    if flaw := run.marks.flaw(method):
        raise InputError(f"Sensitivity needs a valid interval, and the method {method!r} {flaw}.")
    cells = cells_of(result, method, [target := one_target(result, target, run.targets)], [quantile])
    require_estimates(result, cells)
    assert result.details is not None
    estimate, error, high = result.table.loc[cells, ["estimate", "std_error", "ci_high"]].to_numpy()[0]
    scale = float(result.details.loc[cells, "confounding_scale"].iloc[0])
    rows = inf if result._kernel_rows is None else float(result._kernel_rows.flat[cells[0]])
    confounding = Confounding(float(estimate), float(error), float((high - estimate) / error), scale, rows)

    shares = pd.DataFrame(columns=["control", "r2_target", "r2_outcome"])
    if (known := result._benchmarks) is not None:
        shares = known[
            (known["method"] == method) & (known["target"] == target) & (known["quantile"] == quantile)
        ]
    found = [_bounds(confounding, *each) for each in shares[["r2_target", "r2_outcome"]].to_numpy(np.float64)]
    benchmarks = pd.DataFrame(map(vars, found), columns=[*Bounds.__annotations__])
    benchmarks.insert(0, "control", shares["control"].to_numpy())
    benchmarks = benchmarks.sort_values("bias", ascending=False, kind="stable", ignore_index=True)
    return Sensitivity(target, quantile, float(null), benchmarks, run, confounding)


def _refuse_where_unknown(result: Findings) -> None:
    run = result.run
    if run.instruments:
        raise InputError(
            "An instrumented effect already allows for confounders of the target, and has no bound for those "
            "of the instrument. To see what would undo the instrument's own effect, fit it as the target."
        )
    if run.effect == "duration":
        raise InputError("A duration has no bound: a confounder could move its censoring too.")
    if result.details is None or "confounding_scale" not in result.details:
        raise InputError("This result kept nothing to bound a confounder by. Run the study again.")
