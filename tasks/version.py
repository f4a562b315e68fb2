"""Which code computes the stages. An entry is served, and a worker is used, only under the same."""

from functools import cache
from pkgutil import iter_modules

import numba
import numpy as np
import scipy

from orthoqr.common.source import digest_of_packages
from orthoqr.stats import estimands
from orthoqr.tasks.keys import digest_of

_PACKAGES = ("orthoqr.stats", "orthoqr.tasks", "orthoqr.flows.graphs")
_ROOMS = f"{estimands.__name__}."

#: Everything between the prepared sample and a stage's records. What comes before is in the sample's digest.
SOURCE = digest_of_packages(*_PACKAGES)

# A library's feature releases may change its random streams and its algorithms; its patches may not.
LIBRARIES = ", ".join(
    f"{each.__name__} {'.'.join(each.__version__.split('.')[:2])}" for each in (np, scipy, numba)
)

#: Of what the estimands share, so that a change to one leaves the others' entries valid.
VERSION = digest_of(digest_of_packages(*_PACKAGES, without=estimands.__name__), LIBRARIES)[:16]


@cache
def version_of(*modules: str) -> str:
    """Of the shared code, and of the estimands' rooms that these modules are in."""
    rooms = {_ROOMS + name.removeprefix(_ROOMS).split(".")[0] for name in modules if name.startswith(_ROOMS)}
    return digest_of(VERSION, digest_of_packages(*rooms))[:16] if rooms else VERSION


@cache
def current_versions() -> frozenset[int | str]:
    return frozenset([VERSION, *(version_of(room.name) for room in iter_modules(estimands.__path__, _ROOMS))])
