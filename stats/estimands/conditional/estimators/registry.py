"""The estimators by name. Nothing numerical is loaded here, so the commands' help can list them."""

from dataclasses import dataclass
from enum import Enum, auto


class Controls(Enum):
    """Which controls an estimator's model has. That also decides which stages it waits for."""

    OF_OUTCOME_AND_TARGET = auto()
    OF_OUTCOME = auto()
    ALL = auto()


@dataclass(frozen=True)
class Estimator:
    module: str  # has `solve(model, nuisance, options)`, which returns a `Solution`
    controls: Controls = Controls.OF_OUTCOME_AND_TARGET
    flaw: str = ""  # why its intervals are invalid, if they are; every view of them then says so
    has_score_test: bool = False  # which a simulation then measures too


_HERE = __package__

ESTIMATORS = {
    "double_selection": Estimator(f"{_HERE}.double_selection"),
    "orthogonal_score": Estimator(f"{_HERE}.orthogonal_score", has_score_test=True),
    "one_step": Estimator(f"{_HERE}.one_step"),
    "naive": Estimator(f"{_HERE}.plain", Controls.OF_OUTCOME, flaw="ignores the selection of controls"),
    "full": Estimator(f"{_HERE}.plain", Controls.ALL),
}


def selects_nothing(method: str) -> bool:
    return method in ESTIMATORS and ESTIMATORS[method].controls is Controls.ALL
