"""Effects by group: each group's numbers, the test that they are equal, and every view."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import orthoqr
from orthoqr import InputError
from support.pipeline import assert_same_numbers, command, write_study

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")

STUDY = {"outcome": "y", "targets": ["d", "x"], "quantiles": [0.3, 0.5]}


def people(n=900, seed=0):
    random = np.random.default_rng(seed)
    data = pd.DataFrame(random.normal(size=(n, 3)), columns=["d", "x", "z"])
    data["region"] = pd.Categorical.from_codes(
        random.choice(3, n, p=[0.2, 0.3, 0.5]), ["west", "east", "north"]
    )
    return data.assign(y=data.d * (1 + (data.region == "east")) + data.z + random.normal(size=n))


@pytest.fixture(scope="module")
def groups():
    return orthoqr.fit_groups(people(), **STUDY, by="region", method=["double_selection", "naive"])


def test_each_group_has_the_numbers_of_its_own_rows(groups):
    assert list(groups) == ["west", "east", "north"]
    for level, rows in people().groupby("region", observed=True):
        alone = orthoqr.fit(rows.drop(columns="region"), **STUDY, method=["double_selection", "naive"])
        assert_same_numbers(groups[level], alone)
        assert groups.table.query("group == @level").estimate.tolist() == alone.table.estimate.tolist()


def test_the_statistic_is_cochrans_for_independent_groups(groups):
    for test in groups.tests.itertuples():
        rows = groups.table.query(
            "method == @test.method and target == @test.target and quantile == @test.quantile"
        )
        precision = rows.std_error**-2
        cochran = precision @ (rows.estimate - np.average(rows.estimate, weights=precision)) ** 2
        assert test.statistic == pytest.approx(cochran)
        assert (test.p_value < 0.05) == (stats.chi2.sf(cochran, 2) < 0.05)
    first = groups.tests.query("method == 'double_selection'")
    assert (first.p_adjusted < 0.001).tolist() == [True, True, False, False]
    assert first.p_adjusted.min() == pytest.approx(4 * first.p_value.min(), abs=0)
    assert groups.tests.note.str.startswith("invalid").tolist() == [False] * 4 + [True] * 4


def test_a_difference_of_independent_groups_adds_their_variances(groups):
    east, west = (groups[level].table.iloc[1] for level in ("east", "west"))
    gap = groups.difference("d", "east", "west", 0.5)
    assert gap.estimate == pytest.approx(east.estimate - west.estimate)
    assert gap.std_error == pytest.approx(np.hypot(east.std_error, west.std_error))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("more", [{}, {"method": "full"}, {"absorb": "town"}], ids=str)
def test_clusters_that_span_the_groups_correlate_them(sign, more):
    """In the second year, everybody's target x is as in the first, and d is too or has its sign turned."""
    first = people(600).drop(columns="region").assign(person=np.arange(600), town=np.arange(600) % 7)
    noise = 0.01 * np.random.default_rng(1).normal(size=600)
    second = first.assign(d=sign * first.d, y=first.y + noise).iloc[20:]
    data = pd.concat([first.assign(year=1), second.assign(year=2)]).sample(frac=1, random_state=0)
    groups = orthoqr.fit_groups(data, **STUDY, controls="z", by="year", cluster="person", **more)
    for row, expected in enumerate([sign, sign, 1, 1]):
        one, other = (groups[year].table.iloc[row] for year in (1, 2.0))
        gap = groups.difference(one.target, 1, 2, one["quantile"])
        implied = (one.std_error**2 + other.std_error**2 - gap.std_error**2) / (
            2 * one.std_error * other.std_error
        )
        assert implied == pytest.approx(expected, abs=0.12)
        assert groups.tests.p_value[row] == pytest.approx(gap.p_value, rel=1e-5)


def test_the_test_holds_its_level_with_unequal_groups():
    p_values = []
    for seed in range(200):
        data = people(600, seed)
        p_values.append(orthoqr.fit_groups(data, "y", "x", by="region").tests.p_value.item())
    assert 0.01 < np.mean(np.array(p_values) < 0.05) < 0.09
    assert 0.38 < np.mean(np.array(p_values) < 0.5) < 0.62


