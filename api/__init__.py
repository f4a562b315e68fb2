"""Quantile effects with valid confidence intervals after selecting among many controls."""

from importlib import import_module
from typing import TYPE_CHECKING

from orthoqr.stats.errors import InputError, SolverError
from orthoqr.study.warnings import (
    CrossedQuantilesWarning,
    FewClustersWarning,
    FewTailRowsWarning,
    MissingRowsWarning,
    NaiveMethodWarning,
    NearlySpannedWarning,
    NoEstimateWarning,
    OrthoqrWarning,
    PointMassWarning,
    RareTargetWarning,
    SearchEdgeWarning,
)
from orthoqr.tasks.errors import CacheError, ClusterError

if TYPE_CHECKING:
    from orthoqr.fitting import fit, fit_arrays
    from orthoqr.regression import quantile_regression
    from orthoqr.study.result import Result
    from orthoqr.study.run_folder import load
    from orthoqr.tasks.reading import read_stage

    __version__: str

__all__ = [
    "CacheError",
    "ClusterError",
    "CrossedQuantilesWarning",
    "FewClustersWarning",
    "FewTailRowsWarning",
    "InputError",
    "MissingRowsWarning",
    "NaiveMethodWarning",
    "NearlySpannedWarning",
    "NoEstimateWarning",
    "OrthoqrWarning",
    "PointMassWarning",
    "RareTargetWarning",
    "Result",
    "SearchEdgeWarning",
    "SolverError",
    "fit",
    "fit_arrays",
    "load",
    "quantile_regression",
    "read_stage",
]

# These load numpy and more, so each waits for its first use.
_HOMES = {
    "Result": "orthoqr.study.result",
    "fit": "orthoqr.fitting",
    "fit_arrays": "orthoqr.fitting",
    "load": "orthoqr.study.run_folder",
    "quantile_regression": "orthoqr.regression",
    "read_stage": "orthoqr.tasks.reading",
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
