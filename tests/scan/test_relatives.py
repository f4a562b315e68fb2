"""Families as clusters, regenie's predictions as offsets, and skewed features by their ranks."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from orthoqr.stats.estimands.scan.families import Families, sign_correlations
from orthoqr.stats.estimands.scan.saddlepoint import saddlepoint_p_value
from support.scans import assert_same, genotypes, numbers, people, scan, write_bed


def siblings(pairs, variants, frequency, seed=0):
    random, family = np.random.default_rng(seed), np.arange(2 * pairs) // 2
    table = pd.DataFrame({"family": family, "age": random.normal(size=2 * pairs)})
    table["y"] = table.age + 2 * random.normal(size=pairs)[family] + random.normal(size=2 * pairs)
    parents = (random.random((4, variants, pairs), np.float32) < frequency)[..., family].view(np.int8)
    picks = random.integers(2, size=(2, variants, 2 * pairs), dtype=bool)
    return table, (np.where(picks[0], *parents[:2]) + np.where(picks[1], *parents[2:])).T


def excess(result, level):
    """In standard errors, at the worst quantile."""
    p_values = result.table.dropna().groupby("quantile").p_value
    counts, expected = p_values.agg(lambda each: np.sum(each < level)), level * p_values.size()
    return np.abs((counts - expected) / np.sqrt(expected)).max()


@pytest.mark.parametrize("pairs, frequency", [(500, 0.02), (500, 0.3), (2100, 0.005)])
def test_siblings_hold_the_level_only_as_clusters(pairs, frequency):
    table, calls = siblings(pairs, 4000, frequency)
    arguments = {"controls": "age", "quantiles": [0.1, 0.5]}
    result = scan(
        table.sample(frac=1, random_state=0).assign(k=lambda t: t.index),
        calls,
        id="k",
        feature_ids=range(2 * pairs),
        cluster="family",
        **arguments,
    )
    assert max(excess(result, 0.1), excess(result, 0.005)) < 4 < excess(scan(table, calls, **arguments), 0.1)
    assert "clustered by 'family'" in " ".join(repr(result).split())


def test_clusters_count_where_the_controls_are_selected():
    table, calls = siblings(150, 400, 0.3)
    table = table.join(pd.DataFrame(np.random.default_rng(1).normal(size=(300, 100))).add_prefix("x"))
    features, arguments = calls[::2].repeat(2, axis=0), {"controls": "age + x*", "quantiles": 0.5}
    clustered, plain = (
        scan(table, features, cluster="family", **arguments),
        scan(table, features, **arguments),
    )
    assert not clustered.run.keeps_all
    assert clustered.table.statistic.std() == pytest.approx(1, abs=0.12) != plain.table.statistic.std()


def test_clusters_of_one_change_no_statistic():
    table = people().assign(alone=range(400))
    arguments = {"controls": "age + ancestry", "always": "age + ancestry", "weighting": "none"}
    clustered, plain = (scan(table, genotypes(table, 200), cluster=by, **arguments) for by in ("alone", None))
    np.testing.assert_allclose(clustered.table.statistic, plain.table.statistic, rtol=0.03)


@pytest.mark.parametrize("count, is_seen_larger", [(180, True), (1200, False)])
def test_the_design_effect_is_that_of_plain_formulas(count, is_seen_larger):
    random, quantile = np.random.default_rng(0), 0.2
    clusters = random.permutation(np.repeat(range(count), np.tile([1, 2, 2, 2, 3, 6], count // 6)))
    n, variance = len(clusters), quantile * (1 - quantile)
    w, s = random.lognormal(0, 0.3, (2, n))
    signs = quantile - (random.normal(size=count)[clusters] + random.normal(size=n) < -1.2)
    r = (random.normal(size=count)[clusters] + random.normal(size=n)).astype(np.float32)

    kin, sizes = (clusters == clusters[:, None]) & ~np.eye(n, dtype=bool), np.bincount(clusters)[clusters]
    correlations = np.zeros(n)
    for own in (sizes <= 4, sizes > 4):
        correlations[own] = (own * s * signs) @ kin @ (s * signs) / ((own * s) @ kin @ s) / variance
    np.testing.assert_allclose(sign_correlations(clusters, s, signs, variance), correlations)

    seen = (s * r * signs) @ kin @ (s * r * signs)
    modelled, squares = variance * (s * r * correlations) @ kin @ (s * r), (w * r) ** 2
    usual = correlations[sizes > 1].mean()
    noise = 2 * squares @ kin @ squares / squares.sum() ** 2 * (1 + usual * 0.6**2 / variance - usual**2)
    size = 1 + squares @ kin @ squares / np.sum(squares**2)
    hidden = 0.1 * (np.log2(sizes) * w * r) @ kin @ (w * r) / squares.sum() + 0.05 * np.log2(max(size / 2, 1))
    doubt, alone = max(hidden, 0.05) if seen > modelled else 0.05, variance * np.sum((s * r) ** 2)
    trust = doubt**4 / (doubt**4 + noise**2)
    summands = np.array([s * signs, s * np.sqrt(correlations * variance)])
    families = Families.of(clusters, w, np.array([quantile]), summands, correlations[None])
    found = families.design_effects(r[None], np.array([alone])).item()
    assert 0.1 < trust < 0.9 and (seen > modelled) == is_seen_larger
    assert found == pytest.approx(1 + (trust * seen + (1 - trust) * modelled) / alone)


def test_close_kin_within_large_clusters_are_allowed_for():
    table, calls = siblings(1000, 4000, 0.3)
    table["family"] //= 12
    assert excess(scan(table, calls[::2].repeat(2, axis=0), controls="age", cluster="family"), 0.01) < 4


@pytest.mark.parametrize("quantile", [0.1, 0.5])
@pytest.mark.parametrize("is_listed", [False, True])
def test_the_saddlepoint_gives_the_exact_tails_for_pairs(quantile, is_listed):
    """Both carry in 20 of 400 pairs. Given all the rows below, the carriers below have a known law."""
    both = quantile**2 + 0.4 * quantile * (1 - quantile)
    of_pair, laws = [1 - 2 * quantile + both, 2 * (quantile - both), both], [np.ones(1)]
    for _ in range(380):
        laws.append(signal.convolve(laws[-1], of_pair, method="direct"))
    below = np.arange(41)
    chances = laws[20] * laws[380][round(800 * quantile) - below]
    chances /= chances.sum()
    sizes = np.abs(below - 40 * quantile) / np.sqrt(quantile * (1 - quantile) * 1.4 * 40 * 0.95)
    rows = 40 if is_listed else 800
    loadings, rest = 1.0 * (np.arange(rows) < 40), (0.0, 0.0, 1.4 * (800 - rows))
    kin, checked = (np.arange(rows) // 2, np.full(rows, 0.4)), sizes[(sizes > 2.5) & (chances > 1e-7)]
    for size in checked:
        beyond, at_least = chances[sizes > size + 1e-9].sum(), chances[sizes > size - 1e-9].sum()
        assert (
            0.97 * beyond < saddlepoint_p_value(size, loadings, np.ones(rows), quantile, rest, kin) < at_least
        )
    assert len(checked) > 8


def test_one_large_cluster_without_correlation_is_independent_rows():
    loadings, weights = np.random.default_rng(0).exponential(size=6000) ** 3, np.ones(6000)
    for clusters in (np.zeros(6000, int), np.arange(6000)):
        found = saddlepoint_p_value(25, loadings, weights, 0.2, kin=(clusters, np.zeros(6000)))
        assert np.log(found) == pytest.approx(
            np.log(saddlepoint_p_value(25, loadings, weights, 0.2)), abs=0.02
        )


def test_each_chromosome_loses_its_own_prediction(tmp_path):
    """regenie's are in units of the residual's standard deviation."""
    table, random = people().assign(FID=range(400), IID=range(400)), np.random.default_rng(4)
    calls, predictions = genotypes(table, 6), 0.5 * random.normal(size=(23, 400))
    table["y"] = 30 * (table.y + predictions[0] + predictions[22] + calls[:, 1] + calls[:, 4])
    lines = [" ".join(map(str, [k + 1, *row])) for k, row in enumerate(predictions.tolist())]
    (tmp_path / "y.loco").write_text(
        "\n".join(["FID_IID " + " ".join(f"0_{i}" for i in range(400)), *lines, ""])
    )
    table["FID"], bed = 0, write_bed(tmp_path / "g", calls, range(400), [1, 1, 1, "X", "X", "X"])
    arguments = {"controls": "age + ancestry", "weighting": "none", "cache": tmp_path / "cache"}
    result = scan(table, bed, loco=tmp_path / "y.loco", **arguments)
    x = np.column_stack([np.ones(400), table.age, table.ancestry])
    deviation = np.sqrt(np.linalg.lstsq(x, table.y, rcond=None)[1].item() / 397)
    for own, prediction in ((slice(3), predictions[0]), (slice(3, 6), predictions[22])):
        expected = scan(table.assign(y=table.y - deviation * prediction), bed, **arguments)
        np.testing.assert_allclose(numbers(result)[own, :, 2], numbers(expected)[own, :, 2], rtol=0.03)
        np.testing.assert_allclose(numbers(result)[own][1, :, 0], numbers(expected)[own][1, :, 0], rtol=1e-6)
    assert result.stages["null_fit"]["computed"] == 4
    assert_same(scan(table, bed, loco=tmp_path / "y.loco", **arguments), result)
    other = scan(table.assign(y=people(seed=1).y), bed, loco=tmp_path / "y.loco", **arguments)
    assert other.table.status.str.contains("of another outcome or scale").all()


def test_skewed_features_are_tested_by_their_normal_scores():
    table, random = people(), np.random.default_rng(5)
    features = np.exp(3 * random.normal(size=(400, 40))).round(1)
    features[::13, 1], features[:, 2] = np.nan, 7
    plain, ranked = scan(table, features), scan(table, features, ranks=True)
    assert plain.table.status.str.contains("too rare.*ranks=True").mean() > 0.5
    ranks = stats.rankdata(features, axis=0, nan_policy="omit")
    scores = stats.norm.ppf((ranks - 3 / 8) / (np.isfinite(features).sum(axis=0) + 1 / 4))
    np.testing.assert_allclose(numbers(ranked), numbers(scan(table, scores)), rtol=1e-4, atol=1e-6)
    assert ranked.table.status.str[:8].value_counts().to_dict() == {"ok": 78, "constant": 2}
    np.testing.assert_allclose(ranked.tests["mean"], np.nanmean(features, axis=0))
