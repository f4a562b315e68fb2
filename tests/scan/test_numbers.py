"""A scan's numbers, against plain formulas, exact fits, exact laws and a published example."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import orthoqr
from orthoqr.stats.estimands.scan.saddlepoint import saddlepoint_p_value
from support.scans import QUANTILES, assert_same, genotypes, numbers, people, scan


def rank_scores(x, y, quantile, weights):
    """The dual of the quantile regression, by a general solver of linear programmes."""
    moments, bounds = (x * weights[:, None]).T, (quantile - 1, quantile)
    return optimize.linprog(-weights * y, A_eq=moments, b_eq=np.zeros(len(moments)), bounds=bounds).x


def density_in(cache, table, quantile):
    """From the density stage's record, whose coefficients are for standardised columns."""
    (record,) = orthoqr.read_stage(cache, "density").query("quantile == @quantile").itertuples()
    columns = table[record.support].to_numpy()
    centred = columns - np.average(columns, 0, table.w)
    standardized = centred / np.sqrt(np.average(centred**2, 0, table.w))
    return 1 / (record.intercept + standardized @ record.coef).clip(record.floor, record.ceiling)


@pytest.mark.parametrize("weighting", ["density", "none"])
@pytest.mark.parametrize("spread_of_weights", [0, 0.5])
def test_the_statistic_is_that_of_plain_formulas(weighting, spread_of_weights, tmp_path):
    table = people(1100)  # past one stretch of the sums
    table["y"] += 3 * table.ancestry**2 * np.random.default_rng(3).normal(size=len(table))
    table["w"] = np.exp(spread_of_weights * np.random.default_rng(2).normal(size=len(table)))
    calls = genotypes(table, 70).astype(float)
    # Its mean is not linear in the controls, so the weights of its fit matter; and it is far from null.
    calls[:, 0] = 30 * (table.ancestry - 0.5) ** 2 + 0.8 * (table.y - table.age)
    result = scan(table, calls, weights="w", weighting=weighting, cache=tmp_path, saddlepoint=False)
    x, w = np.column_stack([np.ones(len(table)), table.ancestry, table.age]), table.w.to_numpy()
    for t, quantile in enumerate(QUANTILES):
        f = density_in(tmp_path, table, quantile)
        s = w * f if weighting == "density" else w
        signs = rank_scores(x, table.y.to_numpy(), quantile, s)

        def statistics(by, s=s, f=f, signs=signs, quantile=quantile):
            def annihilator(weights):
                return np.eye(len(x)) - x @ np.linalg.solve((x.T * weights) @ x, x.T * weights)

            off_fit = np.isclose(signs, quantile) | np.isclose(signs, quantile - 1)
            squares, sides = s[off_fit] ** 2, signs[off_fit] ** 2
            gaps = squares.sum() * (squares / w[off_fit]) / np.sum(squares / w[off_fit]) - squares
            deviation = np.linalg.norm(gaps) * stats.bernoulli(quantile).std() * abs(1 - 2 * quantile)
            total = np.sum((s * signs) ** 2) + min(max(gaps @ sides, 0), deviation / 3)
            variance = total / np.sum((s[:, None] * annihilator(s * f)) ** 2)
            return (s * signs) @ calls / np.sqrt(variance * s**2 @ (annihilator(by) @ calls) ** 2)

        _, _, found, p_values = numbers(result)[:, t].T
        assert found[0] == pytest.approx(statistics(s * f)[0], rel=1e-7)
        assert found[0] != pytest.approx(statistics(w)[0], rel=1e-3)
        small = np.abs(found) < 1.4  # these come from the sums alone
        np.testing.assert_allclose(found[small], statistics(w)[small], atol=2e-5)
        np.testing.assert_allclose(p_values, 2 * stats.norm.sf(np.abs(found)))


