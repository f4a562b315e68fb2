"""Small studies and scans that between them call every kernel, with each type that usual data give it."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse

from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.fitting import fit_arrays
from orthoqr.scanning import scan
from orthoqr.stats.estimands.scan.call_sums import STRETCH
from orthoqr.stats.solvers.interior.band import MANY_ROWS
from orthoqr.stats.solvers.quantile import compile_kernels

#: The types of a scan's features. Any other takes a second or two when it is first met.
FEATURE_TYPES = ("int8", "uint8", "int16", "int32", "int64", "float32", "float64")


def rehearse(say: Callable[[str], object]) -> None:
    parts = {
        "the solver": compile_kernels,
        "studies": _studies,
        "fixed effects": _panels,
        "sparse designs": _sparse_studies,
        "scans": _scans,
    }
    with warnings.catch_warnings(action="ignore", category=OrthoqrWarning):
        for name, part in parts.items():
            say(f"Compiling for {name}.")
            part()


def _studies() -> None:
    rng = np.random.default_rng(0)
    for n, p in ((200, 4), (100, 150)):
        x = rng.normal(size=(n, p))
        d, y = x[:, 0] + rng.normal(size=n), x[:, 0] + x[:, 1] + rng.normal(size=n)
        dummies = np.arange(n)[:, None] % 4 == np.arange(3)
        for cluster in (None, np.arange(n) // 2):
            fit_arrays(y, d, np.hstack([x, dummies]), (0.4, 0.6), cluster=cluster)


def _panels() -> None:
    rng, rows = np.random.default_rng(0), np.arange(MANY_ROWS)
    y, d, *x = rng.normal(size=(5, len(rows)))
    for absorb in (rows // 20, np.column_stack([rows // 20, rows % 20])):
        fit_arrays(y + d, d, np.transpose(x), absorb=absorb)


def _sparse_studies() -> None:
    rng, n, p = np.random.default_rng(0), 4000, 1100
    y, d = rng.normal(size=(2, n))
    for index in ("int32", "int64"):
        rows = np.arange(n).astype(index)
        fit_arrays(y + d, d, sparse.csc_array((rng.normal(size=n), (rows, rows % p))))


def _scans() -> None:
    rng = np.random.default_rng(0)
    calls = rng.binomial(2, [0.01, *[0.3] * 7], (STRETCH, 8))
    calls[:, -1] += 1  # which makes it no genotype
    noise, age = rng.normal(size=(2, STRETCH))
    people = pd.DataFrame({"y": noise + calls[:, 0] + 0.1 * calls[:, -1], "age": age})
    all_but_one = people.assign(age=np.append(age[1:], np.nan))
    for kind in FEATURE_TYPES:
        by_person, by_feature = calls.astype(kind), calls.astype(kind, order="F")
        for features in (by_person, by_feature):
            scan(people, "y", features, "age", 0.5)
        for features in (
            by_person[:, 1:].copy(),
            by_feature,
            by_person[:, 1:],
        ):  # each is read in its own way
            scan(all_but_one, "y", features, "age", 0.5)
    scan(people, "y", calls, "age", cluster=np.arange(STRETCH) // 2, ranks=True)
