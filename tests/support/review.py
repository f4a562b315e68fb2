"""A small survey with a binary target, for the referee's questions."""

import numpy as np
import pandas as pd

CONTROLS = "age + I(age**2) + region + income"


def survey(rows=1500, seed=0):
    random = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "age": random.uniform(20, 60, rows),
            "region": random.choice(["east", "north", "west"], rows, p=[0.5, 0.3, 0.2]),
            "income": 1000 * random.lognormal(0, 0.5, rows),
            "z": random.integers(0, 2, rows),
            "w": random.uniform(0.5, 2, rows),
            "firm": random.integers(0, 40, rows),
        }
    )
    index = (data.age - 40) / 20 + (data.region == "west") + np.log(data.income / 1000)
    data["d"] = 1 * (index + 2 * data.z - 1 + random.logistic(size=rows) > 0)
    curve = ((data.age - 35) / 15) ** 2
    data["y"] = 2 * data.d + curve + (data.region == "west") + data.income / 1000 + random.normal(size=rows)
    return data


def controls_of(data):
    """The columns of `CONTROLS`."""
    dummies = [1.0 * (data.region == level) for level in ("north", "west")]
    return np.column_stack([data.age, data.age**2, *dummies, data.income])
