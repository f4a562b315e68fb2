"""Bands, adjusted p-values and tests over quantiles, against closed forms and plain loops."""

import tracemalloc
from functools import reduce

import numpy as np
import pytest
from scipy import stats

import orthoqr
from orthoqr.stats.inference.simultaneous.multiplicity import benjamini_hochberg, holm, romano_wolf
from orthoqr.stats.inference.simultaneous.null_draws import pivotal_draws
from orthoqr.stats.inference.simultaneous.peaks import Peaks

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")

RNG = np.random.default_rng(0)
D, NOISE = RNG.normal(size=(3000, 8)), RNG.normal(size=3000)
Y = D @ [0.2, 0.06, 0.04, 0, 0, 0, 0, 0] + NOISE


def critical_values(table):
    return ((table.band_high - table.estimate) / table.std_error).to_numpy()


@pytest.mark.parametrize("cluster", [None, np.arange(3000) // 2])
@pytest.mark.parametrize("level", [0.8, 0.95])
def test_independent_targets_get_sidaks_critical_value(level, cluster):
    table = orthoqr.fit_arrays(Y, D, None, level=level, draws=8000, cluster=cluster).table
    assert critical_values(table) == pytest.approx(stats.norm.ppf((1 + level ** (1 / 8)) / 2), abs=0.06)
    strongest = table.iloc[1:].sort_values("p_value").iloc[0]
    assert strongest.p_adjusted == pytest.approx(1 - (1 - strongest.p_value) ** 7, abs=0.015)


@pytest.mark.parametrize("cluster", [None, np.arange(3000) // 2])
def test_quantiles_are_correlated_as_a_brownian_bridge(cluster):
    options = {"quantiles": [0.4, 0.5], "draws": 8000, "density": np.ones((3000, 2)), "cluster": cluster}
    result = orthoqr.fit_arrays(Y, D[:, 2], D[:, :2], **options)
    correlation = (0.4 - 0.4 * 0.5) / np.sqrt(0.24 * 0.25)
    law = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]], seed=0)

    def inside(bound):
        return law.cdf([bound, bound], lower_limit=[-bound, -bound])

    table = result.table
    assert inside(critical_values(table)[0]) == pytest.approx(0.95, abs=0.008)
    assert result.tests.p_no_effect[0] == pytest.approx(
        1 - inside(max(abs(table.estimate / table.std_error))), abs=0.012
    )
    first, second = table.std_error
    error = np.sqrt(first**2 + second**2 - 2 * correlation * first * second)
    assert result.difference("d", 0.4, 0.5).std_error == pytest.approx(error, rel=0.06)
    assert result.tests.p_same_effect[0] == pytest.approx(result.difference("d", 0.4, 0.5).p_value, rel=0.01)


def test_an_effect_that_varies_is_told_from_one_that_does_not():
    d = (D[:, :2] > 0).astype(float)
    tests = orthoqr.fit_arrays(d[:, 1] + (1 + d[:, 0]) * NOISE, d, None, quantiles=[0.2, 0.5, 0.8]).tests
    assert (tests.p_no_effect < 0.001).all()
    assert tests.p_same_effect[0] < 0.001 < 0.05 < tests.p_same_effect[1]


@pytest.mark.parametrize("cluster", [None, np.arange(200) // 2])
def test_bands_allow_for_the_noise_in_the_sandwich(cluster):
    options = {"quantiles": [0.1], "draws": 8000, "cluster": cluster}
    noisy, trusted = (
        orthoqr.fit_arrays(Y[:200], D[:200], None, std_error=kind, **options).table
        for kind in ("sandwich", "sigma2")
    )
    widening = [
        ((table.band_high - table.estimate) / (table.ci_high - table.estimate)).mean()
        for table in (noisy, trusted)
    ]
    assert 1.03 < widening[0] / widening[1] < 1.3


def test_p_values_agree_with_intervals_at_any_level_and_have_heavy_tails():
    def row(level):
        return orthoqr.fit_arrays(
            Y[:150] + 0.3 * D[:150, 0], D[:150, 0], None, level=level, draws=10**6
        ).table.iloc[0]

    usual = row(0.95)
    assert usual.ci_high - usual.estimate == pytest.approx(1.959964 * usual.std_error)
    assert 3 * stats.norm.sf(usual.estimate / usual.std_error) < usual.p_value < 0.01
    assert row(1 - usual.p_value).ci_low == pytest.approx(0, abs=1e-6)


def test_one_effect_has_its_interval_for_a_band():
    row = orthoqr.fit_arrays(Y, D[:, 2], None).table.iloc[0]
    assert (row.band_low, row.band_high, row.p_adjusted) == (row.ci_low, row.ci_high, row.p_value)


def test_the_seed_decides_the_bands_and_nothing_else():
    first, again, other = (orthoqr.fit_arrays(Y, D, None, seed=seed).table for seed in (1, 1, 2))
    assert first.equals(again)
    assert first.ci_low.equals(other.ci_low)
    assert not first.band_low.equals(other.band_low)


def test_every_group_of_targets_sees_the_same_uniforms():
    v = np.full((1, 2500), 1 / 50, np.float32)
    alone = pivotal_draws(v, np.array([0.3]), 700, seed=0)
    among = pivotal_draws(np.vstack([v, v]), np.array([0.6, 0.3]), 700, seed=0)
    assert among[1] == pytest.approx(alone[0], abs=1e-3)
    assert (alone.mean(), alone.std()) == pytest.approx((0, 1), abs=0.1)


@pytest.mark.parametrize("n, draws", [(1, 3), (7, 5), (1002, 499)])
def test_draws_are_sums_of_the_signs_of_numpys_uniforms(n, draws):
    v, tau = np.random.default_rng(1).normal(size=(3, n)).astype(np.float32), np.array([[0.1], [0.5], [0.97]])
    uniforms = np.random.default_rng([4, 2]).random((n, draws), np.float32)
    expected = [own @ (each - (uniforms < np.float32(each))) for own, each in zip(v, tau, strict=True)]
    assert pivotal_draws(v, tau[:, 0], draws, seed=4) == pytest.approx(
        expected / np.sqrt(tau - tau**2), abs=1e-3
    )


def test_draws_never_hold_a_matrix_of_draws_by_rows():
    tracemalloc.start()
    pivotal_draws(np.ones((1, 20_000), np.float32), np.array([0.5]), 2000, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 2000 / 4


def test_romano_wolf_follows_its_definition():
    draws = np.random.default_rng(1).normal(size=(6, 500)).cumsum(axis=0).astype(np.float32) / 2
    statistics = np.array([1.0, 2.5, 0.2, 2.4, 3.0, 1.1])
    raw = [(1 + np.sum(abs(draws[statistics <= z]).max(axis=0) >= z)) / 501 for z in statistics]
    expected = [max(np.compress(statistics >= z, raw)) for z in statistics]
    assert romano_wolf(statistics, Peaks.of(statistics, draws)) == pytest.approx(expected)


@pytest.mark.parametrize("digits", [0, 1, 6])
def test_merged_peaks_tell_what_all_the_draws_would(digits):
    rng = np.random.default_rng(digits)
    draws, statistics = (
        rng.normal(size=(600, 300)).round(digits).astype("f4"),
        abs(2 * rng.normal(size=600)).round(digits),
    )
    groups = [Peaks.of(statistics[rows], draws[rows]) for rows in np.split(np.arange(600), [0, 1, 250, 400])]
    peaks, backwards = reduce(Peaks.merged, groups), reduce(Peaks.merged, groups[::-1])
    assert all(map(np.array_equal, vars(peaks).values(), vars(backwards).values()))
    assert np.array_equal(peaks.largest(), abs(draws).max(axis=0)) and len(peaks.size) < 9 * 300
    ascending = np.sort(statistics)
    expected = [np.sum(abs(draws[statistics <= z]).max(axis=0).astype(float) >= z) for z in ascending]
    assert peaks.reaching(ascending).tolist() == expected


def test_holm_and_benjamini_hochberg():
    p_values = np.array([0.04, 0.001, 0.03, 0.6, 0.011])
    assert holm(p_values) == pytest.approx([0.09, 0.005, 0.09, 0.6, 0.044])
    assert benjamini_hochberg(p_values) == pytest.approx(stats.false_discovery_control(p_values))
    for name, adjust in (("holm", holm), ("benjamini_hochberg", benjamini_hochberg)):
        table = orthoqr.fit_arrays(Y, D, None, adjustment=name).table
        assert table.p_adjusted.to_numpy() == pytest.approx(adjust(table.p_value.to_numpy()))


def test_a_level_that_the_draws_cannot_reach_is_refused():
    with pytest.raises(orthoqr.InputError, match="Raise draws"):
        orthoqr.fit_arrays(Y, D, None, level=0.9999)


def test_a_difference_uses_the_influence_of_the_errors():
    """Each quantile learns mostly from its own half of the rows, where the noise is narrow on its side."""
    rng, n = np.random.default_rng(0), 60_000
    half, x, noise = rng.choice([-1.0, 1.0], n), rng.normal(size=n), rng.normal(size=n)
    d = half * x + 0.3 * rng.normal(size=n)
    controls = np.column_stack([x, half])
    y = noise * np.where(noise * half > 0, 5.0, 1.0)
    result = orthoqr.fit_arrays(y, d, controls, quantiles=[0.3, 0.7], method="full")

    design, directions = np.column_stack([d, controls, np.ones(n)]), []
    for side in (-1, 1):
        density = np.where(side * half > 0, 1 / 5, 1.0)
        directions.append(design @ np.linalg.inv(design.T @ (density[:, None] * design))[0])
    expected = np.corrcoef(directions)[0, 1] * 0.09 / 0.21
    low, high = result.table.std_error
    found = (low**2 + high**2 - result.difference("d", 0.7, 0.3).std_error ** 2) / (2 * low * high)
    assert expected < 0.25 and found == pytest.approx(expected, abs=0.04)
