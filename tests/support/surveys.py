"""The sample on which the estimands meet their twins."""

import numpy as np
import pytest

SAMPLINGS = pytest.mark.parametrize("sampling", ["rows", "weights", "clusters", "weights and clusters"])
N = 600


def survey(sampling):
    """Skewed and tied controls, with a hump in age that neither of its powers shows alone."""
    rng = np.random.default_rng(0)
    groups = np.arange(N) % 60 if "clusters" in sampling else None
    age, region = rng.uniform(20, 65, N), rng.integers(5, size=N)
    x = np.column_stack([age, age**2, np.eye(5)[region, 1:], rng.exponential(size=(N, 12))])
    confounder = 0.5 * x[:, 6] - 0.6 * ((age - 43) / 13) ** 2
    noise = 0.8 * x[:, 7] + rng.normal(size=N) + (0 if groups is None else 0.4 * rng.normal(size=60)[groups])
    return rng, x, confounder, noise, rng.uniform(0.5, 2, N) if "weights" in sampling else None, groups
