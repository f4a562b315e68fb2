"""`Result.predict`, against quantreg's coefficients, a linear programme and the truth."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import orthoqr
from support.quantreg_samples import house_prices
from support.reference import quantile_fit
from support.review import CONTROLS, controls_of, survey
from support.review_twin import with_ones

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")

TESTS = Path(__file__).parents[1]
DATA, NEW = survey(600), survey(50, seed=1).set_axis(range(100, 150))


def by_programme(columns_of, quantile, data=DATA, new=NEW):
    return with_ones(columns_of(new)) @ quantile_fit(columns_of(data), data.y.to_numpy(), quantile)


def plain_columns(data):
    return np.column_stack([data.d, controls_of(data)])


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("method", ["full", "double_selection"])
def test_with_every_control_they_are_quantregs(weighted, method):
    figures = pd.read_csv(TESTS / "stats/quantreg/quantreg.csv", comment="#")
    figures = figures[(figures["sample"] == "house_prices") & (figures.weighted == weighted)]
    coef = figures.pivot(index="term", columns="quantile", values="coef")
    data, controls = house_prices(), ["rooms", "dist", "crime", "stratio", "lowstat"]
    keys = {"always": controls, "weights": "w" if weighted else None}
    result = orthoqr.fit(data, "y", "lnox", [], coef.columns, method, **keys)
    new = data.sample(20, random_state=0) * 1.1
    expected = new.assign(intercept=1.0)[coef.index] @ coef
    pd.testing.assert_frame_equal(result.predict(new), expected, rtol=1e-8)


def test_new_rows_get_the_fits_own_transforms_and_levels_also_after_load(tmp_path):
    result = orthoqr.fit(DATA, "y", "d", "poly(age, 2) + region + scale(income)", [0.3, 0.7], "full")
    result.save(tmp_path)
    expected = np.column_stack([by_programme(plain_columns, quantile) for quantile in (0.3, 0.7)])
    west = (NEW.region == "west").to_numpy()
    NEW.to_csv(tmp_path / "new.csv")
    for each in result, orthoqr.load(tmp_path), pickle.loads(pickle.dumps(result)):
        assert each.predict(NEW.iloc[:, ::-1]).to_numpy() == pytest.approx(expected, abs=1e-7)
        assert each.predict(NEW[west][:1], 0.7).to_numpy().ravel() == pytest.approx(expected[west][:1, 1])
    for form in pl.from_pandas(NEW), tmp_path / "new.csv":
        assert result.predict(form).to_numpy() == pytest.approx(expected, abs=1e-7)
    assert result.predict(NEW).index.equals(NEW.index)


@pytest.mark.parametrize("targets", ["d", ["d", "income"]], ids=str)
def test_after_selection_it_is_the_plain_fit_on_the_columns_that_were_used(targets):
    noise = pd.DataFrame(np.random.default_rng(2).normal(size=(650, 30))).add_prefix("n")
    data, new = DATA.join(noise[:600]), NEW.join(noise[600:].set_axis(NEW.index))
    result = orthoqr.fit(data, "y", targets, "age + income + n*")
    used = [*{*result.run.targets, *result.controls.control}]
    assert len(used) < 10
    expected = by_programme(lambda rows: rows[used].to_numpy(), 0.5, data, new)
    assert result.predict(new[used])[0.5].to_numpy() == pytest.approx(expected, abs=1e-7)


def test_of_many_targets_it_uses_those_that_predict_the_outcome():
    x = np.random.default_rng(0).normal(size=(400, 80))
    y = 3 * x[:, 5] + np.random.default_rng(1).normal(size=400)
    fitted = orthoqr.fit_arrays(y, x, None, draws=100).predict(x[:50] + 1)[0.5]
    assert np.abs(fitted - 3 * (x[:50, 5] + 1)).mean() < 0.25


@pytest.mark.parametrize("absorb", [None, "firm"])
@pytest.mark.parametrize("kind", [np.asarray, sparse.csc_array])
def test_raw_powers_that_the_fit_rewrites(absorb, kind):
    def columns(rows, origin):
        return np.column_stack([rows.d, *((rows.age / 4 + origin) ** k for k in (1, 2, 3)), rows.z])

    given, firms = columns(DATA, 2000), None if absorb is None else DATA.firm
    result = orthoqr.fit_arrays(DATA.y, given[:, 0], kind(given[:, 1:]), 0.37, always=range(4), absorb=firms)
    plain = orthoqr.quantile_regression(columns(DATA, -10), DATA.y, 0.37, absorb=firms)
    new = pd.DataFrame(given, columns=["d", "x0", "x1", "x2", "x3"]).assign(firm=DATA.firm)
    assert (DATA.y - result.predict(new)[0.37]).to_numpy() == pytest.approx(plain.residuals, abs=1e-4)


def test_fixed_effects_are_added_where_the_data_determine_them(tmp_path):
    data = DATA.assign(state=np.where(DATA.firm < 20, DATA.z, 2 + DATA.z), y=DATA.y + DATA.firm / 5)
    orthoqr.fit(data, "y", "d", CONTROLS, 0.37, "full", absorb=["state", "firm"]).save(tmp_path)
    result = orthoqr.load(tmp_path)

    def with_dummies(rows):
        dummies = pd.get_dummies(rows[["firm", "state"]].astype(str)).to_numpy(float)
        return np.hstack([plain_columns(rows), dummies])

    with warnings.catch_warnings(action="error"):
        fitted = result.predict(data)[0.37].to_numpy()
    assert fitted == pytest.approx(by_programme(with_dummies, 0.37, data, data), abs=1e-6)
    odd = data[:4].assign(firm=[0, 0, 99, None], state=[0, 3, 0, 0])
    with pytest.warns(orthoqr.NoEstimateWarning, match="no prediction for 2 rows"):
        assert result.predict(odd)[0.37].isna().tolist() == [False, True, True, True]


@pytest.mark.parametrize("kind", ["instrument", "censored_above", "event"])
def test_instruments_and_censoring_give_the_quantile_that_they_are_about(kind):
    random, n = np.random.default_rng(0), 6000
    data = pd.DataFrame(random.normal(size=(n, 4)), columns=["x", "z", "noise", "d"])
    data["d"] += data.z + (kind == "instrument") * data.noise
    data["y"], data["ends"] = 5 + data.d + data.x + data.noise, random.uniform(3, 10, n)
    keys = {"instrument": "z", "censored_above": 6, "event": "seen"}
    seen = {
        "instrument": data.y,
        "censored_above": data.y.clip(upper=6),
        "event": np.minimum(data.y, data.ends),
    }
    result = orthoqr.fit(
        data.assign(y=seen[kind], seen=data.y < data.ends), "y", "d", "x", **{kind: keys[kind]}
    )
    new = pd.DataFrame({"d": [-2, 0, 2], "x": [0, 1, 0]})
    assert result.predict(new)[0.5].tolist() == pytest.approx([3, 6, 7], abs=0.15)


def test_a_gap_gives_nan_and_a_group_has_its_own_fit():
    groups = orthoqr.fit_groups(DATA, "y", "d", CONTROLS, 0.37, by="z", method="full")
    expected = by_programme(plain_columns, 0.37, DATA[DATA.z == 1])
    fitted = groups[1].predict(NEW.assign(age=NEW.age.mask(NEW.index == 100)))[0.37]
    assert np.isnan(fitted[100]) and fitted[1:].to_numpy() == pytest.approx(expected[1:], abs=1e-7)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.predict(NEW.drop(columns="age")), "'age'"),
        (lambda r: r.predict(NEW.assign(region="south")), "'south'"),
        (lambda r: r.predict(NEW, 0.9), "no quantile 0.9"),
        (lambda _: orthoqr.fit(DATA, "y", "d", "age", effect="treated").predict(NEW), "fits no quantile"),
        (lambda _: orthoqr.load(TESTS / "promises/release_4bbb22a/run").predict(NEW), "Run the study again"),
    ],
)
def test_what_cannot_be_predicted_is_refused_with_its_cause(ask, message):
    with pytest.raises(orthoqr.InputError, match=message):
        ask(orthoqr.fit(DATA, "y", "d", CONTROLS, method="full"))


@pytest.mark.parametrize("kind", ["censored_above", "event"])
@pytest.mark.parametrize("keys", [{}, {"method": "full"}, {"targets": ["d", "rich"]}], ids=str)
def test_a_group_whose_quantile_is_censored_has_no_prediction(kind, keys):
    random = np.random.default_rng(0)
    data = pd.DataFrame({"d": random.normal(size=2000), "rich": 1 * (random.uniform(size=2000) < 0.2)})
    latent = data.d / 4 + 4 * data.rich + 0.7 * random.normal(size=2000)
    data = data.assign(y=latent.clip(upper=3), seen=latent < 3)
    keys = {"targets": "d", kind: {"censored_above": 3, "event": "seen"}[kind]} | keys
    result = orthoqr.fit(data, "y", controls="rich", **keys)
    with pytest.warns(orthoqr.NoEstimateWarning, match="1 row"):
        poor, rich = result.predict(pd.DataFrame({"d": 0, "rich": [0, 1]}))[0.5]
    assert poor == pytest.approx(0, abs=0.1) and np.isnan(rich)


def test_a_group_predicts_nothing_for_what_its_own_rows_never_showed():
    data = DATA.assign(d=DATA.d * DATA.z, age=DATA.age.mask((DATA.z == 1) & (DATA.index % 9 == 0)))
    keys = {"by": "z", "missing_controls": "indicator", "method": "full"}
    groups = orthoqr.fit_groups(data, "y", ["d", "income"], "age", **keys)
    new = pd.DataFrame({"d": [0, 1, 0], "income": 900, "age": [40, 40, None]})
    assert groups[0].predict(new)[0.5].isna().tolist() == [False, True, True]
    assert groups[1].predict(new)[0.5].notna().all()


def test_a_files_rows_are_counted_from_zero_and_its_labels_are_no_codes(tmp_path):
    data = DATA.assign(k=1 + DATA.firm % 3, y=DATA.y + DATA.firm % 3)
    data.to_stata(file := tmp_path / "k.dta", write_index=False, value_labels={"k": {1: "0", 2: "1", 3: "2"}})
    data.to_csv(tmp_path / "k.csv", index=False)
    result = orthoqr.fit(file, "y", "d", "I(k)", method="full")
    for form in file, tmp_path / "k.csv", pd.read_stata(file):
        pd.testing.assert_frame_equal(result.predict(form), result.predict(data))