def test_a_few_heavy_rows_do_not_make_the_tails_p_values_too_small():
    random, p_values = np.random.default_rng(0), []
    for _ in range(25):
        table = pd.DataFrame({"x": random.normal(size=1000), "w": random.lognormal(0, 1, 1000)})
        table["y"], table.loc[0, "w"] = table.x + random.normal(size=1000), 0.06 * table.w.sum()
        features = random.normal(size=(1000, 200))
        p_values += [scan(table, features, weights="w", quantiles=[0.1, 0.9]).table.p_value.dropna()]
    assert 0.025 < np.mean(pd.concat(p_values) < 0.05) < 0.055


@pytest.mark.parametrize("weighting", ["density", "none"])
def test_estimates_and_errors_are_near_those_of_a_study(weighting):
    table = people(4000)
    calls = genotypes(table, 12) * np.array([1, 1, *[10] * 10])
    table["y"] += 3 * calls[:, 0] + 0.4 * calls[:, 1]
    result = scan(table, calls, weighting=weighting)
    assert result.table.refitted.tolist() == [True] * 4 + [False] * 20
    arguments = {"quantiles": QUANTILES, "weighting": weighting, "always": [0, 1]}
    fits = [orthoqr.fit_arrays(table.y, each, table[["ancestry", "age"]], **arguments) for each in calls.T]
    exact = pd.concat([fit.table for fit in fits], ignore_index=True)
    gaps = (result.table.estimate - exact.estimate) / exact.std_error
    assert np.abs(gaps).max() < 1 and np.sqrt(np.mean(gaps**2)) < 0.4
    assert np.median(result.table.std_error[4:] / exact.std_error[4:]) == pytest.approx(1, abs=0.1)
    assert (result.table.std_error / exact.std_error)[:4].tolist() == pytest.approx([1] * 4, abs=0.15)
    if weighting == "none":  # the weights are then the same
        assert np.abs(gaps[:4]).max() < 1e-6


