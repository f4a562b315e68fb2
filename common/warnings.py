"""The named reasons to doubt a result. A result lists them in this order."""

import inspect
import warnings
from collections.abc import Iterable


class OrthoqrWarning(UserWarning):
    """A reason to doubt a result. `fit` issues it as a Python warning, and keeps it in `result.warnings`.

    A study gets at most one of each class. With sampling weights w, their rules count rows as (Σw)² / Σw².

    Attributes:
        message: What is wrong, and what to do.
        targets: Those that it touches. None named means all.
        quantiles: Likewise.

    Examples:
        The other warnings' examples all start with these first two lines.

        >>> import orthoqr
        >>> data = orthoqr.example_data()
        >>> warning = orthoqr.fit(data, "log(wage)", "union", "age", quantiles=[0.5, 0.997]).warnings[0]
        >>> warning.name, warning.targets, warning.quantiles
        ('FewTailRowsWarning', ('union',), (0.997,))
    """

    is_grave = False  # shown in red

    def __init__(self, message: str, targets: Iterable[str] = (), quantiles: Iterable[float] = ()) -> None:
        super().__init__(message)
        self.message = message
        self.targets = tuple(targets)
        self.quantiles = tuple(map(float, quantiles))

    @property
    def name(self) -> str:
        """That of its class."""
        return type(self).__name__

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(self.message)


class MissingRowsWarning(OrthoqrWarning):
    """More than half of the rows were dropped for missing values, or those without a relative time were.

    Examples:
        >>> data["age"] = data["age"].where(data["age"] > 50)
        >>> result = orthoqr.fit(data, "log(wage)", "union", "age")
        >>> [warning.name for warning in result.warnings]
        ['MissingRowsWarning']
    """

    is_grave = True


class MissingCodeWarning(OrthoqrWarning):
    """A value such as 9999 or −9 looks like a code for a missing answer, and was used as a number.

    It lies apart from the rest of its column, or is negative and far more common than the values beside it.
    Products and powers of other columns are not searched.

    Examples:
        >>> data.loc[:20, "age"] = 999
        >>> result = orthoqr.fit(data, "log(wage)", "union", "age")
        >>> [warning.name for warning in result.warnings]
        ['MissingCodeWarning']
    """

    is_grave = True


class InterceptWarning(OrthoqrWarning):
    """A formula asks for no intercept, but one is always fitted.

    Examples:
        >>> result = orthoqr.fit(data, "log(wage)", "union", "age - 1")
        >>> [warning.name for warning in result.warnings]
        ['InterceptWarning']
    """


class NaiveMethodWarning(OrthoqrWarning):
    """The naive method was asked for, and its intervals are invalid.

    Examples:
        >>> result = orthoqr.fit(data, "log(wage)", "union", "age", method="naive")
        >>> [warning.name for warning in result.warnings]
        ['NaiveMethodWarning']
    """


class PaperPresetWarning(OrthoqrWarning):
    """The `paper` preset was asked for, and its intervals do not hold their level.

    Examples:
        >>> result = orthoqr.fit(data, "log(wage)", "union", "age", preset="paper")
        >>> [warning.name for warning in result.warnings]
        ['PaperPresetWarning']
    """


class OmittedControlsWarning(OrthoqrWarning):
    """Together, the controls that were left out confound an effect, and are too many to adjust for fully.

    It is given where the columns are over half as many as the rows, and the ridge index predicts the outcome
    at the 1% level, adjusted for the number of effects.

    Examples:
        >>> import numpy as np
        >>> random = np.random.RandomState(0)
        >>> x = random.normal(size=(600, 500))
        >>> confounder = x.mean(axis=1) * 30  # every control matters a little
        >>> d, y = confounder + random.normal(size=(2, 600))
        >>> result = orthoqr.fit_arrays(y, d, x)
        >>> [warning.name for warning in result.warnings]
        ['OmittedControlsWarning']
    """


class ThinOverlapWarning(OrthoqrWarning):
    """The controls nearly decide who is treated, so that part of the population has no counterpart.

    It is given where the weights leave one side under 50 effective rows and under half of those that it had,
    or where `share_clipped` exceeds an arm's standard error in ranks, scaled to the median.

    Examples:
        >>> data["senior"] = data["age"] + 2 * data["union"] > 55
        >>> result = orthoqr.fit(data, "log(wage)", "senior", "age", effect="treatment")
        >>> [warning.name for warning in result.warnings]
        ['ThinOverlapWarning']
    """


