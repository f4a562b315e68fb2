"""The record of one effect, as far as all estimands share it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf, nan
from typing import Any, Self

import numpy as np

from orthoqr.common.errors import SolverError
from orthoqr.stats.arrays import Indices
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.distributions import ErrorLaw
from orthoqr.stats.inference.scores import Scores, standard_error
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, NotEstimable, ScoreRegion, empty

DETAIL = {"detail": True}


def detail() -> Any:
    """A field that the user gets as a column of `result.details`."""
    return field(default=nan, metadata=DETAIL)


@dataclass(frozen=True, eq=False)
class Estimated:
    """One method's answer for one quantile and target."""

    method: str
    quantile: float
    target: int
    status: str = OK  # or why there are no numbers
    estimate: float = nan  # in the user's units
    std_error: float = nan  # in the user's units
    degrees_of_freedom: float = inf  # of the t distribution behind the interval
    kernel_rows: float = inf  # the degrees of freedom of the density in the standard error
    controls: Indices = empty(np.int64)  # for a spanned target, the columns that span it
    chosen_by: Indices = empty(np.int64)  # `Reason` flags, one per control
    omitted_p_value: float = nan  # of "the ridge index does not predict the outcome", in a wide design

    def with_error(self, estimate: float, scores: Scores, density_rows: float = inf) -> Self:
        """From scores in the estimate's units. So many rows are behind any density that they divide by."""
        if not 0 < (error := standard_error(scores)).value < inf:
            raise NotEstimable("no standard error: the score does not vary")
        allowance = float(ErrorLaw(error.degrees_of_freedom, density_rows).noise_allowance)
        return replace(
            self,
            estimate=float(estimate),
            std_error=error.value * allowance,
            degrees_of_freedom=error.degrees_of_freedom,
            kernel_rows=density_rows / 2,
        )

    def or_status(self, make: Callable[[], Self]) -> Self:
        """The record that is made, or this blank one with the reason why not. The other effects go on."""
        try:
            return make()
        except NotEstimable as cause:
            status, spanning = str(cause), cause.spanning
        except (SolverError, np.linalg.LinAlgError) as error:
            status, spanning = f"not solved: {error}", np.empty(0, np.int64)
        return replace(self, status=status, controls=spanning, chosen_by=np.zeros_like(spanning))


@dataclass(frozen=True, eq=False)
class Effect(Estimated, ABC):
    """One that takes part in bands and tests. An estimand's own record adds its fields."""

    @abstractmethod
    def scores(self, sample: Sample, context: Any) -> Scores:
        """Rebuilt, up to a positive factor. `context` is the record of its node's context, if it has one."""

    def score_region(self, scores: Any, options: Options) -> ScoreRegion:
        """The effects that a score test accepts, where the estimand has one."""
        return ScoreRegion()

    def score_p_value(self, effect: float, sample: Sample, context: Any, options: Options) -> float:
        """That test's for one value, if simulations are to measure it."""
        return nan

    @property
    def is_doubtful(self) -> bool:
        """Whether a study would warn that the interval may miss. Simulations count these."""
        return False