def test_a_large_effect_is_fitted_exactly_even_where_its_score_is_small():
    """All the carriers lie above the 0.1 quantile, but so would most of them with no effect."""
    table, carriers = people(), np.arange(400) < 20
    table["y"] += 50 * carriers
    rows = scan(table, carriers, quantiles=[0.1, 0.9], weighting="none").table
    assert rows.p_value[0] > 0.01 and rows.estimate.tolist() == pytest.approx([50, 50], abs=1)


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.7])
@pytest.mark.parametrize("n, carriers", [(1000, 25), (1000, 150), (20_000, 4000)])
def test_the_saddlepoint_gives_the_hypergeometric_tails(n, carriers, quantile):
    """Without controls, the number of carriers below the quantile is hypergeometric."""
    loadings, below = (np.arange(n) < carriers) - carriers / n, np.arange(carriers + 1)
    chances = stats.hypergeom.pmf(below, n, round(n * quantile), carriers)
    sizes = np.abs(carriers * quantile - below) / np.sqrt(quantile * (1 - quantile) * loadings @ loadings)
    checked = 0
    for size in sizes[(sizes > 2) & (chances > 1e-9)][:: 1 + carriers // 400]:
        beyond, at_least = chances[sizes > size + 1e-9].sum(), chances[sizes > size - 1e-9].sum()
        assert 0.97 * beyond < saddlepoint_p_value(size, loadings, np.ones(n), quantile) < 1.03 * at_least
        checked += 1
    assert checked >= 5


def test_the_series_and_the_saddlepoint_meet(monkeypatch):
    loadings, weights = np.random.default_rng(0).exponential(size=40_000), np.ones(40_000)
    series = saddlepoint_p_value(3.7, loadings, weights, 0.1)
    monkeypatch.setattr("orthoqr.stats.estimands.scan.saddlepoint._SMALL_CORRECTION", 0)
    in_full = saddlepoint_p_value(3.7, loadings, weights, 0.1)
    assert abs(series - in_full) < 0.15 * abs(2 * stats.norm.sf(3.7) - in_full)


def assert_uniform(result, levels=(0.3, 0.01)):
    """Within four standard errors at each quantile. Given the outcome, the features are independent."""
    for _, p_values in result.table.dropna().groupby("quantile").p_value:
        for level in levels:
            expected = level * len(p_values)
            assert abs(np.sum(p_values < level) - expected) < 4 * np.sqrt(expected)


def test_rare_variants_hold_the_level_in_a_tail_only_by_the_saddlepoint():
    table = people(1000)
    calls = np.random.default_rng(3).binomial(2, 0.01, (30_000, 1000)).astype(np.int8).T
    assert_uniform(scan(table, calls, quantiles=0.1), levels=(1e-3, 2e-4))
    with pytest.raises(AssertionError):
        assert_uniform(scan(table, calls, quantiles=0.1, saddlepoint=False), levels=(1e-3, 2e-4))


@pytest.mark.parametrize("noise_columns, count", [(20, 3000), (300, 500)])
def test_a_confounder_that_the_outcome_does_not_select_is_adjusted_for(noise_columns, count, tmp_path):
    random = np.random.default_rng(4)
    table = pd.DataFrame(random.normal(size=(400, noise_columns))).add_prefix("x")
    noise = random.normal(size=400)
    noise -= (
        table.x0 * (noise @ table.x0) / (table.x0 @ table.x0)
    )  # so that chance does not add to its effect
    table["y"] = table.x1 + 0.1 * table.x0 + noise
    features = random.normal(size=(400, count)) + 2 * table[["x0"]].to_numpy()
    result = scan(table, features, cache=tmp_path)
    assert not any("x0" in support for support in orthoqr.read_stage(tmp_path, "refit").support)
    assert result.run.keeps_all == (noise_columns == 20)
    assert_uniform(result)
    with pytest.raises(AssertionError):
        assert_uniform(scan(table.drop(columns="x0"), features))


def test_ties_are_not_broken_by_the_order_of_the_rows():
    """The features drift along the rows, as those of people sorted by origin do. The outcome does not."""
    random = np.random.default_rng(5)
    table = pd.DataFrame({"y": random.poisson(1.2, 2000)})
    features = np.sin(np.outer(np.arange(2000), np.arange(1, 400)) * np.pi / 2000)
    result = scan(table, features)
    assert_uniform(result)
    assert [warning.name for warning in result.warnings] == ["PointMassWarning", "RoundedOutcomeWarning"]


def test_the_published_example(public_data):
    """Its p-values are the normal approximation's. One variant's 21 carriers have the 21 top values."""
    calls = pd.read_csv(public_data / "qrgwas.genotype.tsv", sep="\t").set_index("IID").iloc[:, 5:]
    published = pd.read_csv(public_data / "qrgwas.sumstat.tsv", sep="\t", index_col="ID")
    arguments = {"id": "IID", "always": "COVAR*", "weighting": "none", "quantiles": np.arange(1, 10) / 10}
    for saddlepoint in (False, True):
        table = public_data / "qrgwas.phenotype.tsv"
        result = orthoqr.scan(table, "PHENOTYPE", calls, saddlepoint=saddlepoint, **arguments)
        assert result.tests.target.tolist() == published.index.tolist()
        p_values = np.column_stack([result.tests.p_no_effect, numbers(result)[..., -1]])
        agree = np.abs(np.log(p_values / published.to_numpy())) < np.log(3)
        assert agree[published.to_numpy() > (1e-4 if saddlepoint else 0)].all()
    # No arrangement of the carriers is less likely than this, though the published p-value is 6e-45.
    assert 0.01 < p_values[1, -1] / stats.hypergeom.pmf(21, 503, 50, 21) < 1


def test_the_tests_and_the_adjustments_follow_their_formulas():
    table = people()
    calls = genotypes(table)
    table["y"] += calls[:, 3]
    calls[:, 5] = 1
    for adjustment in ("holm", "benjamini_hochberg"):
        result = scan(table, calls, adjustment=adjustment)
        p_values = np.delete(numbers(result)[..., -1], 5, axis=0)
        combined = stats.t(1).sf(stats.t(1).isf(p_values).mean(axis=1))  # older SciPy's Cauchy rounds
        np.testing.assert_allclose(result.tests.p_no_effect.dropna(), combined, rtol=1e-6)
        assert result.inflation[0.5] == pytest.approx(
            stats.chi2.isf(np.median(p_values[:, 1]), 1) / 0.45494, 1e-4
        )
        for raw, rows in ((p_values.ravel(), result.table), (combined, result.tests)):
            holm = [min(1, max(q * np.sum(raw >= q) for q in raw[raw <= p])) for p in raw]
            expected = holm if adjustment == "holm" else stats.false_discovery_control(raw)
            np.testing.assert_allclose(rows.p_adjusted.dropna(), expected, rtol=1e-6)


@pytest.mark.parametrize("kind", [np.int8, np.float32])
def test_a_features_numbers_do_not_depend_on_its_neighbours(kind):
    table = people(1111)
    calls = genotypes(table, 150).astype(kind)
    table["y"] += calls[:, 7]
    together, order = numbers(scan(table, calls)), np.random.default_rng(0).permutation(150)[:101]
    np.testing.assert_array_equal(numbers(scan(table, calls[:, order], block_size=13)), together[order])
    np.testing.assert_array_equal(numbers(scan(table, calls[:, 7])), together[[7]])


def test_a_features_units_and_origin_change_only_its_estimate():
    table = people()
    calls = genotypes(table)
    moved = numbers(scan(table, 1e-60 * (1e7 - calls.astype(float)))) * [-1e-60, 1e-60, -1, 1]
    np.testing.assert_allclose(moved, numbers(scan(table, calls)), rtol=1e-4, atol=1e-5)


def test_a_missing_call_gets_the_features_mean():
    table = people()
    calls = genotypes(table)
    gaps = np.random.default_rng(0).random(calls.shape) < 0.1
    masked = np.ma.masked_array(calls, gaps)
    result = scan(table, masked)
    filled = np.where(gaps, masked.mean(axis=0).data, calls)
    np.testing.assert_allclose(numbers(result), numbers(scan(table, filled)), rtol=1e-4, atol=1e-5)
    assert result.tests.missing.tolist() == gaps.sum(axis=0).tolist()
    assert result.tests["mean"].tolist() == pytest.approx(masked.mean(axis=0).tolist())
    assert_same(scan(table, masked.filled(-9), missing_call=-9), result)
    (warning,) = scan(table, masked.filled(-9)).warnings
    assert "missing_call=-9" in warning.message and not scan(table, calls - 1).warnings


def test_features_that_cannot_be_tested_get_a_status():
    table, rows = people(), np.arange(400)
    usable = genotypes(table, 1)[:, 0]
    features = {
        "constant": np.where(rows < 5, np.nan, 0.1),
        "not identified": (3 * table.age - table.ancestry).astype(np.float32),
        "too rare": rows < 3,
        "missing": np.where(rows < 201, np.nan, usable),
        "not finite": np.where(rows == 9, np.inf, usable),
        "ok": usable,
    }
    result = scan(table, pd.DataFrame(features))
    assert result.table.status.str.partition(":")[0].tolist() == result.table.target.tolist()
    assert np.isnan(numbers(result)[:-1]).all() and result.tests.p_no_effect.count() == 1
    np.testing.assert_array_equal(numbers(result)[-1:], numbers(scan(table, usable)))
    assert [warning.name for warning in result.warnings] == ["NoEstimateWarning"]

    partial = scan(table, rows < 8, quantiles=[0.001, 0.1, 0.5])
    assert partial.table.status.str.partition(":")[0].tolist() == ["too few rows", "too rare", "ok"]
    assert partial.warnings[0].message.endswith("This applies at quantiles 0.001 and 0.1.")