class FewCompliersWarning(OrthoqrWarning):
    """The instrument moves the target in few rows.

    It is given where the first stage's F is under 10, or the compliers of one arm are worth under 10 rows and
    under half as many as the overlap leaves.

    Examples:
        >>> data["lottery"] = data.index % 2
        >>> result = orthoqr.fit(data, "log(wage)", "union", "age", effect="compliers", instrument="lottery")
        >>> [warning.name for warning in result.warnings]
        ['FewCompliersWarning']
    """


class WeakInstrumentWarning(OrthoqrWarning):
    """The instruments barely move the target among the rows near a quantile. Only the region holds there.

    Examples:
        >>> data["lottery"] = data.index % 2
        >>> result = orthoqr.fit(data, "log(wage)", "union", "age", instrument="lottery")
        >>> [warning.name for warning in result.warnings]
        ['WeakInstrumentWarning']
    """


class InstrumentsDisagreeWarning(OrthoqrWarning):
    """No one effect fits all the instruments.

    It is given where the test of their agreement rejects, or the region is empty.

    Examples:
        >>> data["member"] = data["union"]
        >>> result = orthoqr.fit(data, "log(wage)", "union", "age", instrument=["member", "education"])
        >>> [warning.name for warning in result.warnings]
        ['InstrumentsDisagreeWarning']
    """


class UnclusteredWarning(OrthoqrWarning):
    """There are no clusters, though the rows of an absorbed factor's levels are not independent.

    Examples:
        >>> twice = data.loc[data.index.repeat(2)]
        >>> result = orthoqr.fit(twice, "log(wage)", "union", "age", absorb="firm")
        >>> [warning.name for warning in result.warnings]
        ['UnclusteredWarning']
    """


class ShortPanelWarning(OrthoqrWarning):
    """Fixed effects rest on so few rows each that the bias which is left may matter.

    It is given where that may be half a standard error or more. It is also given where a quarter of the
    target's variation lies in levels of under four rows, or with no row beyond the quantile, since nothing
    can show the bias there.

    Examples:
        >>> data["person"] = data.index // 2
        >>> result = orthoqr.fit(data, "log(wage)", "age", [], quantiles=0.9, absorb="person")
        >>> [warning.name for warning in result.warnings]
        ['ShortPanelWarning']
    """


class WildValueWarning(OrthoqrWarning):
    """One row holds nearly all the variance of a target, or of a control that goes with one.

    Dummies do not count, nor does a formula's term, unless a column in it has such a row too.

    Examples:
        >>> data.loc[0, "age"] = 4500
        >>> result = orthoqr.fit(data, "log(wage)", "age", "education")
        >>> [warning.name for warning in result.warnings]
        ['WildValueWarning', 'WeightingWarning']
    """


class NoEstimateWarning(OrthoqrWarning):
    """Some rows of the table have no numbers.

    Examples:
        >>> result = orthoqr.fit(data.assign(year=2020), "log(wage)", ["union", "year"], "age")
        >>> [warning.name for warning in result.warnings]
        ['NoEstimateWarning']
    """


class FewClustersWarning(OrthoqrWarning):
    """There are few clusters, or a few hold most of the sample.

    Examples:
        >>> result = orthoqr.fit(data, "log(wage)", "union", "age", cluster="education")
        >>> [warning.name for warning in result.warnings]
        ['FewClustersWarning']
    """


class FewTailRowsWarning(OrthoqrWarning):
    """Few rows lie beyond a quantile, in all or for each coefficient of the fit.

    It is given with under 10, or under 1.5 × |2τ − 1| for each coefficient, since many coefficients pull the
    estimate towards the median. A scan reads its p-values further out, so its limits are 20 and 2.5. An
    unconditional effect needs only the 10, and a treatment effect 5 effective rows in each arm. With a limit
    or events, only uncensored outcomes count.

    Examples:
        >>> result = orthoqr.fit(data, "log(wage)", "age", "education", quantiles=0.997)
        >>> [warning.name for warning in result.warnings]
        ['FewTailRowsWarning']
    """


class RareTargetWarning(OrthoqrWarning):
    """A target is a dummy with few of its rarer rows beyond a quantile, or with all in a few clusters.

    It is given where a target has one value in at least half of the rows, and under 5 of the others are
    expected beyond the quantile, or they lie in under 5 clusters. The same counts apply to a factor's
    reference level. With a limit, it is also given where that lies within 2.5 standard errors of the quantile
    for one of the target's values.

    Examples:
        >>> result = orthoqr.fit(data, "log(wage)", "I(firm == 1)", "age", quantiles=0.9)
        >>> [warning.name for warning in result.warnings]
        ['RareTargetWarning']
    """


