"""Which sums of fixed effects the data determine, against the rank of the dummies."""

from itertools import product

import numpy as np
import pytest

from orthoqr.stats.data.connected import determined_rows
from orthoqr.stats.data.effects import FixedEffects


def dummies(codes, levels):
    return np.hstack([np.eye(count)[each] for each, count in zip(codes, levels, strict=True)])


@pytest.mark.parametrize("levels", [(9,), (7, 6), (5, 4, 4), (4, 3, 3, 3)])
def test_a_row_is_determined_if_it_adds_nothing_to_the_rank(levels):
    every, verdicts = np.array([*product(*map(range, levels))]).T, []
    for seed in range(20):
        codes = np.random.default_rng(seed).integers(0, levels, (sum(levels) - 3, len(levels))).T
        fitted = dummies(codes, levels)
        rank = np.linalg.matrix_rank(fitted)
        expected = [np.linalg.matrix_rank(np.vstack([fitted, row])) == rank for row in dummies(every, levels)]
        assert determined_rows(FixedEffects(tuple(codes), levels), every).tolist() == expected
        verdicts += expected
    assert 0.1 < np.mean(verdicts) < 0.9


def test_age_period_and_cohort_are_determined_only_where_they_add_up():
    """Each pair of these factors is connected."""
    age, period = np.array([*product(range(30), range(20))]).T
    fitted = FixedEffects.of([period - age + 29, age, period])
    new = np.array([[29, 5, 5], [30, 5, 5], [30, 5, 6], [-1, 0, 19]]).T
    assert determined_rows(fitted, new).tolist() == [True, False, True, False]


def test_a_long_chain_of_movers_connects_its_ends():
    workers = np.repeat(np.arange(1000), 3)
    firms, years = workers + np.tile([0, 0, 1], 1000), np.tile([0, 1, 1], 1000)
    ends = np.array([[0], [1000], [0]])
    assert determined_rows(FixedEffects.of([workers, firms, years]), ends).all()
    cut = np.delete([workers, firms, years], 1502, axis=1)
    assert not determined_rows(FixedEffects.of(cut), ends).any()
