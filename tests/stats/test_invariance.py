"""Under `robust`, how the data are written down changes nothing."""

import numpy as np
import pandas as pd
import pytest

import orthoqr
from support import reference

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")

NUMBERS = ["estimate", "std_error", "band_low", "band_high"]


def continuous():
    y, columns = reference.confounded(0, n=200, p=30)
    return pd.DataFrame(columns, columns=[f"x{j}" for j in range(31)]).assign(y=y)


def tied():
    """Whole numbers on a balanced design of dummies, where nearly every fit has several optima."""
    rng = np.random.default_rng(1)
    x = (np.arange(256)[:, None] >> np.arange(6)) & 1
    x[:, 0] = (x[:, 0] | x[:, 2]) ^ (rng.random(256) < 0.1)
    y = (x @ [2, 4, 4, 0, 0, 0] + 3 * rng.normal(size=256)).round()
    return pd.DataFrame(x, columns=[f"x{j}" for j in range(6)], dtype=float).assign(y=y)


def weighted_clusters():
    rng = np.random.default_rng(2)
    return tied().assign(w=rng.integers(1, 4, 256), g=rng.integers(40, size=256))


@pytest.fixture(scope="module", params=[continuous, tied, weighted_clusters])
def frame(request):
    return request.param()


def fit(frame, targets=("x0", "x1")):
    roles = {"weights": "w", "cluster": "g"} if "w" in frame else {}
    methods = ["double_selection", "orthogonal_score", "one_step", "naive", "full"]
    table = orthoqr.fit(
        frame, outcome="y", targets=targets, quantiles=[0.25, 0.5], method=methods, **roles
    ).table
    assert (table.status == "ok").all()
    return table[table.target == "x0"][NUMBERS].to_numpy()


def test_order_of_rows_and_columns(frame):
    shuffled = frame.sample(frac=1, random_state=0).sample(frac=1, axis="columns", random_state=0)
    assert fit(shuffled) == pytest.approx(fit(frame), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("unit", [1e-8, 0.3, 1e8])
def test_units_and_origins(frame, unit):
    rng = np.random.default_rng(0)
    changed = frame.assign(y=unit * (frame.y + 1000), x0=7 * frame.x0 - 40)
    for name in frame.filter(like="x").columns[1:]:
        changed[name] = rng.choice([-1, 1]) * 10 ** rng.uniform(-6, 6) * (frame[name] + rng.uniform(-99, 99))
    if "w" in frame:
        changed = changed.assign(w=frame.w * 123.4, g=frame.g.map(lambda g: f"cluster {g * 7 % 40}"))
    assert fit(changed) * 7 / unit == pytest.approx(fit(frame), rel=1e-6, abs=1e-9)


def test_other_targets(frame):
    assert np.array_equal(fit(frame, ["x0"])[:, :2], fit(frame, "all")[:, :2])


def test_an_origin_that_leaves_few_digits():
    frame = continuous()
    assert fit(frame.assign(y=frame.y + 1e12))[:, 0] == pytest.approx(fit(frame)[:, 0], abs=0.02)
