"""Studies with absorbed effects and two-way clusters, against the same with dummies and plain formulas."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import orthoqr
from orthoqr.inputs.design.build import design_from_table
from orthoqr.stats.data import within
from orthoqr.stats.data.preparation import prepare_sample
from orthoqr.stats.inference.scores import standard_error
from orthoqr.stats.options import Options
from orthoqr.stats.selected_model.identification import identified_model
from orthoqr.stats.selected_model.influence import Influence
from orthoqr.stats.selected_model.panel_bias import _change_in_parts
from orthoqr.stats.selected_model.sandwich import partial_out_within, sandwich
from orthoqr.stats.selection.density import supplied_density
from orthoqr.stats.selection.weighted_lasso import weighted_lassos
from support import reference, twin

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")


def panel(units=40, periods=12, seed=0, spread=0.0):
    """The effect is 1 + spread times the noise's quantile."""
    rng = np.random.default_rng(seed)
    unit, year = np.divmod(np.arange(units * periods), periods)
    effects = rng.normal(size=units)[unit] + 0.5 * rng.normal(size=periods)[year]
    x = rng.normal(size=(len(unit), 4)) + 0.5 * effects[:, None]
    d = 2 * stats.norm.cdf(0.5 * effects + 0.5 * x[:, 0] + rng.normal(size=len(unit)))
    y = d + x[:, 0] + 2 * effects + (1 + spread * d) * rng.normal(size=len(unit))
    return pd.DataFrame(x).add_prefix("x").assign(y=y, d=d, id=unit, year=2000 + year)


