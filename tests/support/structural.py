"""One made-up study with an instrument, a limit and a duration."""

import numpy as np
import pandas as pd
import pytest

import orthoqr

KEYS = {
    "instrumental": {"outcome": "y", "instrument": "z"},
    "censored": {"outcome": "capped", "censored_above": "cap"},
    "duration": {"outcome": "time", "event": "ended"},
}
SAYS = {
    "instrumental": "assigned and not chosen",
    "censored": "clear of the limit",
    "duration": "followed to its end",
}
every_kind = pytest.mark.parametrize("kind", KEYS)


def frame(n=800):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, 5))).add_prefix("x")
    data["z"], data["z2"], data["idle"], noise = data.x0 + rng.normal(size=n), *rng.normal(size=(3, n))
    data["d"] = data.z + 0.5 * data.z2 + data.x1 + 0.7 * noise + rng.normal(size=n)
    data["y"] = data.x0 + data.x1 + 0.5 * data.d + noise
    data["cap"], followed = rng.choice([1.0, 2.0], n), 1.5 + data.x2 + rng.logistic(size=n)
    data = data.assign(
        capped=np.minimum(data.y, data.cap), time=np.minimum(data.y, followed), ended=1 * (data.y <= followed)
    )
    return data.assign(w=rng.uniform(1, 2, n), site=np.arange(n) // 2 % 50, half=np.arange(n) % 2)


def keys(kind, **changes):
    return {"targets": "d", "controls": "x*", "quantiles": [0.25, 0.5]} | KEYS[kind] | changes


def fit(kind, data=None, **changes):
    return orthoqr.fit(frame() if data is None else data, **keys(kind, **changes))


def names(result):
    return [warning.name for warning in result.warnings]


def words(text):
    return " ".join(text.replace("&#39;", "'").split())
