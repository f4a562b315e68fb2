"""Quantile effects with valid confidence intervals after selecting among many controls."""

from importlib import import_module
from typing import TYPE_CHECKING

from orthoqr.common.errors import CacheError, ClusterError, InputError, SolverError
from orthoqr.common.warnings import (
    CensoredOutcomeWarning,
    CrossedQuantilesWarning,
    FewClustersWarning,
    FewCompliersWarning,
    FewTailRowsWarning,
    InstrumentsDisagreeWarning,
    InterceptWarning,
    MissingCodeWarning,
    MissingRowsWarning,
    NaiveMethodWarning,
    NearlySpannedWarning,
    NoEstimateWarning,
    OmittedControlsWarning,
    OrthoqrWarning,
    PaperPresetWarning,
    PointMassWarning,
    RareTargetWarning,
    RoundedOutcomeWarning,
    SearchEdgeWarning,
    ShortPanelWarning,
    ThinOverlapWarning,
    UnclusteredWarning,
    WeakInstrumentWarning,
    WeightingWarning,
    WildValueWarning,
)

if TYPE_CHECKING:
    from orthoqr.examples import example_data
    from orthoqr.fitting import fit, fit_arrays, fit_groups
    from orthoqr.regression import QuantileFit, QuantileProcess, quantile_process, quantile_regression
    from orthoqr.scanning import scan
    from orthoqr.study.comparison import Comparison, compare
    from orthoqr.study.groups import Groups
    from orthoqr.study.result import Result, load
    from orthoqr.study.review.balance import Balance
    from orthoqr.study.review.sensitivity import Sensitivity
    from orthoqr.study.scan.result import Scan
    from orthoqr.tasks.store.reading import read_stage

    __version__: str

__all__ = [
    "Balance",
    "CacheError",
    "CensoredOutcomeWarning",
    "ClusterError",
    "Comparison",
    "CrossedQuantilesWarning",
    "FewClustersWarning",
    "FewCompliersWarning",
    "FewTailRowsWarning",
    "Groups",
    "InputError",
    "InstrumentsDisagreeWarning",
    "InterceptWarning",
    "MissingCodeWarning",
    "MissingRowsWarning",
    "NaiveMethodWarning",
    "NearlySpannedWarning",
    "NoEstimateWarning",
    "OmittedControlsWarning",
    "OrthoqrWarning",
    "PaperPresetWarning",
    "PointMassWarning",
    "QuantileFit",
    "QuantileProcess",
    "RareTargetWarning",
    "Result",
    "RoundedOutcomeWarning",
    "Scan",
    "SearchEdgeWarning",
    "Sensitivity",
    "ShortPanelWarning",
    "SolverError",
    "ThinOverlapWarning",
    "UnclusteredWarning",
    "WeakInstrumentWarning",
    "WeightingWarning",
    "WildValueWarning",
    "compare",
    "example_data",
    "fit",
    "fit_arrays",
    "fit_groups",
    "load",
    "quantile_process",
    "quantile_regression",
    "read_stage",
    "scan",
]

# These load numpy and more, so each waits for its first use.
_HOMES = {
    "Balance": "orthoqr.study.review.balance",
    "Comparison": "orthoqr.study.comparison",
    "Groups": "orthoqr.study.groups",
    "QuantileFit": "orthoqr.regression",
    "QuantileProcess": "orthoqr.regression",
    "Result": "orthoqr.study.result",
    "Scan": "orthoqr.study.scan.result",
    "Sensitivity": "orthoqr.study.review.sensitivity",
    "compare": "orthoqr.study.comparison",
    "example_data": "orthoqr.examples",
    "fit": "orthoqr.fitting",
    "fit_arrays": "orthoqr.fitting",
    "fit_groups": "orthoqr.fitting",
    "load": "orthoqr.study.result",
    "quantile_process": "orthoqr.regression",
    "quantile_regression": "orthoqr.regression",
    "read_stage": "orthoqr.tasks.store.reading",
    "scan": "orthoqr.scanning",
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        globals()[name] = import_module("importlib.metadata").version(__name__)
    elif name in _HOMES:
        globals()[name] = getattr(import_module(_HOMES[name]), name)
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