def unbalanced():
    data = panel().sample(frac=0.8, random_state=0)
    return data.assign(w=np.random.default_rng(1).uniform(0.5, 3, len(data)), region=data.id // 10)


def fit(data, controls="x*", **keys):
    return orthoqr.fit(data, "y", keys.pop("targets", "d"), controls, **keys)


def names(result):
    return [warning.name for warning in result.warnings]


def dummies(*factors):
    return np.hstack([pd.get_dummies(factor).to_numpy(float) for factor in factors])


@pytest.mark.parametrize("entries", [within.PANEL_ENTRIES, 800])
def test_the_matrix_holds_the_residuals_on_the_dummies(entries, monkeypatch):
    monkeypatch.setattr(within, "PANEL_ENTRIES", entries)
    sample = design_from_table(
        unbalanced(), outcome="y", targets="d", controls="x*", absorb="id, year", weights="w"
    )[1].sample
    rng, every = np.random.default_rng(0), np.arange(sample.p)
    weights, vectors, means = (
        rng.uniform(0.1, 2, sample.n),
        rng.normal(size=(2, sample.n)),
        rng.normal(size=sample.p),
    )
    root, matrix = np.sqrt(weights)[:, None], pickle.loads(pickle.dumps(sample.matrix_under(weights)))
    w = (
        reference.projection_residual(
            root * dummies(*sample.effects.codes), root * sample.plain_matrix.values
        )
        / root
    )
    clusters = np.arange(sample.n) % 7
    for found, expected in [
        (matrix.take(every), w),
        (matrix.times(every, means), w @ means),
        (matrix.batch_times(means[None]), means[None] @ w.T),
        (matrix.transposed_times(vectors), vectors @ w),
        (matrix.mean_products(vectors, means), vectors @ (w - means) / sample.n),
        (matrix.mean_products(vectors, means, squared=True), vectors @ (w - means) ** 2 / sample.n),
        (matrix.cross_products(every, sample.weights), w.T * sample.weights @ w),
        (
            matrix.cluster_spread(vectors[0], 0 * means, clusters) ** 2,
            np.sum((dummies(clusters).T * vectors[0] @ w) ** 2, axis=0) / sample.n,
        ),
        (sample.matrix.moments(sample.weights)[1], np.ones(sample.p)),
    ]:
        assert found == pytest.approx(expected, abs=1e-9)


def test_the_lasso_takes_out_the_effects_with_its_own_weights():
    sample = design_from_table(unbalanced(), outcome="y", targets="d", controls="x*", absorb="id, year")[
        1
    ].sample
    f, options = np.random.default_rng(0).uniform(0.3, 3, sample.n), Options(lasso_multiplier=1e-9)
    (lasso,) = weighted_lassos(sample, [0], supplied_density(sample, 0.5, f, options), options)
    columns = f[:, None] * np.c_[sample.plain_matrix.values, dummies(*sample.effects.codes)]
    expected = np.linalg.lstsq(columns[:, 1:], columns[:, 0], rcond=None)[0][:4]
    assert lasso.coef == pytest.approx(expected, abs=1e-6)


def test_the_full_fit_and_its_effects_are_those_with_dummies():
    data = unbalanced()
    result = fit(data, absorb=["year", "id"], weights="w", method="full", quantiles=0.3)
    columns = np.c_[data[["d", "x0", "x1", "x2", "x3"]], dummies(data.year, data.id)]
    coef = reference.quantile_fit(columns, data.y.to_numpy(), 0.3, weights=data.w.to_numpy())
    assert (
        result.table.estimate[0] == pytest.approx(coef[1], abs=1e-7) and result.table.bias_correction[0] == 0
    )
    effects = result.effects.set_index(["factor", "level"]).effect
    assert list(effects.index.unique("factor")) == ["year", "id"]
    found = sum(effects[name][data[name].astype(str)].to_numpy() for name in ("year", "id"))
    expected = columns[:, 5:] @ coef[6:]
    assert found == pytest.approx(expected - np.average(expected, weights=data.w), abs=1e-6)


def test_errors_are_near_those_with_dummies_and_every_method_runs():
    data, methods = panel(30, 40), ["double_selection", "orthogonal_score", "one_step", "naive", "full"]
    absorbed = fit(data, absorb="id + year", method=methods, score_region=True, draws=200).table
    expected = fit(data, always=["C(id)", "C(year)"]).table.iloc[0]
    assert (absorbed.status == "ok").all() and absorbed.std_error.to_numpy() == pytest.approx(
        expected.std_error, rel=0.3
    )
    for column, end in [("estimate", "estimate"), ("score_low", "ci_low"), ("score_high", "ci_high")]:
        assert absorbed[column].to_numpy() == pytest.approx(expected[end], abs=expected.std_error)


def test_every_way_to_name_the_factors_gives_one_answer(tmp_path):
    data = unbalanced().drop(columns=["w", "region"])
    data.to_csv(tmp_path / "panel.csv", index=False)
    expected = fit(data, absorb=["id", "year"]).table
    for other in [
        fit(data, "x0 + x1 + x2 + x3 | id + year"),
        fit(data, "x* | C(year)", absorb="id"),
        fit(data, None, absorb=[data.year, data.id.to_numpy()]),
        fit(tmp_path / "panel.csv", None, absorb="year, id"),
        fit(data.assign(id=data.id.map("firm {}".format), d=data.d).iloc[::-1], absorb=("id", "year")),
        orthoqr.fit_arrays(data.y, data.d, data.filter(like="x"), absorb=data[["id", "year"]]),
    ]:
        pd.testing.assert_frame_equal(other.table, expected, rtol=1e-7)


def test_a_crossing_is_the_factor_of_its_pairs():
    data = unbalanced()
    crossing = fit(data, "x* | region^year + id")
    pairs = fit(data.assign(pair=data.region * 10_000 + data.year), absorb=["pair", "id"])
    assert crossing.table.equals(pairs.table) and crossing.run.absorbed == {"region:year": 48, "id": 40}
    assert crossing.effects.level[0] == "0:2000"


def test_singletons_are_dropped_in_turn_and_counted():
    data = panel()
    # Once its one-row years have gone, unit 100 is alone too.
    extra = data[:4].assign(id=[100, 100, 100, 101], year=[1990, 1991, 2000, 2000])
    result = fit(pd.concat([data, extra], ignore_index=True), absorb=["id", "year"], cluster="id")
    assert result.run.data.singleton_rows == 4
    assert result.table.equals(fit(data, absorb=["id", "year"], cluster="id").table)
    with pytest.raises(orthoqr.InputError, match="480 of 480 are singletons"):
        fit(data, absorb="id:year")


def test_what_the_effects_absorb_gets_a_status_or_a_remark():
    data = panel().assign(born=lambda rows: rows.id % 17 * 1.3, age=lambda rows: rows.year - rows.born)
    result = fit(data, "x* + born", targets=["age", "d"], absorb=["id", "year"])
    assert result.table.status.tolist() == ["not identified: the fixed effects absorb the target", "ok"]
    assert "absorb 1 control: 'born'" in result.summary()
    alone = fit(data, [], targets="born", absorb="id")
    assert "absorb" in alone.table.status[0] and alone.effects.empty and alone.summary()


def test_separate_islands_of_workers_and_firms():
    island = panel(40, 10, seed=1)
    data = pd.concat([panel(40, 10), island.assign(id=island.id + 100, year=island.year + 100)])
    sample = design_from_table(data, outcome="y", targets="d", absorb="id, year")[1].sample
    assert sum(sample.effects.ranks) == np.linalg.matrix_rank(dummies(data.id, data.year))
    row = fit(data, absorb="id, year").table.iloc[0]
    assert abs(row.estimate - 1) < 3 * row.std_error < 0.7


def test_a_result_with_effects_is_cached_saved_and_loaded(tmp_path):
    keys = {"absorb": "id", "cluster": ["id", "year"], "quantiles": [0.4, 0.6], "cache": tmp_path / "cache"}
    first = fit(panel(), **keys)
    again = fit(panel(), level=0.9, **keys)
    assert again.stages["estimate"]["computed"] == 0 and again.effects.equals(first.effects)
    assert again.table.equals(fit(panel(), level=0.9, **keys | {"cache": None}).table)
    first.save(tmp_path / "run")
    assert orthoqr.load(tmp_path / "run") == first and "12 x 40 two-way clusters" in first.summary()
    assert fit(panel(), **keys | {"absorb": "year"}).stages["penalized_qr"]["cached"] == 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"absorb": "idd"}, "'idd'.*Did you mean"),
        ({"absorb": "y"}, "also absorbed"),
        ({"controls": "x0 | id | year"}, "one '|'"),
        ({"cluster": ["id", "year", "x0"]}, "one column or two"),
        ({"controls": "C(id)", "max_levels": 10}, "name it in absorb"),
        ({"always": "C(id)", "memory_limit": 100_000}, "absorb"),
    ],
)
def test_slips_are_explained(keys, words):
    with pytest.raises(orthoqr.InputError, match=words):
        fit(panel(), **keys)


