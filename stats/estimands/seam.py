"""What an estimand is asked, and what it hands over."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from numpy.typing import NDArray

from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.graph import Node, StageSpec
from orthoqr.stats.inference.effect import Effect
from orthoqr.stats.options import Options
from orthoqr.stats.review.balance import Adjustment, by_regression
from orthoqr.stats.review.mean import Estimator

Columns = Mapping[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Question:
    sample: Sample
    targets: Sequence[int]  # columns of the sample, in the user's order
    quantiles: Sequence[float]  # ascending
    methods: Sequence[str]
    options: Options
    densities: Mapping[float, Floats] = field(default_factory=dict)  # the user's own
    unjittered: Floats | None = None  # the outcome as given, where the sample's is jittered
    wants_mean: bool = False
    #: Of few targets: a row for each column and a variable of the user's table that it is made of.
    variables: Indices | None = None
    two_valued: Sequence[int] = ()  # the targets whose balance is measured


class Estimand(ABC):
    """Only `record` and `estimates` are needed."""

    record: ClassVar[type[Effect]]
    stages: ClassVar[Sequence[StageSpec[Any]]] = ()  # those that a result lists even where none is needed
    mean_estimator: ClassVar[Estimator | None] = None  # of the effect on the mean, if it is identified
    adjustment: ClassVar[Adjustment] = by_regression  # how it allows for the controls, for their balance

    @abstractmethod
    def estimates(self, question: Question, method: str, quantile: float) -> Node[Effect]:
        """A record for each target."""

    def extras(self, question: Question) -> Iterable[Node[object]]:
        """What no estimate needs: a `CommonFit` for contrasts, or a measurement for a warning."""
        return ()

    def reviews(self, question: Question, estimates: Node[Any], quantile: float) -> Iterable[Node[object]]:
        """For one method's estimates at a quantile: a `FittedQuantile` to predict with, and `Benchmarks`."""
        return ()

    def warnings(self, cube: EstimateCube) -> Iterable[OrthoqrWarning | None]:
        return ()

    def remarks(self, cube: EstimateCube) -> Iterable[str]:
        """What a result says of its own fits, below the table."""
        return ()

    def columns(self, cube: EstimateCube) -> Columns:
        """Its own in `result.table`."""
        return {}

    def profile(self, cube: EstimateCube) -> Columns:
        """Those of `result.profile`. `cell` holds each row's place in the cube."""
        return {}

    def kept_rows(self, cube: EstimateCube) -> Flags | None:
        """Where effects are for some of the sample's rows only: those, for each quantile."""
        return None
