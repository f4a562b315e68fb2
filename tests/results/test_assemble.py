import pickle
from dataclasses import asdict

import numpy as np
import pytest
from scipy import stats

from orthoqr.common.errors import InputError
from orthoqr.stats.records import Reason
from support.results import made_up_effect, make_design, make_result

COLUMNS = [
    *("method", "target", "quantile", "estimate", "std_error", "ci_low", "ci_high", "p_value"),
    *("band_low", "band_high", "p_adjusted", "n_controls", "status"),
]
TARGETS, [*ESTIMATORS], QUANTILES = (
    ("z", "m", "flat", "e", "q"),
    ("one_step", "double_selection"),
    (0.25, 0.5, 0.75),
)


@pytest.fixture(scope="module")
def result():
    design = make_design(TARGETS, values={"z": np.arange(2000) ** 2}, unusable={"flat": "it is constant"})
    columns = [target.column for target in design.targets if target.column is not None]
    assert columns != sorted(columns), "the records' order must differ from the user's"

    def edit(method, name, quantile):
        if (name, quantile) == ("e", 0.5):
            return {"status": "spanned", "controls": np.array([design.names.index(c) for c in "ba"])}
        return {"degrees_of_freedom": 40 * quantile}

    return make_result(design, QUANTILES, method=[*ESTIMATORS], edit=edit, level=0.9)


def test_the_table_has_the_promised_columns_and_the_users_order(result):
    assert list(result.table.columns) == [*COLUMNS, "baseline"]
    keys = list(result.table[COLUMNS[:3]].itertuples(index=False, name=None))
    assert keys == [(m, t, q) for m in [*ESTIMATORS] for t in TARGETS for q in QUANTILES]


def test_each_row_has_its_own_estimate_and_bands(result):
    fitted = result.table.query("status == 'ok'")
    assert len(fitted) == 2 * (4 * 3 - 1)
    for row in fitted.itertuples():
        effect = made_up_effect([*ESTIMATORS].index(row.method), TARGETS.index(row.target), row.quantile)
        error = row.quantile / 3
        assert (row.estimate, row.std_error, row.n_controls) == (effect, error, 2)
        assert (row.ci_low, row.band_high) == (effect - 2 * error, effect + 2.5 * error)


def test_a_row_without_an_estimate_has_a_reason_and_no_numbers(result):
    failed = result.table.query("status != 'ok'")
    assert set(zip(failed["target"], failed["status"], strict=True)) == {
        ("flat", "it is constant"),
        ("e", "spanned: 'a' and 'b'"),
    }
    assert failed[COLUMNS[3:11]].isna().all(axis=None)
    assert (failed["n_controls"] == 0).all()
    assert result.controls.merge(failed[COLUMNS[:3]]).empty


def test_the_tests_belong_to_their_method_and_target(result):
    assert len(result.tests) == len([*ESTIMATORS]) * len(TARGETS)
    for row in result.tests.itertuples():
        first = made_up_effect([*ESTIMATORS].index(row.method), TARGETS.index(row.target), 0.25)
        expected = [np.nan] * 2 if row.target == "flat" else [1 / (2 + first), 1 / (3 + first)]
        np.testing.assert_equal([row.p_no_effect, row.p_same_effect], expected)


def test_controls_are_named_with_the_steps_that_chose_them():
    design = make_design(controls="abcef")
    flags = {"f": Reason.ALWAYS, "a": Reason.OUTCOME | Reason.TARGET | Reason.RESELECTION, "c": Reason.TARGET}
    chosen = {
        "controls": np.array([*map(design.names.index, flags)]),
        "chosen_by": np.array([*flags.values()]),
    }
    result = make_result(design, (0.2, 0.5), edit=lambda method, name, quantile: quantile == 0.2 and chosen)
    assert list(result.controls.columns) == ["method", "target", "quantile", "control", "chosen_by"]
    assert result.controls.iloc[:, 2:].to_numpy().tolist() == [
        [0.2, "a", "outcome+target+reselection"],
        [0.2, "c", "target"],
        [0.2, "f", "always"],
        [0.5, "e", "outcome"],
        [0.5, "f", "outcome+target"],
    ]


def test_densities_report_crossed_and_clipped_rows():
    densities = make_result(density={"crossed": 7, "clipped": 11}).densities
    assert densities.to_numpy().tolist() == [[q, 0.1, 7, 11, "ok"] for q in QUANTILES]
    assert make_result(method="full").densities.empty


