"""Each warning on both sides of its threshold."""

import warnings

import numpy as np
import pytest

from orthoqr.common.notes import DataNotes
from orthoqr.common.warnings import NaiveMethodWarning, OrthoqrWarning, emit_warnings
from support.results import large_result, make_design, make_result


def only(result, name):
    (warning,) = result.warnings
    assert warning.name == name
    assert isinstance(warning, OrthoqrWarning)
    return warning


def dummy(ones, n=2000):
    return np.arange(n) < ones


def test_an_ordinary_study_has_no_warning():
    assert make_result(make_design(values={"d": dummy(1000)}), (0.1, 0.5, 0.9)).warnings == ()


def test_few_rows_beyond_the_quantile_in_either_tail():
    result = make_result(make_design(n=100), (0.05, 0.1, 0.5, 0.9, 0.91))
    warning = only(result, "FewTailRowsWarning")
    assert warning.quantiles == (0.05, 0.91)
    assert "as few as 5," in warning.message


def test_tail_rows_are_effective_rows_under_weights():
    weights = np.where(dummy(10), 1000.0, 1.0)  # (11,990)² / 10,001,990 = 14.37 effective rows
    warning = only(make_result(make_design(weights=weights), 0.5), "FewTailRowsWarning")
    assert "effective" in warning.message
    assert "7.19" in warning.message


def test_tail_rows_are_held_against_the_size_of_the_fit():
    design = make_design(("few", "many"), [f"x{j}" for j in range(40)], n=300)
    wide = {"controls": np.arange(30), "chosen_by": np.ones(30, np.int64)}
    result = make_result(design, (0.1, 0.5), edit=lambda method, name, quantile: name == "many" and wide)
    warning = only(result, "FewTailRowsWarning")
    assert (warning.targets, warning.quantiles) == (("many",), (0.1,))
    assert "32 coefficients" in warning.message


def test_a_rare_dummy_whichever_value_is_rare_and_its_products():
    values = {
        "ones": dummy(25),
        "zeros": ~dummy(30),
        "product": dummy(35) * np.linspace(-1, 2, 2000),
        "enough": dummy(50),
    }
    warning = only(
        make_result(make_design([*values, "plain"], values=values), (0.1, 0.5)), "RareTargetWarning"
    )
    assert (warning.targets, warning.quantiles) == (("ones", "zeros", "product"), (0.1,))
    assert "as few as 2.5 " in warning.message


