"""What an estimand is asked, and what it hands over."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from numpy.typing import NDArray

from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.arrays import Flags, Floats
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.graph import Node, StageSpec
from orthoqr.stats.inference.effect import Effect
from orthoqr.stats.options import Options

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


class Estimand(ABC):
    """Only `record` and `estimates` are needed."""

    record: ClassVar[type[Effect]]
    stages: ClassVar[Sequence[StageSpec[Any]]] = ()  # those that a result lists even where none is needed

    @abstractmethod
    def estimates(self, question: Question, method: str, quantile: float) -> Node[Effect]:
        """A record for each target."""

    def extras(self, question: Question) -> Iterable[Node[object]]:
        """What no estimate needs: a `CommonFit` for contrasts, or a measurement for a warning."""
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