def test_naive_rows_keep_their_method_and_status_and_are_marked():
    result = make_result(method=["naive", "double_selection"])
    assert list(result.table.columns) == [*COLUMNS, "note", "baseline"]
    assert set(result.table["status"]) == {"ok"}
    for frame in (result.table, result.tests):
        assert frame["note"].str.contains("invalid").tolist() == (frame["method"] == "naive").tolist()
    assert "invalid" in result.difference("d", 0.25, 0.75).note
    assert result.difference("d", 0.25, 0.75, method="double_selection").note == ""


def test_a_score_region_says_when_it_has_holes_reaches_the_edge_or_is_empty():
    shapes = {"score_pieces": np.array([1, 3, 1, 0]), "score_at_edge": np.array([False, False, True, False])}
    table = make_result(quantiles=(0.2, 0.4, 0.6, 0.8), score_region=True, bands=shapes).table
    assert list(table.columns) == [*COLUMNS, "score_low", "score_high", "score_p_value", "note", "baseline"]
    assert table["score_high"].equals(table["estimate"] + 2.2 * table["std_error"])
    words = [[word for word in ("holes", "edge", "empty") if word in note] for note in table["note"]]
    assert words == [[], ["holes"], ["edge"], ["empty"]]


def test_a_study_whose_targets_all_lack_a_column_still_has_a_table():
    result = make_result(make_design(unusable={"d": "it is constant"}), score_region=True)
    assert result.table["status"].tolist() == ["it is constant"] * 3
    assert result.controls.empty


def test_a_difference_uses_the_correlation_and_the_fewer_degrees_of_freedom(result):
    difference = result.difference("q", 0.75, 0.25, method="double_selection")
    correlation = np.exp(-0.5 * (1 + made_up_effect(1, 4, 0.25)))
    contrast = np.array([0.75, -0.25]) / 3
    error = np.sqrt(contrast @ [[1, correlation], [correlation, 1]] @ contrast)
    low, high = stats.t.interval(0.9, 10, 0.5, error)
    numbers = list(asdict(difference).values())[4:9]
    assert numbers == pytest.approx([0.5, error, low, high, 2 * stats.t.sf(0.5 / error, 10)], rel=1e-10)


@pytest.mark.parametrize("unit", [1.0, 1e-200, 1e200])
def test_a_difference_is_normal_without_clusters_and_free_of_units(unit):
    result = make_result(
        quantiles=(0.1, 0.3),
        edit=lambda method, name, quantile: {"estimate": 10 * quantile * unit, "std_error": unit},
        bands={"correlation": np.array([1, 0.5, 0.5, 1])},
    )
    difference = result.difference("d", 0.1 + 0.2, 0.1)
    assert difference.std_error / unit == pytest.approx(1)
    assert difference.p_value == pytest.approx(2 * stats.norm.sf(2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": "flats"}, "Did you mean 'flat'"),
        ({"first": 0.3}, "no quantile 0.3. It has quantiles 0.25, 0.5 and 0.75"),
        ({"first": "low"}, "no quantile 'low'"),
        ({"first": 0.75}, "two quantiles"),
        ({"method": "naive"}, "no method 'naive'"),
        ({"target": "e", "first": 0.5}, "'e' has no estimate at 0.5: spanned"),
    ],
)
def test_a_difference_that_does_not_exist_is_refused(result, arguments, message):
    with pytest.raises(InputError, match=message):
        result.difference(**{"target": "z", "first": 0.25, "second": 0.75} | arguments)


def test_results_are_equal_by_value_and_survive_pickling(result):
    assert pickle.loads(pickle.dumps(result)) == result
    assert make_result() == make_result()
    assert make_result() != make_result(bands={"correlation": np.ones(9)})
    assert make_result() != make_result(edit=lambda *cell: {"estimate": 1.0})


@pytest.mark.parametrize("password", ["s3cret", "s3@cret", "s3/cr:et", "@"])
@pytest.mark.parametrize("user", ["ann", "ann@example.org", ""])
def test_a_password_in_a_url_is_not_recorded(user, password):
    assert (
        make_result(cache=f"ftp://{user}:{password}@host/c").run.study["cache"] == f"ftp://{user}:***@host/c"
    )
    assert make_result(cache="s3://bucket/a@b").run.study["cache"] == "s3://bucket/a@b"
