"""Stages 1 to 4 under `robust`, and their options."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import orthoqr
from orthoqr.common.errors import InputError
from orthoqr.stats.bandwidth import bofinger, density_bandwidth, hall_sheather
from orthoqr.stats.data.preparation import prepare_sample
from orthoqr.stats.options import Options
from orthoqr.stats.records import SparseFit
from orthoqr.stats.selection import outcome
from orthoqr.stats.selection.density import (
    density_quantiles,
    density_values,
    estimate_density,
    supplied_density,
)
from orthoqr.stats.selection.outcome import penalized_fit, threshold_and_refit
from orthoqr.stats.selection.penalty import quantile_penalty
from orthoqr.stats.selection.weighted_lasso import weighted_lassos
from support import reference

N, P = 301, 13
BOUND = norm.ppf(1 - 0.1 / np.log(N) / (2 * P))


def make_sample(**extras):
    return prepare_sample(*reference.confounded(3, n=N), **extras)


def test_bandwidths_are_quantregs():
    # quantreg 5.94: bandwidth.rq(c(0.1, 0.5), 1000, hs = TRUE), and with hs = FALSE.
    assert [hall_sheather(1000, tau) for tau in (0.1, 0.5)] == pytest.approx([0.034599463, 0.097155903])
    assert [bofinger(1000, tau) for tau in (0.1, 0.5)] == pytest.approx([0.047129274, 0.162693632])
    assert density_bandwidth(1000, 0.1, Options(bandwidth="hall_sheather")) == pytest.approx(0.034599463)
    assert density_bandwidth(1000, 0.5, Options(bandwidth="bofinger")) == pytest.approx(0.162693632)


@pytest.mark.parametrize("rule", ["paper", "hall_sheather", "bofinger"])
@pytest.mark.parametrize("tau", [0.001, 0.5, 0.999])
def test_neighbouring_quantiles_stay_inside_the_unit_interval(rule, tau):
    around = density_quantiles(20, tau, Options(bandwidth=rule, density_order=4))
    assert around[2] == tau
    assert np.all(np.diff([0, *around, 1]) > 0)


def test_a_given_bandwidth_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match=r"below 0\.1 "):
        density_quantiles(100, 0.1, Options(bandwidth=0.1))


def test_pivotal_penalty_is_the_quantile_of_the_largest_score():
    # Independent columns and many rows make the scores independent normals, whose maximum has a closed form.
    rng = np.random.default_rng(0)
    sample = prepare_sample(rng.normal(size=1500), rng.normal(size=(1500, 20)))
    options = Options(qr_penalty="pivotal", penalty_risk=0.5, qr_multiplier=2)
    expected = 2 * np.sqrt(1500 * 0.3 * 0.7) * norm.ppf((1 + 0.5 ** (1 / 20)) / 2)
    assert quantile_penalty(sample, 0.3, options) == pytest.approx(expected, rel=0.03)
    assert quantile_penalty(sample, 0.3, options) != quantile_penalty(sample, 0.3, replace(options, seed=1))


def test_weighted_penalised_fit_and_its_threshold():
    weights = np.random.default_rng(0).uniform(0.2, 3, N)
    sample = make_sample(weights=weights, always=[7])
    w, x = sample.weights, sample.matrix.values
    assert w @ x == pytest.approx(0, abs=1e-9)
    assert w @ x**2 == pytest.approx(N)
    penalty = 0.85 * BOUND * np.sqrt(N * 0.3 * 0.7)
    loadings = np.sqrt(w**2 @ x**2 / N) * (sample.column_order != 7)
    expected = reference.quantile_fit(x, sample.outcome, 0.3, penalty * loadings, w)
    fit = penalized_fit(sample, 0.3, Options())
    assert sample.dense(fit.support, fit.coef) == pytest.approx(expected[1:], abs=1e-8)
    assert sample.always[0] in threshold_and_refit(sample, fit, Options()).support


def test_the_retired_reselection_is_accepted_and_says_that_it_does_nothing():
    y, x = reference.confounded(3, n=N)
    usual, changed = (orthoqr.fit_arrays(y, x[:, 0], x[:, 1:], **keys) for keys in ({}, {"reselect": False}))
    assert usual.table.equals(changed.table)
    assert "reselect" in " ".join(changed.run.data.remarks) and not usual.run.data.remarks


def test_relative_threshold():
    sample = make_sample()
    fit = penalized_fit(sample, 0.5, Options())
    median = np.median(abs(sample.outcome - sample.predict(fit.intercept, fit.support, fit.coef)))
    cut = 0.1 * median / 0.6745 * fit.penalty / N
    fit = replace(fit, support=np.array([1, 2, 3]), coef=cut * np.array([0.99, -1.01, 5]))
    assert threshold_and_refit(sample, fit, Options()).support.tolist() == [2, 3]


def test_clusters_of_repeated_rows_select_as_the_rows_do_once():
    y, columns = reference.confounded(0, n=150, p=60)
    rows = np.repeat(np.arange(150), 12)
    ignored = prepare_sample(y[rows], columns[rows])
    respected = prepare_sample(y[rows], columns[rows], clusters=rows)

    def sizes(sample):
        flat = supplied_density(sample, 0.5, np.ones(sample.n), Options())
        target = int(np.argmin(sample.column_order))
        (auxiliary,) = weighted_lassos(sample, [target], flat, Options())
        return len(penalized_fit(sample, 0.5, Options()).support), len(auxiliary.support)

    assert np.median(penalized_fit(respected, 0.5, Options()).loadings) == pytest.approx(np.sqrt(12), rel=0.1)
    assert max(sizes(respected)) <= 6
    assert min(sizes(ignored)) >= 12


@pytest.mark.parametrize("order", [2, 4])
def test_density_is_exact_for_a_polynomial_quantile_function_of_its_order(order):
    sample, options = make_sample(), Options(density_order=order, density_shrinkage=False)
    fits = [
        SparseFit(u, 1.0, u**order, np.empty(0, int), np.empty(0)) for u in density_quantiles(N, 0.4, options)
    ]
    density = estimate_density(sample, 0.4, fits, fits, options)
    assert density_values(sample, density) == pytest.approx(1 / (order * 0.4 ** (order - 1)))


def test_shrunken_density():
    sample = prepare_sample(*reference.confounded(3, n=N, spread=0.58))
    options, h = Options(), 0.125
    penalized = [penalized_fit(sample, u, options) for u in (0.5 - h, 0.5, 0.5 + h)]
    refits = [threshold_and_refit(sample, fit, options) for fit in penalized]
    union = sample.matrix.values[:, sorted({j for fit in refits for j in fit.support})]
    low, high = (reference.quantile_fit(union, sample.outcome, u) for u in (0.5 - h, 0.5 + h))
    gap = reference.with_intercept(union) @ (high - low)
    relative = gap / gap.mean()
    kept = 1 - 3 * union.shape[1] / N * (1 - 2 * h) / (2 * h) / relative.var()
    shrunk = 1 + kept * (relative - 1)

    density = estimate_density(sample, 0.5, penalized, refits, options)
    assert 0 < kept < 1
    assert density_values(sample, density) == pytest.approx(2 * h / gap.mean() / shrunk.clip(1 / 3, 3))
    assert (density.crossed, density.clipped) == (sum(gap <= 0), sum((shrunk < 1 / 3) | (shrunk > 3)))


@pytest.mark.parametrize("auxiliary", ["lasso", "sqrt_lasso", "dantzig"])
@pytest.mark.parametrize("rule", ["standard", "bandwidth"])
def test_auxiliary_regression_binds_at_its_settled_loadings(auxiliary, rule):
    sample = make_sample(weights=np.random.default_rng(0).uniform(0.5, 2, N))
    options = Options(auxiliary=auxiliary, lasso_penalty=rule, bandwidth=0.4)
    f = 3 + sample.matrix.values[:, 0].clip(-1, 1)
    target = int(np.argmin(sample.column_order))
    (fit,) = weighted_lassos(sample, [target], supplied_density(sample, 0.5, f, options), options)

    weights = sample.weights * f**2
    x = sample.matrix.values - weights @ sample.matrix.values / weights.sum()
    root, chosen = np.sqrt(weights), x[:, fit.support]
    refitted = reference.projection_residual(root[:, None] * chosen, root * x[:, target]) / root
    residual = x[:, target] - chosen @ fit.coef
    penalty = (1 / 0.4 if rule == "bandwidth" else 2 * 0.8) * np.sqrt(N) * BOUND / N
    penalty *= np.sqrt(np.mean((weights * refitted)[:, None] ** 2 * x**2, axis=0))
    if auxiliary == "sqrt_lasso":
        penalty *= np.sqrt((weights @ residual**2) / (weights @ refitted**2))
    slope = 2 * (weights * residual) @ x / N
    assert set(sample.column_order[fit.support]) >= {1, 3}
    assert slope[fit.support] == pytest.approx(penalty[fit.support] * np.sign(fit.coef), rel=1e-6)
    assert np.all(np.delete(abs(slope) <= penalty * (1 + 1e-6), target))


def test_a_target_gets_the_same_bits_alone_and_in_a_batch():
    sample = make_sample()
    density = supplied_density(sample, 0.5, 2 + np.sin(np.arange(N)), Options())
    for together in weighted_lassos(sample, range(P), density, Options()):
        (alone,) = weighted_lassos(sample, [together.target], density, Options())
        assert np.array_equal(alone.support, together.support)
        assert np.array_equal(alone.coef, together.coef)


@pytest.mark.parametrize(("n", "p"), [(60, 1000), (200, 5000)])
def test_the_lasso_does_not_run_away_on_noise(n, p):
    rng = np.random.default_rng(0)
    sample = prepare_sample(rng.normal(size=n), rng.random((p, n)).T < 0.5)
    flat = supplied_density(sample, 0.5, np.ones(n), Options())
    assert max(len(fit.support) for fit in weighted_lassos(sample, range(40), flat, Options())) < n / 4


def test_fits_that_start_from_the_median_are_the_cold_ones(monkeypatch):
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.lognormal(size=(6000, 4)), rng.random((6000, 8)) < 0.05])
    y = np.round(x[:, :6].sum(axis=1) + (1 + x[:, 0]) * rng.normal(size=6000))
    sample, quantiles = prepare_sample(y, x, weights=rng.uniform(0.5, 2, 6000)), (0.02, 0.3, 0.5, 0.9)
    warm = [penalized_fit(sample, quantile, Options()) for quantile in quantiles]
    assert sample in outcome._MEDIANS
    monkeypatch.setattr(outcome, "_MANY_ROWS", 10**9)
    for quantile, fit in zip(quantiles, warm, strict=True):
        cold = penalized_fit(sample, quantile, Options())
        assert (cold.quantile, cold.intercept, *cold.coef) == (fit.quantile, fit.intercept, *fit.coef)