class NearlySpannedWarning(OrthoqrWarning):
    """The controls explain nearly all of a target.

    Examples:
        >>> result = orthoqr.fit(data, "log(wage)", "age", "I(age**2) + log(age)")
        >>> [warning.name for warning in result.warnings]
        ['NearlySpannedWarning']
    """


class SearchEdgeWarning(OrthoqrWarning):
    """The printed score is least at an end of its search interval.

    Examples:
        >>> recipe = {"method": "orthogonal_score", "preset": "paper"}
        >>> result = orthoqr.fit(data, "wage * 1000", "union", "age", **recipe)
        >>> [warning.name for warning in result.warnings]
        ['PaperPresetWarning', 'SearchEdgeWarning']
    """


class CensoredOutcomeWarning(OrthoqrWarning):
    """The outcome has a ceiling or a floor, and fitted quantiles reach it.

    It is given where the limit holds at least 1% of the weight and 5 rows, and the fit reaches it in at least
    1% of the sample. A few rows may lie beyond the limit.

    Examples:
        >>> result = orthoqr.fit(data, "minimum(log(wage), 3.3)", "union", "age + education")
        >>> [warning.name for warning in result.warnings]
        ['CensoredOutcomeWarning']
    """


class PointMassWarning(OrthoqrWarning):
    """Many rows share one value of the outcome near a quantile.

    It is given where one value holds at least 5% of the weight and 10 rows, within τ(1 − τ)/2 of the
    quantile. With `jitter`, a value that was spread must also hold five times as much as the values, or the
    heaps, next to it. For a treatment effect the 5% are of one arm, at its own quantile, and the interval is
    widened to reach the next value. For an unconditional effect, one value in the density's window must hold
    a share above the bandwidth.

    Examples:
        >>> data.loc[:200, "wage"] = 20.0
        >>> result = orthoqr.fit(data, "wage", "union", "age")
        >>> [warning.name for warning in result.warnings]
        ['PointMassWarning']
    """


class RoundedOutcomeWarning(OrthoqrWarning):
    """The outcome is rounded or heaped, in steps that are large beside a standard error.

    It is given where the step at the quantile is over five standard errors; or over one, if the fit sticks to
    the grid. For heaps the fit must stick, and the step times the share of rows rounded to it must be over
    two. The error is that of a change of two standard deviations in the target, or of 1 in a dummy.

    `jitter` spreads each value halfway to the next ones. Given four heaps or more, a heap's surplus of rows
    reaches halfway to the next heaps, unless it is the lowest or highest value. A logged count, or a root of
    one, is spread as a count, even where the column is in logs already. Only the logarithm of a count that
    starts at one step is taken as rounded up, since it has no zeros. For a transformed count the warning
    stays where the direction of rounding would move a conditional effect by over a standard error.

    Examples:
        >>> result = orthoqr.fit(data, "floor(wage / 2)", "union", [], quantiles=0.9)
        >>> [warning.name for warning in result.warnings]
        ['RoundedOutcomeWarning']
    """


class CrossedQuantilesWarning(OrthoqrWarning):
    """The fitted quantiles behind the density are in the wrong order in many rows.

    Examples:
        >>> import numpy as np
        >>> d, x, noise = np.random.RandomState(0).uniform(-1, 1, (3, 5000))
        >>> result = orthoqr.fit_arrays(np.exp(4 * x) * noise, d, x)  # the spread is far from linear
        >>> [warning.name for warning in result.warnings]
        ['CrossedQuantilesWarning']
    """


class WeightingWarning(OrthoqrWarning):
    """The density-weighted and the unweighted effect differ by more than noise.

    It is given where they differ at the 1% level, adjusted for the number of effects, and by more than a
    standard error.

    Examples:
        >>> data["y"] = data["wage"] * (1 + data["union"]) * 10.0 ** (data["sex"] == "m")
        >>> result = orthoqr.fit(data, "y", "union", "sex")
        >>> [warning.name for warning in result.warnings]
        ['WeightingWarning']
    """


GRAVEST_FIRST = OrthoqrWarning.__subclasses__()


def emit_warnings(found: Iterable[OrthoqrWarning]) -> None:
    """Issue a result's warnings, pointing at the first caller outside this package."""
    for warning in found:
        warnings.warn(warning, stacklevel=_first_outside_caller())


def _first_outside_caller() -> int:
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "orthoqr":
        frame, level = frame.f_back, level + 1
    return level