def test_the_paper_preset_says_what_it_had_to_change():
    result = fit(panel(), absorb="id", preset="paper")
    assert result.table.status[0] == "ok" and "score='projected'" in result.summary()


@pytest.mark.parametrize("quantile", [0.25, 0.5])
def test_the_mean_over_halves_is_near_that_over_every_split(quantile):
    weights, totals = np.random.default_rng(0).uniform(0.6, 1.6, 12), np.zeros(12)

    def signs(rows):
        return (
            ((np.cumsum(weights[rows]) - quantile * weights[rows].sum()) / weights[rows]).clip(0, 1)
            + quantile
            - 1
        )

    for rows in map(list, combinations(range(12), 6)):
        totals[rows] += signs(rows)
    expected = totals / 462 - signs(np.arange(12))
    found = _change_in_parts(np.zeros(12, int), weights, np.full(12, 6.0), quantile)
    assert found == pytest.approx(expected, abs=0.07)
    # The bias comes from the smooth part of the change.
    curve = (np.arange(12) + 0.5 - 12 * quantile) ** 2 * np.sign(np.arange(12) + 0.5 - 12 * quantile)
    assert found @ curve == pytest.approx(expected @ curve, rel=0.25)


def test_the_jackknife_removes_most_of_the_bias():
    data, truth = panel(6000, 10, spread=1.0), 1 + stats.norm.ppf(0.25)
    keys = {"absorb": "id, year", "quantiles": 0.25, "weighting": "none"}
    corrected, plain = fit(data, "x0", **keys), fit(data, "x0", bias_correction=False, **keys)
    row, raw = corrected.table.iloc[0], plain.table.iloc[0]
    assert raw.estimate - truth > 3 * raw.std_error and abs(row.estimate - truth) < 2 * row.std_error
    assert row.estimate - row.bias_correction == pytest.approx(raw.estimate) and "ShortPanelWarning" in names(
        plain
    )