def test_a_dummy_that_is_on_in_few_clusters():
    values = {"few": dummy(4 * 20), "enough": dummy(5 * 20)}
    design = make_design([*values], values=values, clusters=np.arange(2000) // 20)
    warning = only(make_result(design, 0.5), "RareTargetWarning")
    assert warning.targets == ("few",)
    assert "clusters" in warning.message


@pytest.mark.parametrize(("rows", "quantiles"), [(49, (0.1,)), (50, None)])
def test_a_rare_reference_level_puts_its_whole_factor_in_doubt(rows, quantiles):
    row = np.arange(2000)
    values = {f"arm[T.{k}]": (row >= rows) & (row % 3 == k) for k in range(3)} | {"d": row % 2}
    result = make_result(make_design(["arm[T.0]", "d"], ["arm[T.1]", "arm[T.2]"], values=values), (0.1, 0.5))
    if quantiles is None:
        assert result.warnings == ()
    else:
        warning = only(result, "RareTargetWarning")
        assert (warning.targets, warning.quantiles) == (("arm[T.0]",), quantiles)
        assert "reference level of 'arm[T.0]', as few as 4.9 " in warning.message


def test_a_reference_level_in_few_clusters():
    cluster = np.arange(2000) // 20
    values = {f"arm[T.{k}]": (cluster >= 4) & (cluster % 2 == k) for k in range(2)}
    result = make_result(make_design([*values], values=values, clusters=cluster), 0.5)
    assert "in the reference level" in only(result, "RareTargetWarning").message


def test_a_target_that_the_controls_nearly_span():
    left = {"near": 0.019, "far": 0.021}
    result = make_result(make_design([*left]), edit=lambda method, name, q: {"unexplained": left[name]})
    warning = only(result, "NearlySpannedWarning")
    assert warning.targets == ("near",)
    assert "1.9%" in warning.message


def test_many_crossed_rows():
    assert make_result(density={"crossed": 200}).warnings == ()
    assert "12%" in only(make_result(density={"crossed": 240}), "CrossedQuantilesWarning").message


def test_a_point_mass_matters_only_near_its_quantiles():
    outcome = np.maximum(np.linspace(-3, 7, 2000), 0)
    floor, warning = make_result(make_design(values={"y": outcome}), (0.1, 0.35, 0.5, 0.9)).warnings
    assert (floor.name, warning.name) == ("CensoredOutcomeWarning", "PointMassWarning")
    assert warning.quantiles == (0.1, 0.35)
    assert "0 in 30%" in warning.message


def test_a_point_mass_is_weighed():
    outcome, weights = np.where(dummy(40), 0, np.linspace(1, 2, 2000)), np.where(dummy(40), 5.0, 1.0)
    assert make_result(make_design(values={"y": outcome}), 0.1).warnings == ()
    assert only(make_result(make_design(values={"y": outcome}, weights=weights), 0.1), "PointMassWarning")


@pytest.mark.parametrize("n", [40, 2000])
def test_rounding_is_not_a_point_mass(n):
    outcome = np.random.default_rng(1).normal(85, 12, n).round()
    found = make_result(make_design(n=n, values={"y": outcome}), 0.5).warnings
    assert {warning.name for warning in found} <= {"RoundedOutcomeWarning"}


def test_few_clusters_or_a_few_that_dominate():
    rows = np.arange(2000)
    assert make_result(make_design(clusters=rows % 20)).warnings == ()
    assert "only 19" in only(make_result(make_design(clusters=rows % 19)), "FewClustersWarning").message
    half_in_one = make_design(clusters=np.maximum(rows, 999))
    assert "about 4 " in only(make_result(half_in_one), "FewClustersWarning").message


def test_losing_most_rows_is_loud_and_comes_first():
    assert make_result(make_design(notes=DataNotes(4000, 2000, {"a": 2000}))).warnings == ()
    assert make_result(make_design(notes=DataNotes(9000, 2000, zero_weight_rows=7000))).warnings == ()
    design = make_design(notes=DataNotes(8000, 2000, {"age": 10, "income": 5995}))
    first, _ = make_result(design, method="naive").warnings
    assert first.name == "MissingRowsWarning"
    assert "6,000 of 8,000 (75%)" in first.message
    assert "'income' (5,995) and 'age' (10)" in first.message


def test_rows_without_estimates_are_counted_with_their_reason():
    result = make_result(edit=lambda method, name, quantile: quantile == 0.5 and {"status": "no density"})
    warning = only(result, "NoEstimateWarning")
    assert (warning.targets, warning.quantiles) == (("d",), (0.5,))
    assert "1 of the table's 3 rows" in warning.message
    assert "no density" in warning.message


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("WeightingWarning", {"other_weighting": 9.0, "weighting_p_value": 1e-9}),
        ("NearlySpannedWarning", {"unexplained": 1e-3}),
        ("SearchEdgeWarning", {"at_edge": True}),
        ("NoEstimateWarning", {"status": "no density"}),
        ("OmittedControlsWarning", {"omitted_p_value": 1e-9}),
        ("ShortPanelWarning", {"bias_left": 9.0, "periods": 2.0}),
        ("RoundedOutcomeWarning", {"std_error": 1e-5}),
    ],
)
def test_a_message_names_every_quantile_that_it_touches_once(name, changes):
    design = make_design(values={"y": np.arange(2000) // 4 / 100})
    result = make_result(design, np.arange(2, 15) / 20, edit=lambda *cell: cell[-1] != 0.5 and changes)
    named = "quantiles 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.55, 0.6, 0.65 and 0.7"
    assert only(result, name).message.count(named) == 1


def test_five_hundred_targets_share_one_short_warning():
    warning = only(large_result(edit=lambda *cell: {"unexplained": 1e-3}), "NearlySpannedWarning")
    assert len(warning.targets) == 500
    assert len(warning.message) < 500


def test_warnings_are_issued_by_class_and_point_at_the_caller():
    result = make_result(method="naive")
    with pytest.warns(NaiveMethodWarning, match="invalid") as caught:
        emit_warnings(result.warnings)
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(record=True) as silenced:
        warnings.simplefilter("ignore", OrthoqrWarning)
        emit_warnings(result.warnings)
    assert silenced == []