def test_a_group_without_the_reference_level_gets_no_other_in_its_place():
    data = people().assign(arm=lambda table: np.resize([*"abc"], len(table)))
    groups = orthoqr.fit_groups(
        data.query("not (arm == 'a' and region == 'west')"), "y", ["arm", "d"], by="region"
    )
    assert (groups["west"].table.status == "ok").tolist() == [False, False, True]
    assert groups.tests["groups"].tolist() == [2, 2, 3]
    assert any(
        w.message.startswith("Where 'region' is 'west': There is no estimate") for w in groups.warnings
    )
    assert "none [1]" in groups.summary()


def test_what_concerns_the_whole_table_is_said_once():
    data = people()
    data.loc[:499, "region"] = np.nan
    with pytest.warns(orthoqr.OrthoqrWarning) as caught:
        groups = orthoqr.fit_groups(data, "y", "d", "x + z - 1", by="region")
    assert [w.category.__name__ for w in caught] == ["MissingRowsWarning", "InterceptWarning"]
    assert groups.summary().count("Dropped 500 of 900 rows for missing values in 'region'") == 1
    assert groups.to_markdown(stars=True).count("MOST ROWS WERE DROPPED: 500 of 900") == 1


def test_the_groups_may_be_given_as_labels():
    data = people()
    bands = pd.cut(data.x * 10, [-100, -5, 5, 100])
    assert list(orthoqr.fit_groups(data, "y", "d", by=bands)) == ["(-100, -5]", "(-5, 5]", "(5, 100]"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"by": "x"}, "2 to 100 values"),
        ({"by": "regoin"}, "Did you mean 'region'"),
        ({"by": np.arange(900) < 2}, "only 2 rows"),
        ({"by": "region", "cluster": "region"}, "Where 'region' is 'west': .* one cluster"),
        ({"by": None}, "needs by"),
    ],
)
def test_groups_that_cannot_be_fitted_are_explained(change, message):
    with pytest.raises(InputError, match=message):
        orthoqr.fit_groups(people(), "y", "d", **change)


def test_fit_points_to_fit_groups():
    with pytest.raises(InputError, match="fit_groups"):
        orthoqr.fit(people(), "y", "d", by="region")


def test_the_plot_draws_each_groups_estimates_and_intervals(groups):
    figure = groups.plot(targets="d")
    assert [text.get_text() for text in figure.legends[0].get_texts()][:3] == [
        f"region = {g}" for g in groups
    ]
    axes = figure.axes[0]
    for level, line, bars in zip(groups, axes.lines, axes.collections, strict=False):
        rows = groups[level].table.iloc[:2]
        assert list(line.get_ydata()) == rows.estimate.tolist()
        assert [[*bar[:, 1]] for bar in bars.get_segments()] == rows[
            ["ci_low", "ci_high"]
        ].to_numpy().tolist()
    assert "invalid" in groups.plot(method="naive", quantiles=0.5).get_suptitle()


def test_a_study_file_with_by_is_cached_saved_and_loaded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = people().assign(town=np.arange(900) % 60)
    run = ["run", write_study(tmp_path, data, **STUDY, by="region", cluster="town"), "--engine", "direct"]
    assert "equal: p" in command(*run, "--out", "cold").output
    assert "bands" in command(*run, "--dry-run").output
    command(*run, "--out", "warm")
    cold, warm = orthoqr.load("cold"), orthoqr.load("warm")
    assert cold == warm and warm.stages["bands"] == {"computed": 0, "cached": 3}
    direct = orthoqr.fit_groups(data, **STUDY, by="region", cluster="town")
    pd.testing.assert_frame_equal(warm.tests, direct.tests, check_exact=True)
    assert pd.read_csv("warm/estimates.csv").group.unique().tolist() == list(direct)
    assert "north&#39;: All the numbers" in (tmp_path / "warm" / "report.html").read_text("utf-8")

    file = tmp_path / "warm" / "run.json"
    file.write_text(file.read_text().replace('"north"', '"south"'))
    with pytest.raises(InputError, match="changed since it was written"):
        orthoqr.load("warm")


def test_a_summary_says_why_there_is_no_test():
    random, row = np.random.default_rng(0), np.arange(1600)
    data = pd.DataFrame({"y": random.normal(size=1600), "d": random.normal(size=1600)})
    groups = orthoqr.fit_groups(data.assign(site=row % 5, band=row % 8), "y", "d", by="band", cluster="site")
    assert groups.tests.p_value.isna().all() and (groups.table.status == "ok").all()
    assert "enough clusters" in " ".join(groups.summary().split())