@pytest.mark.parametrize(
    ("periods", "quantile", "spread", "warns"),
    [(3, 0.5, 0, True), (8, 0.1, 0, True), (5, 0.25, 1, True), (6, 0.5, 0, False), (30, 0.25, 1, False)],
)
def test_short_panels_are_warned_of_where_bias_may_be_left(periods, quantile, spread, warns):
    result = fit(panel(3000 // periods, periods, spread=spread), absorb="id, year", quantiles=quantile)
    assert ("ShortPanelWarning" in names(result)) == warns and result.table.status[0] == "ok"


@pytest.mark.parametrize("periods", [2, 8])
def test_errors_match_the_spread_of_the_estimates(periods):
    rows = pd.concat(
        [fit(panel(400 // periods, periods, seed), "x0 + C(year)", absorb="id").table for seed in range(60)]
    )
    assert 0.75 < ((rows.estimate - 1) / rows.std_error).std() < 1.25


def model_with_every_control(data, quantile, **keys):
    sample = design_from_table(data, outcome="y", targets="d", controls="x*", absorb="id, year", **keys)[
        1
    ].sample
    return identified_model(sample, quantile, 0, np.arange(1, sample.p), np.ones(sample.n), 0)


def test_the_direction_near_the_fit_is_the_twins_with_dummies():
    model = model_with_every_control(unbalanced(), 0.3, weights="w")
    sample = model.sample
    near = np.random.default_rng(0).uniform(0.01, 1, sample.n) ** 3
    expected = twin.near_the_fit_within(
        sample.plain_matrix.values, dummies(*sample.effects.codes), sample.effects.units, sample.weights, near
    )
    assert partial_out_within(model, near)[1:] == pytest.approx(expected, abs=1e-8)
    assert abs(expected - model.partial_out()[1:]).max() > 0.03


def test_under_serial_correlation_the_direction_is_how_the_fit_moves_with_the_effect():
    rng, (unit, year) = np.random.default_rng(0), np.indices((3000, 6)).reshape(2, -1)
    noise = rng.normal(size=9000).repeat(2) + 0.2 * rng.normal(size=18_000)  # a shock lasts two years
    data = pd.DataFrame({"id": unit, "year": year, "y": noise})
    for period in range(1, 6):
        data["d" if period == 5 else f"x{period}"] = 1.0 * (unit % 2) * (year == period)
    model = model_with_every_control(data, 0.5, cluster="id")
    sample, coef = model.sample, model.fit(np.zeros(6))
    columns, move = sample.plain_matrix.values, 0.1
    below, above = (
        orthoqr.quantile_regression(
            columns[:, 1:], sample.outcome - held * columns[:, 0], 0.5, absorb=np.c_[sample.effects.codes]
        ).coef
        for held in (coef[1] - move, coef[1] + move)
    )
    moved, direction = (above - below) / (2 * move), sandwich(model, coef).direction
    assert direction[2:] / direction[1] == pytest.approx(moved, abs=0.1)
    assert abs(model.partial_out()[2:] - moved).max() > 0.2  # that of least squares is not


def test_two_way_variance_is_the_sum_less_the_overlap():
    rng = np.random.default_rng(0)
    first, second = np.divmod(np.arange(10_000) // 4, 50)
    d, y = (
        rng.normal(size=50)[first] + rng.normal(size=50)[second] + 2 * rng.normal(size=10_000) for _ in "dy"
    )
    sample = prepare_sample(y, d[:, None], clusters=[first, second])
    model = identified_model(sample, 0.5, 0, np.empty(0, int), np.ones(10_000), 0)
    influence = Influence(model, model.fit(np.zeros(2)), model.partial_out())
    terms = pd.Series(influence.signs * influence.row_weights)
    one, other = first[sample.row_order], second[sample.row_order]
    v1, v2, v12 = ((terms.groupby(by).sum() ** 2).sum() for by in (one, other, [one, other]))
    assert v1 + v2 - v12 > 1.1 * max(v1, v2)
    assert standard_error(influence).value ** 2 == pytest.approx(v1 + v2 - v12, rel=0.12)


def test_two_way_clusters_are_symmetric_and_a_nested_one_adds_nothing():
    data = panel(30, 30).assign(row=np.arange(900))
    keys = {"quantiles": [0.3, 0.7], "always": "x*"}
    assert fit(data, cluster=["id", "year"], **keys).table.equals(fit(data, cluster="year, id", **keys).table)
    arrays = orthoqr.fit_arrays(
        data.y, data.d, data.filter(like="x"), cluster=data[["id", "year"]].to_numpy()
    )
    assert arrays.table.equals(fit(data, cluster=[data.id, data.year]).table)
    nested, plain = (fit(data, cluster=by, **keys).table for by in (["id", "row"], "id"))
    assert nested.std_error.to_numpy() == pytest.approx(plain.std_error.to_numpy(), rel=1e-6)


def test_huge_differences_between_units_do_not_hide_what_varies_within_them():
    data = panel()
    shifted = data.assign(x0=data.x0 + 1e7 * (data.id == 0), d=data.d + 1e5 * data.id)
    found, expected = (
        fit(each, absorb="id, year", method="full", quantiles=0.4).table for each in (shifted, data)
    )
    assert found.estimate[0] == pytest.approx(expected.estimate[0], rel=1e-5)


def test_a_pure_shift_is_seldom_corrected():
    tables = [fit(panel(60, 8, seed), "x0", absorb="id").table for seed in range(20)]
    assert sum(table.bias_correction[0] != 0 for table in tables) <= 6


def test_a_dummy_is_rare_if_few_units_switch():
    data = panel(80, 10)
    data["d"] = 1.0 * ((data.id >= 40) | ((data.id < 2) & (data.year > 2007)))
    assert "RareTargetWarning" in names(fit(data, absorb="id, year"))


def test_a_crossing_of_columns_is_one_way_of_clustering():
    data = unbalanced()
    pairs = fit(data.assign(pair=data.region * 10_000 + data.year), cluster="pair")
    assert fit(data, cluster="region:year").table.equals(pairs.table)


def test_labels_that_are_the_same_number_are_not_merged_in_silence():
    result = fit(
        panel().assign(year=lambda rows: (rows.year - 1999).map("2020.{}".format)), absorb="id, year"
    )
    assert any("'2020.1' and '2020.10'" in remark for remark in result.run.data.remarks)


@pytest.mark.parametrize(("units", "periods"), [(60, 16), (25, 40)])
def test_serial_correlation_without_clusters_is_warned_of(units, periods):
    rng, (unit, year) = np.random.default_rng(0), np.indices((units, periods)).reshape(2, -1)
    shocks = rng.normal(size=(units, periods))
    data = pd.DataFrame({"id": unit, "year": year, "d": 1.0 * (unit % 2) * (year >= periods / 2)})
    lasting, keys = data.assign(y=shocks.cumsum(axis=1).ravel()), {"absorb": "year, id"}
    plain, clustered = fit(lasting, [], **keys), fit(lasting, [], cluster="id", **keys)
    (message,) = (each.message for each in plain.warnings if each.name == "UnclusteredWarning")
    ratio = clustered.table.std_error[0] / plain.table.std_error[0]
    assert "name 'id' in cluster" in message
    assert float(message.split("about ")[1].split()[0]) == pytest.approx(ratio, rel=0.35)
    assert "UnclusteredWarning" not in names(clustered) + names(
        fit(data.assign(y=shocks.ravel()), [], **keys)
    )


@pytest.mark.parametrize("keys", [{}, {"effect": "unconditional"}, {"instrument": "z"}], ids=str)
def test_two_independent_periods_are_not_taken_for_dependent(keys):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(3000, 3)), columns=["z", "d", "y"])
    data = data.assign(d=data.d + data.z, unit=data.index // 2)
    result = orthoqr.fit(data, "y", "d", [], absorb="unit", **keys)
    assert "UnclusteredWarning" not in [warning.name for warning in result.warnings]
