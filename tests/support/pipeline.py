"""Synthetic studies for the pipeline's tests, and ways to compare their runs."""

import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
from click.testing import CliRunner

import orthoqr
from orthoqr.cli import main

STAGES = ("penalized_qr", "refit", "density", "weighted_lasso", "estimate", "bands", "common_fit")
#: A conditional study ends with these, each a unit for every quantile.
REVIEWS = ("fitted", "benchmarks")
ALL_STAGES = STAGES + REVIEWS
SMALL = {"outcome": "y", "targets": ["x0", "x3"], "quantiles": [0.25, 0.5]}
SMALL_UNITS = (6, 6, 2, 4, 4, 1, 2)
#: Long enough, and in enough batches, to be disturbed midway.
LONG = {"outcome": "y", "targets": "all", "quantiles": [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8], "draws": 200}
LONG_UNITS = 7 * 140


def frame(rows=200, columns=12, seed=0):
    random = np.random.default_rng(seed)
    x = random.standard_normal((rows, columns))
    x[:, 1:] += 0.6 * x[:, :-1]
    y = x[:, 0] + x[:, 1] - x[:, 4] + np.exp(0.3 * x[:, 1]) * random.standard_normal(rows)
    return pd.DataFrame(np.column_stack([y, x]), columns=["y", *(f"x{j}" for j in range(columns))])


def censored_frame():
    """Most of y is one value, so it has no density at low quantiles."""
    return frame().assign(y=lambda data: data.y.clip(lower=data.y.quantile(0.6)))


def long_frame():
    return frame(400, 140)


def fit(data=None, **arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)
        return orthoqr.fit(frame() if data is None else data, **SMALL | arguments)


@cache
def undisturbed_long_run():
    result = fit(long_frame(), **LONG)
    # Whichever test asks first makes it, under that test's patches.
    assert computed(result)[3] == LONG_UNITS
    return result


def write_study(folder, data=None, **keys):
    (frame() if data is None else data).to_parquet(folder / "data.parquet")
    keys = {"data": "data.parquet"} | SMALL | keys
    (folder / "study.toml").write_text(
        "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    )
    return folder / "study.toml"


def command(*arguments):
    """`orthoqr ARGUMENTS` in this process. An exception that would print a traceback fails the test."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def computed(result):
    # The common fit is for a few targets, and the limits for an outcome with a floor or a ceiling.
    assert tuple(stage for stage in result.stages if stage not in ("limits", *REVIEWS)) in (
        STAGES,
        STAGES[:-1],
    )
    units = tuple(result.stages[stage]["computed"] if stage in result.stages else 0 for stage in STAGES)
    assert any(units) or not any(counts["computed"] for counts in result.stages.values())
    return units


def assert_same_numbers(one, other):
    for part in ("table", "tests", "controls", "densities"):
        pd.testing.assert_frame_equal(getattr(one, part), getattr(other, part), check_exact=True)


def entries(cache, stage="*"):
    return sorted(cache.glob(f"data-*/{stage}/[0-9a-f]*-*"))


def snapshot(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
